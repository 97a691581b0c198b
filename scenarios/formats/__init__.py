"""Readers for the files that people bring: rules, Peregrine's JSON, edge lists and contact lists.

Start with `text.py`, through which every file is decoded.
"""
