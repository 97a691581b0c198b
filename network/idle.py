"""Finding the deliveries that are needed, among the many that an agent would ignore.

A simulator that `declares_idle` gives each local state a look and an addressee, and says which
events one look heeds from another. The schedule is drawn as ever, and is scanned for the next event
that is not idle. So the run is the same, state for state.
"""

import math
from array import array
from codecs import utf_16_le_decode
from collections.abc import Callable, Hashable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from popemu.agents.errors import RuleError
from popemu.agents.events import REACTOR, STARTER, Read, State
from popemu.network.block import Block, Marks
from popemu.network.models import READ
from popemu.network.streams import Integers
from popemu.network.system import System, event_for

# For a mark and two looks: who heeds the encounter anyway, who does if the other addresses it, and
# who reads. In each pair of bits the starter's is the lower, so the first pair is a set of sides.
TO_STARTER, TO_REACTOR = 1, 2
_BOTH, _IF_ADDRESSED, _READS, _UNKNOWN = 3, 2, 4, 255
# Further looks all count as look 0, which heeds and is heeded in every way.
_MAX_LOOKS = 1024
# A change of look reopens 1/n of a scan's rows. So scans pay by n times the encounters to each
# change: below `_SPARSE` they cost more than they save, and `_BALANCE` sets their best length.
_SPARSE, _BALANCE = 12_000, 30
# As in `Block.rows`, but with `SIDES * mark + sides` for the mark.
Needed: TypeAlias = tuple[int, int, int, int, int]
SIDES = 4
_MARK_BITS = 3
_IS_HEEDED = bytes(bits & _BOTH != 0 for bits in range(256))
# A scan tells names and agents apart by these bits alone. A false match is only looked at again.
_LOW_BITS = 0x7FFF
# An agent's key as the starter, XOR another's as the reactor, read in parts.
_KEY = np.dtype([("place", "<i4"), ("to_reactor", "<u2"), ("to_starter", "<u2")])


