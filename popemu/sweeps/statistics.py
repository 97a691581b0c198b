"""Means and proportions, with 95% confidence intervals."""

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


class Share(NamedTuple):
    """The `share` that some `runs` are `of` all, in a 95% interval from `low` to `high`."""

    runs: int
    of: int
    share: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{_percent(self.share)}% ({_percent(self.low)} to {_percent(self.high)})"


def _percent(part: float) -> str:
    """Only none is 0, and only all is 100."""
    if part in (0, 1):
        return f"{100 * part:.0f}"
    return "<0.1" if part < 0.001 else ">99.9" if part > 0.999 else f"{100 * part:.1f}"


def share(runs: int, of: int) -> Share:
    """With Wilson's score interval, which stays within 0 to 1 and keeps a width at both ends."""
    centre = (runs + _Z**2 / 2) / (of + _Z**2)
    margin = _Z * math.sqrt(runs * (of - runs) / of + _Z**2 / 4) / (of + _Z**2)
    low, high = centre - margin if runs else 0.0, centre + margin if runs < of else 1.0
    return Share(runs, of, runs / of, low, high)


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
