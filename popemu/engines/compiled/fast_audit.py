"""A fast copy of the audit's rules, in a kernel. It shares no code with the simulators' kernels.

It never reports a fault itself. When in doubt it hands over to the `Auditor`, which also decides
whether a run that seems to have reached its goal has ended.
"""

from typing import Any, NamedTuple

import numpy as np

from popemu.agents.events import COINS
from popemu.auditing import tally
from popemu.engines.compiled.agent_arrays import NONE, Delta, StepReport, u64
from popemu.engines.compiled.compiling import jit_cold, jit_inline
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


class FastAudit(NamedTuple):
    """The auditor's state, and what it needs of the plan, as arrays."""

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


@jit_inline
def accepts(
    audit: FastAudit, delta: Delta, now: int, agent: int, physical: int, half: StepReport
) -> bool:
    """Follow one half. False if the `Auditor` might object to it."""
    me, role = audit.ledger[u64(agent)], half.role
    pair = (half.partner, half.before) if role else (half.before, half.partner)
    row = delta.first[u64(pair[0]), u64(pair[1])] + 0
    for _ in range(half.draw):
        if delta.bounds[u64(row)] == COINS:
            return False
        row += 1
    if (me.q != half.before) | (delta.results[u64(row), u64(role)] != half.after):
        return False
    if half.after == half.before:
        return True
    if not _may_change(audit, now, agent, half.before, half.after):
        return False
    counters = audit.counters[0]
    if me.debt:
        is_owed = me.debt == 1 + 2 * row + role
        me.debt = 0
        counters.debts -= 1
        audit.lagging[u64(half.before)] -= 1
        return bool(is_owed)
    partner = audit.ledger[u64(physical)]
    if partner.debt or partner.q != half.partner:
        found = _first_free(audit.ledger, agent, half.partner)
        if found == NONE:
            return False
        partner = audit.ledger[found]
    counters.changes += 1
    _recount(audit, half.before, half.after)
    other_after = delta.results[u64(row), u64(1 - role)]
    if other_after != half.partner:
        partner.debt = 2 + 2 * row - role
        counters.debts += 1
        audit.lagging[u64(half.partner)] += 1
        _recount(audit, half.partner, other_after)
    return not len(audit.always.kinds) or holds(audit.always, audit.counts)


@jit_inline
def accepts_both(
    audit: FastAudit, delta: Delta, now: int, agents: Any, before: Any, after: Any
) -> bool:
    """Both halves of a deterministic rule in one encounter, while nobody has a debt."""
    row = u64(delta.first[u64(before[0]), u64(before[1])])
    if not (
        _follows(audit, now, agents[0], before[0], after[0], delta.results[row, 0])
        and _follows(audit, now, agents[1], before[1], after[1], delta.results[row, 1])
    ):
        return False
    audit.counters[0].changes += 1
    return not len(audit.always.kinds) or holds(audit.always, audit.counts)


@jit_inline
def accepts_bare(
    audit: FastAudit, delta: Delta, now: int, agents: Any, first: StepReport, second: StepReport
) -> tuple[bool, bool]:
    """As `BareAuditor`: follow an encounter's one or two halves. Also says whether it was torn."""
    before = audit.ledger[u64(agents[0])].q, audit.ledger[u64(agents[1])].q
    row = delta.first[u64(before[0]), u64(before[1])] + 0
    for _ in range(first.draw if first.role != NONE else second.draw):
        if delta.bounds[u64(row)] == COINS:
            return False, False
        row += 1
    right = delta.results[u64(row), 0], delta.results[u64(row), 1]
    if first.role != NONE and not _follows(
        audit, now, agents[0], first.before, first.after, right[0]
    ):
        return False, False
    if second.role != NONE and not _follows(
        audit, now, agents[1], second.before, second.after, right[1]
    ):
        return False, False
    if first.before == first.after and second.before == second.after:
        return True, False
    audit.counters[0].changes += 1
    is_torn = (first.role == NONE and right[0] != before[0]) or (
        second.role == NONE and right[1] != before[1]
    )
    return not len(audit.always.kinds) or holds(audit.always, audit.counts), is_torn


