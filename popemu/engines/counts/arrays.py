"""What the kernel works on, and the names of the places in it."""

from typing import Any, NamedTuple

import numpy as np

from popemu.engines.compiled.compiling import jit_inline

# Sets of sides: those that read under a mark, or that an outcome moves.
STARTER, REACTOR, BOTH = 1, 2, 3
# A row of `pairs`. Columns 0 to 3 hold the coins whose outcome moves one of that set of sides.
# Its outcomes are the rows from FIRST up to END, and there are none if the rule raises.
KEY, FIRST, END, COLUMNS = 4, 5, 6, 7
# A row of `outcomes`, after the two new states.
COINS_OF, MOVES = 2, 3
# In `outputs`: a state that agrees with none, and one whose output raises.
NO_OUTPUT, ANY_OUTPUT = -1, -2
# Ways to play, as bits.
STEPS, BATCHES, JUMPS = 1, 2, 4
# Why the kernel returns. STILL: nothing can change under the marks of this stretch.
PLAYING, BROKEN, SILENT, AGREED, CHANGED, UNTIL, WORK, STILL, RAISES, ASK, ASK_FOR_CHANGE = range(
    11
)
# Batches and jumps look at every pair of the states present, so there must not be more than this.
MAX_SURVEYED = 1024
NOBODY = -1
_MAX_WANTED = 4096

REGISTERS = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("n", "states", "modes"),
            # The call. `live` is the sides that may read now; `allowed` those that silence is
            # judged by, or NOBODY.
            *("limit", "work", "live", "allowed", "agreement", "each_change"),
            # Its results.
            *("played", "changes", "torn", "wanted", "has_batched"),
            # Whether Python has found that the conditions hold, where the kernel was unsure.
            "is_vouched_for",
            # The last survey.
            *("present", "active"),
            # The next encounter's states, if they are drawn already.
            *("next_starter", "next_reactor"),
            # A pair that shows that the chain is not silent.
            *("proof_starter", "proof_reactor"),
            # Single steps still to play before choosing again, and those not yet spent on asking δ.
            *("steps_left", "credit"),
        )
    ]
)


class Arrays(NamedTuple):
    """States are numbers here. The kernel allocates nothing, so its room to work is here too."""

    registers: Any
    rng: Any
    # By mark: its probability, the sides that read, and the encounters that were given it.
    chances: Any
    readers: Any
    marked: Any
    # δ so far: a hash table, and the outcomes that its rows point to.
    pairs: Any
    outcomes: Any
    # The pairs for which the kernel needs δ.
    wanted: Any
    # By state. `tree` is a Fenwick tree of the counts, for single steps.
    counts: Any
    outputs: Any
    tree: Any
    # The survey: the states present; by state, whether all its pairs were seen; and the starter,
    # reactor and row of each pair that can change something, with a running sum of its weight.
    present: Any
    is_surveyed: Any
    active: Any
    weights: Any
    # By state: a batch's starters and reactors, and the agents that it leaves alone.
    starters: Any
    reactors: Any
    rest: Any


def allocate(rng: Any, readers: list[int]) -> Arrays:
    """Arrays with no room for states yet."""
    return Arrays(*[np.zeros(0, np.int64)] * len(Arrays._fields))._replace(
        registers=np.zeros(1, REGISTERS),
        rng=rng,
        chances=np.zeros(len(readers)),
        readers=np.array(readers, np.int64),
        marked=np.zeros(len(readers), np.int64),
        wanted=np.zeros((_MAX_WANTED, 2), np.int64),
    )


def with_room(arrays: Arrays, states: int) -> Arrays:
    """The same counts, with room for at least so many states. The outputs are lost."""
    room = 1 << (states - 1).bit_length()
    names = ("counts", "outputs", "tree", "present", "is_surveyed", "starters", "reactors", "rest")
    by_state = {name: np.zeros(room, np.int64) for name in names}
    by_state["counts"][: len(arrays.counts)] = arrays.counts
    pairs = min(room, MAX_SURVEYED) ** 2
    return arrays._replace(
        **by_state, active=np.zeros((pairs, 3), np.int64), weights=np.zeros(pairs)
    )


@jit_inline
def key_of(a: int, b: int) -> int:
    """What stands for a pair of states in the hash table. It is never 0."""
    return (a << 32) + b + 1


@jit_inline
def row_of(pairs: Any, a: int, b: int) -> int:
    """The pair's row, or the empty row where it belongs. It runs in Python too."""
    key, mask = key_of(a, b), len(pairs) - 1
    row = ((a * 0x9E3779B9 + b * 0x6A09E667) & 0xFFFFFFFF) * len(pairs) >> 32
    while pairs[row, KEY] != key and pairs[row, KEY] != 0:
        row = (row + 1) & mask
    return row


@jit_inline
def can_meet(counts: Any, a: int, b: int) -> bool:
    """Whether two different agents hold these states."""
    return bool(counts[a] > 0 and counts[b] > (a == b))
