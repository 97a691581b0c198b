"""The counts engine against a bare kernel and its peers, and two runs against the clock."""

import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import bare_batches
import batss
import ppsim
from measure import FLIP, Figure, flipping, rate, ratio

import popemu

ROUNDS = 3
# Nearly every pair of 100 states changes both, and all the states stay present.
MANY = {
    (f"s{a}", f"s{b}"): (f"s{(a + b) % 100}", f"s{(3 * (a + b) + abs(a - b) + 1) % 100}")
    for a in range(100)
    for b in range(100)
}


def peer_rate(simulation: Any, n: int) -> float:
    """Encounters a second, as parallel time times n, in the first stretch to last 0.15 s."""
    encounters = 1_000
    while True:
        span, start, began = encounters / n, simulation.time, time.perf_counter()
        simulation.run(span, span, span, timer=False)
        if (seconds := time.perf_counter() - began) > 0.15:
            return float((simulation.time - start) * n / seconds)
        encounters *= 3


def peers(rule: Any, start: dict[str, int]) -> dict[str, Any]:
    """For each peer, a function that measures its rate. batss takes only reactions."""
    n, species = sum(start.values()), {q: batss.Specie(q) for pair in rule for q in pair}
    # A reaction has no order, so a rule and its mirror image are one reaction at twice the rate.
    orders = Counter((*sorted(pair), *result) for pair, result in rule.items())
    reactions = [
        (species[a] + species[b] >> species[c] + species[d]).k(k)
        for (a, b, c, d), k in orders.items()
    ]
    simulations = {
        "batss": batss.Simulation({species[q]: k for q, k in start.items()}, reactions, seed=1),
        "ppsim": ppsim.Simulation(start, rule, transition_order="asymmetric", seed=1),
    }
    return {name: partial(peer_rate, simulation, n) for name, simulation in simulations.items()}


def ours(n: int, engine: str = "counts") -> float:
    """Encounters a second, in a run of about half a second."""
    encounters = max(50_000_000, int(200_000 * n**0.5))
    return rate(flipping(n, encounters, "TW", "direct"), engine)


def seconds_to_end(what: str, at_most: float, **keys: Any) -> Figure:
    """A whole run on counts."""
    scenario, began = popemu.Scenario(seed=1, simulator="direct", **keys), time.perf_counter()
    result = popemu.run(scenario, engine="counts")
    result.check()
    seconds = time.perf_counter() - began
    return Figure(
        f"seconds for {what}", seconds, f"{result.encounters:.2g} encounters", None, at_most
    )


def figures() -> Iterator[Figure]:
    """Every figure of docs/counts-method.md."""
    billion = partial(ours, 10**9)
    bare = partial(bare_batches.rate, 10**9, 2 * 10**9)
    yield ratio("counts: 10^9 agents, against a bare kernel", billion, bare, 0.8, ROUNDS)
    yield seconds_to_end(
        "approximate majority, 10^9 agents at 51 to 49, in T1 at rate 0.2",
        30,
        model="T1",
        protocol="approximate-majority",
        population={"a": 51 * 10**7, "b": 49 * 10**7},
        adversary={"rate": 0.2},
        expect={"witness": False},
        stop={"when": "consensus"},
    )
    yield seconds_to_end(
        "leader election to silence, 10^7 agents",
        10,
        model="TW",
        protocol=["l l -> l f"],
        population={"l": 10**7},
        stop={"when": "silent"},
    )
    for power in range(2, 13):
        n = 10**power
        theirs = peers(FLIP, {"a": n // 2, "b": n // 2})
        engine = max(("counts", "compiled"), key=partial(ours, n)) if power < 6 else "counts"
        for name in theirs if power == 9 else [max(theirs, key=lambda name: theirs[name]())]:
            what, target = f"{engine}: 10^{power} agents, against {name}", 30 if power == 9 else 1
            yield ratio(what, partial(ours, n, engine), theirs[name], target, ROUNDS)
    yield from many_states()


def many_states() -> Iterator[Figure]:
    """`MANY`, with no target. Our rate includes working δ out."""
    for power, encounters in ((6, 10**7), (9, 10**7), (12, 3 * 10**8)):
        start = {f"s{k}": 10**power // 100 for k in range(100)}
        scenario = popemu.Scenario(
            model="TW",
            seed=1,
            protocol=popemu.Protocol(MANY),
            population=start,
            simulator="direct",
            stop={"when": "limit", "max_encounters": encounters},
        )
        own = rate(scenario, "counts")
        for name, theirs in peers(MANY, start).items():
            what = f"counts: 100 states, 10^{power} agents, against {name}"
            yield ratio(what, partial(float, own), theirs, None, 1)
