"""All that an agent can experience, and the half that it can commit in answer.

An event carries no partner index, clock, sequence number or population size. Any of those would
make an undetectable omission detectable.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

from popemu.agents.values import describe

# A simulated state, opaque to simulators: a string stands for itself, and any other value is
# its canonical bytes. So states are immutable, `1` differs from `True`, and none is `None`.
State: TypeAlias = str | bytes

# A coin is uniform in range(COINS).
COINS = 2**32


class Role(IntEnum):
    """An agent's side of an encounter, or of an interaction: `STARTER` or `REACTOR`."""

    STARTER = 0
    REACTOR = 1


STARTER, REACTOR = Role.STARTER, Role.REACTOR


class Read(NamedTuple):
    """An event: the agent, in `role`, has read `partner`, the other's whole local state.

    That is the state from before the encounter. `coin` is uniform in range(2**32), and is the same
    for both sides of one encounter.
    """

    role: Role
    partner: Any
    coin: int = 0


class Loss(NamedTuple):
    """An event: there was an encounter in this `role`, and the partner's state did not arrive."""

    role: Role


class Contact(NamedTuple):
    """An event: somebody was near. Not even the role is known."""


Event: TypeAlias = Read | Loss | Contact


class Half(NamedTuple):
    """One agent's side of a simulated interaction. Make one with `Protocol.half`.

    In `role`, the agent goes from `before` to `after`, with a partner that was in `partner`. `draw`
    is the index of the rule's outcome.
    """

    role: Role
    before: State
    after: State
    partner: State
    draw: int = 0


def text_of(state: State) -> str:
    """A state as results and conditions write it."""
    return state if isinstance(state, str) else describe(state)


def by_text(counts: Mapping[State, int]) -> dict[str, int]:
    """Counts as conditions read them. States that have the same text add up."""
    merged: dict[str, int] = {}
    for state, count in counts.items():
        text = text_of(state)
        merged[text] = merged.get(text, 0) + count
    return merged
