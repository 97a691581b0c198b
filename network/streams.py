"""The random streams of a run. Each use has its own, so changing one leaves the others alone.

Only PCG64's raw words are used: they are stable across NumPy versions, and `Generator`'s methods
are not.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Integers = NDArray[np.int64]


class Stream(IntEnum):
    """What a stream is used for. The numbers are part of every digest."""

    PAIRS = 0
    OMISSIONS = 1
    COINS = 2
    LAYOUT = 3


def stream(seed: int, use: Stream) -> np.random.PCG64:
    """The generator of a run's seed for one use."""
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(int(use),)))


def raw(generator: np.random.PCG64, count: int) -> Words:
    """Its next 64-bit words."""
    return generator.random_raw(count)


def high(words: Words) -> Integers:
    """The upper 32 bits of each word."""
    return (words >> np.uint64(32)).view(np.int64)


def low(words: Words) -> Integers:
    """The lower 32 bits of each word."""
    return (words & np.uint64(0xFFFFFFFF)).view(np.int64)


def below(half_words: Integers, limit: int) -> Integers:
    """Uniform in range(limit), to within limit / 2**32."""
    scaled = half_words * limit
    scaled >>= 32
    return scaled


def shuffled(generator: np.random.PCG64, count: int) -> Integers:
    """The numbers below `count`, in random order."""
    return np.argsort(raw(generator, count), kind="stable").astype(np.int64)
