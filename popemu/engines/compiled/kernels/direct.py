"""`direct`: each agent applies its half when it reads."""

import numpy as np

from popemu.engines.compiled.agent_arrays import (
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
from popemu.engines.compiled.compiling import part

BARE = np.dtype([("q", np.uint32)])


@part
def may_act(world: World, starter: int, reactor: int, leader: int) -> bool:
    return True


@part
def meet(
    world: World, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[Told, Told]:
    first, second = world.agents[at(starter)], world.agents[at(reactor)]
    p, q = first.q, second.q
    draw = draw_for(world.delta, p, q, coin)
    starters, reactors = nothing(), nothing()
    if to_starter == READ:
        starters = half(world.delta, STARTER, p, q, draw)
        first.q = starters.after
    if to_reactor == READ:
        reactors = half(world.delta, REACTOR, q, p, draw)
        second.q = reactors.after
    return starters, reactors
