"""Judging conditions on counts."""

import json
from collections.abc import Iterable, Mapping

from popemu.agents.events import State, text_of
from popemu.agents.protocol import Protocol
from popemu.scenarios.expressions import Condition, parse_condition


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
        if not condition.holds(count_of):
            shown = [name for name in condition.states if count_of(name)] or condition.states
            read = ", ".join(f"{name} = {count_of(name)}" for name in shown[:8])
            return condition, f"{condition} does not hold" + (f": {read}" if read else "")
    return None


def consensus_like(
    counts: Mapping[State, int], protocol: Protocol, states: Iterable[State]
) -> Condition:
    """That all agents have the output of the largest group in `counts`."""
    wanted = protocol.output(max(counts, key=counts.__getitem__))
    names = {text_of(q) for q in states if wanted is not None and protocol.output(q) == wanted}
    total = " + ".join(f"count({json.dumps(name, ensure_ascii=False)})" for name in sorted(names))
    return parse_condition(f"{total or 0} == {sum(counts.values())}", "", None, "consensus")
