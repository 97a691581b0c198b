"""`counter`. The leader's `next_id` is the first of its `naming` row."""

from popemu.engines.compiled.agent_arrays import (
    CONTACT,
    NONE,
    NOTHING,
    READ,
    Told,
    World,
    at,
    naming,
    nothing,
)
from popemu.engines.compiled.compiling import part
from popemu.engines.compiled.kernels.handshake import shake

LEADER = 0


@part
def meet(
    world: World, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[Told, Told]:
    """The reactor goes first, so that it sees the starter as it was."""
    first, second = world.agents[at(starter)], world.agents[at(reactor)]
    told = shake(world, reactor, first, to_reactor == READ, coin)
    if second.name == LEADER and to_reactor == CONTACT:
        world.naming[at(reactor), 0] += 1
    if first.name == LEADER:
        if second.name == NONE and to_reactor == READ:
            second.name = world.naming[at(starter), 0]
            told = naming(told, second.name)
        if to_starter != NOTHING:
            world.naming[at(starter), 0] += 1
    return nothing(), told
