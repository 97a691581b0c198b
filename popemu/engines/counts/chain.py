"""A bare protocol's Markov chain on counts, under the uniform scheduler.

This is the Python side. It feeds δ to the kernel in `loop.py` as that asks for it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum, Flag, auto
from typing import Any, Self

import numpy as np

from popemu.agents.errors import InputError, RuleError
from popemu.agents.events import State
from popemu.agents.protocol import Protocol
from popemu.auditing.conditions import first_failure
from popemu.auditing.settling import present_pairs
from popemu.engines.compiled.conditions import assemble
from popemu.engines.counts import arrays, loop
from popemu.engines.counts.arrays import NOBODY
from popemu.engines.counts.draws import seeded
from popemu.engines.counts.table import Table
from popemu.network.models import OMISSIONS, READ, Mark, Model
from popemu.scenarios.expressions import Condition

#: The most agents that a chain takes.
MAX_AGENTS = 10**12
#: About a tenth of a second. A unit is about what one single step costs.
WORK = 4_000_000
_TALLIES = ("now", "omissions", "simulated", "useful", "changes", "torn")
# The registers that last from one call to the next.
_KEPT = ("next_starter", "next_reactor", "steps_left", "credit", "has_batched")
# The kernel counts in 64 bits.
_LONGEST_CALL = 2**62
# What a call of the kernel costs.
_CALLING = 1_000
# States that no agent holds are forgotten only when the table has more than this.
_ROOMY = 2_048


class Stop(Enum):
    """Why `Chain.advance` returned. If several hold, it gives the first."""

    BROKEN = auto()  # a watched condition is false
    SILENT = auto()
    AGREED = auto()
    CHANGED = auto()
    UNTIL = auto()
    WORK = auto()


_STOPS = {getattr(arrays, stop.name): stop for stop in Stop}


class Mode(Flag):
    """The ways to play encounters. Each is exact, so the choice affects only speed."""

    STEPS = arrays.STEPS
    BATCHES = arrays.BATCHES
    JUMPS = arrays.JUMPS
    ANY = STEPS | BATCHES | JUMPS


class Chain:
    """The counts of a population whose agents each apply their half of δ when they read.

    The same seed and the same calls give the same run.

    Args:
        counts: from 2 to `MAX_AGENTS` agents in all.
        modes: those that it may choose from. Without `BATCHES`, watched conditions are checked
            after every change.

    Attributes:
        now: the encounters played. It and the tallies are Python integers of any size.
        omissions: encounters with an omission mark. `Mark.APART` is not one.
        useful: encounters with the mark `CLEAN`.
        simulated: encounters in which at least one agent read.
        changes: encounters that changed some agent's state, swaps included.
        torn: encounters whose outcome changes both agents, but in which only one read.
    """

    def __init__(
        self,
        protocol: Protocol,
        model: Model,
        counts: Mapping[State, int],
        seed: int,
        modes: Mode = Mode.ANY,
    ) -> None:
        n = sum(counts.values())
        if not 2 <= n <= MAX_AGENTS or min(counts.values()) < 0:
            raise InputError(f"counts must not be negative, and must add up to 2 to {MAX_AGENTS:,}")
        self._protocol, self._model, self.modes = protocol, model, modes
        self.now = self.omissions = self.simulated = self.useful = self.changes = self.torn = 0
        self._conditions: Sequence[Condition] = ()
        self._outputs_written = 0
        self._readers = [
            arrays.STARTER * (cell[0] == READ) + arrays.REACTOR * (cell[1] == READ) if cell else 0
            for cell in model.cells
        ]
        self._arrays = arrays.allocate(seeded(seed), self._readers)
        self._registers = self._arrays.registers[0]
        self._registers["n"], self._registers["next_starter"] = n, NOBODY
        self._start_table({state: count for state, count in counts.items() if count}, ())

    @property
    def counts(self) -> dict[State, int]:
        """The number of agents in each state that has any."""
        counts = zip(self._table.states, self._arrays.counts.tolist(), strict=False)
        return {state: count for state, count in counts if count}

    @property
    def has_batched(self) -> bool:
        """Whether conditions went unchecked inside some batch."""
        return bool(self._registers["has_batched"])

    def watch(self, conditions: Sequence[Condition]) -> None:
        """From now on, stop with `BROKEN` while one of these is false. It replaces earlier ones."""
        self._conditions = conditions
        self._program = assemble(conditions, self._table.states)

    def advance(
        self,
        until: int,
        marks: Mapping[Mark, float],
        *,
        silence: Collection[Mark] | None = None,
        agreement: bool = False,
        each_change: bool = False,
        work: int = WORK,
    ) -> Stop:
        """Play until `now == until`, or up to the very encounter that gives a reason to stop.

        `BROKEN` and `SILENT` are also returned at once, with nothing played, if they hold already.
        A `RuleError` is raised when a pair on which the rule fails meets; the chain then stands
        just before that encounter. Such a pair is not silent.

        Args:
            marks: the probability of each mark in this stretch. The remainder is `CLEAN`.
            silence: stop with `SILENT` when no encounter could change anything, under these marks
                or under one that has a positive probability now. List `CLEAN` too. None plays on.
            agreement: stop with `AGREED` after an encounter that changes which states are
                present, if all then have one output, which is not None. The caller looks at the
                first counts itself.
            each_change: stop with `CHANGED` after every change. No batch is played.
            work: stop with `WORK` after about so much. It is counted, never timed.
        """
        registers = self._registers
        possible = self._set_marks(marks)
        allowed = NOBODY if silence is None else self._sides([*silence, *possible])
        registers["live"], registers["allowed"] = self._sides(possible), allowed
        registers["agreement"], registers["each_change"] = agreement, each_change
        registers["modes"], registers["work"] = self.modes.value, max(1, work)
        registers["proof_starter"] = NOBODY
        due = None
        while True:
            status, reason = self._call(0 if due else until - self.now)
            if reason == arrays.AGREED:
                # The kernel lets an output that raises pass for any.
                for state in self.counts:
                    self._protocol.output(state)
            due = due or _STOPS.get(reason)
            if status == arrays.BROKEN and first_failure(self._conditions, self.counts) is None:
                registers["is_vouched_for"] = True
                registers["work"] -= _CALLING
                continue
            if status in (arrays.BROKEN, arrays.SILENT):
                return _STOPS[status]
            if status in (arrays.ASK, arrays.ASK_FOR_CHANGE):
                self._ask(allowed if status == arrays.ASK_FOR_CHANGE else 0)
                continue
            if status == arrays.RAISES:
                self._raise()
            if status == arrays.STILL and len(possible) == 1:
                self._tally(possible[0], until - self.now)
            if due or self.now >= until:
                return due or Stop.UNTIL
            if status == arrays.WORK:
                return Stop.WORK
            registers["work"] -= _CALLING

    def is_silent(self, marks: Collection[Mark]) -> bool:
        """Whether no encounter with one of these marks could change anything."""
        sides = self._sides(marks)
        try:
            return not sides or not any(
                (sides & arrays.STARTER and c != a) or (sides & arrays.REACTOR and d != b)
                for a, b in present_pairs(self.counts)
                for c, d, _ in self._protocol.outcomes(a, b)
            )
        except RuleError:
            return False

    def save(self) -> dict[str, Any]:
        """All that `restore` needs, as lists and integers. Only "states" holds states."""
        return {
            "states": list(self._table.states),
            "counts": self._arrays.counts[: len(self._table.states)].tolist(),
            "pairs": [list(pair) for pair in self._table.known],
            "room": self._room,
            "random": self._arrays.rng.tolist(),
            "registers": [int(self._registers[name]) for name in _KEPT],
            "tallies": [getattr(self, name) for name in _TALLIES],
            "modes": self.modes.value,
        }

    @classmethod
    def restore(cls, protocol: Protocol, model: Model, saved: Mapping[str, Any]) -> Self:
        """A chain that goes on as the saved one would. Call `watch` again."""
        counts = dict(zip(saved["states"], saved["counts"], strict=True))
        chain = cls(protocol, model, counts, 0, Mode(saved["modes"]))
        chain._start_table(counts, saved["pairs"])
        chain._room, chain._arrays.rng[:] = saved["room"], saved["random"]
        for name, value in zip(_KEPT, saved["registers"], strict=True):
            chain._registers[name] = value
        vars(chain).update(zip(_TALLIES, saved["tallies"], strict=True))
        return chain

    def _sides(self, marks: Iterable[Mark]) -> int:
        sides = 0
        for mark in marks:
            sides |= self._readers[mark]
        return sides

    def _set_marks(self, marks: Mapping[Mark, float]) -> list[Mark]:
        """Gives those that have a positive probability."""
        shares: dict[Mark, float] = {m: p for m, p in marks.items() if p and m != Mark.CLEAN}
        clean = 1 - sum(shares.values())
        if not (clean > -1e-9 and all(p > 0 for p in shares.values())):
            raise ValueError(f"these are no probabilities: {dict(marks)}")
        # Shares of a rate of 1 may add up to a little less.
        if clean > 1e-15:
            shares[Mark.CLEAN] = clean
        possible, later = sorted(shares), 0.0
        self._arrays.chances[:] = 0
        for mark in reversed(possible):
            self._model.deliveries(mark)
            later += shares[mark]
            self._arrays.chances[mark] = shares[mark] / later
        return possible

    def _call(self, encounters: int) -> tuple[int, int]:
        registers = self._registers
        if registers["agreement"] and self._outputs_written < len(self._table.states):
            self._table.write_outputs(self._arrays.outputs, self._outputs_written)
            self._outputs_written = len(self._table.states)
        registers["limit"] = max(0, min(encounters, _LONGEST_CALL))
        result = loop.run(self._arrays, self._program)
        for mark, count in enumerate(self._arrays.marked.tolist()):
            if count:
                self._tally(mark, count)
        self.changes += int(registers["changes"])
        self.torn += int(registers["torn"])
        return result

    def _tally(self, mark: int, count: int) -> None:
        self.now += count
        self.useful += count * (mark == Mark.CLEAN)
        self.omissions += count * (mark in OMISSIONS)
        self.simulated += count * bool(self._readers[mark])

    def _ask(self, sides: int) -> None:
        """Add the pairs that the kernel wants, up to the first that moves one of these sides."""
        self._registers["work"] -= _CALLING
        try:
            for index in range(self._registers["wanted"]):
                self._registers["work"] -= loop.ASKING
                if self._table.add(*self._arrays.wanted[index].tolist())[sides]:
                    break
        finally:
            self._fit()
        if len(self._table.states) > self._room:
            self._forget_absent()

    def _raise(self) -> None:
        pair = [self._table.states[self._registers[name]] for name in _KEPT[:2]]
        self._protocol.outcomes(*pair)
        raise RuleError("the rule raised for a pair, and later did not: it must be pure")

    def _start_table(self, counts: Mapping[State, int], pairs: Iterable[Sequence[int]]) -> None:
        self._table = Table(self._protocol, counts)
        for a, b in pairs:
            self._table.add(a, b)
        self._room = max(_ROOMY, 2 * len(self._table.states))
        self._registers["states"] = self._outputs_written = 0
        self._arrays = self._arrays._replace(counts=np.array([*counts.values()], np.int64))
        self._arrays = arrays.with_room(self._arrays, len(self._table.states))
        self._fit()

    def _fit(self) -> None:
        """Let the kernel see what the table has gained."""
        table = self._table
        if len(table.states) > len(self._arrays.counts):
            self._arrays = arrays.with_room(self._arrays, len(table.states))
            self._outputs_written = 0
        if table.pairs is not self._arrays.pairs or table.outcomes is not self._arrays.outcomes:
            self._arrays = self._arrays._replace(pairs=table.pairs, outcomes=table.outcomes)
        if len(table.states) != self._registers["states"]:
            self._registers["states"] = len(table.states)
            self._program = assemble(self._conditions, table.states if self._conditions else ())

    def _forget_absent(self) -> None:
        """Number the states afresh, or a protocol that never repeats one would slow down."""
        old, counts = self._table, self.counts
        numbers = {old.numbers[state]: number for number, state in enumerate(counts)}
        kept = [(numbers[a], numbers[b]) for a, b in old.known if a in numbers and b in numbers]
        self._start_table(counts, kept)
        self._registers["proof_starter"] = NOBODY
        for name in _KEPT[:2]:
            self._registers[name] = numbers.get(int(self._registers[name]), NOBODY)
