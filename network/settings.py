"""The base of every section of a scenario. A key is declared beside the code that reads it.

A field's description says what it must be, and is the hint in the error message.
"""

import math
from numbers import Rational
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from popemu.agents.errors import suggest


def _plain_number(value: Any) -> Any:
    """NumPy's numbers count, and so does 1e6 for a whole number."""
    if hasattr(value, "item") and getattr(value, "shape", None) == ():
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def whole_number(value: Any) -> Any:
    """So does 0.55 * 100, which misses 55 only by rounding, and a whole `Fraction`."""
    value = _plain_number(value)
    if isinstance(value, float) and math.isfinite(value):
        is_whole = abs(value - round(value)) <= min(1e-6, 1e-11 * max(1, abs(value)))
        return round(value) if is_whole else value
    is_fraction = isinstance(value, Rational) and not isinstance(value, int)
    return int(value) if is_fraction and value.denominator == 1 else value


def _fold(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


MAX_AGENTS = 10_000_000
MAX_COUNT = 2**63 - 1
_Number = BeforeValidator(_plain_number)
_Whole = BeforeValidator(whole_number)
Count = Annotated[int, Field(strict=True, ge=0, lt=MAX_COUNT + 1), _Whole]
Positive = Annotated[int, Field(strict=True, ge=1, lt=MAX_COUNT + 1), _Whole]
Probability = Annotated[float, Field(strict=True, ge=0, le=1), _Number]
Amount = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False), _Number]
Flag = Annotated[bool, Field(strict=True)]
# Model, simulator and kind names ignore case.
AnyCase = BeforeValidator(_fold)

COUNT = "a whole number, 0 or more"
POSITIVE = "a whole number, 1 or more"
PROBABILITY = "a number from 0 to 1"
FLAG = "true or false"
UNKNOWN_KEY = "is not a known key"


class KeyProblem(ValueError):
    """A mistake at one key of a section. The text follows the key's full dotted name."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(key, text)
        self.key, self.text = key, text


class Settings(BaseModel):
    """An immutable section that refuses unknown keys, and suggests the nearest known one."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        populate_by_name=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in data.items():
            if key not in keys and key not in cls.model_fields:
                shown = "" if isinstance(value, dict | list) else f"= {value!r} "
                raise KeyProblem(str(key), f"{shown}{UNKNOWN_KEY}; {suggest(key, keys)}")
        return data