class IdleFilter:
    """Keeps each agent's look. `may_ask` says whether δ may be asked about two states.

    It calls `count` with the encounter of each delivery that it finds needed.
    """

    def __init__(
        self,
        system: System,
        local_states: Sequence[Any],
        count: Callable[[int], None],
        may_ask: Callable[[State, State], bool] = lambda a, b: True,
    ) -> None:
        self._simulator, self._cells = system.simulator, system.model.cells
        self._locals, self._count, self._may_ask = local_states, count, may_ask
        self._known_looks: dict[Hashable, int] = {object(): 0}
        self._known_names: dict[Hashable, int] = {}
        # A place in the table has the starter's look, the reactor's and the mark, in that order.
        self._shift, self._table = 0, bytearray([_UNKNOWN]) * (1 << _MARK_BITS)
        # For each place, 0 if it is known that neither heeds the other without an address.
        self._is_heeded = self._table.translate(_IS_HEEDED)
        # By agent: its look's share in a place as the starter and as the reactor, and two names.
        self._firsts, self._looks = [0] * system.n, [0] * system.n
        self._names, self._addressees = [-1] * system.n, [-2] * system.n
        # With `only_reacts`, an agent that has an addressee needs nobody else's encounters.
        self._awaited: list[int | None] = [None] * system.n
        # Looks and names for NumPy, and the agents whose entries are out of date.
        self._keys = array("q", [0]) * system.n, array("q", [0]) * system.n
        self._key_arrays = tuple(map(np.asarray, self._keys))
        self._stale = set(range(system.n))
        self._changed: list[int] = []
        for agent in range(system.n):
            self.update(agent)
        self._encounters, self._changes = system.n, 5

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
        looks, names, addressees = self._looks, self._names, self._addressees
        if look != looks[agent] or other != addressees[agent] or own != names[agent]:
            looks[agent], names[agent], addressees[agent] = look, own, other
            self._firsts[agent] = look << self._shift
            if simulator.only_reacts:
                self._awaited[agent] = None if addressee is None else other
            self._changed.append(agent)

    def needed(self, block: Block) -> Iterator[Needed]:
        """Each encounter that somebody heeds. Update the agents before taking the next."""
        return chain.from_iterable(self._windows(block))

    def _windows(self, block: Block) -> Iterator[Iterator[Needed]]:
        first, size = 0, len(block)
        while first < size:
            self._stale.update(self._changed)
            self._changed.clear()
            sparseness = len(self._looks) * self._encounters / (self._changes + 1)
            if sparseness < _SPARSE:
                last = min(first + 4096, size)
                yield self._one_by_one(block, slice(first, last))
            else:
                last = min(first + int(math.sqrt(_BALANCE * sparseness)) + 1, size)
                yield self._by_scanning(block, slice(first, last))
            # Older rows count for less and less.
            self._encounters += last - first - self._encounters // 4
            self._changes += len(self._changed) - self._changes // 4
            first = last

    def _one_by_one(self, block: Block, rows: slice) -> Iterator[Needed]:
        firsts, looks, names, addressees = self._firsts, self._looks, self._names, self._addressees
        awaited, is_heeded = self._awaited, self._is_heeded
        count, sides_of = self._count, self._sides
        columns = (part[rows].tolist() for part in (block.starters, block.reactors, block.marks))
        numbers = range(block.start + rows.start + 1, block.start + rows.stop + 1)
        for number, starter, reactor, mark in zip(numbers, *columns, strict=True):
            if (name := awaited[reactor]) is not None and name != names[starter]:
                continue
            if (
                is_heeded[firsts[starter] + looks[reactor] + mark]
                or addressees[reactor] == names[starter]
                or addressees[starter] == names[reactor]
            ) and (sides := sides_of(starter, reactor, mark)):
                count(number)
                if sides == _BOTH:
                    count(number)
                coin = 0 if block.coins is None else block.coins.item(number - block.start - 1)
                yield number, starter, reactor, SIDES * mark + sides, coin
                is_heeded = self._is_heeded

    def _by_scanning(self, block: Block, rows: slice) -> Iterator[Needed]:
        starters, reactors, marks = block.starters[rows], block.reactors[rows], block.marks[rows]
        # It is sorted, and so is a heap.
        waiting = self._scan(starters, reactors, marks)
        # As text, in which `find` is much cheaper than a call of NumPy.
        texts = self._as_text(starters), self._as_text(reactors)
        first, last, changed, seen = block.start + rows.start + 1, -1, self._changed, 0
        # Python reads these views faster than it reads the arrays.
        starter_at, reactor_at, mark_at = starters.data, reactors.data, marks.data
        firsts, looks, names, addressees = self._firsts, self._looks, self._names, self._addressees
        count, sides_of = self._count, self._sides
        while waiting:
            if (row := heappop(waiting)) == last:
                continue
            last, starter, reactor, mark = row, starter_at[row], reactor_at[row], mark_at[row]
            may_matter = (
                self._is_heeded[firsts[starter] + looks[reactor] + mark]
                or addressees[reactor] == names[starter]
                or addressees[starter] == names[reactor]
            )
            if not may_matter or not (sides := sides_of(starter, reactor, mark)):
                continue
            count(first + row)
            if sides == _BOTH:
                count(first + row)
            coin = 0 if block.coins is None else block.coins.item(rows.start + row)
            yield first + row, starter, reactor, SIDES * mark + sides, coin
            while seen < len(changed):
                # The scan knew only its old look, so its later encounters are open again.
                letter, seen = chr(changed[seen] & _LOW_BITS), seen + 1
                for text in texts:
                    later = row
                    while (later := text.find(letter, later + 1)) >= 0:
                        heappush(waiting, later)

    def _as_text(self, agents: Integers) -> str:
        letters = agents.astype("<u2")
        if len(self._looks) > _LOW_BITS:
            letters &= _LOW_BITS
        return utf_16_le_decode(letters.data)[0]

    def _scan(self, starters: Integers, reactors: Integers, marks: Marks) -> list[int]:
        """The rows that may be needed, if no agent changes."""
        as_starter, as_reactor = self._keys
        for agent in self._stale:
            look, name = self._looks[agent], self._names[agent] & _LOW_BITS
            addressee = self._addressees[agent] & _LOW_BITS
            as_starter[agent] = self._firsts[agent] | name << 32 | addressee << 48
            as_reactor[agent] = look | addressee << 32 | name << 48
        self._stale.clear()
        # Every index is in range, and clipping is faster than checking that.
        keys = self._key_arrays[0].take(starters, mode="clip")
        keys ^= self._key_arrays[1].take(reactors, mode="clip")
        parts = keys.astype("<i8", copy=False).view(_KEY)
        may_matter = np.frombuffer(self._is_heeded, bool).take(parts["place"] | marks, mode="clip")
        may_matter |= parts["to_reactor"] == 0
        may_matter |= parts["to_starter"] == 0
        rows: list[int] = may_matter.nonzero()[0].tolist()
        return rows

    def _sides(self, starter: int, reactor: int, mark: int) -> int:
        place = self._firsts[starter] + self._looks[reactor] + mark
        if (bits := self._table[place]) == _UNKNOWN:
            bits = self._table[place] = self._work_out(starter, reactor, mark)
            self._is_heeded[place] = _IS_HEEDED[bits]
        names, addressees, sides = self._names, self._addressees, bits
        if (awaited := self._awaited[reactor]) is not None and awaited != names[starter]:
            return 0
        if addressees[starter] == names[reactor]:
            sides |= (bits >> _READS & TO_STARTER) | (bits >> _IF_ADDRESSED & TO_REACTOR)
        if addressees[reactor] == names[starter]:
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
            if simulator.only_reacts and (role is STARTER or delivery is not READ):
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
        self._known_looks[look] = number << _MARK_BITS
        if number == (width := 1 << self._shift):
            table = np.full((2 * width, 2 * width, 1 << _MARK_BITS), _UNKNOWN, dtype=np.uint8)
            table[:width, :width] = np.frombuffer(self._table, np.uint8).reshape(width, width, -1)
            self._shift, self._table = self._shift + 1, bytearray(table)
            self._is_heeded = self._table.translate(_IS_HEEDED)
            self._firsts[:] = (look << self._shift for look in self._looks)
            self._stale.update(range(len(self._looks)))
        return number << _MARK_BITS
