"""Proofs for every number of agents, on Z3.

The method follows Blondin, Esparza, Jaax and Meyer (PODC 2017), and Blondin, Esparza, Helfrich,
Kučera and Meyer (CAV 2020).
"""
