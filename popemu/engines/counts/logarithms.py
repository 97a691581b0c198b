"""Logarithms by arithmetic alone: the C library's differ between machines in their last bit."""

import math
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np

from popemu.engines.compiled.compiling import jit_cold, jit_inline

_LOG_2, _ROOT_2 = 0.6931471805599453, math.sqrt(2)
_FRACTION_BITS, _BIAS = 52, 1023


def _stirling_errors(count: int) -> Any:
    """What Stirling's formula leaves out of log Γ(x), for each x below `count`."""
    with localcontext(Context(prec=30)):
        constant = Decimal(math.tau).ln() / 2
        errors = [
            Decimal(math.factorial(x - 1)).ln() - Decimal(x - 0.5) * Decimal(x).ln() + x - constant
            for x in range(1, count)
        ]
    return np.array([0, *map(float, errors)])


_TABULATED = 64
_STIRLING_ERRORS = _stirling_errors(_TABULATED)


@jit_inline
def _log_by_series(s: float) -> float:
    """log((1 + s) / (1 - s)), for |s| up to 0.172."""
    z = s * s
    w = z * z
    even = 1 + w * (1 / 5 + w * (1 / 9 + w * (1 / 13 + w * (1 / 17))))
    odd = 1 / 3 + w * (1 / 7 + w * (1 / 11 + w * (1 / 15 + w * (1 / 19))))
    return 2 * s * (even + z * odd)


@jit_cold
def log(x: float) -> float:
    """The natural logarithm of a positive number that is not subnormal."""
    bits = np.float64(x).view(np.int64)
    exponent = (np.float64(x * _ROOT_2).view(np.int64) >> _FRACTION_BITS) - _BIAS
    near_one = np.int64(bits - (exponent << _FRACTION_BITS)).view(np.float64)
    return float(exponent * _LOG_2 + _log_by_series(float((near_one - 1) / (near_one + 1))))


@jit_inline
def log_ratio(base: float, step: float) -> float:
    """log((base + step) / base), with all its digits even if the step is tiny."""
    s = step / (2 * base + step)
    return _log_by_series(s) if abs(s) < 0.17 else log((base + step) / base)


@jit_inline
def _stirling_error(x: int) -> float:
    if x < _TABULATED:
        return float(_STIRLING_ERRORS[x])
    y = 1 / x
    return y * (1 / 12 - y * y * (1 / 360 - y * y * (1 / 1260)))


@jit_cold
def log_rise(a: int, d: int) -> float:
    """log((a + d)! / a!), less its linear part d (log(a + 1) - 1).

    Callers cancel the linear parts on paper. Subtracting log factorials would leave no digits.
    """
    errors = _stirling_error(a + d + 1) - _stirling_error(a + 1)
    return (a + d + 0.5) * log_ratio(a + 1.0, float(d)) + errors
