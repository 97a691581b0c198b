"""The agents and δ as arrays. States are numbered, and so are the names that are tuples."""

from typing import Any, NamedTuple

import numpy as np

from popemu.agents.errors import InputError
from popemu.agents.events import COINS, State
from popemu.agents.lean import REACT, START, lean_move
from popemu.agents.outcomes import Outcome
from popemu.agents.protocol import Protocol
from popemu.engines.compiled.compiling import jit_inline
from popemu.network.models import Delivery
from popemu.network.system import System

MAX_STATES = 1_024
NONE = -1
STARTER, REACTOR = 0, 1
NOTHING, CONTACT, LOSS, READ = map(int, Delivery)
# An unsigned index spares Numba the test for a negative one.
u64: Any = np.uint64


class Delta(NamedTuple):
    """δ as tables of numbered states."""

    # By (starter, reactor): the row of the pair's first outcome. Its others follow.
    first: Any
    # By row: the starter's and the reactor's new states, and the coin's bound.
    results: Any
    bounds: Any


class AgentArrays(NamedTuple):
    """All that a simulator's kernel reads and writes."""

    # One record an agent, whose fields depend on the simulator.
    agents: Any
    waited: Any
    # One row an agent, for the naming's variables, and the leader's own further rows.
    naming: Any
    offers: Any
    delta: Delta
    patience: int
    # By (my state, the starter's): the lean handshake's `Move`. Empty for the plain one.
    moves: Any


class StepReport(NamedTuple):
    """A `StepReport`: the half, unless `role` is NONE, and the name, if it is new."""

    role: int
    before: int
    after: int
    partner: int
    draw: int
    name: int


@jit_inline
def nothing() -> StepReport:
    """The report of a step with no half and no new name."""
    return StepReport(NONE, 0, 0, 0, 0, NONE)


@jit_inline
def naming(report: StepReport, name: int) -> StepReport:
    """The same report, with a new name."""
    return StepReport(report.role, report.before, report.after, report.partner, report.draw, name)


@jit_inline
def draw_for(delta: Delta, starter: int, reactor: int, coin: int) -> int:
    """`Protocol.draw`."""
    row, draw = delta.first[u64(starter), u64(reactor)], 0
    while coin and coin >= delta.bounds[u64(row + draw)]:
        draw += 1
    return draw


@jit_inline
def half(delta: Delta, role: int, mine: Any, partner: Any, draw: Any) -> StepReport:
    """`Protocol.half`, as a report."""
    row = delta.first[u64(partner), u64(mine)] if role else delta.first[u64(mine), u64(partner)]
    taken = 0
    # As `Protocol.half` does, make do with the last outcome for another pair's draw.
    while taken < draw and delta.bounds[u64(row + taken)] < COINS:
        taken += 1
    after = delta.results[u64(row + taken), role]
    whole: Any = np.int64
    return StepReport(whole(role), whole(mine), whole(after), whole(partner), whole(draw), NONE)


def tabulate(protocol: Protocol, initial: list[State]) -> tuple[list[State], Delta]:
    """Where the rule raises, both agents go to one state more than there are."""
    states = protocol.closure(initial, MAX_STATES)
    if states is None:
        raise InputError(
            f"the compiled engine needs δ as a table, and this protocol has more than "
            f"{MAX_STATES:,} states; use --engine inline"
        )
    number: dict[Any, int] = {state: index for index, state in enumerate([*states, None])}
    raising: tuple[Any, ...] = (Outcome(None, None),)  # type: ignore[arg-type]
    first, rows = [], list[tuple[int, int, int]]()
    for pair in ((a, b) for a in number for b in number):
        first.append(len(rows))
        outcomes = protocol.known.get(pair, raising)
        rows += [(number[o.starter], number[o.reactor], o.bound) for o in outcomes]
    table = np.array(rows, dtype=np.int64)
    square = np.array(first, dtype=np.uint32).reshape(len(number), len(number))
    return states, Delta(square, table[:, :2].astype(np.uint32), table[:, 2].copy())


def tabulate_moves(protocol: Protocol, states: list[State]) -> Any:
    """The lean moves. Where a rule raises, the move is to take its half, which reports that."""
    moves = np.zeros((len(states) + 1,) * 2, dtype=np.uint8)
    for row, mine in enumerate(states):
        for column, theirs in enumerate(states):
            if (theirs, mine) not in protocol.known:
                moves[row, column] = REACT
            elif (mine, theirs) not in protocol.known:
                moves[row, column] = START
            else:
                moves[row, column] = lean_move(protocol, mine, theirs)
    return moves


class Rows(NamedTuple):
    """The fields of `AgentArrays` that a simulator sets up, as its `initial` would."""

    agents: Any
    waited: Any
    naming: Any
    offers: Any


def blank_rows(system: System, layout: Any, width: int = 0) -> Rows:
    """All zeros: a record of this `layout` and `width` naming variables for each agent."""
    simulator = system.simulator
    return Rows(
        np.zeros(system.n, dtype=layout),
        np.zeros(system.n if simulator.uses_patience else 0, dtype=np.int64),
        np.zeros((system.n, width), dtype=np.int64),
        np.zeros((3, max(width, 1)), dtype=np.int64),
    )
