"""The audit's rules in a kernel. It shares no code with the simulators' kernels.

It only ever accepts. Whatever it cannot accept, the `Auditor` is given to explain, and a run that
seems to have reached its goal is the `Auditor`'s to end.
"""

from typing import Any, NamedTuple

import numpy as np

from popemu.agents.events import COINS
from popemu.auditing import tally
from popemu.engines.compiled.agent_arrays import NONE, Delta, Told, at
from popemu.engines.compiled.compiling import part, rarely
from popemu.engines.compiled.conditions import Program, holds

BY_ENCOUNTER, BY_AGENT, SCRAMBLE = map(
    np.uint64, (tally.BY_ENCOUNTER, tally.BY_AGENT, tally.SCRAMBLE)
)
LIMIT, SILENT, CONSENSUS = range(3)
COUNTERS = np.dtype(
    [
        ("mix", np.uint64),
        *((name, np.int64) for name in ("changes", "debts", "named", "named_at", "highest_name")),
        # Two states that a rule would change, and whether the states present are new.
        *((name, np.int64) for name in ("active", "other_active", "is_news")),
    ]
)
# Its own state, and its debt as 1 + 2 * (the outcome's row in δ) + role, or 0.
LEDGER = np.dtype([("q", np.uint32), ("debt", np.uint32)])


class Screen(NamedTuple):
    counters: Any
    ledger: Any
    names: Any
    # By state: agents in it in the witness; agents in it that have a debt; whether any ever was.
    counts: Any
    lagging: Any
    seen: Any
    hashes: Any
    outputs: Any
    # By two states: whether an agent may go from one to the other; whether a rule changes them.
    may_move: Any
    is_active: Any
    always: Program
    goal: int


@part
def accepts(screen: Screen, delta: Delta, now: int, agent: int, physical: int, half: Told) -> bool:
    me, role = screen.ledger[at(agent)], half.role
    pair = (half.partner, half.before) if role else (half.before, half.partner)
    row = delta.first[at(pair[0]), at(pair[1])] + 0
    for _ in range(half.draw):
        if delta.bounds[at(row)] == COINS:
            return False
        row += 1
    if (me.q != half.before) | (delta.results[at(row), at(role)] != half.after):
        return False
    if half.after == half.before:
        return True
    if not _may_change(screen, now, agent, half.before, half.after):
        return False
    counters = screen.counters[0]
    if me.debt:
        is_owed = me.debt == 1 + 2 * row + role
        me.debt = 0
        counters.debts -= 1
        screen.lagging[at(half.before)] -= 1
        return bool(is_owed)
    partner = screen.ledger[at(physical)]
    if partner.debt or partner.q != half.partner:
        found = _first_free(screen.ledger, agent, half.partner)
        if found == NONE:
            return False
        partner = screen.ledger[found]
    counters.changes += 1
    _recount(screen, half.before, half.after)
    other_after = delta.results[at(row), at(1 - role)]
    if other_after != half.partner:
        partner.debt = 2 + 2 * row - role
        counters.debts += 1
        screen.lagging[at(half.partner)] += 1
        _recount(screen, half.partner, other_after)
    return not len(screen.always.kinds) or holds(screen.always, screen.counts)


@part
def accepts_both(
    screen: Screen, delta: Delta, now: int, agents: Any, before: Any, after: Any
) -> bool:
    """Both halves of a deterministic rule in one encounter, while nobody has a debt."""
    row = at(delta.first[at(before[0]), at(before[1])])
    if not (
        _follows(screen, now, agents[0], before[0], after[0], delta.results[row, 0])
        and _follows(screen, now, agents[1], before[1], after[1], delta.results[row, 1])
    ):
        return False
    screen.counters[0].changes += 1
    return not len(screen.always.kinds) or holds(screen.always, screen.counts)


@rarely
def accepts_name(names: Any, counters: Any, now: int, agent: int, name: int) -> bool:
    if not len(names) or names[agent] != NONE:
        return False
    if name <= counters.highest_name:
        for other in range(len(names)):
            if names[other] == name:
                return False
    names[agent], counters.highest_name = name, max(name, counters.highest_name)
    counters.named, counters.named_at = counters.named + 1, now
    return True


@part
def may_have_ended(screen: Screen) -> bool:
    """After an encounter that changed a state."""
    counters, counts = screen.counters[0], screen.counts
    if screen.goal == CONSENSUS and counters.is_news and _agree(screen):
        counters.is_news = False
        return True
    if screen.goal == LIMIT or counters.debts:
        return False
    first, second = counters.active, counters.other_active
    if counts[at(first)] and counts[at(second)] > (first == second):
        return False
    return not _find_active(counts, screen.is_active, counters)


@part
def _follows(screen: Screen, now: int, agent: int, before: Any, after: Any, right: Any) -> bool:
    if screen.ledger[at(agent)].q != before or after != right:
        return False
    if after == before:
        return True
    _recount(screen, before, after)
    return _may_change(screen, now, agent, before, after)


@part
def _may_change(screen: Screen, now: int, agent: int, before: Any, after: Any) -> bool:
    """Follow the agent's own state, and stir the change into the digest as `Tally.stir` does."""
    screen.ledger[at(agent)].q, screen.seen[at(after)] = after, True
    mixed = (at(now) * BY_ENCOUNTER + at(agent) * BY_AGENT) ^ screen.hashes[at(after)]
    mixed = (mixed ^ (mixed >> at(32))) * SCRAMBLE
    screen.counters[0].mix += mixed ^ (mixed >> at(32))
    return bool(screen.may_move[at(before), at(after)])


@part
def _recount(screen: Screen, before: Any, after: Any) -> None:
    counts = screen.counts
    counts[at(before)] -= 1
    counts[at(after)] += 1
    if screen.goal == CONSENSUS and (counts[at(before)] == 0 or counts[at(after)] == 1):
        screen.counters[0].is_news = True


@rarely
def _first_free(ledger: Any, agent: int, state: int) -> int:
    for other in range(len(ledger)):
        if ledger[other].q == state and not ledger[other].debt and other != agent:
            return other
    return NONE


@rarely
def _find_active(counts: Any, is_active: Any, counters: Any) -> bool:
    for first in range(len(counts)):
        for second in range(len(counts) if counts[first] else 0):
            if is_active[first, second] and counts[second] > (first == second):
                counters.active, counters.other_active = first, second
                return True
    return False


@part
def _agree(screen: Screen) -> bool:
    agreed = NONE
    for state in range(len(screen.counts)):
        if screen.counts[state] or screen.lagging[state]:
            if screen.outputs[state] == NONE or (
                agreed != NONE and agreed != screen.outputs[state]
            ):
                return False
            agreed = screen.outputs[state]
    return True
