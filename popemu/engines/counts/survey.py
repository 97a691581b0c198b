"""Looks at the states present: what can change, and whether the chain is silent or agreed."""

from typing import Any

from popemu.agents.events import COINS
from popemu.engines.compiled.compiling import jit_cold, jit_inline
from popemu.engines.counts.arrays import (
    ANY_OUTPUT,
    ASK_FOR_CHANGE,
    KEY,
    NO_OUTPUT,
    PLAYING,
    SILENT,
    Arrays,
    can_meet,
    row_of,
)


@jit_inline
def list_present(arrays: Arrays) -> int:
    """Fill in `present`, and give its length."""
    r, found = arrays.registers[0], 0
    for q in range(r.states):
        arrays.present[found] = q
        found += arrays.counts[q] > 0
    r.present = found
    return found


@jit_inline
def want(arrays: Arrays, a: int, b: int) -> bool:
    """Note that δ is needed for a pair. Gives whether there is room for another."""
    r = arrays.registers[0]
    arrays.wanted[r.wanted, 0], arrays.wanted[r.wanted, 1] = a, b
    r.wanted += 1
    return bool(r.wanted < len(arrays.wanted))


@jit_inline
def list_active(arrays: Arrays) -> bool:
    """Fill in `active` from `present`. False if δ is wanted for some pairs that can meet."""
    r, pairs = arrays.registers[0], arrays.pairs
    r.active = r.wanted = 0
    for q in range(r.states):
        arrays.is_surveyed[q] = arrays.counts[q] > 0
    for a in arrays.present[: r.present]:
        for b in arrays.present[: r.present]:
            row = row_of(pairs, a, b)
            if pairs[row, r.live]:
                arrays.active[r.active, 0], arrays.active[r.active, 1] = a, b
                arrays.active[r.active, 2] = row
                r.active += 1
            elif pairs[row, KEY] == 0:
                if not can_meet(arrays.counts, a, b):
                    arrays.is_surveyed[a] = False
                elif not want(arrays, a, b):
                    return False
    return bool(r.wanted == 0)


@jit_inline
def weigh(arrays: Arrays) -> float:
    """Fill in `weights`. Gives the chance of an outcome that moves a side that may read."""
    r, counts, total = arrays.registers[0], arrays.counts, 0.0
    for index in range(r.active):
        a, b, row = arrays.active[index, 0], arrays.active[index, 1], arrays.active[index, 2]
        total += float(counts[a]) * (counts[b] - (a == b)) * arrays.pairs[row, r.live]
        arrays.weights[index] = total
    return float(total / (float(r.n) * (r.n - 1) * COINS))


@jit_cold
def seek_change(arrays: Arrays) -> int:
    """Find a new proof that the chain is not silent. δ is wanted only if no known pair is one."""
    r, pairs = arrays.registers[0], arrays.pairs
    r.wanted = 0
    if r.allowed == 0:
        return SILENT
    list_present(arrays)
    r.work -= r.states // 8
    for a in arrays.present[: r.present]:
        r.work -= r.present // 4
        for b in arrays.present[: r.present]:
            if can_meet(arrays.counts, a, b):
                row = row_of(pairs, a, b)
                if pairs[row, r.allowed]:
                    r.proof_starter, r.proof_reactor = a, b
                    return PLAYING
                if pairs[row, KEY] == 0 and not want(arrays, a, b):
                    return ASK_FOR_CHANGE
    return ASK_FOR_CHANGE if r.wanted else SILENT


@jit_cold
def may_agree(counts: Any, outputs: Any, states: int) -> bool:
    """Whether these agents have one output, as far as their outputs are known."""
    agreed = ANY_OUTPUT
    for q in range(states):
        if counts[q] and outputs[q] != ANY_OUTPUT:
            if outputs[q] == NO_OUTPUT or (agreed != ANY_OUTPUT and agreed != outputs[q]):
                return False
            agreed = outputs[q]
    return True
