"""The inline engine: every agent is a value in this process."""

from typing import Any

from popemu.agents.agent import disclose, explain
from popemu.agents.events import REACTOR, STARTER, Read
from popemu.network.block import Block, Commit
from popemu.network.engine import AgentFailure, Engine
from popemu.network.models import NOTHING, READ
from popemu.network.system import System, event_for


class InlineEngine(Engine):
    max_block = 1 << 15

    def __init__(self, system: System) -> None:
        self._locals = list(system.initial_locals())
        self._system = system
        # For each mark and side: the event, or `Read` itself for one that is built each time.
        self._events = [
            [
                Read if delivery is READ else event_for(delivery, role, None, 0)
                for role, delivery in zip(
                    (STARTER, REACTOR), cell or (NOTHING, NOTHING), strict=True
                )
            ]
            for cell in system.model.cells
        ]

    def play(self, block: Block) -> list[Commit]:
        """`System.meet` for each encounter, unrolled: the calls would double the cost."""
        simulator, step = self._system.simulator, self._system.step
        locals_, events, build = self._locals, self._events, tuple.__new__
        commits: list[Commit] = []
        number = agent = 0
        event: Any
        try:
            for number, starter, reactor, mark, coin in block.rows():
                first, second = locals_[starter], locals_[reactor]
                event, to_reactor = events[mark]
                if event is not None:
                    agent = starter
                    if event is Read:
                        event = build(Read, (STARTER, second, coin))
                    new, half = step(first, event)
                    if new is not first or half is not None:
                        locals_[starter] = new
                        if told := disclose(simulator, first, new, half):
                            commits.append(Commit(number, starter, reactor, *told))
                if to_reactor is not None:
                    agent, event = reactor, to_reactor
                    if event is Read:
                        event = build(Read, (REACTOR, first, coin))
                    new, half = step(second, event)
                    if new is not second or half is not None:
                        locals_[reactor] = new
                        if told := disclose(simulator, second, new, half):
                            commits.append(Commit(number, reactor, starter, *told))
        except Exception as error:
            raise AgentFailure(agent, number, explain(error), commits) from error
        return commits

    def local_states(self) -> list[Any]:
        return self._locals
