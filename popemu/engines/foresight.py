"""Whether a late half is to come, found out by playing a copy of the run on.

The halves alone cannot say, and the engine may be past the moment in question. So the copy is
derived again from the seed, which is done only for a run that leaves the question open.
"""

from collections import deque
from collections.abc import Iterator
from itertools import chain, count

from popemu.agents.errors import RuleError
from popemu.auditing.lookout import Lookout
from popemu.network.block import Block
from popemu.network.engine import AgentFailure
from popemu.network.inline import InlineEngine
from popemu.network.schedule import Schedule
from popemu.network.schedulers.uniform import Uniform
from popemu.scenarios.plan import Plan

_BLOCK = 256
_MAX_HELD_UP = 2_000_000


class PlayingOn:
    """A `Foresight`. The encounters that it is asked about must not go backwards."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._engine: InlineEngine | None = None
        self._blocks = self._draw()
        # Drawn, and not yet played by `_engine`.
        self._ahead = deque[Block]()

    def __call__(self, now: int, lookout: Lookout, candidates: int) -> bool:
        plan = self._plan
        # A half may be held up for as long as the scenario holds messages back.
        calm = max(now, min(_last_obstacle(plan), plan.max_encounters, now + _MAX_HELD_UP))
        try:
            engine = InlineEngine(plan.system, self._catch_up(now).local_states())
            future = self._future(calm + horizon(now, plan.system.n))
            return lookout.sees_one(plan.protocol, chain.from_iterable(map(engine.play, future)))
        except (AgentFailure, RuleError):
            return False  # A failure past the end of a run does not count, and no half follows it.

    def _catch_up(self, now: int) -> InlineEngine:
        engine = self._engine = self._engine or InlineEngine(self._plan.system)
        while True:
            block = self._ahead.popleft() if self._ahead else next(self._blocks)
            if block.end > now:
                engine.play(block.until(now))
                self._ahead.appendleft(block.after(now))
                return engine
            engine.play(block)

    def _future(self, end: int) -> Iterator[Block]:
        for index in count():
            if index == len(self._ahead):
                self._ahead.append(next(self._blocks))
            yield self._ahead[index]
            if self._ahead[index].end >= end:
                return

    def _draw(self) -> Iterator[Block]:
        """The run's own encounters, and uniform ones once those have run out."""
        plan = self._plan
        schedule = plan.schedule()
        while len(block := schedule.draw(max(_BLOCK, min(schedule.now // 8, 1 << 14)))):
            yield block
        uniform = Schedule(plan.system, Uniform(), plan.context)
        uniform.now = schedule.now
        while True:
            yield uniform.draw(_BLOCK)


def _last_obstacle(plan: Plan) -> int:
    """When the last partition or spell of omissions ends."""
    scenario, adversary = plan.scenario, plan.scenario.adversary
    ends = [partition.until for partition in scenario.partitions]
    if adversary is not None:
        ends += [adversary.until or 0, *(phase.until for phase in adversary.phases)]
    return max(ends, default=0)


def horizon(now: int, n: int) -> int:
    """How many encounters a late half is waited for.

    A message that wanders at random reaches a given agent in about n² encounters. A slower
    simulator has made the run itself longer.
    """
    return max(2 * now, min(40 * n * n, 100_000), 2_000)
