"""Random draws for kernels, exact up to the rounding of doubles for any size below 2^63.

NumPy's hypergeometric draw stops at 10^9, and it does not promise the same draws in every version.
`rng` is the state of an SFC64 generator, which it does keep stable.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from popemu.engines.compiled.compiling import jit_cold, jit_inline, unlikely
from popemu.engines.counts.logarithms import log, log_ratio, log_rise

# The hat of Stadlober's ratio of uniforms (1990): 2 sqrt(2 / e) and 3 - 2 sqrt(3 / e).
_HAT_SLOPE, _HAT_BASE = 1.7155277699214135, 0.8989161620588988
# So few are quicker drawn one by one.
_FEW = 12


def seeded(seed: int) -> Any:
    """A generator's state. Any integer will do."""
    return np.random.SFC64([abs(seed), seed < 0]).state["state"]["state"].copy()


def _type_high_product(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return numba.int64(numba.uint64, numba.uint64), generate


_high_product: Any = intrinsic(_type_high_product)


@jit_inline
def bits(rng: Any) -> Any:
    """64 random bits."""
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    result = a + b + counter
    rng[0] = b ^ (b >> np.uint64(11))
    rng[1] = c + (c << np.uint64(3))
    rng[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    rng[3] = counter + np.uint64(1)
    return result


@jit_inline
def uniform(rng: Any) -> float:
    """A number strictly between 0 and 1."""
    return (float(np.int64(bits(rng) >> np.uint64(12))) + 0.5) * 2.0**-52


@jit_inline
def below(rng: Any, limit: int) -> int:
    """An integer from 0 to `limit` - 1, with no bias (Lemire's method)."""
    size = np.uint64(limit)
    while True:
        word = bits(rng)
        if not unlikely(word * size < size) or word * size >= (np.uint64(0) - size) % size:
            return int(_high_product(word, size))


@jit_inline
def failures(rng: Any, p: float, limit: int) -> int:
    """The failures before the first success, or `limit` if there are at least so many."""
    if p >= 1:
        return 0
    count = log(uniform(rng)) / log_ratio(1.0, -p) if p > 0 else math.inf
    return min(int(count), limit) if count < limit else limit


@jit_inline
def _accepts(u: float, log_height: float) -> bool:
    """Whether u² is at most the height. The two bounds mostly save the logarithm."""
    if u * (4 - u) - 3 <= log_height:
        return True
    return u * (u - log_height) < 1 and 2 * log(u) <= log_height


@jit_cold
def binomial(rng: Any, trials: int, chance: float) -> int:
    """The successes among so many trials."""
    p = min(chance, 1 - chance)
    if p <= 0 or trials == 0:
        count = 0
    elif trials < _FEW:
        count = 0
        for _ in range(trials):
            count += uniform(rng) < p
    elif trials * p < 3:
        count, left = -1, trials
        while left >= 0:
            count += 1
            left -= failures(rng, p, left) + 1
    else:
        mode = int((trials + 1) * p)
        centre = trials * p - mode + 0.5
        width = _HAT_SLOPE * math.sqrt(trials * p * (1 - p) + 0.5) + _HAT_BASE
        slope = log(p * (trials - mode + 1) / ((1 - p) * (mode + 1)))
        while True:
            u = uniform(rng)
            y = centre + width * (uniform(rng) - 0.5) / u
            if -mode <= y < trials - mode + 1:
                d = math.floor(y)
                if _accepts(u, d * slope - log_rise(mode, d) - log_rise(trials - mode, -d)):
                    break
        count = mode + d
    return trials - count if chance > 0.5 else count


@jit_cold
def hypergeometric(rng: Any, good: int, total: int, sample: int) -> int:
    """The good ones in a sample that is drawn without replacement."""
    marked, drawn = min(good, total - good), min(sample, total - sample)
    # The law is symmetric in these two.
    few, many = min(marked, drawn), max(marked, drawn)
    if few < _FEW:
        count = 0
        for taken in range(few):
            count += below(rng, total - taken) < many - count
    else:
        p = many / total
        mode = int((few + 1.0) * (many + 1.0) / (total + 2.0))
        centre = few * p - mode + 0.5
        variance = few * p * (1 - p) * (total - few) / (total - 1)
        width = _HAT_SLOPE * math.sqrt(variance + 0.5) + _HAT_BASE
        neither = total - few - many + mode
        slope = log((few - mode + 1.0) * (many - mode + 1.0) / ((mode + 1.0) * (neither + 1.0)))
        w, x = 1 / (mode + 1), 1 / (neither + 1)
        v, z = 1 / (few - mode + 1), 1 / (many - mode + 1)
        near, bend = min(mode, few - mode) // 2, (w * w + x * x + v * v + z * z) / 3
        while True:
            u = uniform(rng)
            y = centre + width * (uniform(rng) - 0.5) / u
            if -mode <= y < few - mode + 1:
                d, goal = math.floor(y), 2 * log(u)
                # Mostly the first order decides, as |log(1 + t) - t| <= t² for |t| <= 1/2.
                height = d * (slope - (d - 1) * (w + x) / 2 - (d + 1) * (v + z) / 2)
                reach = abs(d) + 0.5
                if abs(d) > near or abs(goal - height) <= reach * reach * reach * bend:
                    rises = log_rise(mode, d) + log_rise(neither, d)
                    height = d * slope - rises - log_rise(few - mode, -d)
                    height -= log_rise(many - mode, -d)
                if goal <= height:
                    break
        count = mode + d
    if marked < good:
        count = drawn - count
    return good - count if drawn < sample else count


@jit_cold
def disjoint_encounters(rng: Any, n: int) -> int:
    """The encounters among `n` agents before the first in which some agent takes part again."""
    # At least k are disjoint with probability n! / (n - 2k)! / (n (n - 1))^k.
    goal = log(uniform(rng))
    slope = log_ratio(float(n), 1.0) + log_ratio(n - 1.0, 2.0) - 2
    k = min(max(1, int(math.sqrt(-goal * n / 2))), n // 2)
    height = k * slope - log_rise(n, -2 * k)
    while k > 1 and height < goal:
        k -= 1
        height -= _log_chance_of_another(n, k)
    while 2 * k + 2 <= n:
        height += _log_chance_of_another(n, k)
        if height < goal:
            break
        k += 1
    return k


@jit_inline
def _log_chance_of_another(n: int, k: int) -> float:
    return log_ratio(n * (n - 1.0), -2.0 * k * (2 * n - 2 * k - 1))
