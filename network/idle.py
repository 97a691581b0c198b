"""Finding the deliveries that are needed, among the many that an agent would ignore.

A simulator that `declares_idle` gives each local state a look and an addressee, and says which
events one look heeds from another. The schedule is drawn as ever, and is scanned for the next event
that is not idle. So the run is the same, state for state.
"""

import math
from array import array
from collections.abc import Callable, Hashable, Iterator, Sequence
from heapq import heappop, heappush
from typing import Any, TypeAlias

import numpy as np

from popemu.agents.errors import RuleError
from popemu.agents.events import REACTOR, STARTER, Read, State
from popemu.network.block import Block
from popemu.network.models import READ, Mark
from popemu.network.system import System, event_for

# For a mark and two looks: who heeds the encounter anyway, who does if the other addresses it, and
# who reads. In each pair of bits the starter's is the lower, so the first pair is a set of sides.
TO_STARTER, TO_REACTOR = 1, 2
_BOTH, _IF_ADDRESSED, _READS, _UNKNOWN = 3, 2, 4, 255
# Further looks all count as look 0, which heeds and is heeded in every way.
_MAX_LOOKS = 1024
# With fewer encounters than this to each change of a look, NumPy costs more than it saves.
_SPARSE = 40
# An encounter's row in its block, its starter and reactor, its mark, and the sides that need it.
Needed: TypeAlias = tuple[int, int, int, int, int]


