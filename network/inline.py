"""The inline engine: every agent is a value in this process."""

from collections.abc import Iterator, Sequence
from typing import Any

from popemu.agents.agent import explain, report_step
from popemu.agents.events import REACTOR, STARTER, Half, Read
from popemu.network.block import Block, Commit
from popemu.network.delivering import Delivering
from popemu.network.engine import AgentFailure, Engine
from popemu.network.engine_options import ALL
from popemu.network.idle import SIDES, TO_REACTOR, TO_STARTER, IdleFilter
from popemu.network.models import NOTHING, READ
from popemu.network.system import System, event_for

# It takes half the time of a named tuple's own constructor.
_make = tuple.__new__


class InlineEngine(Engine):
    """Calls the simulator's step function on a list of local states."""

    def __init__(
        self, system: System, local_states: Sequence[Any] | None = None, deliver: str = ALL
    ) -> None:
        """`local_states` are those to go on from; by default, the first ones."""
        self.max_block = 1 << 14
        self._system, self._simulator, self._step = system, system.simulator, system.step
        self._locals = list(local_states or system.initial_locals())
        self.deliver, self._delivering = deliver, Delivering(system, deliver)
        self._idle: IdleFilter | None = None
        # What a reactor reads from each agent, but for the coin. Most steps change nothing, and
        # making the event anew would cost as much as the step.
        self._reads = [Read(REACTOR, local) for local in self._locals]
        cells = [cell or (NOTHING, NOTHING) for cell in system.model.cells]
        # For each mark and side: the event, or `Read` itself for one that depends on the partner.
        self._events: list[list[Any]] = [
            [
                Read if cell[r] is READ else event_for(cell[r], r, None, 0)
                for r in (STARTER, REACTOR)
            ]
            for cell in cells
        ]
        # The same for each mark and each set of sides that need their event.
        self._some_events = [
            [first if sides & TO_STARTER else None, second if sides & TO_REACTOR else None]
            for first, second in self._events
            for sides in range(SIDES)
        ]

    def play(self, block: Block) -> list[Commit]:
        whole, rest = self._delivering.split(block)
        commits: list[Commit] = []
        if len(whole):
            self._play(whole.rows(), self._events, commits)
        if len(rest):
            count = self._delivering.made.append
            self._idle = self._idle or IdleFilter(self._system, self._locals, count)
            self._play(self._idle.needed(rest), self._some_events, commits)
        return commits

    def deliveries(self, audited: Block) -> int:
        return self._delivering.count(audited)

    def local_states(self) -> list[Any]:
        """Each agent's local state after all that has been played."""
        return self._locals

    def _play(
        self,
        rows: Iterator[tuple[int, int, int, int, int]],
        events: list[list[Any]],
        commits: list[Commit],
    ) -> None:
        """`System.meet` for each encounter, unrolled: the calls would double the cost."""
        step, locals_, reads = self._step, self._locals, self._reads
        number = agent = 0
        event: Any
        try:
            for number, starter, reactor, mark, coin in rows:
                first, second, read = locals_[starter], locals_[reactor], reads[starter]
                event, to_reactor = events[mark]
                if event is not None:
                    agent = starter
                    if event is Read:
                        event = _make(Read, (STARTER, second, coin))
                    new, half = step(first, event)
                    if new is not first or half is not None:
                        self._commit(commits, number, starter, reactor, new, half)
                if to_reactor is not None:
                    agent, event = reactor, _make(Read, (REACTOR, first, coin)) if coin else read
                    new, half = step(second, event if to_reactor is Read else to_reactor)
                    if new is not second or half is not None:
                        self._commit(commits, number, reactor, starter, new, half)
        except Exception as error:
            raise AgentFailure(agent, number, explain(error), commits) from error

    def _commit(
        self,
        commits: list[Commit],
        number: int,
        agent: int,
        partner: int,
        new: Any,
        half: Half | None,
    ) -> None:
        old = self._locals[agent]
        if new is not old:
            self._locals[agent], self._reads[agent] = new, _make(Read, (REACTOR, new, 0))
            if self._idle is not None:
                self._idle.update(agent)
        if report := report_step(self._simulator, old, new, half):
            commits.append(_make(Commit, (number, agent, partner, *report)))
