"""The kernel for a bare deterministic protocol on a perfect network: `direct` in TW.

Every encounter commits two halves here, and whether they change anything is random. So a batch is
played with no branch at all, and then the fast audit reads the halves that changed a state. The
others oblige nobody.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from popemu.engines.compiled.agent_arrays import MAX_STATES, AgentArrays, Delta, u64
from popemu.engines.compiled.compiling import compile_kernel, jit_inline, prefetch
from popemu.engines.compiled.fast_audit import FastAudit, accepts_both, may_have_ended
from popemu.engines.compiled.loop import MAY_HAVE_ENDED, PLAYED, REJECTED, Done, Task, take_sample
from popemu.engines.compiled.schedule import ScheduleRng, Words, next_word, uniform_pair

BATCH = 512
# More agents than this do not fit in the nearest caches.
MANY_AGENTS = 1 << 15
# `before` and `after` each hold two states: the starter's in the low 16 bits.
_CHANGE = np.dtype([(f, np.uint32) for f in ("starter", "reactor", "before", "after", "offset")])
_SHIFT = MAX_STATES.bit_length()


class Batch(NamedTuple):
    """δ packed for this kernel, and room for one batch."""

    # δ in one look-up: `after`, by the starter's state << _SHIFT | the reactor's.
    table: Any
    # With many agents: the starter and the reactor of each encounter.
    pairs: Any
    changes: Any


def batch_for(delta: Delta) -> Batch | None:
    """None if δ is randomized."""
    size = len(delta.first)
    if len(delta.results) > size * size:
        return None
    table = np.zeros((size, 1 << _SHIFT), dtype=np.uint32)
    table[:, :size] = (delta.results[:, 0] | delta.results[:, 1] << 16).reshape(size, size)
    pairs = np.zeros(2 * BATCH, dtype=np.uint32)
    return Batch(table.ravel(), pairs, np.zeros(BATCH + 1, dtype=_CHANGE))


@jit_inline
def _unpack(states: Any) -> tuple[Any, Any]:
    return u64(states) & u64(0xFFFF), u64(states) >> u64(16)


@jit_inline
def _draw_ahead(agents: Any, words: Words, count: int, pairs: Any) -> Words:
    """Send for the agents of these encounters all at once, which is faster than one by one."""
    for offset in range(count):
        words, high, low = next_word(words)
        starter, reactor = uniform_pair(high, low, len(agents))
        pairs[u64(2 * offset)], pairs[u64(2 * offset + 1)] = starter, reactor
        prefetch(agents, starter)
        prefetch(agents, reactor)
    return words


@jit_inline
def _play(agents: Any, words: Words, count: int, batch: Batch, is_drawn: bool) -> tuple[Words, int]:
    changes = 0
    for offset in range(count):
        if is_drawn:
            starter, reactor = batch.pairs[u64(2 * offset)], batch.pairs[u64(2 * offset + 1)]
        else:
            words, high, low = next_word(words)
            starter, reactor = uniform_pair(high, low, len(agents))
        first, second = agents[u64(starter)], agents[u64(reactor)]
        before, after = (
            np.uint32(first.q | second.q << 16),
            batch.table[u64(first.q << _SHIFT | second.q)],
        )
        first.q, second.q = _unpack(after)
        # Always written, and written over unless something changed.
        row = batch.changes[u64(changes)]
        row.starter, row.reactor, row.offset = starter, reactor, offset
        row.before, row.after = before, after
        changes += before != after
    return words, changes


@jit_inline
def _audit_change(audit: FastAudit, delta: Delta, now: int, row: Any) -> int:
    before, after = _unpack(row.before), _unpack(row.after)
    if not accepts_both(audit, delta, now, (row.starter, row.reactor), before, after):
        return REJECTED
    return MAY_HAVE_ENDED if may_have_ended(audit) else PLAYED


@jit_inline
def _undo(agents: Any, row: Any) -> None:
    agents[row.starter].q, agents[row.reactor].q = _unpack(row.before)


@cache
def direct_loop(is_large: bool) -> Callable[..., Done]:
    """The kernel, compiled on its first use. `is_large` suits more than `MANY_AGENTS`."""

    def loop(
        task: Task,
        arrays: AgentArrays,
        audit: FastAudit,
        rng: ScheduleRng,
        batch: Batch,
        samples: Any,
    ) -> Done:
        words, status, due = rng.pairs, PLAYED, task.due
        wanted = max(task.starters_left, task.reactors_left)
        done = sampled = 0
        while status == PLAYED and done < task.encounters:
            count = min(due, task.encounters, wanted, done + BATCH) - done
            if is_large:
                words = _draw_ahead(arrays.agents, words, count, batch.pairs)
            words, changes = _play(arrays.agents, words, count, batch, is_large)
            for index in range(changes if is_large else 0):
                prefetch(audit.ledger, batch.changes[u64(index)].starter)
                prefetch(audit.ledger, batch.changes[u64(index)].reactor)
            for index in range(changes):
                row = batch.changes[u64(index)]
                status = _audit_change(audit, arrays.delta, task.now + done + row.offset + 1, row)
                if status != PLAYED:
                    count = row.offset + 1
                    for later in range(changes - 1, index, -1):
                        _undo(arrays.agents, batch.changes[later])
                    break
            done += count
            if status == PLAYED and done == wanted:
                status = MAY_HAVE_ENDED
            if done == due:
                take_sample(samples[sampled], audit, task.now + done, done, done)
                sampled, due = sampled + 1, due + task.stride
        return Done(status, done, 0, 0, done, done, done, sampled, 0)

    return compile_kernel(loop, "large" if is_large else "small")
