"""A layer of popemu."""
