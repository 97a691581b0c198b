"""What a scenario claims of every population: its `[expect]`, its predicate, the library's own."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from popemu.agents.errors import InputError
from popemu.agents.events import State, text_of
from popemu.agents.protocol import Protocol
from popemu.scenarios.expressions import (
    AGENTS,
    ZERO,
    Condition,
    Term,
    of_the_start,
    one_line,
    parse_condition,
)
from popemu.scenarios.library import Claim
from popemu.scenarios.protocols import LoadedProtocol, unknown_state
from popemu.scenarios.schema import Scenario

# The label of the claim that the outputs answer `protocol.predicate`.
PREDICATE = "the predicate"
_TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "accept", "accepting"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "reject", "rejecting"], False),
}


@dataclass(frozen=True)
class Claims:
    """Conditions over the counts now, the counts at the start, and the number of agents.

    They speak of each population that starts within `inputs` and meets `precondition`.
    """

    inputs: list[State]
    precondition: Condition | None
    always: list[Condition]
    at_goal: list[Condition]
    # The library's own. The predicate's depends on the states: see `predicate_claim`.
    once_settled: list[Condition]
    predicate: Condition | None


def truth_of(output: str | None) -> bool | None:
    """Whether an output says true or false, in any usual spelling; None if it says neither."""
    return None if output is None else _TRUTHS.get(output.strip().lower())


def counted(name: str) -> str:
    """How a condition counts the state with this name."""
    return f"count({json.dumps(name, ensure_ascii=False)})"


def predicate_claim(predicate: Condition, protocol: Protocol, states: Iterable[State]) -> Condition:
    """That every agent's output is the predicate's value, where agents keep to these states."""
    truths = {text_of(state): truth_of(protocol.output(state)) for state in states}

    def nobody_denies(answer: bool) -> Term:
        wrong = [Term("count", (name,)) for name, truth in truths.items() if truth is not answer]
        return Term("==", (Term("+", (ZERO, *wrong)) if wrong else ZERO, ZERO))

    if_true = Term("or", (Term("==", (ZERO, predicate.tree)), nobody_denies(True)))
    if_false = Term("or", (predicate.tree, nobody_denies(False)))
    text = f"every output is true if {predicate.text} at the start, and false if not"
    return Condition(text, Term("and", (if_true, if_false)), PREDICATE)


def build_claims(
    scenario: Scenario, loaded: LoadedProtocol, listed: list[State], open_ended: bool
) -> Claims:
    """`listed` has the population's states. An `open_ended` protocol discovers its own."""
    section, protocol, bundled = scenario.protocol, loaded.protocol, loaded.bundled
    states = {text_of(q): q for q in (*(() if open_ended else protocol.states), *listed)}

    def read(text: str, key: str) -> Condition:
        condition = parse_condition(text, key, None if "n" in states else AGENTS)
        for name in () if open_ended else (*condition.states, *condition.starts):
            if name not in states:
                raise unknown_state(name, f"{key} {text!r}", protocol)
        return condition

    def about_the_start(text: str | None, key: str) -> Condition | None:
        return None if text is None else Condition(text, of_the_start(read(text, key).tree))

    def state_named(name: str) -> State:
        if name in states:
            return states[name]
        # A saved run of a function knows only the states that it met.
        if open_ended and not protocol.is_code:
            return name
        return loaded.state(name, "protocol.inputs")

    names = section.inputs or loaded.initial_states or (bundled.inputs if bundled else None)
    required = [section.precondition, bundled.precondition if bundled else None]
    parts = [c for text in required if (c := about_the_start(text, "protocol.precondition"))]
    precondition = parts[0] if parts else None
    if len(parts) > 1:
        text = " and ".join(f"({one_line(part.text)})" for part in parts)
        precondition = Condition(text, Term("and", tuple(part.tree for part in parts)))
    if predicate := about_the_start(section.predicate, "protocol.predicate"):
        _check_outputs(protocol, states.values(), open_ended)
    return Claims(
        inputs=list(dict.fromkeys(map(state_named, names) if names else listed)),
        precondition=precondition,
        always=[
            *(read(text, "expect.always") for text in scenario.expect.always),
            *_by_label(bundled.always if bundled else []),
        ],
        at_goal=[read(text, "expect.finally") for text in scenario.expect.finally_],
        once_settled=_by_label(bundled.eventually if bundled else []),
        predicate=predicate,
    )


def _by_label(claims: list[Claim]) -> list[Condition]:
    """One condition for each label, whose cases are joined."""
    cases: dict[str, list[str]] = {}
    for claim in claims:
        cases.setdefault(claim.label, []).append(claim.in_general())
    return [
        parse_condition(
            texts[0] if len(texts) == 1 else " and ".join(f"({text})" for text in texts),
            label,
            AGENTS,
            label,
        )
        for label, texts in cases.items()
    ]


def _check_outputs(protocol: Protocol, states: Iterable[State], open_ended: bool) -> None:
    if open_ended and protocol.has_output:
        return  # The states that say true or false may be yet to come.
    outputs = list(map(protocol.output, states))
    if all(truth_of(output) is None for output in outputs):
        found = sorted({output for output in outputs if output is not None})
        has = f"has the outputs {', '.join(found[:6])}" if protocol.has_output else "has no outputs"
        raise InputError(
            f"protocol.predicate says when the output is true, but the protocol {has}; "
            'set protocol.outputs = { true = ["a"], false = ["b"] }'
        )
