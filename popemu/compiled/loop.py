"""The kernel of a run: draw or read an encounter, play it, and screen what it commits."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from popemu.auditing import tally
from popemu.compiled import conditions, screen
from popemu.compiled.screen import Screen, accepts, accepts_name, may_have_ended
from popemu.network.kernels.compiling import fingerprint, kernel, part
from popemu.network.kernels.engine import Meet
from popemu.network.kernels.schedule import Lottery, next_word, proposed_mark, uniform_pair
from popemu.network.kernels.world import NONE, Delta, Told, World, at
from popemu.network.models import Mark

# Why the kernel returned.
PLAYED, MAY_HAVE_ENDED, REJECTED = range(3)
_OMISSIVE = int(Mark.BOTH)


class Task(NamedTuple):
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
    status: int
    encounters: int
    omissions: int
    leader_omissions: int
    useful: int
    starter_halves: int
    reactor_halves: int
    samples: int


@part
def _screened(audit: Screen, delta: Delta, now: int, agent: int, other: int, told: Told) -> bool:
    if told.name != NONE and not accepts_name(
        audit.names, audit.counters[0], now, agent, told.name
    ):
        return False
    return told.role == NONE or accepts(audit, delta, now, agent, other, told)


@cache
def loop_for(meet: Meet, draws: bool) -> Callable[..., Done]:
    """With `draws`, the encounters come from the lottery; without, from the block's columns."""
    version = fingerprint(__file__, screen.__file__, conditions.__file__, tally.__file__)

    def loop(
        task: Task, world: World, audit: Screen, lottery: Lottery, block: Any, samples: Any
    ) -> Done:
        pair_words, omission_words, coin_words = lottery.pairs, lottery.omissions, lottery.coins
        done = omissions = at_leader = useful = halves = reactor_halves = sampled = 0 * version
        status, due, n = PLAYED, task.due, len(world.agents)
        while status == PLAYED and done < task.encounters:
            end = min(due, task.encounters)
            while done < end:
                mark = coin = 0
                if draws:
                    pair_words, high, low = next_word(pair_words)
                    starter, reactor = uniform_pair(high, low, n)
                    if lottery.threshold and omissions < lottery.budget:
                        omission_words, high, low = next_word(omission_words)
                        mark = proposed_mark(lottery, high, low, starter, reactor)
                    if lottery.has_coins:
                        coin_words, coin, _ = next_word(coin_words)
                else:
                    starter, reactor = block[0][at(done)], block[1][at(done)]
                    mark, coin = block[2][at(done)], block[3][at(done)] if len(block[3]) else 0
                if (starter == task.leader) | (reactor == task.leader):
                    if draws and at_leader >= lottery.leader_budget:
                        mark = 0
                    at_leader += (mark & _OMISSIVE) != 0
                omissions += (mark & _OMISSIVE) != 0
                done += 1
                cell = task.cells >> (4 * mark)
                first, second = meet(world, starter, reactor, cell & 3, (cell >> 2) & 3, coin)
                if (first.role & first.name & second.role & second.name) == NONE:
                    continue
                now = task.now + done
                useful += mark == 0
                halves += (first.role != NONE) + (second.role != NONE)
                reactor_halves += (first.role == 1) + (second.role == 1)
                if not (
                    _screened(audit, world.delta, now, starter, reactor, first)
                    and _screened(audit, world.delta, now, reactor, starter, second)
                ):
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
                row, sampled, due = samples[sampled], sampled + 1, due + task.stride
                row[0], row[1] = task.now + done, audit.counters[0].named
                row[2], row[3] = halves - reactor_halves, reactor_halves
                for state in range(len(audit.counts)):
                    row[4 + state] = audit.counts[state]
        starter_halves = halves - reactor_halves
        return Done(
            status, done, omissions, at_leader, useful, starter_halves, reactor_halves, sampled
        )

    return kernel(loop)
