"""Means with 95% confidence intervals."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

# Student's t at 97.5%, for 1 to 5 degrees of freedom. A series is good to 0.1% from there on.
_T = (12.706, 4.303, 3.182, 2.776, 2.571)
_Z = statistics.NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    """A `mean`, and the `margin` on either side of it in a 95% confidence interval."""

    mean: float
    # Half the interval's width; None from a single run.
    margin: float | None

    def __str__(self) -> str:
        digits = 0 if self.mean >= 1000 else 1
        margin = "" if self.margin is None else f" ± {self.margin:,.{digits}f}"
        return f"{self.mean:,.{digits}f}{margin}"


def estimate(values: Sequence[float]) -> Estimate | None:
    """None for no values."""
    if len(values) < 2:
        return Estimate(values[0], None) if values else None
    error = statistics.stdev(values) / math.sqrt(len(values))
    return Estimate(statistics.fmean(values), student(len(values) - 1) * error)


def student(freedom: int) -> float:
    """Student's t at 97.5%, for so many degrees of freedom."""
    if freedom <= len(_T):
        return _T[freedom - 1]
    z = _Z
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return z + sum(term / freedom**power for power, term in enumerate(terms, 1))
