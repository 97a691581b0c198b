"""The inline engine: every agent is a value in this process."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np

from popemu.agents.agent import explain, report_step
from popemu.agents.events import REACTOR, STARTER, Half, Read
from popemu.network.block import Block, Commit
from popemu.network.engine import AgentFailure, Engine
from popemu.network.models import NOTHING, READ
from popemu.network.system import System, event_for


class InlineEngine(Engine):
    """Calls the simulator's step function on a list of local states."""

    max_block = 1 << 14

    def __init__(self, system: System, local_states: Sequence[Any] | None = None) -> None:
        """`local_states` are those to go on from; by default, the first ones."""
        self._simulator, self._step = system.simulator, system.step
        self._locals = list(local_states or system.initial_locals())
        # What a reactor reads from each agent, but for the coin. Most steps change nothing, and
        # making the event anew would cost as much as the step.
        self._reads = [Read(REACTOR, local) for local in self._locals]
        cells = [cell or (NOTHING, NOTHING) for cell in system.model.cells]
        self._only_reacts = system.simulator.only_reacts
        if self._only_reacts:
            self._names = list(map(system.simulator.name, self._locals))
            self._awaited = list(map(system.simulator.awaits, self._locals))
        self._reactor_reads = np.array([cell[REACTOR] is READ for cell in cells])
        # For each mark and side: the event, or `Read` itself for one that depends on the partner.
        self._events: list[list[Any]] = [
            [
                Read if cell[r] is READ else event_for(cell[r], r, None, 0)
                for r in (STARTER, REACTOR)
            ]
            for cell in cells
        ]

    def play(self, block: Block) -> list[Commit]:
        """`System.meet` for each encounter, unrolled: the calls would double the cost."""
        if self._only_reacts:
            return self._play_reactors(block)
        step, locals_, reads, events = self._step, self._locals, self._reads, self._events
        commits: list[Commit] = []
        number = agent = 0
        event: Any
        try:
            for number, starter, reactor, mark, coin in block.rows():
                first, second, read = locals_[starter], locals_[reactor], reads[starter]
                event, to_reactor = events[mark]
                if event is not None:
                    agent = starter
                    new, half = step(first, Read(STARTER, second, coin) if event is Read else event)
                    if new is not first or half is not None:
                        self._commit(commits, number, starter, reactor, new, half)
                if to_reactor is not None:
                    agent, event = reactor, Read(REACTOR, first, coin) if coin else read
                    new, half = step(second, event if to_reactor is Read else to_reactor)
                    if new is not second or half is not None:
                        self._commit(commits, number, reactor, starter, new, half)
        except Exception as error:
            raise AgentFailure(agent, number, explain(error), commits) from error
        return commits

    def local_states(self) -> list[Any]:
        """Each agent's local state after all that has been played."""
        return self._locals

    def _play_reactors(self, block: Block) -> list[Commit]:
        """The same, without the steps that the simulator has said it would ignore."""
        step, locals_, reads = self._step, self._locals, self._reads
        simulator, names, awaited = self._simulator, self._names, self._awaited
        rows = np.flatnonzero(self._reactor_reads[block.marks])
        coins = repeat(0) if block.coins is None else block.coins[rows].tolist()
        numbers, starters, reactors = (
            column.data
            for column in (rows + block.start + 1, block.starters[rows], block.reactors[rows])
        )
        commits: list[Commit] = []
        number = reactor = 0
        try:
            for number, starter, reactor, coin in zip(
                numbers, starters, reactors, coins, strict=False
            ):
                if (name := awaited[reactor]) is not None and name != names[starter]:
                    continue
                old = locals_[reactor]
                new, half = step(
                    old, Read(REACTOR, locals_[starter], coin) if coin else reads[starter]
                )
                if new is not old or half is not None:
                    names[reactor], awaited[reactor] = simulator.name(new), simulator.awaits(new)
                    self._commit(commits, number, reactor, starter, new, half)
        except Exception as error:
            raise AgentFailure(reactor, number, explain(error), commits) from error
        return commits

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
            self._locals[agent], self._reads[agent] = new, Read(REACTOR, new)
        if report := report_step(self._simulator, old, new, half):
            commits.append(Commit(number, agent, partner, *report))
