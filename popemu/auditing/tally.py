"""The running counts of a run, and its digest.

The digest costs a kernel two multiplications for each change of state, and does not depend on
how states are numbered. It tells executions apart; it is no defence against forgery.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import msgpack

from popemu.agents.events import State, text_of
from popemu.agents.simulator import Name
from popemu.agents.spelling import current_unicode

MASK = 2**64 - 1
BY_ENCOUNTER, BY_AGENT, SCRAMBLE = 0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93


@dataclass(slots=True)
class Tally:
    """What has happened so far. A trace stores one as each checkpoint."""

    encounters: int = 0
    omissions: int = 0
    leader_omissions: int = 0
    # Encounters that a partition or a departure prevented.
    apart: int = 0
    # Encounters with no omission that committed a half or gave a name.
    useful: int = 0
    # Under the lean handshake, a one-sided step counts as one of each. With no witness, so does
    # each encounter in which somebody reads.
    starter_halves: int = 0
    reactor_halves: int = 0
    # With no witness: interactions that change both agents, and that only one carried out.
    torn: int = 0
    mix: int = 0

    @property
    def simulated(self) -> int:
        """The number of interactions, with those that change nothing."""
        return min(self.starter_halves, self.reactor_halves)

    def add(self, stretch: "Tally") -> None:
        """Count a further stretch of the run, whose `mix` already includes ours."""
        for name in self.__slots__:
            setattr(self, name, getattr(self, name) + getattr(stretch, name))
        self.mix = stretch.mix

    def stir(self, encounter: int, agent: int, state: State) -> None:
        """Mix a change of state into the digest."""
        word = ((encounter * BY_ENCOUNTER + agent * BY_AGENT) & MASK) ^ state_hash(state)
        word = ((word ^ (word >> 32)) * SCRAMBLE) & MASK
        self.mix = (self.mix + (word ^ (word >> 32))) & MASK

    def digest(self, states: Sequence[str], names: Sequence[Name | None]) -> str:
        """The digest of a run that ends with these states and names."""
        counters = self.encounters, self.omissions, self.starter_halves, self.reactor_halves
        return hashlib.sha256(msgpack.packb([self.mix, counters, states, names])).hexdigest()[:32]


def state_hash(state: State) -> int:
    """64 bits that depend only on a state's text."""
    return _hash(state, current_unicode())


@lru_cache(maxsize=1 << 14)
def _hash(state: State, unicode: str) -> int:
    """`unicode` is there to key the cache, since the text depends on it."""
    return int.from_bytes(hashlib.sha256(text_of(state).encode()).digest()[:8], "big")
