"""The kernel: it chooses among steps, batches and jumps, and stops at the very encounter."""

import math
from typing import Any

from popemu.agents.events import COINS
from popemu.engines.compiled.compiling import compile_kernel, jit_cold, jit_inline, unlikely
from popemu.engines.compiled.conditions import Program, holds
from popemu.engines.counts import batches, steps, survey
from popemu.engines.counts.arrays import (
    AGREED,
    ASK,
    BATCHES,
    BROKEN,
    CHANGED,
    END,
    FIRST,
    JUMPS,
    KEY,
    MAX_SURVEYED,
    MOVES,
    NOBODY,
    PLAYING,
    RAISES,
    REACTOR,
    STARTER,
    STEPS,
    STILL,
    UNTIL,
    WORK,
    Arrays,
    can_meet,
    row_of,
)
from popemu.engines.counts.draws import binomial, disjoint_encounters, failures

# Costs, in single steps.
ASKING = 400
_HYPERGEOMETRIC = 4
# What `_choose` gives when it is no mode.
_MUST_ASK = 0


@jit_inline
def _jump_cost(arrays: Arrays) -> int:
    return int(2 + arrays.registers[0].active // 8)


@jit_inline
def _batch_cost(arrays: Arrays) -> int:
    r = arrays.registers[0]
    return int(8 + r.states // 4 + _HYPERGEOMETRIC * (r.present * r.present + r.active) // 2)


@jit_inline
def _choose(arrays: Arrays) -> int:
    """The cheapest way to play the next encounters."""
    r = arrays.registers[0]
    modes = r.modes & ~BATCHES if r.each_change else r.modes
    if survey.list_present(arrays) > MAX_SURVEYED or not modes & (BATCHES | JUMPS):
        return STEPS
    r.work -= (r.states + r.present * r.present) // 8
    if not survey.list_active(arrays):
        # Steps need δ only for pairs that do meet. Ask for the others once steps have cost as much.
        if modes & STEPS and r.credit < ASKING * r.wanted:
            return STEPS
        r.credit = max(0, r.credit - ASKING * r.wanted)
        return _MUST_ASK
    best, cost = STEPS, 1.0 if modes & STEPS else math.inf
    if modes & JUMPS:
        jumping = survey.weigh(arrays) * _jump_cost(arrays)
        if jumping < cost:
            best, cost = JUMPS, jumping
    size = min(0.63 * math.sqrt(r.n), r.limit - r.played)
    return BATCHES if modes & BATCHES and _batch_cost(arrays) < cost * size else best


@jit_inline
def _judge(arrays: Arrays, program: Program) -> int:
    """BROKEN, SILENT, ASK_FOR_CHANGE or PLAYING."""
    r = arrays.registers[0]
    if len(program.kinds):
        if not (r.is_vouched_for or holds(program, arrays.counts)):
            return BROKEN
        r.is_vouched_for = False
    if r.allowed != NOBODY and unlikely(
        r.proof_starter == NOBODY or not can_meet(arrays.counts, r.proof_starter, r.proof_reactor)
    ):
        return survey.seek_change(arrays)
    return PLAYING


@jit_cold
def _mark_the_rest(rng: Any, chances: Any, marked: Any, played: int) -> None:
    """Where no mark could have mattered none was drawn, so those are drawn together."""
    for count in marked:
        played -= count
    for mark in range(len(marked)):
        count = binomial(rng, played, chances[mark])
        marked[mark] += count
        played -= count


def _play(arrays: Arrays, program: Program) -> tuple[int, int]:
    r, rng, counts, pairs = arrays.registers[0], arrays.rng, arrays.counts, arrays.pairs
    r.played = r.changes = r.torn = 0
    for mark in range(len(arrays.marked)):
        arrays.marked[mark] = 0
    span = 1
    while span < r.states:
        span *= 2
    tree = arrays.tree[:span]
    if r.steps_left:
        steps.plant_tree(tree, counts)
    # A batch whose order matters is played in order. What is left of it when the chain stops is
    # dropped, which is exact because no stop looks ahead.
    jumps_left = batch_left = size = 0
    status, reason, must_judge = PLAYING, PLAYING, True
    while True:
        if must_judge:
            status, must_judge = _judge(arrays, program), False
            if status or reason:
                break
        if r.played == r.limit:
            status = UNTIL
            break
        if r.work <= 0 and r.played and not size:
            status = WORK
            break

        is_jump = False
        if unlikely(r.next_starter != NOBODY):
            a, b, r.next_starter = r.next_starter, r.next_reactor, NOBODY
        elif r.steps_left:
            a, b = steps.draw_pair(rng, tree, r.n)
            r.steps_left -= 1
        elif batch_left:
            a = batches.take_one(rng, arrays.starters, batch_left)
            b = batches.take_one(rng, arrays.reactors, batch_left)
            batch_left -= 1
        elif size:
            a, b = batches.collide(rng, counts, arrays.rest, r.n, size)
            size = 0
        elif jumps_left:
            chance = survey.weigh(arrays)
            r.played += failures(rng, chance, r.limit - r.played)
            if r.played == r.limit:
                status = UNTIL if chance > 0 else STILL
                break
            a, b = steps.draw_active(arrays)
            jumps_left, is_jump = jumps_left - 1, True
            r.work -= _jump_cost(arrays)
        else:
            mode = _choose(arrays)
            # So many that the survey is a small part of their cost.
            run = min(64 + r.states + r.present * r.present, 1 << 20)
            if mode == _MUST_ASK:
                status = ASK
                break
            if mode == STEPS:
                r.steps_left = run
                r.credit = min(r.credit + run, 1 << 40)
                steps.plant_tree(tree, counts)
            elif mode == JUMPS:
                jumps_left = run
            else:
                size = min(disjoint_encounters(rng, r.n), r.limit - r.played)
                r.work -= _batch_cost(arrays)
                batches.choose_agents(arrays, size)
                if batches.may_stop_inside(arrays):
                    batch_left = size
                else:
                    batches.play_at_once(arrays, size)
                    if r.played < r.limit:
                        # Its end tells of the next encounter, so that is kept even past a stop.
                        a, b = batches.collide(rng, counts, arrays.rest, r.n, size)
                        r.next_starter, r.next_reactor = a, b
                    size, must_judge = 0, True
            continue

        r.work -= 1
        row = row_of(pairs, a, b)
        if unlikely(pairs[row, KEY] == 0):
            r.next_starter, r.next_reactor, r.wanted = a, b, 0
            survey.want(arrays, a, b)
            status = ASK
            break
        r.played += 1
        if not pairs[row, r.live]:
            continue
        k = steps.draw_outcome(arrays, row, pairs[row, r.live] if is_jump else COINS)
        if k < 0:
            continue
        mark = steps.draw_mark(rng, arrays.chances)
        if unlikely(pairs[row, FIRST] == pairs[row, END]) and arrays.readers[mark]:
            r.next_starter, r.next_reactor, r.played = a, b, r.played - 1
            status = RAISES
            break
        arrays.marked[mark] += 1
        moved = arrays.readers[mark] and arrays.readers[mark] & arrays.outcomes[k, MOVES]
        if not moved:
            continue

        c = arrays.outcomes[k, 0] if moved & STARTER else a
        d = arrays.outcomes[k, 1] if moved & REACTOR else b
        has_come = counts[c] == 0 or counts[d] == 0
        counts[a] -= 1
        counts[b] -= 1
        counts[c] += 1
        counts[d] += 1
        r.changes += 1
        r.torn += moved != arrays.outcomes[k, MOVES]
        if r.steps_left:
            steps.move_in_tree(tree, a, c)
            steps.move_in_tree(tree, b, d)
        elif is_jump and not (arrays.is_surveyed[c] and arrays.is_surveyed[d]):
            jumps_left = 0
        must_judge, reason = True, CHANGED if r.each_change else PLAYING
        has_gone = counts[a] == 0 or counts[b] == 0
        if r.agreement and (has_come or has_gone):
            r.work -= r.states // 8
            if survey.may_agree(counts, arrays.outputs, r.states):
                reason = AGREED
    _mark_the_rest(rng, arrays.chances, arrays.marked, r.played)
    return status, reason


#: Plays up to `limit` encounters. Gives why it returns, and AGREED or CHANGED if that is due.
run = compile_kernel(_play)
