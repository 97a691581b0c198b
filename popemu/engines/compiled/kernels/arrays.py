"""`arrays`. An agent's `naming` row holds its readings, and `offers` the leader's variables.

A name is numbered by the first agent whose row holds it.
"""

from typing import Any

from popemu.engines.compiled.agent_arrays import NONE, READ, Told, World, at, naming, nothing
from popemu.engines.compiled.compiling import part, rarely
from popemu.engines.compiled.kernels.handshake import shake

# The leader's index, its `next_id`, and the highest last reading of any name.
LEADER, NEXT_ID, HIGHEST = range(3)


@part
def meet(
    world: World, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[Told, Told]:
    told = shake(world, reactor, world.agents[at(starter)], to_reactor == READ, coin)
    leader = world.offers[LEADER, 0]
    if starter == leader:
        name = _learn(world, reactor, to_reactor == READ, to_starter == READ)
        return nothing(), naming(told, name)
    if reactor == leader:
        name = _learn(world, starter, to_starter == READ, to_reactor == READ)
        return naming(nothing(), name), told
    return nothing(), told


@part
def _learn(world: World, agent: int, reads: bool, leader_reads: bool) -> int:
    """Both sides of the leader's encounter with this agent. Returns the agent's new name."""
    me, readings = world.agents[at(agent)], world.naming[at(agent)]
    if me.name != NONE:
        return NONE
    if reads:
        filled = 0
        while readings[filled]:
            filled += 1
        readings[filled] = world.offers[NEXT_ID, 0]
        if filled == len(readings) - 1:
            me.name = _number(world.naming, world.agents, world.offers, agent)
    if leader_reads:
        world.offers[NEXT_ID, 0] += 1
    name: int = me.name
    return name


@rarely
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
