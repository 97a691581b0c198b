"""Judging conditions on counts."""

from collections.abc import Iterable, Mapping

from popemu.agents.events import State, text_of
from popemu.scenarios.answer import Answer
from popemu.scenarios.expressions import Condition


def first_failure(
    conditions: Iterable[Condition], counts: Mapping[State, int]
) -> tuple[Condition, str] | None:
    """The first condition that does not hold, and the counts that it read."""
    by_text = counts
    if any(type(state) is not str for state in counts):
        by_text = merged = dict[State, int]()
        for state, count in counts.items():
            merged[text_of(state)] = merged.get(text_of(state), 0) + count

    def count_of(name: str) -> int:
        return by_text.get(name, 0)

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
