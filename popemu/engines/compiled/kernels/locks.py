"""`locks`. An agent's `naming` row is `redundant`, and `offers` has the leader's three arrays."""

from typing import Any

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
from popemu.engines.compiled.compiling import part, rarely
from popemu.engines.compiled.kernels.handshake import shake

LEADER = 0
NEXT_ID, LOCKED, WAITING = range(3)


@part
def meet(
    world: World, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[Told, Told]:
    """The reactor goes first, so that it sees the starter as it was."""
    first, second = world.agents[at(starter)], world.agents[at(reactor)]
    told = shake(world, reactor, first, to_reactor == READ, coin)
    if second.name == LEADER:
        if to_reactor == CONTACT:
            _lock(world.offers)
        elif to_reactor == READ and first.name != NONE:
            _unlock(world.offers, first.name, world.naming[at(starter)])
    elif first.name == LEADER:
        if to_reactor == READ:
            name = _take(world.offers, second.name, world.naming[at(reactor)])
            if name != second.name:
                second.name, told = name, naming(told, name)
        if to_starter != NOTHING:
            _lock(world.offers)
    return nothing(), told


@part
def _active(offers: Any) -> int:
    for j in range(offers.shape[1]):
        if not offers[LOCKED, j]:
            return j
    return NONE


@rarely
def _lock(offers: Any) -> None:
    active = _active(offers)
    if active != NONE:
        offers[LOCKED, active] = True


@rarely
def _unlock(offers: Any, name: int, redundant: Any) -> None:
    for j in range(len(redundant)):
        if redundant[j]:
            offers[WAITING, j] = name
        elif offers[WAITING, j] == name:
            offers[WAITING, j], offers[LOCKED, j] = NONE, False
        if offers[NEXT_ID, j] == name:
            offers[LOCKED, j] = False
            offers[NEXT_ID, j] += len(redundant)


@rarely
def _take(offers: Any, name: int, redundant: Any) -> int:
    active = _active(offers)
    if active != NONE and name == NONE:
        name = offers[NEXT_ID, active]
    elif active != NONE:
        redundant[active] = True
    for j in range(len(redundant)):
        if name != NONE and offers[WAITING, j] == name:
            redundant[j] = False
    return name
