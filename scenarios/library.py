"""The bundled protocols, each with the checks that say what it means for it to be correct.

A protocol is one decorated function. Its keywords are its parameters, and the first line of its
docstring is what `popemu list` shows.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from popemu.agents.errors import InputError
from popemu.scenarios.expressions import AGENTS, parse_condition, value_at

_BRACES = re.compile(r"\{(.*?)\}")
_STATE = re.compile(r"\b(?!(?:and|or|not|min|max|n)\b)[A-Za-z]\w*")


class Claim(NamedTuple):
    """A condition that holds in each run whose initial counts meet `given`.

    A part in braces is about the initial counts too: "cs <= {p}".
    """

    label: str
    text: str
    given: str | None = None

    def in_general(self) -> str:
        """The condition for every population."""
        text = _BRACES.sub(lambda part: f"({_initially(part[1])})", self.text)
        return f"not ({_initially(self.given)}) or ({text})" if self.given else text

    def in_particular(self, start: Mapping[str, int]) -> str | None:
        """The condition for one population, or None if it claims nothing of that one."""
        if self.given and not is_met(self.given, start):
            return None

        def number(part: re.Match[str]) -> str:
            left, _ = parse_condition(f"{part[1]} == 0", self.label, AGENTS).tree.parts
            return str(value_at(left, start))

        return _BRACES.sub(number, self.text)


def is_met(text: str, start: Mapping[str, int]) -> bool:
    """Whether one of the library's conditions on the initial counts holds."""
    return bool(value_at(parse_condition(text, "the library", AGENTS).tree, start))


def _initially(text: str) -> str:
    return _STATE.sub(r'start("\g<0>")', text)


@dataclass(frozen=True)
class Bundled:
    """A protocol of the library: its rules, and what is expected of it."""

    rules: list[str]
    inputs: list[str]
    # What holds throughout, and what holds once it has settled.
    always: list[Claim]
    eventually: list[Claim]
    # A population that does not meet the precondition is refused with these words.
    precondition: str | None = None
    refusal: str = ""
    symmetric: bool = True
    outputs: dict[str, list[str]] = field(default_factory=dict)
    # By label: whether one agent may go from the first state to the second.
    moves: dict[str, Callable[[str, str], bool]] = field(default_factory=dict)


Maker: TypeAlias = Callable[..., Bundled]
LIBRARY: dict[str, Maker] = {}


def bundled(maker: Maker) -> Maker:
    """Add a protocol to the library, under its function's name."""
    LIBRARY[maker.__name__.replace("_", "-")] = maker
    return maker


@bundled
def pairing() -> Bundled:
    """Each producer p serves at most one consumer c, which becomes cs."""

    def irrevocable(before: str, after: str) -> bool:
        return before != "cs" and (after != "cs" or before == "c")

    return Bundled(
        ["c p -> cs spent"],
        inputs=["c", "p"],
        always=[Claim("safety", "cs <= {cs + p}")],
        eventually=[Claim("liveness", "cs == {cs + min(c, p)}")],
        moves={"irrevocability": irrevocable},
    )


@bundled
def epidemic() -> Bundled:
    """An infected agent i infects a susceptible one s."""
    return Bundled(
        ["i s -> i i"],
        inputs=["i", "s"],
        always=[
            Claim("no infection from nothing", "i == 0", given="i == 0"),
            Claim("no recovery", "i >= {i}", given="i >= 1"),
        ],
        eventually=[Claim("everyone is reached", "s == 0", given="i >= 1")],
    )


@bundled
def leader_election() -> Bundled:
    """When two leaders meet, the reactor becomes a follower."""
    return Bundled(
        ["leader leader -> leader follower"],
        inputs=["leader", "follower"],
        always=[Claim("a leader remains", "leader >= 1")],
        eventually=[Claim("one leader", "leader == 1")],
        precondition="leader >= 1",
        refusal="leader-election needs at least one agent in 'leader'",
    )


