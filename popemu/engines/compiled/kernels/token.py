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
    Delta,
    Told,
    World,
    at,
    draw_for,
    half,
    nothing,
)
from popemu.engines.compiled.compiling import part, unlikely

AVAILABLE, LEADER, MOVING, STARTING, PENDING = range(5)
CARRIER = np.dtype([(field, np.int32) for field in ("q", "role", "token", "draw")])


@part
def may_act(world: World, starter: int, reactor: int, leader: int) -> bool:
    first, second = world.agents[at(starter)], world.agents[at(reactor)]
    return bool(unlikely((first.role | second.role | ~(first.token & second.token)) != 0))


@part
def meet(
    world: World, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[Told, Told]:
    """The reactor goes first, so that it sees the starter as it was."""
    first, second, told = world.agents[at(starter)], world.agents[at(reactor)], nothing()
    if to_reactor == READ:
        told = _read(world.delta, second, first, coin)
    elif to_reactor == CONTACT:
        _sense(second)
    if to_starter != NOTHING:
        _sense(first)
    return nothing(), told


@part
def _sense(me: Any) -> None:
    me.token = NONE
    if me.role == STARTING:
        me.role = PENDING
    elif me.role != PENDING:
        me.role = AVAILABLE


@part
def _read(delta: Delta, me: Any, starter: Any, coin: int) -> Told:
    told = nothing()
    if starter.token != NONE:
        me.token, me.draw = starter.token, starter.draw
    if starter.role == LEADER:
        me.role = MOVING
    elif starter.role == MOVING:
        me.role = STARTING
    elif starter.role == STARTING:
        draw = draw_for(delta, starter.q, me.q, coin)
        told = half(delta, REACTOR, me.q, starter.q, draw)
        me.token, me.draw, me.q = me.q, draw, told.after
    elif me.role == PENDING and me.token != NONE:
        told = half(delta, STARTER, me.q, me.token, me.draw)
        me.q, me.role, me.token = told.after, LEADER, NONE
    return told
