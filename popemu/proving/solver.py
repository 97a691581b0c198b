"""Z3, spoken to in SMT-LIB text, which is far quicker than building terms in Python."""

import re
import time
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import z3

_DEFINITION = re.compile(r"\(define-fun (\S+) \(\) \w+\s+(true|false|[-/(). \d\s]+)\)")


class GaveUp(Exception):
    """The time ran out, or the method has come to its end. The message says which."""


class Solution(NamedTuple):
    """A solver's model. It is a tuple of one, so that even an empty model is true."""

    values: defaultdict[str, Any]

    def of(self, prefix: str, size: int) -> list[Any]:
        """The values of `prefix_0`, `prefix_1` and so on."""
        return [self.values[f"{prefix}_{k}"] for k in range(size)]


class Solver:
    """One set of facts, which can only grow."""

    def __init__(self, deadline: float) -> None:
        self._z3, self._deadline = z3.SimpleSolver(), deadline

    def declare(self, sort: str, names: Iterable[str]) -> None:
        """Make these constants known."""
        self._z3.from_string("".join(f"(declare-const {name} {sort})" for name in names))

    def add(self, facts: Iterable[str]) -> None:
        """Take these to be true from now on."""
        self._z3.from_string("".join(f"(assert {fact})" for fact in facts))

    def solve(self, *supposed: str) -> Solution | None:
        """None only if the facts and `supposed` contradict each other. May raise `GaveUp`."""
        check_time(self._deadline)
        self._z3.set("timeout", int(min(self._deadline - time.monotonic(), 1e6) * 1000) + 1)
        if supposed:
            self._z3.push()
            self.add(supposed)
        try:
            answer = self._z3.check()
            if answer == z3.sat:
                return _solution(self._z3.model().sexpr())
            if answer == z3.unsat:
                return None
            reason = self._z3.reason_unknown()
        finally:
            if supposed:
                self._z3.pop()
        # Z3 catches Ctrl-C itself, and reports it as it does a time-out.
        if time.monotonic() < self._deadline - 0.05 and re.search("cancel|interrupt", reason):
            raise KeyboardInterrupt
        check_time(self._deadline - 0.05)
        raise GaveUp(f"the solver could not decide ({reason})")


def check_time(deadline: float) -> None:
    """Raise `GaveUp` once the deadline has passed."""
    if time.monotonic() >= deadline:
        raise GaveUp("the time ran out")


def _solution(text: str) -> Solution:
    values = defaultdict[str, Any](int)
    for name, value in _DEFINITION.findall(text):
        if value in ("true", "false"):
            values[name] = value == "true"
        else:
            size = Fraction(*map(int, re.findall(r"(\d+)(?:\.0)?", value)))
            values[name] = (-1 if "-" in value else 1) * (
                size.numerator if size.denominator == 1 else size
            )
    return Solution(values)
