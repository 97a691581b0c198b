"""Batches: the encounters before some agent takes part twice, played all at once.

The method is that of Berenbrink, Hammer, Kaaser, Meyer, Penschuck and Tran (ESA 2020).
"""

from typing import Any

from popemu.agents.events import COINS
from popemu.engines.compiled.compiling import jit_cold, jit_inline
from popemu.engines.counts.arrays import (
    BOTH,
    COINS_OF,
    END,
    FIRST,
    MOVES,
    NOBODY,
    REACTOR,
    STARTER,
    Arrays,
    can_meet,
    row_of,
)
from popemu.engines.counts.draws import below, binomial, hypergeometric
from popemu.engines.counts.survey import may_agree


@jit_inline
def choose_agents(arrays: Arrays, size: int) -> None:
    """Split the counts into the starters and the reactors of so many encounters, and the rest."""
    r = arrays.registers[0]
    for q in range(r.states):
        arrays.rest[q], arrays.starters[q], arrays.reactors[q] = arrays.counts[q], 0, 0
    present = arrays.present[: r.present]
    _take(arrays.rng, present, arrays.rest, r.n, size, arrays.starters)
    _take(arrays.rng, present, arrays.rest, r.n - size, size, arrays.reactors)


@jit_cold
def _take(rng: Any, present: Any, urn: Any, total: int, sample: int, taken: Any) -> None:
    for q in present:
        taken[q] = hypergeometric(rng, urn[q], total, sample)
        total, sample = total - urn[q], sample - taken[q]
        urn[q] -= taken[q]


@jit_cold
def take_one(rng: Any, urn: Any, total: int) -> int:
    """Remove an agent at random from an urn, and give its state."""
    q = _find(urn, below(rng, total))
    urn[q] -= 1
    return q


@jit_inline
def _find(urn: Any, place: int) -> int:
    q = 0
    while place >= urn[q]:
        q, place = q + 1, place - urn[q]
    return q


@jit_inline
def may_stop_inside(arrays: Arrays) -> bool:
    """Whether the order of the chosen encounters could matter. The rest mostly rule that out."""
    r, pairs, rest = arrays.registers[0], arrays.pairs, arrays.rest
    may_fall_silent = r.allowed != NOBODY and not can_meet(rest, r.proof_starter, r.proof_reactor)
    is_close = r.agreement and may_agree(rest, arrays.outputs, r.states)
    for index in range(r.active):
        a, b, row = arrays.active[index, 0], arrays.active[index, 1], arrays.active[index, 2]
        if may_fall_silent and can_meet(rest, a, b):
            may_fall_silent, r.proof_starter, r.proof_reactor = False, a, b
        if arrays.starters[a] and arrays.reactors[b]:
            if pairs[row, FIRST] == pairs[row, END]:
                return True
            if is_close:
                # Agreement is reported only when a state comes or goes.
                if not (rest[a] and rest[b]):
                    return True
                for k in range(pairs[row, FIRST], pairs[row, END]):
                    if not (rest[arrays.outcomes[k, 0]] and rest[arrays.outcomes[k, 1]]):
                        return True
    return bool(may_fall_silent)


@jit_inline
def play_at_once(arrays: Arrays, size: int) -> None:
    """Pair the starters with the reactors at random, and carry out what they do."""
    r, reactors = arrays.registers[0], arrays.reactors
    unpaired, index = size, 0
    # `active` is sorted by starter. Those that can change nothing get the reactors left over.
    while index < r.active:
        a = arrays.active[index, 0]
        sample, total = arrays.starters[a], unpaired
        unpaired -= sample
        for b in arrays.present[: r.present]:
            if sample == 0:
                break
            met = hypergeometric(arrays.rng, reactors[b], total, sample)
            total, sample = total - reactors[b], sample - met
            if met:
                reactors[b] -= met
                _meet(arrays, a, b, met)
        while index < r.active and arrays.active[index, 0] == a:
            index += 1
    r.played += size
    r.has_batched = True


@jit_inline
def _meet(arrays: Arrays, a: int, b: int, times: int) -> None:
    r, outcomes, counts = arrays.registers[0], arrays.outcomes, arrays.counts
    row, coins = row_of(arrays.pairs, a, b), COINS
    for k in range(arrays.pairs[row, FIRST], arrays.pairs[row, END]):
        if not outcomes[k, MOVES] & r.live:
            continue
        share = outcomes[k, COINS_OF]
        left = times if share == coins else binomial(arrays.rng, times, share / coins)
        times, coins = times - left, coins - share
        mark = 0
        while left:
            chance = arrays.chances[mark]
            count = left if chance == 1 else binomial(arrays.rng, left, chance)
            moved = outcomes[k, MOVES] & arrays.readers[mark]
            if moved & STARTER:
                counts[a] -= count
                counts[outcomes[k, 0]] += count
            if moved & REACTOR:
                counts[b] -= count
                counts[outcomes[k, 1]] += count
            arrays.marked[mark] += count
            r.changes += count * (moved != 0)
            r.torn += count * (moved != 0 and moved != BOTH and outcomes[k, MOVES] == BOTH)
            left, mark = left - count, mark + 1


@jit_cold
def collide(rng: Any, counts: Any, rest: Any, n: int, size: int) -> tuple[int, int]:
    """The states in the encounter that ends a batch. At least one of its agents took part."""
    used, fresh = 2 * size, n - 2 * size
    kind = below(rng, used - 1 + 2 * fresh)
    first = _find_used(counts, rest, below(rng, used), NOBODY)
    if kind < used - 1:
        return first, _find_used(counts, rest, below(rng, used - 1), first)
    other = _find(rest, below(rng, fresh))
    return (first, other) if kind < used - 1 + fresh else (other, first)


@jit_inline
def _find_used(counts: Any, rest: Any, place: int, without: int) -> int:
    q = -1
    while place >= 0:
        q += 1
        place -= counts[q] - rest[q] - (q == without)
    return q
