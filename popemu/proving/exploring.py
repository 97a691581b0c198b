"""Real runs on counts. Only these refute a claim: a solver's solution is just a hint."""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

from popemu.proving.linear import evaluator
from popemu.proving.problem import Claim, Counts, Problem
from popemu.statespace.components import bottom_components

_MAX_FIRINGS, _ORDERS, _NEARBY = 100_000, 20, 500


class Refutation(NamedTuple):
    """From `start`, these moves lead to where the claim fails: for good, if it is a final one."""

    claim: Claim
    start: Counts
    moves: list[int]


class TooMany(Exception):
    """There are more configurations than the search may visit."""


class Reachable:
    """All the configurations that can follow one, nearest first. It is filled as it is read."""

    def __init__(self, problem: Problem, first: Counts, limit: int, omissions: bool = True) -> None:
        self.configurations, self.steps = [first], 0
        self._problem, self._limit = problem, limit
        self._allowed = len(problem.moves if omissions else problem.clean)
        self._numbers, self._came_by = {first: 0}, [(0, 0)]
        # The clean edges, as `bottom_components` takes them.
        self._starts, self._targets = [0], list[int]()

    def find(self, is_wanted: Callable[[Counts], bool], in_bottom: bool) -> list[int] | None:
        """The fewest moves to such a configuration, or None. May raise `TooMany`."""
        places: Iterator[int] = self._visit()
        if in_bottom:
            for _ in places:
                pass
            bottoms = bottom_components(self._starts, self._targets)
            places = iter(sorted(member for members in bottoms for member in members))
        found = next((place for place in places if is_wanted(self.configurations[place])), None)
        if found is None:
            return None
        moves = []
        while found:
            found, move = self._came_by[found]
            moves.append(move)
        return moves[::-1]

    def _visit(self) -> Iterator[int]:
        problem, known = self._problem, self.configurations
        for place, counts in enumerate(known):
            yield place
            if place < len(self._starts) - 1:
                continue
            if len(known) > self._limit:
                raise TooMany
            for move in enabled_moves(problem, counts):
                if move >= self._allowed:
                    continue
                after, self.steps = fire(problem, counts, move), self.steps + 1
                if (target := self._numbers.setdefault(after, len(known))) == len(known):
                    known.append(after)
                    self._came_by.append((place, move))
                if move < len(problem.clean):
                    self._targets.append(target)
            self._starts.append(len(self._targets))


def enabled_moves(problem: Problem, counts: Counts) -> Iterator[int]:
    """Those that two of these agents can make."""
    present = [q for q, count in enumerate(counts) if count]
    for p, q in combinations_with_replacement(present, 2):
        if p != q or counts[p] > 1:
            yield from problem.moves_of.get((p, q), ())


def fire(problem: Problem, counts: Counts, move: int) -> Counts:
    """The counts after a move."""
    after = list(counts)
    for q, change in problem.effects[move].items():
        after[q] += change
    return tuple(after)


def failure_test(problem: Problem, claim: Claim, start: Counts) -> Callable[[Counts], bool]:
    """Whether the claim is false at some counts, in a run from this start."""
    holds = evaluator(claim.tree, problem.number)
    return lambda counts: not holds(counts, start)


def search_small(
    problem: Problem, claims: Sequence[Claim], effort: int
) -> tuple[Refutation | None, int]:
    """Try every start of 2 agents, then of 3, and so on. Also gives the last size that passed.

    `effort` is in steps, and is counted so that the answer does not depend on the machine.
    """
    size, number = len(problem.states), problem.number
    is_allowed = problem.precondition and evaluator(problem.precondition, number)
    tests = [(claim, evaluator(claim.tree, number)) for claim in claims]
    # Long tuples and long conditions make each step dearer.
    n, price = 1, 1 + size // 8
    while True:
        for agents in combinations_with_replacement(problem.inputs, n + 1):
            start, effort = (
                tuple(map(Counter(agents).__getitem__, range(size))),
                effort - price - n // 8,
            )
            if effort <= 0:
                return None, n
            if is_allowed and not is_allowed(start, start):
                continue
            reachable = Reachable(problem, start, effort // price)
            for claim, holds in tests:
                try:
                    moves = reachable.find(lambda now: not holds(now, start), claim.is_final)  # noqa: B023
                except TooMany:
                    return None, n
                if moves is not None:
                    return Refutation(claim, start, moves), n
            effort -= price * (reachable.steps + len(tests) * len(reachable.configurations))
        n += 1


def realize(
    problem: Problem, claim: Claim, start: Counts, firings: Sequence[int], limit: int
) -> Refutation | None:
    """Follow a solver's hint, and failing that search all that can follow the start.

    None means that the claim holds from this start. May raise `TooMany`.
    """
    fails, chance, tried = failure_test(problem, claim, start), random.Random(0), set[Counts]()
    for attempt in range(_ORDERS if sum(firings) <= _MAX_FIRINGS else 0):
        counts, moves = start, list[int]()
        left = {move: count for move, count in enumerate(firings) if count}
        while ready := [m for m in left if _is_enabled(problem, counts, m)]:
            moves.append(move := chance.choice(ready) if attempt else ready[0])
            counts, left[move] = fire(problem, counts, move), left[move] - 1
            if not left[move]:
                del left[move]
        if counts not in tried:
            tried.add(counts)
            try:
                rest = Reachable(problem, counts, _NEARBY).find(fails, claim.is_final)
            except TooMany:
                continue
            if rest is not None:
                return Refutation(claim, start, moves + rest)
    whole = Reachable(problem, start, limit).find(fails, claim.is_final)
    return None if whole is None else Refutation(claim, start, whole)


def _is_enabled(problem: Problem, counts: Counts, move: int) -> bool:
    p, q = problem.moves[move].before
    return counts[p] > (p == q) and counts[q] > 0