@jit_inline
def lean_shares(delta: Delta, half: StepReport) -> tuple[int, int]:
    """`auditing.halves.lean_shares`."""
    pair = (half.partner, half.before) if half.role else (half.before, half.partner)
    row = delta.first[u64(pair[0]), u64(pair[1])] + 0
    moves_starter = moves_reactor = is_last = False
    while not is_last:
        moves_starter |= delta.results[u64(row), 0] != pair[0]
        moves_reactor |= delta.results[u64(row), 1] != pair[1]
        is_last = delta.bounds[u64(row)] == COINS
        row += 1
    if moves_starter == moves_reactor:
        return 1 - half.role, half.role
    whole = 1 if moves_reactor == (half.role == 1) else 0
    return whole, whole


@jit_cold
def accepts_name(names: Any, counters: Any, now: int, agent: int, name: int) -> bool:
    """Follow a new name. False if the agent had one, or another agent has this one."""
    if not len(names) or names[agent] != NONE:
        return False
    if name <= counters.highest_name:
        for other in range(len(names)):
            if names[other] == name:
                return False
    names[agent], counters.highest_name = name, max(name, counters.highest_name)
    counters.named, counters.named_at = counters.named + 1, now
    return True


@jit_inline
def may_have_ended(audit: FastAudit) -> bool:
    """After an encounter that changed a state."""
    counters, counts = audit.counters[0], audit.counts
    if audit.goal == CONSENSUS and counters.is_news and _agree(audit):
        counters.is_news = False
        return True
    if audit.goal == LIMIT or counters.debts:
        return False
    first, second = counters.active, counters.other_active
    if counts[u64(first)] and counts[u64(second)] > (first == second):
        return False
    return not _find_active(counts, audit.is_active, counters)


@jit_inline
def _follows(audit: FastAudit, now: int, agent: int, before: Any, after: Any, right: Any) -> bool:
    if audit.ledger[u64(agent)].q != before or after != right:
        return False
    if after == before:
        return True
    _recount(audit, before, after)
    return _may_change(audit, now, agent, before, after)


@jit_inline
def _may_change(audit: FastAudit, now: int, agent: int, before: Any, after: Any) -> bool:
    """Follow the agent's own state, and stir the change into the digest as `Tally.stir` does."""
    audit.ledger[u64(agent)].q, audit.seen[u64(after)] = after, True
    mixed = (u64(now) * BY_ENCOUNTER + u64(agent) * BY_AGENT) ^ audit.hashes[u64(after)]
    mixed = (mixed ^ (mixed >> u64(32))) * SCRAMBLE
    audit.counters[0].mix += mixed ^ (mixed >> u64(32))
    return bool(audit.may_move[u64(before), u64(after)])


@jit_inline
def _recount(audit: FastAudit, before: Any, after: Any) -> None:
    counts = audit.counts
    counts[u64(before)] -= 1
    counts[u64(after)] += 1
    if audit.goal == CONSENSUS and (counts[u64(before)] == 0 or counts[u64(after)] == 1):
        audit.counters[0].is_news = True


@jit_cold
def _first_free(ledger: Any, agent: int, state: int) -> int:
    for other in range(len(ledger)):
        if ledger[other].q == state and not ledger[other].debt and other != agent:
            return other
    return NONE


@jit_cold
def _find_active(counts: Any, is_active: Any, counters: Any) -> bool:
    for first in range(len(counts)):
        for second in range(len(counts) if counts[first] else 0):
            if is_active[first, second] and counts[second] > (first == second):
                counters.active, counters.other_active = first, second
                return True
    return False


@jit_inline
def _agree(audit: FastAudit) -> bool:
    agreed = NONE
    for state in range(len(audit.counts)):
        if audit.counts[state] or audit.lagging[state]:
            if audit.outputs[state] == NONE or (agreed != NONE and agreed != audit.outputs[state]):
                return False
            agreed = audit.outputs[state]
    return True
