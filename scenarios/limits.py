"""The limits of a run, in encounters and in parallel time."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from popemu.network.settings import whole_number

MAX_TIME, MAX_LIMIT = 10**16, 10**28


def _as_written(value: Any) -> Any:
    """1e23 is 10^23, and not the float nearest to it."""
    if hasattr(value, "item") and getattr(value, "shape", None) == ():
        value = value.item()
    is_whole = isinstance(value, float) and value.is_integer()
    return int(Decimal(repr(value))) if is_whole and abs(value) > 2**53 else value


Limit = Annotated[
    int,
    Field(strict=True, ge=0, le=MAX_LIMIT),
    BeforeValidator(whole_number),
    BeforeValidator(_as_written),
]
Time = Annotated[
    float, Field(strict=True, ge=0, le=MAX_TIME, allow_inf_nan=False), BeforeValidator(_as_written)
]


def encounters_in(time: float, n: int) -> int:
    """The first encounter at which n agents reach this parallel time, read as a decimal."""
    exact = Fraction(repr(time)) * n
    # A time that was worked out, such as 0.1 + 0.2, misses a whole encounter only by rounding.
    return round(exact) if math.isclose(exact, round(exact), rel_tol=1e-14) else math.ceil(exact)
