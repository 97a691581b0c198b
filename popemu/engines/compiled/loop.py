"""The kernel of a run: draw or read an encounter, play it, and audit what it commits."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from popemu.engines.compiled.agent_arrays import NONE, AgentArrays, Delta, StepReport, u64
from popemu.engines.compiled.compiling import compile_kernel, jit_inline, unlikely
from popemu.engines.compiled.fast_audit import (
    FastAudit,
    accepts,
    accepts_bare,
    accepts_name,
    lean_shares,
    may_have_ended,
)
from popemu.engines.compiled.kernels.table import Kernel
from popemu.engines.compiled.schedule import ScheduleRng, chosen_mark, next_word, uniform_pair
from popemu.network.models import Mark

# Why the kernel returned.
PLAYED, MAY_HAVE_ENDED, REJECTED = range(3)
_OMISSIVE = int(Mark.BOTH)


class Task(NamedTuple):
    """What one call of a kernel is to play."""

    now: int
    encounters: int
    cells: int
    leader: int
    # The halves of each role that are still to go until `stop.max_simulated`.
    starters_left: int
    reactors_left: int
    # The next sample is due after this many encounters, and then one every `stride`.
    due: int
    stride: int


class Done(NamedTuple):
    """Why a call returned, and what it counted."""

    status: int
    encounters: int
    omissions: int
    leader_omissions: int
    useful: int
    starter_halves: int
    reactor_halves: int
    samples: int
    torn: int


@jit_inline
def _is_accepted(
    audit: FastAudit, delta: Delta, now: int, agent: int, other: int, report: StepReport
) -> bool:
    if report.name != NONE and not accepts_name(
        audit.names, audit.counters[0], now, agent, report.name
    ):
        return False
    return report.role == NONE or accepts(audit, delta, now, agent, other, report)


@jit_inline
def take_sample(
    row: Any, audit: FastAudit, now: int, starter_halves: int, reactor_halves: int
) -> None:
    """Write one sample of the run's history into `row`."""
    row[0], row[1], row[2], row[3] = now, audit.counters[0].named, starter_halves, reactor_halves
    for state in range(len(audit.counts)):
        row[4 + state] = audit.counts[state]


@cache
def loop_for(kernel: Kernel, draws: bool, is_bare: bool) -> Callable[..., Done]:
    """With `draws`, the encounters come from `rng`; without, from the block's columns.

    With `is_bare`, no witness is sought.
    """
    meet, may_act = kernel.meet, kernel.may_act

    def loop(
        task: Task,
        arrays: AgentArrays,
        audit: FastAudit,
        rng: ScheduleRng,
        block: Any,
        samples: Any,
    ) -> Done:
        pair_words, omission_words, coin_words = rng.pairs, rng.omissions, rng.coins
        done = omissions = at_leader = useful = halves = reactor_halves = sampled = torn = 0
        status, due, n = PLAYED, task.due, len(arrays.agents)
        while status == PLAYED and done < task.encounters:
            end = min(due, task.encounters)
            while done < end:
                mark = coin = is_omissive = 0
                if draws:
                    pair_words, high, low = next_word(pair_words)
                    starter, reactor = uniform_pair(high, low, n)
                    if rng.threshold:
                        omission_words, high, low = next_word(omission_words)
                        is_omissive = high < rng.threshold
                    if rng.has_coins:
                        coin_words, coin, _ = next_word(coin_words)
                else:
                    starter, reactor = block[0][u64(done)], block[1][u64(done)]
                    mark, coin = block[2][u64(done)], block[3][u64(done)] if len(block[3]) else 0
                    is_omissive = (mark & _OMISSIVE) != 0
                if unlikely(starter == task.leader) or unlikely(reactor == task.leader):
                    if draws and at_leader >= rng.leader_budget:
                        is_omissive = 0
                    at_leader += is_omissive
                omissions += is_omissive
                done += 1
                if not may_act(arrays, starter, reactor, task.leader):
                    continue
                if draws:
                    mark = chosen_mark(rng, low) * is_omissive
                cell = task.cells >> (4 * mark)
                first, second = meet(arrays, starter, reactor, cell & 3, (cell >> 2) & 3, coin)
                # NONE has every bit set, so this asks at once whether all four are NONE.
                if (first.role & first.name & second.role & second.name) == NONE:
                    continue
                now = task.now + done
                useful += mark == 0
                if is_bare:
                    halves, reactor_halves = halves + 2, reactor_halves + 1
                    is_accepted, is_torn = accepts_bare(
                        audit, arrays.delta, now, (starter, reactor), first, second
                    )
                    torn += is_torn
                else:
                    if len(arrays.moves) and second.role != NONE:
                        # The handshake is lean, and only its reactor takes halves.
                        starters, reactors = lean_shares(arrays.delta, second)
                        halves += starters + reactors
                        reactor_halves += reactors
                    else:
                        halves += (first.role != NONE) + (second.role != NONE)
                        reactor_halves += (first.role == 1) + (second.role == 1)
                    is_accepted = _is_accepted(
                        audit, arrays.delta, now, starter, reactor, first
                    ) and _is_accepted(audit, arrays.delta, now, reactor, starter, second)
                if not is_accepted:
                    status = REJECTED
                    break
                has_moved = (first.before != first.after) | (second.before != second.after)
                if (has_moved and may_have_ended(audit)) or (
                    reactor_halves >= task.reactors_left
                    and halves - reactor_halves >= task.starters_left
                ):
                    status = MAY_HAVE_ENDED
                    break
            if done == due:
                take_sample(
                    samples[sampled],
                    audit,
                    task.now + done,
                    halves - reactor_halves,
                    reactor_halves,
                )
                sampled, due = sampled + 1, due + task.stride
        starters = halves - reactor_halves
        return Done(
            status, done, omissions, at_leader, useful, starters, reactor_halves, sampled, torn
        )

    variant = ("drawn" if draws else "given") + "_bare" * is_bare
    return compile_kernel(loop, meet.__module__, variant)
