"""Whether a late half is to come, found out by playing a copy of the run on.

The halves alone cannot say, and the engine may be past the moment in question. So the copy is
derived again from the seed, which is done only for a run that leaves the question open.
"""

from collections import deque
from collections.abc import Iterator
from itertools import count

from popemu.auditing.idle_halves import LateHalf
from popemu.network.block import Block
from popemu.network.engine import AgentFailure
from popemu.network.inline import InlineEngine
from popemu.network.schedule import Schedule
from popemu.network.schedulers.uniform import Uniform
from popemu.scenarios.plan import Plan

_BLOCK = 256


class PlayingOn:
    """A `Foresight`. The encounters that it is asked about must not go backwards."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._engine: InlineEngine | None = None
        self._blocks = self._draw()
        # Drawn, and not yet played by `_engine`.
        self._ahead = deque[Block]()

    def __call__(self, now: int, late: set[LateHalf]) -> bool:
        """A half counts as late only if the agent that is met then could not be its partner."""
        system = self._plan.system
        try:
            engine = InlineEngine(system, self._catch_up(now).local_states())
            states = list(map(system.simulator.simulated, engine.local_states()))
            watched = {agent for agent, _ in late}
            for block in self._future(now + horizon(now, system.n)):
                for _, agent, met, half, state, _ in engine.play(block):
                    if state == states[agent]:
                        continue
                    is_late = half is not None and states[met] != half.partner
                    if is_late and agent in watched and (agent, half) in late:
                        return True
                    states[agent] = state
                    watched.discard(agent)
                if not watched:
                    break
        except AgentFailure:
            pass  # A failure past the end of a run does not count, and no half follows it.
        return False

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


def horizon(now: int, n: int) -> int:
    """How many encounters a late half is waited for.

    A message that wanders at random reaches a given agent in about n² encounters. A slower
    simulator has made the run itself longer.
    """
    return max(2 * now, min(40 * n * n, 100_000), 2_000)
