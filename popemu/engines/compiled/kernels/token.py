"""`token`, the simulator of Theorem 7."""

from typing import Any

import numpy as np

from popemu.engines.compiled.agent_arrays import (
    CONTACT,
    NONE,
    NOTHING,
    REACTOR,
    READ,
    STARTER,
    AgentArrays,
    Delta,
    Rows,
    StepReport,
    blank_rows,
    draw_for,
    half,
    nothing,
    u64,
)
from popemu.engines.compiled.compiling import jit_inline, unlikely
from popemu.network.system import System

AVAILABLE, LEADER, MOVING, STARTING, PENDING = range(5)
CARRIER = np.dtype([(field, np.int32) for field in ("q", "role", "token", "draw")])


def start(system: System) -> Rows:
    """Everyone is available but the leader, and nobody has the token."""
    rows = blank_rows(system, CARRIER)
    rows.agents["token"], rows.agents["role"][system.leader] = NONE, LEADER
    return rows


@jit_inline
def may_act(arrays: AgentArrays, starter: int, reactor: int, leader: int) -> bool:
    """False if both are available and neither has the token. One test on bits is the fastest."""
    first, second = arrays.agents[u64(starter)], arrays.agents[u64(reactor)]
    return bool(unlikely((first.role | second.role | ~(first.token & second.token)) != 0))


@jit_inline
def meet(
    arrays: AgentArrays, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[StepReport, StepReport]:
    """The reactor goes first, so that it sees the starter as it was."""
    first, second, report = arrays.agents[u64(starter)], arrays.agents[u64(reactor)], nothing()
    if to_reactor == READ:
        report = _read(arrays.delta, second, first, coin)
    elif to_reactor == CONTACT:
        _sense(second)
    if to_starter != NOTHING:
        _sense(first)
    return nothing(), report


@jit_inline
def _sense(me: Any) -> None:
    me.token = NONE
    if me.role == STARTING:
        me.role = PENDING
    elif me.role != PENDING:
        me.role = AVAILABLE


@jit_inline
def _read(delta: Delta, me: Any, starter: Any, coin: int) -> StepReport:
    report = nothing()
    if starter.token != NONE:
        me.token, me.draw = starter.token, starter.draw
    if starter.role == LEADER:
        me.role = MOVING
    elif starter.role == MOVING:
        me.role = STARTING
    elif starter.role == STARTING:
        draw = draw_for(delta, starter.q, me.q, coin)
        report = half(delta, REACTOR, me.q, starter.q, draw)
        me.token, me.draw, me.q = me.q, draw, report.after
    elif me.role == PENDING and me.token != NONE:
        report = half(delta, STARTER, me.q, me.token, me.draw)
        me.q, me.role, me.token = report.after, LEADER, NONE
    return report