class IdleFilter:
    """Keeps each agent's look. `may_ask` says whether δ may be asked about two states."""

    def __init__(
        self,
        system: System,
        local_states: Sequence[Any],
        may_ask: Callable[[State, State], bool] = lambda a, b: True,
    ) -> None:
        self._simulator, self._cells = system.simulator, system.model.cells
        self._locals, self._may_ask = local_states, may_ask
        self._known_looks: dict[Hashable, int] = {object(): 0}
        self._known_names: dict[Hashable, int] = {}
        self._width, self._table = 0, bytearray()
        # By agent, as numbers. Python reads these arrays, and NumPy the same memory.
        self._looks, self._names, self._addressees = (array("q", [-1]) * system.n for _ in range(3))
        self._changed: list[int] = []
        for agent in range(system.n):
            self.update(agent)
        self._encounters, self._changes = system.n, _SPARSE // 8

    def update(self, agent: int) -> None:
        """Call this when the agent's entry in `local_states` has changed."""
        simulator, local, known = self._simulator, self._locals[agent], self._known_names
        look = self._known_looks.get(seen := simulator.look(local))
        if look is None:
            look = self._add_look(seen)
        name, addressee = simulator.name(local), simulator.addressee(local)
        # The two ways to have none differ, so that they never match.
        own = -1 if name is None else known.setdefault(name, len(known))
        other = -2 if addressee is None else known.setdefault(addressee, len(known))
        if (look, own, other) != (self._looks[agent], self._names[agent], self._addressees[agent]):
            self._looks[agent], self._names[agent], self._addressees[agent] = look, own, other
            self._changed.append(agent)

    def needed(self, block: Block) -> Iterator[Needed]:
        """Each encounter that somebody heeds. Update the agents before taking the next."""
        first = 0
        while first < len(block):
            self._changed.clear()
            gap = self._encounters / (self._changes + 1)
            if gap < _SPARSE:
                rows = slice(first, first + 1024)
                yield from self._one_by_one(block, rows)
            else:
                # This balances the cost of a scan against that of the rows that a change reopens.
                rows = slice(
                    first, first + int(min(math.sqrt(20 * gap * len(self._looks)), 1 << 14))
                )
                yield from self._by_scanning(block, rows)
            # Older rows count for less and less.
            self._encounters += min(rows.stop, len(block)) - first - self._encounters // 4
            self._changes += len(self._changed) - self._changes // 4
            first = rows.stop

    def _one_by_one(self, block: Block, rows: slice) -> Iterator[Needed]:
        looks, names, addressees = self._looks, self._names, self._addressees
        columns = (
            column[rows].tolist() for column in (block.starters, block.reactors, block.marks)
        )
        width, table = self._width, self._table
        for row, starter, reactor, mark in zip(
            range(rows.start, rows.stop), *columns, strict=False
        ):
            if (
                table[(mark * width + looks[starter]) * width + looks[reactor]] & _BOTH
                or addressees[reactor] == names[starter]
                or addressees[starter] == names[reactor]
            ) and (sides := self._sides(starter, reactor, mark)):
                yield row, starter, reactor, mark, sides
                width, table = self._width, self._table

    def _by_scanning(self, block: Block, rows: slice) -> Iterator[Needed]:
        starters, reactors, marks = block.starters[rows], block.reactors[rows], block.marks[rows]
        looks, names, addressees = map(np.asarray, (self._looks, self._names, self._addressees))
        places = (marks.astype(np.int64) * self._width + looks[starters]) * self._width
        places += looks[reactors]
        may_matter = np.frombuffer(self._table, np.uint8)[places] & _BOTH != 0
        may_matter |= addressees[reactors] == names[starters]
        may_matter |= addressees[starters] == names[reactors]
        # It is sorted, and so is a heap.
        waiting, last, seen = np.flatnonzero(may_matter).tolist(), -1, 0
        while waiting:
            if (row := heappop(waiting)) == last:
                continue
            last, starter, reactor, mark = (
                row,
                starters.item(row),
                reactors.item(row),
                marks.item(row),
            )
            if sides := self._sides(starter, reactor, mark):
                yield rows.start + row, starter, reactor, mark, sides
                for agent in self._changed[seen:]:
                    # The scan knew only its old look, so its later encounters are open again.
                    is_in = (starters[row + 1 :] == agent) | (reactors[row + 1 :] == agent)
                    for later in is_in.nonzero()[0].tolist():
                        heappush(waiting, row + 1 + later)
                seen = len(self._changed)

    def _sides(self, starter: int, reactor: int, mark: int) -> int:
        place = (mark * self._width + self._looks[starter]) * self._width + self._looks[reactor]
        if (bits := self._table[place]) == _UNKNOWN:
            bits = self._table[place] = self._work_out(starter, reactor, mark)
        sides = bits
        if self._addressees[starter] == self._names[reactor]:
            sides |= (bits >> _READS & TO_STARTER) | (bits >> _IF_ADDRESSED & TO_REACTOR)
        if self._addressees[reactor] == self._names[starter]:
            sides |= (bits >> _READS & TO_REACTOR) | (bits >> _IF_ADDRESSED & TO_STARTER)
        return sides & _BOTH

    def _work_out(self, starter: int, reactor: int, mark: int) -> int:
        simulator, pair, bits = self._simulator, (self._locals[starter], self._locals[reactor]), 0
        looks = [simulator.look(local) for local in pair]
        is_told_apart = self._looks[starter] != 0 and self._looks[reactor] != 0
        can_ask = is_told_apart and self._may_ask(*map(simulator.simulated, pair))
        for role, delivery in zip((STARTER, REACTOR), self._cells[mark] or (), strict=True):
            if (event := event_for(delivery, role, looks[1 - role], 0)) is None:
                continue
            if delivery is READ:
                bits |= 1 << role << _READS
            for shift, is_addressed in ((0, False), (_IF_ADDRESSED, type(event) is Read)):
                if not can_ask or self._heeds(looks[role], event, is_addressed):
                    bits |= 1 << role << shift
        return bits

    def _heeds(self, look: Hashable, event: Any, is_addressed: bool) -> bool:
        try:
            return self._simulator.heeds(look, event, is_addressed)
        except RuleError:
            return True  # The agent that meets this pair will report it.

    def _add_look(self, look: Hashable) -> int:
        number = len(self._known_looks)
        if number == _MAX_LOOKS:
            return 0
        self._known_looks[look] = number
        if number >= self._width:
            old, self._width = self._width, max(8, 2 * self._width)
            table = np.full((len(Mark), self._width, self._width), _UNKNOWN, dtype=np.uint8)
            table[:, :old, :old] = np.frombuffer(self._table, np.uint8).reshape(len(Mark), old, old)
            self._table = bytearray(table)
        return number
