"""The uniform scheduler and the adversary, drawing the very words that NumPy's PCG64 would."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.extending import intrinsic

from popemu.engines.compiled.compiling import jit_inline
from popemu.network.adversary import threshold
from popemu.network.schedule import Schedule
from popemu.network.schedulers.uniform import UniformPairs

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_UNLIMITED = 2**62
word: Any = np.uint64
signed: Any = np.int64


class Words(NamedTuple):
    """PCG64's state and increment, each in two halves."""

    high: Any
    low: Any
    step_high: Any
    step_low: Any


class ScheduleRng(NamedTuple):
    """All that decides the encounters until the timeline's next event."""

    pairs: Words
    omissions: Words
    coins: Words
    has_coins: bool
    threshold: int
    # The marks to choose among, a byte each.
    choices: int
    choice_count: int
    leader_budget: int


def drawable(schedule: Schedule) -> float:
    """How many encounters from now a kernel may draw for itself."""
    steady, omitter = schedule.timeline.advance(schedule.now), schedule.omitter
    if type(schedule.source) is not UniformPairs or schedule.timeline.keeps_apart:
        return 0
    if omitter is None or omitter.budget == 0:
        return steady
    # So many encounters cannot overspend the budget.
    return 0 if omitter.targets is not None else min(steady, omitter.budget or steady)


def rng_of(schedule: Schedule) -> ScheduleRng:
    """The schedule's generators and the adversary's settings, as they are now."""
    source, omitter = schedule.source, schedule.omitter
    pairs = words_of(source.words if isinstance(source, UniformPairs) else None)
    coins, has_coins = words_of(schedule.coins), schedule.coins is not None
    if omitter is None or omitter.budget == 0 or not len(omitter.choices):
        return ScheduleRng(pairs, pairs, coins, has_coins, 0, 0, 0, 0)
    choices = int.from_bytes(omitter.choices.tobytes(), "little"), len(omitter.choices)
    budget = _UNLIMITED if omitter.leader_budget is None else omitter.leader_budget
    rate = threshold(schedule.timeline.rate)
    return ScheduleRng(pairs, words_of(omitter.words), coins, has_coins, rate, *choices, budget)


def words_of(generator: np.random.PCG64 | None) -> Words:
    """A generator's state, for a kernel to go on from."""
    inner: Any = generator.state["state"] if generator else {"state": 0, "inc": 0}
    return Words(*map(word, (*divmod(inner["state"], 2**64), *divmod(inner["inc"], 2**64))))


def _type_multiply_add(context: Any, high: Any, low: Any, step_high: Any, step_low: Any) -> Any:
    """Numba has no 128-bit integers, but LLVM does."""
    result = typeof((word(0), word(0)))

    def generate(context: Any, builder: Any, signature: Any, halves: Any) -> Any:
        wide, narrow = ir.IntType(128), ir.IntType(64)
        state, step = (
            builder.or_(builder.shl(builder.zext(upper, wide), wide(64)), builder.zext(lower, wide))
            for upper, lower in (halves[:2], halves[2:])
        )
        state = builder.add(builder.mul(state, wide(_MULTIPLIER)), step)
        parts = builder.lshr(state, wide(64)), state
        return context.make_tuple(builder, result, [builder.trunc(p, narrow) for p in parts])

    return result(*[types.uint64] * 4), generate


_multiply_add: Any = intrinsic(_type_multiply_add)


@jit_inline
def next_word(words: Words) -> tuple[Words, int, int]:
    """The generator's next state, and the high and low halves of its word."""
    high, low = _multiply_add(words.high, words.low, words.step_high, words.step_low)
    folded, turn = high ^ low, high >> word(58)
    drawn = (folded >> turn) | (folded << ((word(64) - turn) & word(63)))
    after = Words(high, low, words.step_high, words.step_low)
    return after, signed(drawn >> word(32)), signed(drawn & word(0xFFFFFFFF))


@jit_inline
def uniform_pair(high: int, low: int, n: int) -> tuple[int, int]:
    """`UniformPairs.draw`, for the two halves of one word."""
    starter, reactor = (high * n) >> 32, (low * (n - 1)) >> 32
    return starter, reactor + (reactor >= starter)


@jit_inline
def chosen_mark(rng: ScheduleRng, low: int) -> int:
    """The omission that `Omitter.propose` picks with the low half of its word."""
    return (rng.choices >> (8 * ((low * rng.choice_count) >> 32))) & 0xFF
