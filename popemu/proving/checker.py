"""Checks a proof again, and shares no reasoning with the prover.

A proof is a list of lemmas. Each one's side conditions are tested in exact integers, and then Z3
must find that the lemmas leave no room for a failure of the claim. Z3 remains trusted.
"""

import time

import z3

from popemu.proving.checker_lemmas import Facts
from popemu.proving.checker_search import check_clock
from popemu.proving.checker_terms import Rejected, Undecided
from popemu.proving.problem import Claim, Problem

__all__ = ["Rejected", "Undecided", "check_proof"]


def check_proof(problem: Problem, claim: Claim, lemmas: object, seconds: float) -> None:
    """Return only if the lemmas, which may be anything that JSON holds, prove the claim.

    Raises `Rejected` if they do not, and `Undecided` if `seconds` are too few to tell.
    """
    deadline = time.monotonic() + seconds
    if not isinstance(lemmas, list):
        raise Rejected("the proof is not a list of lemmas")
    facts = Facts(problem, claim, deadline)
    for place, lemma in enumerate(lemmas):
        check_clock(deadline)
        try:
            facts.admit(place, lemma)
        except Rejected as error:
            raise Rejected(f"lemma {place + 1} of {len(lemmas)} is wrong: {error}") from None
    solver = z3.SimpleSolver()
    solver.from_string("".join(facts.commands))
    check_clock(deadline)
    solver.set("timeout", max(1, int(min(deadline - time.monotonic(), 1e6) * 1000)))
    answer = solver.check()
    if answer == z3.sat:
        raise Rejected("the lemmas do not rule out a failure of the claim")
    if answer != z3.unsat:
        check_clock(deadline - 0.05)
        reason = solver.reason_unknown()
        # Z3 catches Ctrl-C itself.
        if "cancel" in reason or "interrupt" in reason:
            raise KeyboardInterrupt
        raise Undecided(f"the solver could not decide ({reason})")
