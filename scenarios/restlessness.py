"""Proofs that a protocol cannot fall silent, because its swaps never run out.

Whatever δ does not answer is taken to allow silence, so no claim rests on a guess.
"""

import os
import select
import signal
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import TypeAlias

from popemu.agents.errors import RuleError
from popemu.agents.events import State
from popemu.agents.outcomes import Outcome, Pair, Table, moves_counts, show
from popemu.agents.protocol import Protocol

Delta: TypeAlias = Callable[[Pair], tuple[Outcome, ...] | None]
# δ is asked about no more states than these: at the start, and among those that can arise.
_MAX_PRESENT, _MAX_REACHABLE = 200, 40
_PROBE_SECONDS = 0.5


def swap_warnings(protocol: Protocol, counts: Mapping[State, int], ask: bool = False) -> list[str]:
    """A warning if no run from these counts can fall silent.

    A rule that is a function is called only with `ask`; otherwise its answers so far must do.
    """
    if len(counts) > _MAX_PRESENT:
        return []
    delta = _delta(protocol, ask)
    swaps = (pair for pair in _present(counts) if _swaps(pair, delta(pair)))
    goals = "'limit'"
    if keeps_counts(protocol, counts, ask) and (pair := next(swaps, None)):
        reason = f"from this population the protocol only swaps states, such as {show(pair)}"
    elif pair := _lasting(list(swaps), counts, delta):
        reason = f"the protocol swaps {show(pair)}, and two agents to which a rule applies remain"
        reason += " whatever happens"
        goals += ", or 'consensus' if the outputs are to agree" if protocol.has_output else ""
    else:
        return []
    return [f"{reason}, so it cannot fall silent (a swap is a change); set stop.when = {goals}"]


def keeps_counts(protocol: Protocol, counts: Mapping[State, int], ask: bool = False) -> bool:
    """Whether these counts are certain to stay as they are."""
    delta = _delta(protocol, ask)
    return len(counts) <= _MAX_PRESENT and all(
        (outcomes := delta(pair)) and not moves_counts(pair, outcomes) for pair in _present(counts)
    )


def probe_function(protocol: Protocol, counts: Mapping[State, int]) -> list[str]:
    """`swap_warnings` for a function, from a child process: it may crash, hang or print."""
    if not protocol.is_code or not hasattr(os, "fork"):
        return []
    with suppress(OSError), warnings.catch_warnings():
        # Other threads may hold locks in the child. It is then killed like any that is slow.
        warnings.simplefilter("ignore", DeprecationWarning)
        reader, writer = os.pipe()
        with open(reader, "rb", 0) as answer, open(writer, "wb", 0) as question:
            if (child := os.fork()) == 0:
                try:
                    for stream in (0, 1, 2):
                        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
                    question.write("".join(swap_warnings(protocol, counts, ask=True)).encode())
                finally:
                    os._exit(0)
            question.close()
            try:
                is_ready = select.select([answer], [], [], _PROBE_SECONDS)[0]
                text = answer.read(2**16).decode(errors="replace") if is_ready else ""
            finally:
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
            return [text] if text else []
    return []


def _delta(protocol: Protocol, ask: bool) -> Delta:
    if protocol.is_code and not ask:
        return protocol.known.get
    # The entries that a run has worked out go into its trace, so a table is asked on a copy.
    source = protocol if protocol.is_code else protocol.fresh()

    def delta(pair: Pair) -> tuple[Outcome, ...] | None:
        try:
            return source.outcomes(*pair)
        except RuleError:
            return None

    return delta


def _present(counts: Mapping[State, int]) -> Iterator[Pair]:
    return ((a, b) for a in counts for b in counts if a != b or counts[a] > 1)


def _swaps(pair: Pair, outcomes: tuple[Outcome, ...] | None) -> bool:
    return pair[0] != pair[1] and any(o[1::-1] == pair for o in outcomes or ())


def _lasting(swaps: list[Pair], counts: Mapping[State, int], delta: Delta) -> Pair | None:
    """A swap whose states lie in two sets that never empty, with a rule for any pair across."""
    if not swaps or (table := _reachable(counts, delta)) is None:
        return None
    active = {pair for pair, outcomes in table.items() if any(o[:2] != pair for o in outcomes)}
    traps = {state: _trap(state, table) for state in {q for pair in swaps for q in pair}}
    for first, second in swaps:
        across = product(traps[first], traps[second])
        if all(a != b and ((a, b) in active or (b, a) in active) for a, b in across):
            return first, second
    return None


def _reachable(counts: Mapping[State, int], delta: Delta) -> Table | None:
    """δ on all the states that can arise, if they are few and it answers for every pair."""
    states, table = list(counts), Table()
    for index, state in enumerate(states):
        for other in states[: index + 1]:
            for pair in ((state, other), (other, state)):
                if len(states) > _MAX_REACHABLE or (outcomes := delta(pair)) is None:
                    return None
                table[pair] = outcomes
                states += dict.fromkeys(q for o in outcomes for q in o[:2] if q not in states)
    return table


def _trap(state: State, table: Table) -> set[State]:
    """A set with this state, such that a rule that takes an agent from it leaves one in it."""
    trap, size = {state}, 0
    while size < len(trap):
        size = len(trap)
        for pair, outcomes in table.items():
            for outcome in outcomes if not trap.isdisjoint(pair) else ():
                if trap.isdisjoint(outcome[:2]):
                    trap.add(outcome.starter if pair[0] in trap else outcome.reactor)
    return trap
