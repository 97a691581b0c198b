"""What the lean handshake saves, and how a simulator skews a run. All runs are seeded."""

import statistics
from collections.abc import Iterator
from typing import Any

from measure import Figure

import popemu

# Each protocol's population of 1,000, and the least gain.
_CASES = {"pairing": ({"p": 375, "c": 625}, 15), "epidemic": ({"i": 1, "s": 999}, 5000)}
PLAIN_SEEDS, LEAN_SEEDS, MAJORITY_SEEDS = 3, 10, 500


def to_silence(protocol: str, is_lean: bool) -> float:
    """The mean number of encounters, under `ids` in I1 with a fifth of them omissive."""
    scenario = popemu.Scenario(
        model="I1",
        protocol=protocol,
        population=_CASES[protocol][0],
        simulator={"name": "ids", "lean": is_lean},
        adversary={"rate": 0.2},
        stop={"when": "silent", "max_encounters": 10**10},
    )
    seeds = range(LEAN_SEEDS if is_lean else PLAIN_SEEDS)
    return statistics.mean(_run(scenario, seed).encounters for seed in seeds)


def majority_wins(simulator: dict[str, Any]) -> float:
    """The share of runs in which approximate majority, at 40 against 24 in TW, ends on the 40."""
    scenario = popemu.Scenario(
        model="TW",
        protocol="approximate-majority",
        population={"a": 40, "b": 24},
        simulator=simulator,
        stop={"when": "silent", "max_encounters": 10**9},
    )
    return statistics.mean("a" in _present(_run(scenario, seed)) for seed in range(MAJORITY_SEEDS))


def figures() -> Iterator[Figure]:
    """Encounters to silence, plain against lean."""
    for protocol, (_, gain) in _CASES.items():
        plain, lean = to_silence(protocol, False), to_silence(protocol, True)
        what = f"lean: encounters to silence for {protocol}, 1,000 agents, plain against lean"
        yield Figure(what, plain / lean, f"{plain:,.0f} against {lean:,.0f}", at_least=gain)


def _present(result: popemu.Result) -> set[str]:
    return {state for state, count in result.counts.items() if count}


def _run(scenario: popemu.Scenario, seed: int) -> popemu.Result:
    result = popemu.run(scenario, engine="compiled", seed=seed)
    result.check()
    return result


if __name__ == "__main__":
    for section in (
        {"name": "direct"},
        {"name": "ids", "lean": True},
        {"name": "locks", "omission_bound": 2},
        {"name": "locks", "omission_bound": 2, "lean": True},
    ):
        print(section, f"{majority_wins(section):.1%}", flush=True)
