"""What the prover works on: moves between counts of numbered states, and claims about them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from popemu.scenarios.expressions import Term

# Two states' numbers, the lower first, since only the counts matter.
Pair: TypeAlias = tuple[int, int]
# The number of agents in each state.
Counts: TypeAlias = tuple[int, ...]


class Move(NamedTuple):
    """What one encounter can make of two agents."""

    before: Pair
    after: Pair


class Claim(NamedTuple):
    """A condition with "count", "start" and "agents" terms.

    If `is_final`, it is to hold wherever a fair run ends up once omissions stop. If not, always.
    """

    name: str
    tree: Term
    is_final: bool


@dataclass(frozen=True)
class Problem:
    """A protocol and its possible starts. A move is known by its place in `moves`."""

    # Their text, as conditions name them.
    states: list[str]
    # The moves of an encounter with no omission, and the further ones that an omission allows.
    clean: list[Move]
    omissive: list[Move]
    inputs: list[int]
    # Its "count" terms are the initial counts, as its "start" terms are.
    precondition: Term | None = None

    @cached_property
    def moves(self) -> list[Move]:
        """The clean ones come first."""
        return [*self.clean, *self.omissive]

    @cached_property
    def number(self) -> dict[str, int]:
        """Each state's number, by its text."""
        return {text: number for number, text in enumerate(self.states)}

    @cached_property
    def effects(self) -> list[dict[int, int]]:
        """For each move, what it adds to each count that it changes."""
        effects = [Counter(move.after) for move in self.moves]
        for effect, move in zip(effects, self.moves, strict=True):
            effect.subtract(move.before)
        return [{q: k for q, k in sorted(effect.items()) if k} for effect in effects]

    @cached_property
    def moves_of(self) -> dict[Pair, list[int]]:
        """The moves that each pair enables."""
        found: dict[Pair, list[int]] = {}
        for number, move in enumerate(self.moves):
            found.setdefault(move.before, []).append(number)
        return found

    def gains(self, weights: list[int]) -> list[int]:
        """For each move, how much heavier it makes a configuration."""
        table = np.array(weights, dtype=object)[self._ends]
        gains: list[int] = (table[:, 2] + table[:, 3] - table[:, 0] - table[:, 1]).tolist()
        return gains

    @cached_property
    def _ends(self) -> NDArray[np.int64]:
        return np.array(self.moves, dtype=np.int64).reshape(-1, 4)


def moves_from(steps: Iterable[tuple[int, int, int, int]]) -> list[Move]:
    """From (starter, reactor, new starter, new reactor). Swaps and idle rules move no count."""
    found = {Move((min(a, b), max(a, b)), (min(c, d), max(c, d))) for a, b, c, d in steps}
    return sorted(move for move in found if move.before != move.after)
