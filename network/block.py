"""What a schedule hands to an engine, and what the engine hands to the audit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from popemu.agents.events import Half, State
from popemu.agents.simulator import Name
from popemu.network.faults import Fault
from popemu.network.models import Mark
from popemu.network.streams import Integers

Marks = NDArray[np.uint8]


@dataclass(frozen=True)
class Block:
    """Consecutive encounters, numbered from `start + 1` to `end`."""

    start: int
    starters: Integers
    reactors: Integers
    marks: Marks
    coins: Integers | None = None
    # Processes to kill or pause as the block begins.
    faults: tuple[Fault, ...] = ()

    def __len__(self) -> int:
        return len(self.starters)

    @property
    def end(self) -> int:
        """The number of its last encounter."""
        return self.start + len(self)

    def until(self, end: int) -> Self:
        """The part up to and including encounter `end`."""
        if end == self.end:
            return self
        return self._part(self.start, slice(end - self.start))

    def after(self, start: int) -> Self:
        """The part after encounter `start`."""
        if start == self.start:
            return self
        return self._part(start, slice(start - self.start, None))

    def _part(self, start: int, rows: slice) -> Self:
        return replace(
            self,
            start=start,
            starters=self.starters[rows],
            reactors=self.reactors[rows],
            marks=self.marks[rows],
            coins=None if self.coins is None else self.coins[rows],
        )

    def rows(self) -> Iterator[tuple[int, int, int, int, int]]:
        """(number, starter, reactor, mark, coin) for each encounter."""
        return zip(
            range(self.start + 1, self.end + 1),
            self.starters.tolist(),
            self.reactors.tolist(),
            self.marks.tolist(),
            [0] * len(self) if self.coins is None else self.coins.tolist(),
            strict=True,
        )

    def omissions(self, leader: int | None) -> tuple[int, int]:
        """How many there are, and how many of them involve the leader."""
        omissive = (self.marks & np.uint8(Mark.BOTH)) != 0
        count = int(np.count_nonzero(omissive))
        if not count or leader is None:
            return count, 0
        return count, int(np.count_nonzero(omissive & self.involves(leader)))

    def involves(self, agent: int | None) -> NDArray[np.bool_]:
        """For each encounter, whether this agent is in it."""
        index = -1 if agent is None else agent
        involved: NDArray[np.bool_] = (self.starters == index) | (self.reactors == index)
        return involved


NO_ENCOUNTERS = Block(0, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint8))


class Commit(NamedTuple):
    """A step that committed a half, or changed the agent's simulated state or its name."""

    encounter: int
    agent: int
    partner: int
    half: Half | None
    state: State
    name: Name | None
