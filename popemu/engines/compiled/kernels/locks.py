"""`locks`. An agent's `naming` row is `redundant`, and `offers` has the leader's three arrays."""

from typing import Any

from popemu.engines.compiled.agent_arrays import (
    CONTACT,
    NONE,
    NOTHING,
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

LEADER = 0
NEXT_ID, LOCKED, WAITING = range(3)


def start(system: System) -> Rows:
    """Only the leader has a name, and it offers the names 1 to L + 1."""
    size = (system.simulator.omission_bound or 0) + 1
    rows = unnamed_rows(system, size)
    rows.agents["name"][system.leader] = LEADER
    rows.offers[NEXT_ID], rows.offers[WAITING] = range(1, size + 1), NONE
    return rows


@jit_inline
def meet(
    arrays: AgentArrays, starter: int, reactor: int, to_starter: int, to_reactor: int, coin: int
) -> tuple[StepReport, StepReport]:
    """The reactor goes first, so that it sees the starter as it was."""
    first, second = arrays.agents[u64(starter)], arrays.agents[u64(reactor)]
    report = shake(arrays, reactor, first, to_reactor == READ, coin)
    if second.name == LEADER:
        if to_reactor == CONTACT:
            _lock(arrays.offers)
        elif to_reactor == READ and first.name != NONE:
            _unlock(arrays.offers, first.name, arrays.naming[u64(starter)])
    elif first.name == LEADER:
        if to_reactor == READ:
            name = _take(arrays.offers, second.name, arrays.naming[u64(reactor)])
            if name != second.name:
                second.name, report = name, naming(report, name)
        if to_starter != NOTHING:
            _lock(arrays.offers)
    return nothing(), report


@jit_inline
def _active(offers: Any) -> int:
    for j in range(offers.shape[1]):
        if not offers[LOCKED, j]:
            return j
    return NONE


@jit_cold
def _lock(offers: Any) -> None:
    active = _active(offers)
    if active != NONE:
        offers[LOCKED, active] = True


@jit_cold
def _unlock(offers: Any, name: int, redundant: Any) -> None:
    for j in range(len(redundant)):
        if redundant[j]:
            offers[WAITING, j] = name
        elif offers[WAITING, j] == name:
            offers[WAITING, j], offers[LOCKED, j] = NONE, False
        if offers[NEXT_ID, j] == name:
            offers[LOCKED, j] = False
            offers[NEXT_ID, j] += len(redundant)


@jit_cold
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
