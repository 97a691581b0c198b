"""The handshake of Theorem 3, and `ids`, which is nothing more."""

from typing import Any

import numpy as np

from popemu.engines.compiled.agent_arrays import (
    NONE,
    REACTOR,
    READ,
    STARTER,
    Told,
    World,
    at,
    draw_for,
    half,
    nothing,
)
from popemu.engines.compiled.compiling import part, unlikely

FREE, ASKING, COMMITTED = range(3)
AGENT = np.dtype(
    [
        *((field, np.int64) for field in ("name", "peer")),
        *((field, np.uint32) for field in ("q", "phase", "peer_q", "draw")),
    ],
    align=True,
)


@part
def shake(world: World, reactor: int, starter: Any, reads: bool, coin: int) -> Told:
    me = world.agents[at(reactor)]
    if not reads or me.name == NONE or starter.name == NONE:
        return nothing()
    told = nothing()
    if me.phase == FREE:
        if starter.phase == ASKING and starter.peer == me.name and starter.peer_q == me.q:
            draw = draw_for(world.delta, me.q, starter.q, coin)
            told = half(world.delta, STARTER, me.q, starter.q, draw)
            me.q, me.phase, me.peer, me.draw = told.after, COMMITTED, starter.name, draw
            world.waited[at(reactor)] = 0
        elif world.waited[at(reactor)] < world.patience:
            world.waited[at(reactor)] += 1
        elif starter.phase == FREE:
            me.phase, me.peer, me.peer_q = ASKING, starter.name, starter.q
            world.waited[at(reactor)] = 0
    elif starter.name != me.peer:
        return told
    elif starter.peer != me.name:
        me.phase, me.peer = FREE, NONE
    elif me.phase == ASKING and starter.phase == COMMITTED:
        told = half(world.delta, REACTOR, me.q, me.peer_q, starter.draw)
        me.q, me.phase, me.peer = told.after, FREE, NONE
    return told


@part
def may_act(world: World, starter: int, reactor: int, leader: int) -> bool:
    """For every naming too. Most agents are waiting for one peer, and ignore all others."""
    me = world.agents[at(reactor)]
    if unlikely(me.phase == FREE) or unlikely(world.agents[at(starter)].name == me.peer):
        return True
    return bool(unlikely(starter == leader) or unlikely(reactor == leader))


@part
def meet(
    world: World, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[Told, Told]:
    return nothing(), shake(world, reactor, world.agents[at(starter)], to_reactor == READ, coin)
