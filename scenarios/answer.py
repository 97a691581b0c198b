"""The output that `protocol.predicate` asks of one population."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from popemu.agents.events import State, text_of
from popemu.agents.protocol import Protocol
from popemu.scenarios.claims import PREDICATE, Claims, counted, truth_of
from popemu.scenarios.expressions import ZERO, Condition, Term, value_at
from popemu.scenarios.formats.text import shorten


@dataclass(frozen=True, kw_only=True)
class Answer(Condition):
    """That every agent has one output. Its text and tree are the predicate's, about the start.

    It is judged through `denial`, since a protocol may not have met all its states yet.
    """

    value: bool
    protocol: Protocol = field(compare=False)

    def denial(self, counts: Mapping[State, int]) -> tuple[Condition, str] | None:
        """If some agents have another output: a plain condition that they fail, and a message."""
        output = self.protocol.output
        wrong = sorted(
            (text_of(state), count, output(state) or "none")
            for state, count in counts.items()
            if count and truth_of(output(state)) is not self.value
        )
        if not wrong:
            return None
        name = wrong[0][0]
        tree = Term("==", (Term("count", (name,)), ZERO))
        read = ", ".join(f"{q} = {count} with output {says}" for q, count, says in wrong[:8])
        value = str(self.value).lower()
        message = f"{PREDICATE} {shorten(self.text)} is {value} of the start, but there are {read}"
        return Condition(f"{counted(name)} == 0", tree, PREDICATE), message


def answer_for(claims: Claims, protocol: Protocol, start: Mapping[str, int]) -> Answer | None:
    """None if there is no predicate, or if it says nothing of this start."""
    if (predicate := claims.predicate) is None or exclusion(claims, start):
        return None
    value = bool(value_at(predicate.tree, start))
    return Answer(predicate.text, predicate.tree, PREDICATE, value=value, protocol=protocol)


def exclusion(claims: Claims, start: Mapping[str, int]) -> str | None:
    """Why the claims do not speak of this start, if they do not."""
    if outside := beyond_inputs(claims, start):
        return f"the population starts in {', '.join(outside[:8])}, outside the protocol's inputs"
    if claims.precondition and not value_at(claims.precondition.tree, start):
        return f"the population does not meet the precondition {shorten(claims.precondition.text)}"
    if claims.predicate and value_at(claims.predicate.tree, start) is None:
        return f"{shorten(claims.predicate.text)} divides by zero for this population"
    return None


def beyond_inputs(claims: Claims, names: Iterable[str]) -> list[str]:
    """Those of these states that are no inputs."""
    inputs = set(map(text_of, claims.inputs))
    return [name for name in names if name not in inputs]
