"""Judging conditions on counts."""

from collections.abc import Iterable, Mapping
from typing import Any

from popemu.agents.events import State, by_text
from popemu.scenarios.answer import Answer
from popemu.scenarios.expressions import Condition


def first_failure(
    conditions: Iterable[Condition], counts: Mapping[State, int]
) -> tuple[Condition, str] | None:
    """The first condition that does not hold, and the counts that it read."""
    is_text = all(type(state) is str for state in counts)
    named: Mapping[Any, int] = counts if is_text else by_text(counts)

    def count_of(name: str) -> int:
        return named.get(name, 0)

    for condition in conditions:
        if isinstance(condition, Answer):
            if denial := condition.denial(counts):
                return denial
        elif not condition.holds(count_of):
            if condition.divides_by_zero(count_of):
                fault, shown = "divides by zero", sorted(condition.states, key=count_of)
            else:
                fault = "does not hold"
                shown = [name for name in condition.states if count_of(name)] or condition.states
            read = ", ".join(f"{name} = {count_of(name)}" for name in shown[:8])
            return condition, f"{condition} {fault}" + (f": {read}" if read else "")
    return None
