"""What a run is held to: the scenario's `[expect]`, and a bundled protocol's own checks."""

from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass

from popemu.agents.equality import lookalikes
from popemu.agents.events import State, text_of
from popemu.scenarios.expressions import Condition, parse_condition
from popemu.scenarios.library import Expected
from popemu.scenarios.protocols import LoadedProtocol, unknown_state
from popemu.scenarios.schema import Expect


@dataclass(frozen=True)
class Expectations:
    """The conditions of one plan, by when they are judged."""

    always: list[Condition]
    # Judged whenever the run reaches its goal.
    at_goal: list[Condition]
    # Judged only if it has settled: a protocol promises nothing about an arbitrary moment.
    once_settled: list[Condition]
    moves: dict[str, Callable[[str, str], bool]]
    # The states that `[expect]` names, where the protocol discovers its own and so nothing could
    # be checked beforehand; and whether it takes `n` for the number of agents.
    unconfirmed: list[str]
    counts_agents: bool
    # About conditions that may not mean what their writer meant.
    ambiguities: list[str]
    # States that the rules list and that differ only in type, though no agent may reach them.
    listed_lookalikes: list[State]

    def warnings(self, seen: Iterable[State]) -> list[str]:
        """About states that `[expect]` counts and that no agent was ever in, and lookalikes."""
        seen = set(seen)
        texts = set(map(text_of, seen)) if self.unconfirmed else set()
        never = ", ".join(name for name in self.unconfirmed if name not in texts)
        found = [f"[expect] counts states that no agent was ever in: {never}"] if never else []
        if pairs := lookalikes([*seen, *self.listed_lookalikes]):
            first, second = (repr(q) if isinstance(q, str) else text_of(q) for q in pairs[0])
            more = f", as do {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
            found.append(
                f"the states {first} and {second} are equal but for their type, and count as two"
                f"{more}; if they are meant to be one, write them in one way, or use "
                "Protocol.from_ppsim, which compares states with =="
            )
        return found

    def unsettled(self, seen: Container[State]) -> list[str]:
        """Why a condition may not have meant what it was taken to mean."""
        if self.counts_agents and "n" in seen:
            return [
                "[expect] took n for the number of agents, but it is a state too; "
                'write count("n"), or the number'
            ]
        return []


def build_expectations(
    expect: Expect, loaded: LoadedProtocol, counts: Counter[State], open_ended: bool
) -> Expectations:
    """An `open_ended` protocol discovers its states, so a misspelt one cannot be caught yet."""
    start = Counter({text_of(state): count for state, count in counts.items()})
    known = start.keys() | set(() if open_ended else map(text_of, loaded.protocol.states))
    n = None if "n" in known else counts.total()

    def theirs(texts: list[str], key: str) -> list[Condition]:
        conditions = [parse_condition(text, f"expect.{key}", n) for text in texts]
        for condition in conditions if not open_ended else ():
            for name in condition.states:
                if name not in known:
                    raise unknown_state(name, f"expect.{key} {condition.text!r}", loaded.protocol)
        return conditions

    def own(expected: dict[str, str]) -> list[Condition]:
        return [
            parse_condition(text, label, counts.total(), label) for label, text in expected.items()
        ]

    expected = loaded.bundled.expected(start) if loaded.bundled else Expected({}, {})
    always, at_goal = theirs(expect.always, "always"), theirs(expect.finally_, "finally")
    unchecked = [*always, *at_goal] if open_ended else []
    return Expectations(
        always=[*always, *own(expected.always)],
        at_goal=at_goal,
        once_settled=own(expected.eventually),
        moves=loaded.bundled.moves if loaded.bundled else {},
        unconfirmed=list(dict.fromkeys(name for check in unchecked for name in check.states)),
        ambiguities=[
            f"in {condition.text!r}, n counts the agents in the state n, and is not the number of "
            f'agents; write count("n") for the state, or {counts.total()} for the number of agents'
            for condition in (*always, *at_goal)
            if n is None and condition != parse_condition(condition.text, "", counts.total())
        ],
        listed_lookalikes=loaded.protocol.lookalikes,
        counts_agents=any(check != parse_condition(check.text, "", None) for check in unchecked),
    )