@bundled
def approximate_majority() -> Bundled:
    """Opinions a and b blank each other to u and recruit blanks (Angluin, Aspnes, Eisenstat)."""
    return Bundled(
        ["a b -> a u", "b a -> b u", "a u -> a a", "b u -> b b"],
        inputs=["a", "b"],
        always=[
            *(Claim(f"{x} was proposed or stays absent", f"{x} == 0", f"{x} == 0") for x in "ab"),
            Claim("an opinion remains", "a + b >= 1", given="a + b >= 1"),
        ],
        eventually=[Claim("agreement", "a == n or b == n", given="a + b >= 1")],
        symmetric=False,
        outputs={"a": ["a"], "b": ["b"]},
    )


@bundled
def exact_majority() -> Bundled:
    """Strong opinions A and B cancel into weak a and b, and the survivors convert the weak."""
    return Bundled(
        ["A B -> a b", "A b -> A a", "B a -> B b"],
        inputs=["A", "B"],
        always=[Claim("the margin is kept", "A - B == {A - B}")],
        eventually=[
            Claim("the majority wins", "A + a == n", given="A > B"),
            Claim("the majority wins", "B + b == n", given="B > A"),
            Claim("a tie cancels out", "A + B == 0", given="A == B"),
        ],
        outputs={"A": ["A", "a"], "B": ["B", "b"]},
    )


@bundled
def threshold(k: int = 5) -> Bundled:
    """Flock of birds: do the values q0, q1, ... add up to k or more?"""
    _require("k", k, 1, 100)
    rules = [f"q{k} q{i} -> q{k} q{k}" for i in range(k)]
    for i in range(1, k):
        for j in range(1, k):
            rules.append(f"q{i} q{j} -> " + (f"q{i + j} q0" if i + j < k else f"q{k} q{k}"))
    below = " + ".join(f"{i} * q{i}" for i in range(k))
    total = f"{below} + {k} * q{k}"
    return Bundled(
        rules,
        inputs=[f"q{i}" for i in range(k + 1)],
        always=[
            Claim("no false alarm", f"q{k} == 0", given=f"{total} < {k}"),
            Claim("the sum is kept", f"{below} == {{{total}}}", given=f"{total} < {k}"),
        ],
        eventually=[Claim("everyone raises the alarm", f"q{k} == n", given=f"{total} >= {k}")],
        outputs={"true": [f"q{k}"], "false": [f"q{i}" for i in range(k)]},
    )


@bundled
def remainder(modulus: int = 3, rest: int = 0) -> Bundled:
    """Do the values v0, v1, ... add up to `rest` modulo `modulus`? The others learn yes or no."""
    _require("modulus", modulus, 2, 100)
    _require("rest", rest, 0, modulus - 1)
    values = range(modulus)
    rules = [f"v{i} {'no' if i == rest else 'yes'} -> v{i} {_says(i, rest)}" for i in values]
    for i in values:
        for j in values:
            rules.append(f"v{i} v{j} -> v{(i + j) % modulus} {_says((i + j) % modulus, rest)}")
    inputs = [f"v{i}" for i in values]
    holders = " + ".join(inputs)
    left = f"({' + '.join(f'{i} * v{i}' for i in values)}) % {modulus}"
    kept = f"{left} == {{{left}}}"
    others = [f"v{i}" for i in values if i != rest]
    return Bundled(
        rules,
        inputs=inputs,
        always=[Claim("the remainder is kept", kept)],
        eventually=[
            Claim(
                "everyone has the answer",
                f"{holders} == 1 and {kept} and {answer} == n - 1",
                given=f"{left} {relation} {rest}",
            )
            for answer, relation in (("yes", "=="), ("no", "!="))
        ],
        precondition=f"{holders} >= 1",
        refusal="remainder needs an agent with a value, such as 'v1'",
        outputs={"true": [f"v{rest}", "yes"], "false": [*others, "no"]},
    )


def _says(value: int, rest: int) -> str:
    return "yes" if value == rest else "no"


def _require(name: str, value: object, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise InputError(
            f"protocol.parameters.{name} = {value!r}: must be a whole number from {low} to {high}"
        )
