"""What a run is held to: the scenario's `[expect]`, and a bundled protocol's own checks."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from popemu.agents.events import State, text_of
from popemu.scenarios.expressions import Condition, parse_condition
from popemu.scenarios.library import Claims
from popemu.scenarios.protocols import Sourced, unknown_state
from popemu.scenarios.schema import Expect


@dataclass(frozen=True)
class Checks:
    always: list[Condition]
    # Judged whenever the run reaches its goal.
    at_goal: list[Condition]
    # Judged only if it has settled: a protocol promises nothing about an arbitrary moment.
    once_settled: list[Condition]
    moves: dict[str, Callable[[str, str], bool]]

    @property
    def conditions(self) -> list[Condition]:
        return [*self.always, *self.at_goal, *self.once_settled]


def build_checks(
    expect: Expect, sourced: Sourced, states: Sequence[State], open_ended: bool
) -> Checks:
    """An `open_ended` protocol discovers its states, so a misspelt one cannot be caught yet."""
    start = Counter({text_of(state): count for state, count in Counter(states).items()})
    known = start.keys() | set(() if open_ended else map(text_of, sourced.protocol.states))
    n = None if "n" in known else len(states)

    def theirs(texts: list[str], key: str) -> list[Condition]:
        conditions = [parse_condition(text, f"expect.{key}", n) for text in texts]
        for condition in conditions if not open_ended else ():
            for name in condition.states:
                if name not in known:
                    raise unknown_state(name, f"expect.{key} {condition.text!r}", sourced.protocol)
        return conditions

    def own(claims: dict[str, str]) -> list[Condition]:
        return [parse_condition(text, label, len(states), label) for label, text in claims.items()]

    claims = sourced.bundled.claims(start) if sourced.bundled else Claims({}, {})
    return Checks(
        always=[*theirs(expect.always, "always"), *own(claims.always)],
        at_goal=theirs(expect.finally_, "finally"),
        once_settled=own(claims.eventually),
        moves=sourced.bundled.moves if sourced.bundled else {},
    )
