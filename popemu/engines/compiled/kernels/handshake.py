"""The handshake of Theorem 3, and `ids`, which is nothing more."""

from typing import Any

import numpy as np

from popemu.agents import lean
from popemu.engines.compiled.agent_arrays import (
    NONE,
    REACTOR,
    READ,
    STARTER,
    AgentArrays,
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

FREE, ASKING, COMMITTED = range(3)
ASK, REACT = int(lean.ASK), int(lean.REACT)
AGENT = np.dtype(
    [
        *((field, np.int64) for field in ("name", "peer")),
        *((field, np.uint32) for field in ("q", "phase", "peer_q", "draw")),
    ],
    align=True,
)


def unnamed_rows(system: System, width: int) -> Rows:
    """Free agents with no names, and room for `width` naming variables each."""
    rows = blank_rows(system, AGENT, width)
    rows.agents["name"] = rows.agents["peer"] = NONE
    return rows


def start(system: System) -> Rows:
    """Under `ids`, each agent's name is its index."""
    rows = unnamed_rows(system, 0)
    rows.agents["name"] = np.arange(system.n)
    return rows


@jit_inline
def shake(arrays: AgentArrays, reactor: int, starter: Any, reads: bool, coin: int) -> StepReport:
    """`Handshake.step` for the reactor, given the starter's record."""
    me = arrays.agents[u64(reactor)]
    if not reads:
        return nothing()
    move = ASK
    if len(arrays.moves) and me.phase == FREE and starter.phase != ASKING:
        move = arrays.moves[u64(me.q), u64(starter.q)]
        if move >= REACT:
            role = REACTOR if move == REACT else STARTER
            pair = (starter.q, me.q) if move == REACT else (me.q, starter.q)
            draw = draw_for(arrays.delta, pair[0], pair[1], coin)
            report = half(arrays.delta, role, me.q, starter.q, draw)
            me.q = report.after
            return report
    if me.name == NONE or starter.name == NONE:
        return nothing()
    report = nothing()
    if me.phase == FREE:
        if starter.phase == ASKING and starter.peer == me.name and starter.peer_q == me.q:
            draw = draw_for(arrays.delta, me.q, starter.q, coin)
            report = half(arrays.delta, STARTER, me.q, starter.q, draw)
            me.q, me.phase, me.peer, me.draw = report.after, COMMITTED, starter.name, draw
            arrays.waited[u64(reactor)] = 0
        elif arrays.waited[u64(reactor)] < arrays.patience:
            arrays.waited[u64(reactor)] += 1
        elif starter.phase == FREE and move == ASK:
            me.phase, me.peer, me.peer_q = ASKING, starter.name, starter.q
            arrays.waited[u64(reactor)] = 0
    elif starter.name != me.peer:
        return report
    elif starter.peer != me.name:
        me.phase, me.peer = FREE, NONE
    elif me.phase == ASKING and starter.phase == COMMITTED:
        report = half(arrays.delta, REACTOR, me.q, me.peer_q, starter.draw)
        me.q, me.phase, me.peer = report.after, FREE, NONE
    return report


@jit_inline
def may_act(arrays: AgentArrays, starter: int, reactor: int, leader: int) -> bool:
    """For every naming too. Most agents are waiting for one peer, and ignore all others."""
    me = arrays.agents[u64(reactor)]
    if unlikely(me.phase == FREE) or unlikely(arrays.agents[u64(starter)].name == me.peer):
        return True
    return bool(unlikely(starter == leader) or unlikely(reactor == leader))


@jit_inline
def meet(
    arrays: AgentArrays, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[StepReport, StepReport]:
    """Only the reactor acts."""
    return nothing(), shake(arrays, reactor, arrays.agents[u64(starter)], to_reactor == READ, coin)
