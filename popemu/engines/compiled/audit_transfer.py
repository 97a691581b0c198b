"""Passing the audit's state between the `Auditor` and the kernel's `FastAudit`."""

from typing import Any

import numpy as np

from popemu.agents.errors import EmulationError, RuleError
from popemu.agents.events import Half, Role, State, text_of
from popemu.auditing.auditor import Auditor, Snapshot
from popemu.auditing.tally import state_hash
from popemu.engines.compiled import fast_audit
from popemu.engines.compiled.agent_arrays import NONE
from popemu.engines.compiled.conditions import assemble
from popemu.engines.compiled.engine import KernelEngine
from popemu.engines.compiled.fast_audit import FastAudit

_GOALS = {"limit": fast_audit.LIMIT, "silent": fast_audit.SILENT, "consensus": fast_audit.CONSENSUS}


def to_fast_audit(auditor: Auditor, engine: KernelEngine) -> FastAudit:
    """The auditor must have found nothing, and the engine not have played past it."""
    plan, witness, number = auditor.plan, auditor.matcher.witness, engine.number
    states, delta = engine.states, engine.arrays.delta
    size = len(states) + 1
    ledger = np.zeros(plan.system.n, dtype=fast_audit.LEDGER)
    ledger["q"] = np.fromiter(map(number.get, auditor.states), np.uint32)
    counts, lagging = np.zeros((2, size), dtype=np.int64)
    for agent, debt in witness.debts.items():
        pair = number[debt.before], number[debt.partner]
        row = delta.first[pair[::-1] if debt.role else pair] + debt.draw
        ledger["debt"][agent] = 1 + 2 * row + debt.role
        lagging[pair[0]] += 1
    counts[[number[state] for state in witness.counts]] = list(witness.counts.values())
    # With no names to give, there is none to watch.
    is_naming = 0 < auditor.named < plan.system.n
    names = engine.names()[: plan.system.n if is_naming else 0].copy()
    counters = np.zeros(1, dtype=fast_audit.COUNTERS)
    # No agent is in the last state, so the search for an active pair starts afresh.
    counters[0] = (
        *(auditor.tally.mix, auditor.matcher.changes, len(witness.debts)),
        *(auditor.named, auditor.named_at, names.max(initial=NONE), size - 1, size - 1, True),
    )
    return FastAudit(
        counters,
        ledger,
        names,
        counts,
        lagging,
        seen=np.array([*(state in auditor.seen for state in states), False]),
        hashes=np.array([*map(state_hash, states), 0], dtype=np.uint64),
        outputs=_outputs(auditor, states),
        may_move=_may_move(auditor, states),
        is_active=_is_active(engine, plan.movers),
        always=assemble(plan.expectations.always, states),
        goal=_GOALS[plan.goal],
    )


def to_auditor(audit: FastAudit, auditor: Auditor, engine: KernelEngine) -> None:
    """Hand all that the fast audit has followed back to the auditor."""
    states, delta, counters = engine.states, engine.arrays.delta, audit.counters[0]
    if not np.array_equal(audit.ledger["q"], engine.arrays.agents["q"]):
        raise EmulationError("a kernel changed a state with no half; please report this")
    debts = {}
    for agent in np.flatnonzero(audit.ledger["debt"]).tolist():
        row, role = divmod(int(audit.ledger["debt"][agent]) - 1, 2)
        index = int(np.searchsorted(delta.first.ravel(), row, side="right")) - 1
        pair, draw = divmod(index, len(delta.first)), row - int(delta.first.flat[index])
        after = states[delta.results[row, role]]
        debts[agent] = Half(Role(role), states[pair[role]], after, states[pair[1 - role]], draw)
    has_new_names = counters["named"] != auditor.named
    snapshot = Snapshot(
        states=[states[q] for q in audit.ledger["q"].tolist()],
        debts=debts,
        changes=int(counters["changes"]),
        seen={states[q] for q in np.flatnonzero(audit.seen)},
        names=[engine.name(name) for name in audit.names.tolist()] if has_new_names else None,
        named_at=int(counters["named_at"]),
    )
    auditor.restore(snapshot)


def present(counts: Any, states: list[State]) -> dict[State, int]:
    """A kernel's counts by state, with no zeros."""
    return {state: count for state, count in zip(states, counts, strict=False) if count}


def _outputs(auditor: Auditor, states: list[State]) -> Any:
    numbers: dict[str | None, int] = {None: NONE}
    outputs = np.full(len(states) + 1, NONE, dtype=np.int64)
    for index, state in enumerate(states if auditor.plan.goal == "consensus" else ()):
        try:
            outputs[index] = numbers.setdefault(auditor.plan.protocol.output(state), len(numbers))
        except RuleError:
            continue  # The state may never be reached.
    return outputs


def _may_move(auditor: Auditor, states: list[State]) -> Any:
    texts, may_move = list(map(text_of, states)), np.zeros((len(states) + 1,) * 2, dtype=np.bool_)
    may_move[:-1, :-1] = True
    for allows in auditor.plan.expectations.moves.values():
        may_move[:-1, :-1] &= np.array([[allows(old, new) for new in texts] for old in texts])
    return may_move


def _is_active(engine: KernelEngine, movers: tuple[Role, ...]) -> Any:
    first, results, _ = engine.arrays.delta
    starts = first.ravel().astype(np.int64)
    pairs = np.repeat(np.arange(first.size), np.diff(starts, append=len(results)))
    moves = results != np.stack(np.divmod(pairs, len(first)), axis=1)
    changes = moves[:, list(map(int, movers))].any(axis=1)
    return np.logical_or.reduceat(changes, starts).reshape(first.shape)
