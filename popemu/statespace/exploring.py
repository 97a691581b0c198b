"""Breadth-first search of every schedule and every omission that the budgets allow.

Agents are anonymous, so two configurations that differ only in who holds which cell have the same
futures, and are stored as one: with their cells sorted.
"""

from array import array
from collections.abc import Iterator
from itertools import pairwise, permutations
from typing import NamedTuple, TypeAlias

from popemu.network.system import Encounter
from popemu.scenarios.expressions import Condition
from popemu.statespace.goals import Goal
from popemu.statespace.space import Move, Space

# The cells, and then what is left of the budgets.
Configuration: TypeAlias = tuple[int, ...]
Budgets: TypeAlias = tuple[int | None, int | None]
# The target of an edge whose sequel is unknown, so that its source is in no bottom component.
UNKNOWN = 2**31 - 1


class Suspect(NamedTuple):
    """A schedule that the audit seems to reject."""

    script: list[Encounter]
    # The condition that fails because the run reaches its goal there, if that is the fault.
    at_goal: Condition | None = None


class Exploration:
    """The configurations found so far, how each was reached, and the edges between them."""

    def __init__(self, space: Space, budgets: Budgets, symmetry: bool = True) -> None:
        """`budgets` bound all omissions, and those at the leader."""
        self.space, self._symmetry = space, symmetry
        self._goal = Goal(space)
        self._budgets = [budgets]
        self._spent: dict[tuple[int, bool], int | None] = {}
        self._initial = space.configuration()
        self._pairs = list(permutations(range(len(self._initial)), 2))
        first = (*(sorted(self._initial) if symmetry else self._initial), 0)
        self.configurations: list[Configuration] = [first]
        self._numbers = {first: 0}
        self._parents = array("i", [0])
        # The edges with no omission, as `bottom_components` takes them.
        self.starts, self.targets = array("l", [0]), array("i")

    @property
    def explored(self) -> int:
        """How many configurations have had all their successors listed."""
        return len(self.starts) - 1

    @property
    def is_complete(self) -> bool:
        """Whether every reachable configuration has been explored."""
        return self.explored == len(self.configurations)

    def advance(self, count: int, limit: int) -> Iterator[Suspect]:
        """Explore `count` more, while fewer than `limit` are known; yield each suspect schedule."""
        if not self.explored and (at_goal := self._goal.fails_on_arrival(None, self._initial)):
            yield Suspect([], at_goal)
        configurations, numbers, parents = self.configurations, self._numbers, self._parents
        for number in range(self.explored, self.explored + count):
            if number == len(configurations) or len(configurations) >= limit:
                return
            clean, here = set(), configurations[number]
            for starter, reactor, move, cells, budgets in self._successors(here):
                at_goal = None
                if move.is_global and cells is not None:
                    at_goal = self._goal.fails_on_arrival(here[:-1], cells)
                if cells is None or at_goal is not None:
                    script, order = self.path_to(number)
                    last = Encounter(order[starter], order[reactor], move.mark, move.coin)
                    yield Suspect([*script, last], at_goal)
                if cells is None:
                    clean.add(UNKNOWN)
                    continue
                if self._symmetry:
                    cells.sort()
                key = (*cells, budgets)
                target = numbers.setdefault(key, len(configurations))
                if target == len(configurations):
                    configurations.append(key)
                    parents.append(number)
                if not move.mark:
                    clean.add(target)
            if self.space.is_sampled(here[:-1]):
                clean.add(UNKNOWN)
            self.targets.extend(clean)
            self.starts.append(len(self.targets))

    def ancestors(self, number: int) -> list[int]:
        """From the first configuration to this one."""
        line = [number]
        while line[-1]:
            line.append(self._parents[line[-1]])
        return line[::-1]

    def path_to(self, number: int) -> tuple[list[Encounter], list[int]]:
        """A shortest schedule, and the agent that then holds each cell."""
        order, script = self._sorting(self._initial), []
        line = [self.configurations[ancestor] for ancestor in self.ancestors(number)]
        for here, there in pairwise(line):
            for starter, reactor, move, cells, budgets in self._successors(here):
                sorting = self._sorting(cells or [])
                if cells is not None and (*(cells[k] for k in sorting), budgets) == there:
                    script.append(Encounter(order[starter], order[reactor], move.mark, move.coin))
                    order = [order[k] for k in sorting]
                    break
        return script, order

    def _sorting(self, cells: list[int]) -> list[int]:
        places = list(range(len(cells)))
        return sorted(places, key=cells.__getitem__) if self._symmetry else places

    def _successors(
        self, configuration: Configuration
    ) -> Iterator[tuple[int, int, Move, list[int] | None, int]]:
        *cells, budgets = configuration
        space, known, pairs = self.space, self.space.moves, self._pairs
        if self._symmetry and len(set(cells)) < len(cells):
            pairs = list({(cells[a], cells[b]): (a, b) for a, b in reversed(pairs)}.values())[::-1]
        for starter, reactor in pairs:
            moves = known.get((cells[starter], cells[reactor]))
            if moves is None:
                moves = space.between(cells[starter], cells[reactor])
            for move in moves:
                left = self._spend(budgets, move.at_leader) if move.mark else budgets
                if left is None:
                    break
                if move.is_global:
                    yield starter, reactor, move, space.settle(cells, starter, reactor, move), left
                else:
                    after = cells.copy()
                    after[starter], after[reactor] = move.starter, move.reactor
                    yield starter, reactor, move, after, left

    def _spend(self, number: int, at_leader: bool) -> int | None:
        """The budgets after one more omission; None if they do not allow it."""
        if (number, at_leader) not in self._spent:
            total, leader = self._budgets[number]
            left = _less_one(total), _less_one(leader) if at_leader else leader
            if left not in self._budgets:
                self._budgets.append(left)
            is_allowed = total != 0 and not (at_leader and leader == 0)
            self._spent[number, at_leader] = self._budgets.index(left) if is_allowed else None
        return self._spent[number, at_leader]


def _less_one(budget: int | None) -> int | None:
    return None if budget is None else max(0, budget - 1)
