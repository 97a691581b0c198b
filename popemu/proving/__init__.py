"""Proofs for every number of agents, on Z3.

The method follows Blondin, Esparza, Jaax and Meyer (PODC 2017), and Blondin, Esparza, Helfrich,
Kučera and Meyer (CAV 2020).
"""

from importlib.util import find_spec

from popemu.agents.errors import missing_extra


def check_solver() -> None:
    """Raise `InputError` unless Z3 is there, without which this package's modules do not import."""
    if find_spec("z3") is None:
        raise missing_extra("a proof", "Z3", "prove")
