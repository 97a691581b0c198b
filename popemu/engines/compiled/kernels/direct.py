"""`direct`: each agent applies its half when it reads."""

import numpy as np

from popemu.engines.compiled.agent_arrays import (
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
from popemu.engines.compiled.compiling import jit_inline
from popemu.network.system import System

BARE = np.dtype([("q", np.uint32)])


def start(system: System) -> Rows:
    """An agent is its simulated state alone."""
    return blank_rows(system, BARE)


@jit_inline
def may_act(arrays: AgentArrays, starter: int, reactor: int, leader: int) -> bool:
    """Any two agents may."""
    return True


@jit_inline
def meet(
    arrays: AgentArrays, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[StepReport, StepReport]:
    """Each side that reads takes its half, with one draw for both."""
    first, second = arrays.agents[u64(starter)], arrays.agents[u64(reactor)]
    p, q = first.q, second.q
    draw = draw_for(arrays.delta, p, q, coin)
    starters, reactors = nothing(), nothing()
    if to_starter == READ:
        starters = half(arrays.delta, STARTER, p, q, draw)
        first.q = starters.after
    if to_reactor == READ:
        reactors = half(arrays.delta, REACTOR, q, p, draw)
        second.q = reactors.after
    return starters, reactors
