"""The compiled engine: every agent is a row of an array."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from popemu.agents.agent import explain
from popemu.agents.errors import InputError, RuleError
from popemu.agents.events import Half, Role
from popemu.agents.simulator import Name
from popemu.engines.compiled.agent_arrays import (
    NONE,
    AgentArrays,
    StepReport,
    tabulate,
    tabulate_moves,
)
from popemu.engines.compiled.compiling import compile_kernel
from popemu.engines.compiled.kernels.table import KERNELS, Kernel
from popemu.network.block import Block, Commit
from popemu.network.engine import AgentFailure, Engine
from popemu.network.system import System


class KernelEngine(Engine):
    """Plays a block in a kernel, and hands every commit to Python."""

    max_block = 1 << 15

    def __init__(self, system: System) -> None:
        simulator = self._simulator = system.simulator
        if type(simulator) not in KERNELS:
            raise InputError(
                f"simulator.name = {simulator.title!r} has no kernel, so the compiled engine "
                "cannot run it; use --engine inline"
            )
        self.kernel = KERNELS[type(simulator)]
        self.states, delta = tabulate(simulator.protocol, list(system.counts))
        self.number = {state: index for index, state in enumerate(self.states)}
        moves = np.zeros((0, 0), dtype=np.uint8)
        if simulator.is_lean:
            moves = tabulate_moves(simulator.protocol, self.states)
        self.arrays = AgentArrays(*self.kernel.start(system), delta, simulator.patience, moves)
        numbers, counts = zip(*((self.number[q], k) for q, k in system.population), strict=True)
        self.arrays.agents["q"] = np.repeat(numbers, counts)
        # The starter's and the reactor's delivery for each mark, four bits a mark.
        cells = (cell or (0, 0) for cell in system.model.cells)
        self.cells = sum((a | b << 2) << 4 * mark for mark, (a, b) in enumerate(cells))

    def play(self, block: Block) -> list[Commit]:
        rows = np.empty((2 * len(block), 3 + len(StepReport._fields)), dtype=np.int64)
        count = _collector(self.kernel)(self.arrays, self.cells, *columns(block), rows)
        commits: list[Commit] = []
        states, names = self.states, self.names()
        # Those whose names are still to come. A lean agent may take a half before it has one.
        unnamed = set(rows[:count, 1][rows[:count, -1] != NONE].tolist())
        for row, agent, partner, role, before, after, used, draw, name in rows[:count].tolist():
            number, half = block.start + row + 1, None
            if role != NONE:
                if after == len(states):
                    raise AgentFailure(agent, number, self._why(role, before, used), commits)
                half = Half(Role(role), states[before], states[after], states[used], draw)
            if name != NONE:
                unnamed.discard(agent)
            named = None if agent in unnamed else self.name(int(names[agent]))
            commits.append(Commit(number, agent, partner, half, states[after], named))
        return commits

    def names(self) -> Any:
        """Each agent's name as a number, or NONE."""
        agents = self.arrays.agents
        has_names = self._simulator.names_agents
        return agents["name"] if has_names else np.broadcast_to(NONE, len(agents))

    def name(self, number: int) -> Name | None:
        """The name that a number stands for."""
        return None if number == NONE else self.kernel.name(self.arrays, number)

    def _why(self, role: int, mine: int, partner: int) -> str:
        pair = (partner, mine) if role else (mine, partner)
        try:
            self._simulator.protocol.outcomes(self.states[pair[0]], self.states[pair[1]])
        except RuleError as error:
            return explain(error)
        return "the rule raised when δ was tabulated, but does not now; it must be pure"


def columns(block: Block) -> tuple[Any, ...]:
    """With no coins at all if the protocol needs none."""
    coins = np.zeros(0, dtype=np.int64) if block.coins is None else block.coins
    return tuple(map(np.ascontiguousarray, (block.starters, block.reactors, block.marks, coins)))


@cache
def _collector(kernel: Kernel) -> Callable[..., int]:
    meet = kernel.meet

    def collect(
        arrays: AgentArrays,
        cells: int,
        starters: Any,
        reactors: Any,
        marks: Any,
        coins: Any,
        rows: Any,
    ) -> int:
        count = 0
        for index in range(len(starters)):
            pair, cell = (starters[index], reactors[index]), cells >> (4 * marks[index])
            coin = coins[index] if len(coins) else 0
            steps = meet(arrays, pair[0], pair[1], cell & 3, (cell >> 2) & 3, coin)
            for side in range(2):
                report, row = steps[side], rows[count]
                if report.role != NONE or report.name != NONE:
                    row[0], row[1], row[2], row[3] = index, pair[side], pair[1 - side], report.role
                    row[4], row[5] = report.before, arrays.agents[pair[side]].q
                    row[6], row[7], row[8] = report.partner, report.draw, report.name
                    count += 1
        return count

    return compile_kernel(collect, meet.__module__)
