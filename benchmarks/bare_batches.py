"""Batches of `a b -> c c` and `c c -> a b` with nothing round them: no marks, goals or tallies.

It shares no code with popemu, and uses the C library's logarithms and Numba's generator.
"""

import math
import time

import numpy as np
from numba import njit


@njit
def _log_factorials(low, high):
    """log(high! / low!)."""
    if min(low, high) < 30:
        return math.lgamma(high + 1.0) - math.lgamma(low + 1.0)
    step = high - low
    stirling = (low + 0.5) * math.log1p(step / low) + step * (math.log(high) - 1)
    return stirling + (1 / high - 1 / low) / 12


@njit
def _hypergeometric(good, total, sample):
    low, high = max(0, sample + good - total), min(good, sample)
    if low == high:
        return low
    mean, bad = sample * (good / total), total - good
    width = 1.71553 * math.sqrt(mean * (bad / total) * (total - sample) / (total - 1) + 0.5) + 0.9
    mode = int((sample + 1.0) * (good + 1.0) / (total + 2.0))
    while True:
        u = 1 - np.random.random()
        y = mean + 0.5 + width * (np.random.random() - 0.5) / u
        if low <= y < high + 1:
            x = int(y)
            height = _log_factorials(x, mode) + _log_factorials(good - x, good - mode)
            height += _log_factorials(sample - x, sample - mode)
            height += _log_factorials(bad - sample + x, bad - sample + mode)
            if u * (4 - u) - 3 <= height or (u * (u - height) < 1 and 2 * math.log(u) <= height):
                return x


@njit
def _draw(urn, sample):
    a = _hypergeometric(urn[0], urn[0] + urn[1] + urn[2], sample)
    b = _hypergeometric(urn[1], urn[1] + urn[2], sample - a)
    urn[0], urn[1], urn[2] = urn[0] - a, urn[1] - b, urn[2] - (sample - a - b)
    return a, b, sample - a - b


@njit
def _pick(urn):
    place = np.random.random() * (urn[0] + urn[1] + urn[2])
    q = int(place >= urn[0]) + int(place >= urn[0] + urn[1])
    urn[q] -= 1
    return q


@njit
def _play(fresh, encounters):
    n, used, reactors = fresh.sum(), np.zeros(3, np.int64), np.zeros(3, np.int64)
    pairs = math.log(n) + math.log(n - 1)
    while encounters > 0:
        goal = math.log(1 - np.random.random())
        k = int(math.sqrt(-goal * n / 2)) + 2
        while k > 1 and _log_factorials(n - 2 * k, n) - k * pairs < goal:
            k -= 1
        a, b, c = _draw(fresh, k)
        reactors[0], reactors[1], reactors[2] = _draw(fresh, k)
        used[0], used[1], used[2] = a + reactors[0], b + reactors[1], c + reactors[2]
        flips = _draw(reactors, a)[1] - _draw(reactors, c)[2]
        used[0], used[1], used[2] = used[0] - flips, used[1] - flips, used[2] + 2 * flips
        kind = np.random.random() * (2 * n - 2 * k - 1)
        starter = _pick(fresh if kind < n - 2 * k else used)
        reactor = _pick(fresh if kind >= n - 1 else used)
        if starter == 0 and reactor == 1:
            starter, reactor = 2, 2
        elif starter == reactor == 2:
            starter, reactor = 0, 1
        used[starter] += 1
        used[reactor] += 1
        fresh += used
        encounters -= k + 1


def rate(n: int, encounters: int) -> float:
    """Encounters a second, for a large n."""
    counts = np.array([n // 2, n - n // 2, 0])
    _play(counts, 1)
    began = time.perf_counter()
    _play(counts, encounters)
    return encounters / (time.perf_counter() - began)
