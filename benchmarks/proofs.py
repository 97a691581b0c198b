"""How long `prove` takes, with the check of its certificate."""

import time
from collections.abc import Iterator
from typing import Any

from measure import Figure

import popemu

STARTS = {
    "pairing": "p",
    "epidemic": "i",
    "leader-election": "leader",
    "approximate-majority": "a",
    "exact-majority": "A",
    "threshold": "q1",
    "remainder": "v1",
}


def figures() -> Iterator[Figure]:
    """The bundled protocols at their defaults and at their largest, and two kinds of flock."""
    slowest = max(_seconds({"name": name}, state) for name, state in STARTS.items())
    yield Figure("seconds to prove the slowest bundled protocol", slowest, at_most=3)
    for name, key in (("threshold", "k"), ("remainder", "modulus")):
        seconds = _seconds({"name": name, "parameters": {key: 100}}, STARTS[name])
        yield Figure(f"seconds to prove {name} with {key} = 100", seconds, at_most=30)
    for what, rules in (("sums", _sums(60)), ("a tower", _tower(100))):
        k = max(int(rule.split()[-1][1:]) for rule in rules)
        outputs = {"true": [f"q{k}"], "false": [f"q{i}" for i in range(k)]}
        section = {"rules": rules, "outputs": outputs, "inputs": ["q0", "q1"]}
        seconds = _seconds({**section, "predicate": f"q1 >= {k}"}, "q1")
        yield Figure(f"seconds to prove a flock of {k} by {what}", seconds, at_most=30)


def _sums(k: int) -> list[str]:
    pairs = [(i, j) for i in range(k + 1) for j in range(k + 1)]
    return [f"q{i} q{j} -> " + (f"q{i + j} q0" if i + j < k else f"q{k} q{k}") for i, j in pairs]


def _tower(k: int) -> list[str]:
    climbing = [f"q{i} q{i} -> q{i} q{i + 1}" for i in range(1, k)]
    return climbing + [f"q{k} q{i} -> q{k} q{k}" for i in range(k)]


def _seconds(protocol: dict[str, Any], state: str) -> float:
    began = time.perf_counter()
    popemu.prove(popemu.Scenario(model="TW", protocol=protocol, population={state: 3})).check()
    return time.perf_counter() - began
