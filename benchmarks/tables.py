"""Rules with 200 states, one for each kind of state or answer, with the state to start from."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple


@dataclass(unsafe_hash=True)
class Cell:
    """A state that rules edit in place."""

    kind: str = "plain"
    phase: str = "early"
    side: int = 0
    mark: int = 0
    level: int = 0


class Row(NamedTuple):
    """A state that cannot be edited."""

    kind: str = "plain"
    side: int = 0
    level: int = 0


@dataclass(unsafe_hash=True)
class Nest:
    """A state with another inside it."""

    row: Row
    flags: tuple[bool, bool] = (False, True)


def _above(a: Any, b: Any) -> int:
    return int(min(max(a.level, b.level) + 1, 199))


def _edit(a: Cell, b: Cell) -> None:
    a.level = _above(a, b)


def _nested(a: Nest, b: Nest) -> None:
    a.row = a.row._replace(level=_above(a.row, b.row))


RULES: dict[str, tuple[Any, Any]] = {
    "dataclasses": (_edit, Cell()),
    "NamedTuples": (lambda a, b: (a._replace(level=_above(a, b)), b), Row()),
    "nested": (_nested, Nest(Row())),
    "randomized": (lambda a, b: {(replace(a, level=_above(a, b)), b): 0.5}, Cell()),
}
