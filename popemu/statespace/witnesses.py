"""The audit's part of a configuration: the debts in each witness that is still possible.

A run's audit keeps one witness, and searches again when a half does not fit it. A search of the
configurations cannot look back, so it applies the same matching rule to all the witnesses at once.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from popemu.agents.events import Half, State, text_of
from popemu.auditing.conditions import first_failure
from popemu.auditing.halves import counterpart
from popemu.auditing.settling import Settling
from popemu.auditing.witness import Change, placements
from popemu.scenarios.plan import Plan

# Each agent's debt in one witness.
Debts: TypeAlias = tuple[Half | None, ...]


class Witnesses:
    """Takes witnesses through changes. The first of them is the one with the fewest debts.

    Unless `every_one`, there is only that one, and it is given up as soon as a simulator that may
    relay states does something that a face-to-face meeting does not explain.
    """

    def __init__(self, plan: Plan, settling: Settling, every_one: bool) -> None:
        self.every_one = every_one
        self._plan, self._settling = plan, settling
        self._counted = {q for condition in plan.expectations.always for q in condition.states}
        self._expected: dict[frozenset[tuple[State, int]], bool] = {}
        self._known: dict[object, list[Debts]] = {}

    def after(self, witnesses: list[Debts], states: list[State], change: Change) -> list[Debts]:
        """None are left if the audit would object. `states` are the agents' own, from before."""
        later = [*states[: change.agent], change.half.after, *states[change.agent + 1 :]]
        if not self.every_one:
            found = self._first(witnesses[0], states, change)
            return found if all(self.holds(later, debts) for debts in found) else []
        key = tuple(witnesses), tuple(states), change
        if key not in self._known:
            if len(self._known) > 200_000:
                self._known.clear()
            self._known[key] = self._all(witnesses, states, later, change)
        return self._known[key]

    def _first(self, debts: Debts, states: list[State], change: Change) -> list[Debts]:
        for partner, placed in _placed(debts, states, change):
            is_plain = partner is None or (partner == change.physical and change.half not in debts)
            return [placed] if is_plain or self._plan.meets_its_partner else []
        return []

    def _all(
        self, witnesses: list[Debts], states: list[State], later: list[State], change: Change
    ) -> list[Debts]:
        earlier = self._with_late_halves(witnesses, states)
        found = {placed for debts in earlier for _, placed in _placed(debts, states, change)}
        if not found or not all(self.holds(states, debts) for debts in earlier):
            return []
        # Two halves that were both committed belong together, before any partner is invented.
        fewest = min(map(self._invented, found))
        kept = [d for d in found if self._invented(d) == fewest and not self._is_early(d, later)]
        if not all(self.holds(later, debts) for debts in kept):
            return []
        return sorted(kept, key=lambda debts: (-debts.count(None), repr(debts)))

    def _with_late_halves(self, witnesses: list[Debts], states: list[State]) -> list[Debts]:
        """Any one-sided interaction may have happened by now, with its changing half still owed."""
        found, known = list(witnesses), set(witnesses)
        for debts in found:
            free = [agent for agent, debt in enumerate(debts) if debt is None]
            for agent in free:
                for partner in {states[other] for other in free if other != agent}:
                    for half in self._settling.one_sided(states[agent], partner):
                        if (owing := _with(debts, agent, half)) not in known:
                            known.add(owing)
                            found.append(owing)
        return found

    def _invented(self, debts: Debts) -> int:
        return len([debt for debt in debts if debt is not None and not self._is_one_sided(debt)])

    def _is_early(self, debts: Debts, states: list[State]) -> bool:
        """Whether it has a one-sided interaction that could as well be placed later."""
        free = {q for q, debt in zip(states, debts, strict=True) if debt is None}
        return any(
            debt.partner in free and not self._counted & {text_of(debt.before), text_of(debt.after)}
            for debt in debts
            if debt is not None and self._is_one_sided(debt)
        )

    def _is_one_sided(self, half: Half) -> bool:
        other = counterpart(self._plan.protocol, half)
        return other is not None and other.after == other.before

    def holds(self, states: list[State], debts: Debts) -> bool:
        """Whether `always` holds for agents in these states, with these debts."""
        always = self._plan.expectations.always
        if not always:
            return True
        counts = witness_counts(states, debts)
        key = frozenset(counts.items())
        if key not in self._expected:
            self._expected[key] = first_failure(always, counts) is None
        return self._expected[key]


def witness_counts(states: Sequence[State], debts: Sequence[Half | None]) -> Counter[State]:
    """The counts of the witness in which agents in these states have these debts."""
    return Counter(q if debt is None else debt.after for q, debt in zip(states, debts, strict=True))


def _placed(
    debts: Debts, states: list[State], change: Change
) -> Iterator[tuple[int | None, Debts]]:
    free = [None if debt else q for q, debt in zip(states, debts, strict=True)]
    for partner in placements(change, debts[change.agent], free):
        if partner is None:
            yield None, _with(debts, change.agent, None)
        else:
            yield partner, _with(debts, partner, change.other) if change.is_two_sided else debts


def _with(debts: Debts, agent: int, debt: Half | None) -> Debts:
    return *debts[:agent], debt, *debts[agent + 1 :]
