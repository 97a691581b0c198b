"""What a scheduler must provide."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import simpy

from popemu.network.block import Marks
from popemu.network.models import Model
from popemu.network.settings import Settings
from popemu.network.streams import Integers, Words


class Pairs(NamedTuple):
    """Who meets whom in some consecutive encounters."""

    starters: Integers
    reactors: Integers
    # Only a script fixes these. A negative coin is left to the seed.
    marks: Marks | None = None
    coins: Integers | None = None


def with_roles(first: Integers, second: Integers, words: Words) -> Pairs:
    """Undirected meetings, with each one's starter picked by the last bit of its word."""
    flip = (words & np.uint64(1)).astype(bool)
    return Pairs(np.where(flip, second, first), np.where(flip, first, second))


class Source(Protocol):
    """A scheduler at work in one run."""

    def draw(self, count: int) -> Pairs:
        """The next pairs: at most `count`, and none only at the end.

        The sequence must be the same however it is cut into calls.
        """


@dataclass(frozen=True)
class Links:
    """An edge list or a contact list. Agents are numbered by first appearance."""

    people: Sequence[str]
    first: Integers
    second: Integers


@dataclass(frozen=True)
class SchedulerContext:
    """All that a scheduler may know of a run."""

    n: int
    seed: int
    model: Model
    leader: int | None = None
    links: Links | None = None
    # Whether an agent can take part only after it has met the leader.
    leader_names: bool = False

    @property
    def labels(self) -> Sequence[str] | None:
        """Each agent's label, if the agents come from a file."""
        return None if self.links is None else self.links.people


class Scheduler(Settings):
    """A scenario's `[scheduler]` section. Its fields are the keys, its docstring the summary."""

    kind: str
    # What its `file` holds, if it has that key: "edges" or "contacts".
    reads: ClassVar[str | None] = None

    @abstractmethod
    def start(self, context: SchedulerContext, clock: simpy.Environment) -> Source:
        """Begin a run. A process added to `clock` runs on the timeline, one tick an encounter."""

    def check(self, context: SchedulerContext) -> list[str]:
        """Raise `InputError` if it cannot run here; return warnings if some pairs never meet."""
        return []

    def explain_stall(self, context: SchedulerContext, stalled: Sequence[int]) -> list[str]:
        """After an unfinished run: what it knows about why these agents got nowhere."""
        return []

    @property
    def scripted(self) -> int:
        """How many encounters at the start are fixed, and so are played whatever happens."""
        return 0

    @property
    def default_goal(self) -> str:
        """The goal of a scenario that has no `stop.when`."""
        return "silent"
