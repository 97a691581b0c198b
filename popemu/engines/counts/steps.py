"""One encounter at a time: drawing its two states, and carrying it out."""

from typing import Any

from popemu.engines.compiled.compiling import jit_cold, jit_inline
from popemu.engines.counts.arrays import COINS_OF, END, FIRST, MOVES, Arrays
from popemu.engines.counts.draws import below, uniform


@jit_cold
def plant_tree(tree: Any, counts: Any) -> None:
    """Make a Fenwick tree of the counts. Its length is a power of two."""
    for q in range(len(tree)):
        tree[q] = counts[q]
    for q in range(len(tree) - 1):
        tree[q | (q + 1)] += tree[q]


@jit_inline
def move_in_tree(tree: Any, source: int, target: int) -> None:
    """Move one agent."""
    # The loop has the same length for every state, so that its end is predicted.
    level = 1
    while level < len(tree):
        tree[source | (level - 1)] -= (source & level) == 0
        tree[target | (level - 1)] += (target & level) == 0
        level *= 2


@jit_inline
def draw_pair(rng: Any, tree: Any, n: int) -> tuple[int, int]:
    """The states of two different agents."""
    x, y = below(rng, n), below(rng, n - 1)
    y += y >= x
    a = b = 0
    level = len(tree) >> 1
    while level:
        left_of_a, left_of_b = tree[a + level - 1], tree[b + level - 1]
        # Masks, because the processor could not predict a branch here.
        past_a, past_b = (left_of_a - x - 1) >> 63, (left_of_b - y - 1) >> 63
        a, x = a + (level & past_a), x - (left_of_a & past_a)
        b, y = b + (level & past_b), y - (left_of_b & past_b)
        level >>= 1
    return a, b


@jit_inline
def draw_active(arrays: Arrays) -> tuple[int, int]:
    """A pair from `active`, by `weights`."""
    low, high = 0, arrays.registers[0].active - 1
    place = uniform(arrays.rng) * arrays.weights[high]
    while low < high:
        middle = (low + high) >> 1
        if arrays.weights[middle] < place:
            low = middle + 1
        else:
            high = middle
    return arrays.active[low, 0], arrays.active[low, 1]


@jit_inline
def draw_outcome(arrays: Arrays, row: int, coins: int) -> int:
    """One of so many coins, of which the first give the outcomes that move a side that may read.

    It gives the outcome's row, or -1 for any other coin.
    """
    live, k = arrays.registers[0].live, arrays.pairs[row, FIRST]
    if arrays.pairs[row, END] - k <= 1:
        return int(k)
    coin = below(arrays.rng, coins)
    if coin >= arrays.pairs[row, live]:
        return -1
    while True:
        coin -= arrays.outcomes[k, COINS_OF] * ((arrays.outcomes[k, MOVES] & live) != 0)
        if coin < 0:
            return int(k)
        k += 1


@jit_inline
def draw_mark(rng: Any, chances: Any) -> int:
    """A mark. Each chance is conditional on none of the marks before it."""
    mark = 0
    while chances[mark] < 1 and (chances[mark] == 0 or uniform(rng) >= chances[mark]):
        mark += 1
    return mark
