"""The witness: a plain two-way execution that takes every agent through the same states.

Invariant: an agent's witness state is its own state, unless it has a debt; then it is the state
that paying the debt will bring. Witness states change only by δ, two at a time, so whatever the
witness accepts is an execution of the protocol.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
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


class Change(NamedTuple):
    """A half that changed its agent's state, and the half that it asks of a partner."""

    encounter: int
    agent: int
    # The agent that it met in this encounter.
    physical: int
    half: Half
    other: Half

    @property
    def is_two_sided(self) -> bool:
        """Whether the rule changes the partner too, which then owes a half."""
        return self.other.after != self.other.before

    def with_partner(self, partner: int, encounter: int) -> Interaction:
        """The whole interaction."""
        agents, first, second = (self.agent, partner), self.half, self.other
        if first.role:
            agents, first, second = (partner, self.agent), second, first
        return Interaction(
            encounter, *agents, first.before, second.before, first.after, second.after
        )


def placements(
    change: Change, debt: Half | None, free: Sequence[State | None]
) -> Iterator[int | None]:
    """The matching rule: each way to fit a change into a witness, the likeliest first.

    An agent with a `debt` can only pay it, which is given as None. Any other needs a partner that
    is `free` in the state that its half used: the agent that it met, or else any, in order.
    """
    if debt is not None:
        if debt == change.half:
            yield None
        return
    state, partner = change.half.partner, -1
    if free[change.physical] == state:
        yield change.physical
    while True:
        try:
            partner = free.index(state, partner + 1)
        except ValueError:
            return
        if partner not in (change.agent, change.physical):
            yield partner


class Witness:
    """Where the witness has got to: each agent's state or debt, and the counts."""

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
        """The agent has taken the half that it owed, and is free again."""
        self.free[agent] = self.debts.pop(agent).after

    def interact(self, change: Change, partner: int) -> None:
        """Apply δ to both witness states. The partner then has a debt, if the rule changes it."""
        _, agent, _, half, other = change
        self.free[agent] = half.after
        self._recount(half.before, half.after)
        if other.after != other.before:
            self.free[partner], self.debts[partner] = None, other
            self._recount(other.before, other.after)

    def undo(self, change: Change, partner: int) -> None:
        """Take back the last interaction, whether or not its debt was paid."""
        _, agent, _, half, other = change
        self.free[agent] = half.before
        self._recount(half.after, half.before)
        if other.after != other.before:
            self.free[partner] = other.before
            self.debts.pop(partner, None)
            self._recount(other.after, other.before)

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
