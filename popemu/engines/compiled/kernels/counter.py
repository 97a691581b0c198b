"""`counter`. The leader's `next_id` is the first of its `naming` row."""

from popemu.engines.compiled.agent_arrays import (
    CONTACT,
    NONE,
    NOTHING,
    READ,
    AgentArrays,
    Rows,
    StepReport,
    naming,
    nothing,
    u64,
)
from popemu.engines.compiled.compiling import jit_inline
from popemu.engines.compiled.kernels.handshake import shake, unnamed_rows
from popemu.network.system import System

LEADER = 0


def start(system: System) -> Rows:
    """Only the leader has a name, and it counts from 1."""
    rows = unnamed_rows(system, 1)
    rows.agents["name"][system.leader], rows.naming[system.leader] = LEADER, 1
    return rows


@jit_inline
def meet(
    arrays: AgentArrays, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[StepReport, StepReport]:
    """The reactor goes first, so that it sees the starter as it was."""
    first, second = arrays.agents[u64(starter)], arrays.agents[u64(reactor)]
    report = shake(arrays, reactor, first, to_reactor == READ, coin)
    if second.name == LEADER and to_reactor == CONTACT:
        arrays.naming[u64(reactor), 0] += 1
    if first.name == LEADER:
        if second.name == NONE and to_reactor == READ:
            second.name = arrays.naming[u64(starter), 0]
            report = naming(report, second.name)
        if to_starter != NOTHING:
            arrays.naming[u64(starter), 0] += 1
    return nothing(), report
