"""`arrays`. An agent's `naming` row holds its readings, and `offers` the leader's variables.

A name is numbered by the first agent whose row holds it.
"""

from typing import Any

from popemu.engines.compiled.agent_arrays import (
    NONE,
    READ,
    AgentArrays,
    Rows,
    StepReport,
    naming,
    nothing,
    u64,
)
from popemu.engines.compiled.compiling import jit_cold, jit_inline
from popemu.engines.compiled.kernels.handshake import shake, unnamed_rows
from popemu.network.system import System

# The leader's index, its `next_id`, and the highest last reading of any name.
LEADER, NEXT_ID, HIGHEST = range(3)


def start(system: System) -> Rows:
    """Only the leader has a name, which is its own row of zeros, and it counts from 1."""
    rows = unnamed_rows(system, (system.simulator.omission_bound or 0) + 1)
    rows.agents["name"][system.leader] = rows.offers[LEADER] = system.leader
    rows.offers[NEXT_ID] = 1
    return rows


def readings_of(arrays: AgentArrays, number: int) -> tuple[int, ...]:
    """The readings that a name's number stands for."""
    return tuple(arrays.naming[number].tolist())


@jit_inline
def meet(
    arrays: AgentArrays, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[StepReport, StepReport]:
    """The reactor's handshake, and then both sides of the naming."""
    report = shake(arrays, reactor, arrays.agents[u64(starter)], to_reactor == READ, coin)
    leader = arrays.offers[LEADER, 0]
    if starter == leader:
        name = _learn(arrays, reactor, to_reactor == READ, to_starter == READ)
        return nothing(), naming(report, name)
    if reactor == leader:
        name = _learn(arrays, starter, to_starter == READ, to_reactor == READ)
        return naming(nothing(), name), report
    return nothing(), report


@jit_inline
def _learn(arrays: AgentArrays, agent: int, reads: bool, leader_reads: bool) -> int:
    """Both sides of the leader's encounter with this agent. Returns the agent's new name."""
    me, readings = arrays.agents[u64(agent)], arrays.naming[u64(agent)]
    if me.name != NONE:
        return NONE
    if reads:
        filled = 0
        while readings[filled]:
            filled += 1
        readings[filled] = arrays.offers[NEXT_ID, 0]
        if filled == len(readings) - 1:
            me.name = _number(arrays.naming, arrays.agents, arrays.offers, agent)
    if leader_reads:
        arrays.offers[NEXT_ID, 0] += 1
    name: int = me.name
    return name


@jit_cold
def _number(rows: Any, agents: Any, offers: Any, agent: int) -> int:
    last = rows.shape[1] - 1
    if rows[agent, last] > offers[HIGHEST, 0]:
        offers[HIGHEST, 0] = rows[agent, last]
        return agent
    for other in range(len(rows)):
        same = agents[other].name == other
        for j in range(last + 1):
            same = same and rows[other, j] == rows[agent, j]
        if same:
            return other
    return agent
