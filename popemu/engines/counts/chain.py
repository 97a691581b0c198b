"""A bare protocol's Markov chain on counts, under the uniform scheduler."""

import random
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from enum import Enum, Flag, auto
from typing import Any, Self

from popemu.agents.events import COINS, State, text_of
from popemu.agents.protocol import Protocol
from popemu.network.models import READ, Mark, Model
from popemu.scenarios.expressions import Condition

#: The most agents that a chain takes.
MAX_AGENTS = 10**12
#: About a tenth of a second. A unit is about what one single step costs.
WORK = 4_000_000
_TALLIES = ("now", "omissions", "simulated", "useful", "changes", "torn")


class Stop(Enum):
    """Why `Chain.advance` returned. If several hold, it gives the first."""

    BROKEN = auto()  # a watched condition is false
    SILENT = auto()
    AGREED = auto()
    CHANGED = auto()
    UNTIL = auto()
    WORK = auto()


class Mode(Flag):
    """The ways to play encounters. Each is exact, so the choice affects only speed."""

    STEPS = 1
    BATCHES = 2
    JUMPS = 4
    ANY = 7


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
        has_batched: whether conditions went unchecked inside some batch.
    """

    def __init__(
        self,
        protocol: Protocol,
        model: Model,
        counts: Mapping[State, int],
        seed: int,
        modes: Mode = Mode.ANY,
    ) -> None:
        self._protocol, self._model, self.modes = protocol, model, modes
        self._counts = +Counter(counts)
        self._random = random.Random(seed)
        self._conditions: Sequence[Condition] = ()
        self.now = self.omissions = self.simulated = self.useful = self.changes = self.torn = 0
        self.has_batched = False

    @property
    def counts(self) -> dict[State, int]:
        """The number of agents in each state that has any."""
        return dict(self._counts)

    def watch(self, conditions: Sequence[Condition]) -> None:
        """From now on, stop with `BROKEN` while one of these is false. It replaces earlier ones."""
        self._conditions = conditions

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
        chances = {**marks, Mark.CLEAN: 0.0}
        chances[Mark.CLEAN] = max(0.0, 1 - sum(chances.values()))
        allowed = {*(silence or ()), *(mark for mark, p in chances.items() if p > 0)}
        stop, has_changed = None, True
        for _ in range(max(1, work // 200)):
            if has_changed and not all(c.holds(self._count) for c in self._conditions):
                return Stop.BROKEN
            if has_changed and silence is not None and self.is_silent(allowed):
                return Stop.SILENT
            if stop or self.now >= until:
                return stop or Stop.UNTIL
            present = set(self._counts)
            has_changed = self._step(self._random.choices([*chances], [*chances.values()])[0])
            if has_changed and each_change:
                stop = Stop.CHANGED
            if agreement and present != set(self._counts):
                outputs = {self._protocol.output(q) for q in self._counts}
                if len(outputs) == 1 and None not in outputs:
                    stop = Stop.AGREED
        return stop or Stop.WORK

    def is_silent(self, marks: Collection[Mark]) -> bool:
        """Whether no encounter with one of these marks could change anything."""
        starter, reactor = (
            any(self._model.deliveries(mark)[side] == READ for mark in marks) for side in (0, 1)
        )
        return not any(
            (starter and outcome.starter != a) or (reactor and outcome.reactor != b)
            for a in self._counts
            for b in self._counts
            if a != b or self._counts[a] > 1
            for outcome in self._protocol.outcomes(a, b)
        )

    def save(self) -> dict[str, Any]:
        """All that `restore` needs, as lists, integers and booleans. Only "states" holds states."""
        return {
            "states": list(self._counts),
            "counts": list(self._counts.values()),
            "random": list(self._random.getstate()[1]),
            "tallies": [getattr(self, name) for name in _TALLIES],
            "has_batched": self.has_batched,
            "modes": self.modes.value,
        }

    @classmethod
    def restore(cls, protocol: Protocol, model: Model, saved: Mapping[str, Any]) -> Self:
        """A chain that goes on as the saved one would. Call `watch` again."""
        counts = dict(zip(saved["states"], saved["counts"], strict=True))
        chain = cls(protocol, model, counts, 0, Mode(saved["modes"]))
        chain._random.setstate((3, tuple(saved["random"]), None))
        vars(chain).update(zip(_TALLIES, saved["tallies"], strict=True))
        chain.has_batched = saved["has_batched"]
        return chain

    def _count(self, name: str) -> int:
        return sum(count for q, count in self._counts.items() if text_of(q) == name)

    def _step(self, mark: Mark) -> bool:
        a, b = self._random.sample([*self._counts], 2, counts=[*self._counts.values()])
        draw = self._protocol.draw(a, b, self._random.randrange(COINS))
        c, d, _ = self._protocol.outcomes(a, b)[draw]
        starter, reactor = (delivery == READ for delivery in self._model.deliveries(mark))
        after = (c if starter else a, d if reactor else b)
        self.now += 1
        self.omissions += mark in self._model.omissions
        self.useful += mark == Mark.CLEAN
        self.simulated += starter or reactor
        self.changes += after != (a, b)
        self.torn += c != a and d != b and starter != reactor
        self._counts = self._counts + Counter(after) - Counter((a, b))
        return after != (a, b)
