"""The witness: a plain two-way execution that takes every agent through the same states.

Invariant: an agent's witness state is its own state, unless it has a debt; then it is the state
that paying the debt will bring. Witness states change only by δ, two at a time, so whatever the
witness accepts is an execution of the protocol.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from popemu.agents.events import Half, State


class Interaction(NamedTuple):
    """One step of the witness, and the encounter at which its first half was committed."""

    encounter: int
    starter: int
    reactor: int
    starter_before: State
    reactor_before: State
    starter_after: State
    reactor_after: State


class Witness:
    def __init__(self, states: Iterable[State], debts: Mapping[int, Half] | None = None) -> None:
        """`states` are the agents' own."""
        # The state in which each agent can serve as a partner; None while it has a debt.
        self.free: list[State | None] = list(states)
        self.debts = dict(debts or {})
        # Holds no zeros, so that its keys are the states that are present.
        self.counts: dict[State, int] = dict(Counter(q for q in self.free if q is not None))
        for agent, debt in self.debts.items():
            self.free[agent] = None
            self._recount(debt.before, debt.after)

    def pay(self, agent: int) -> None:
        self.free[agent] = self.debts.pop(agent).after

    def partner_for(self, agent: int, state: State, physical: int) -> int | None:
        """The physical partner if it fits, else the first agent that does."""
        free = self.free
        if free[physical] == state:
            return physical
        try:
            found = free.index(state)
            return found if found != agent else free.index(state, agent + 1)
        except ValueError:
            return None

    def interact(
        self, encounter: int, agent: int, half: Half, partner: int, other: Half
    ) -> Interaction:
        """Apply δ to both witness states. The partner owes `other` if that changes it."""
        self.free[agent] = half.after
        self._recount(half.before, half.after)
        if other.after != other.before:
            self.free[partner], self.debts[partner] = None, other
            self._recount(other.before, other.after)
        if half.role:
            agent, half, partner, other = partner, other, agent, half
        return Interaction(
            encounter, agent, partner, half.before, other.before, half.after, other.after
        )

    def force(self, agent: int, state: State) -> None:
        """Follow an agent past a violation, so that a script can show what comes of it."""
        debt = self.debts.pop(agent, None)
        old = self.free[agent] if debt is None else debt.after
        assert old is not None
        self.free[agent] = state
        self._recount(old, state)

    def _recount(self, before: State, after: State) -> None:
        counts = self.counts
        counts[after] = counts.get(after, 0) + 1
        if counts[before] == 1:
            del counts[before]
        else:
            counts[before] -= 1
