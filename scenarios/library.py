"""The bundled protocols, each with the checks that say what it means for it to be correct.

A protocol is one decorated function. Its keywords are its parameters, and the first line of its
docstring is what `popemu list` shows.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from popemu.agents.errors import InputError


class Expected(NamedTuple):
    """Conditions by label. `always` holds throughout, and `eventually` once it has settled."""

    always: dict[str, str]
    eventually: dict[str, str]


@dataclass(frozen=True)
class Bundled:
    """A protocol of the library: its rules, and what is expected of it."""

    rules: list[str]
    # From the initial counts.
    expected: Callable[[Counter[str]], Expected]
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

    def expected(start: Counter[str]) -> Expected:
        return Expected(
            {"safety": f"cs <= {start['cs'] + start['p']}"},
            {"liveness": f"cs == {start['cs'] + min(start['c'], start['p'])}"},
        )

    def irrevocable(before: str, after: str) -> bool:
        return before != "cs" and (after != "cs" or before == "c")

    return Bundled(["c p -> cs spent"], expected, moves={"irrevocability": irrevocable})


@bundled
def epidemic() -> Bundled:
    """An infected agent i infects a susceptible one s."""

    def expected(start: Counter[str]) -> Expected:
        if not start["i"]:
            return Expected({"no infection from nothing": "i == 0"}, {})
        return Expected({"no recovery": f"i >= {start['i']}"}, {"everyone is reached": "s == 0"})

    return Bundled(["i s -> i i"], expected)


@bundled
def leader_election() -> Bundled:
    """When two leaders meet, the reactor becomes a follower."""

    def expected(start: Counter[str]) -> Expected:
        if not start["leader"]:
            raise InputError("population: leader-election needs at least one agent in 'leader'")
        return Expected({"a leader remains": "leader >= 1"}, {"one leader": "leader == 1"})

    return Bundled(["leader leader -> leader follower"], expected)


@bundled
def approximate_majority() -> Bundled:
    """Opinions a and b blank each other to u and recruit blanks (Angluin, Aspnes, Eisenstat)."""

    def expected(start: Counter[str]) -> Expected:
        always = {f"{x} was proposed or stays absent": f"{x} == 0" for x in "ab" if not start[x]}
        if not start["a"] + start["b"]:
            return Expected(always, {})
        return Expected(
            {**always, "an opinion remains": "a + b >= 1"}, {"agreement": "a == n or b == n"}
        )

    rules = ["a b -> a u", "b a -> b u", "a u -> a a", "b u -> b b"]
    return Bundled(rules, expected, symmetric=False, outputs={"a": ["a"], "b": ["b"]})


@bundled
def exact_majority() -> Bundled:
    """Strong opinions A and B cancel into weak a and b, and the survivors convert the weak."""

    def expected(start: Counter[str]) -> Expected:
        margin = start["A"] - start["B"]
        outcome = "A + B == 0" if margin == 0 else "A + a == n" if margin > 0 else "B + b == n"
        label = "the majority wins" if margin else "a tie cancels out"
        return Expected({"the margin is kept": f"A - B == {margin}"}, {label: outcome})

    rules = ["A B -> a b", "A b -> A a", "B a -> B b"]
    return Bundled(rules, expected, outputs={"A": ["A", "a"], "B": ["B", "b"]})


@bundled
def threshold(k: int = 5) -> Bundled:
    """Flock of birds: do the values q0, q1, ... add up to k or more?"""
    _require("k", k, 1, 100)
    rules = [f"q{k} q{i} -> q{k} q{k}" for i in range(k)]
    for i in range(1, k):
        for j in range(1, k):
            rules.append(f"q{i} q{j} -> " + (f"q{i + j} q0" if i + j < k else f"q{k} q{k}"))

    def expected(start: Counter[str]) -> Expected:
        total = sum(i * start[f"q{i}"] for i in range(k + 1))
        if total >= k:
            return Expected({}, {"everyone raises the alarm": f"q{k} == n"})
        values = " + ".join(f"{i} * q{i}" for i in range(k))
        return Expected(
            {"no false alarm": f"q{k} == 0", "the sum is kept": f"{values} == {total}"}, {}
        )

    return Bundled(
        rules, expected, outputs={"true": [f"q{k}"], "false": [f"q{i}" for i in range(k)]}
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

    def expected(start: Counter[str]) -> Expected:
        if not any(start[f"v{i}"] for i in values):
            raise InputError("population: remainder needs an agent with a value, such as 'v1'")
        total = sum(i * start[f"v{i}"] for i in values) % modulus
        weighted = " + ".join(f"{i} * v{i}" for i in values)
        return Expected(
            {"the remainder is kept": f"({weighted}) % {modulus} == {total}"},
            {"everyone has the answer": f"v{total} == 1 and {_says(total, rest)} == n - 1"},
        )

    others = [f"v{i}" for i in values if i != rest]
    return Bundled(rules, expected, outputs={"true": [f"v{rest}", "yes"], "false": [*others, "no"]})


def _says(value: int, rest: int) -> str:
    return "yes" if value == rest else "no"


def _require(name: str, value: object, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise InputError(
            f"protocol.parameters.{name} = {value!r}: must be a whole number from {low} to {high}"
        )
