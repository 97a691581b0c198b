"""Measure what simulation costs, and write docs/costs.md with its plots. All runs are seeded."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
import matplotlib
from matplotlib.figure import Figure

import popemu
from popemu.network.inline import InlineEngine
from popemu.reports.charts import STYLE, plot_curves
from popemu.sweeps.statistics import Estimate, estimate

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
SEEDS, NAMING_SEEDS, STATES = 5, 20, 9
# Every interaction takes both agents to new states, which is the handshake's more expensive case.
RULES = [
    f"s{i} s{j} -> s{(i + 1) % STATES} s{(j + 1) % STATES}"
    for i in range(STATES)
    for j in range(STATES)
]
Curves: TypeAlias = dict[str, list[tuple[Any, Estimate]]]


def scenario(model: str, n: int, rate: float = 0, **simulator: Any) -> popemu.Scenario:
    """`RULES` among n agents, with these keys of `[simulator]`."""
    adversary = {"rate": rate} if rate else None
    return popemu.Scenario(
        model=model, protocol=RULES, population={"s0": n}, simulator=simulator, adversary=adversary
    )


def runs(described: popemu.Scenario, seeds: int, **stop: int) -> list[popemu.Result]:
    """A compiled run for each seed, up to these limits."""
    limited = described.replace(stop={"when": "limit", "max_encounters": 10**12, **stop})
    results = [popemu.run(limited, engine="compiled", seed=seed) for seed in range(seeds)]
    for result in results:
        result.check()
    return results


def mean(values: Iterable[float]) -> Estimate:
    """The mean, with its confidence interval."""
    found = estimate(list(values))
    assert found is not None
    return found


def cost(described: popemu.Scenario, interactions: int) -> Estimate:
    """Encounters for each simulated interaction."""
    return mean(
        r.encounters / r.simulated for r in runs(described, SEEDS, max_simulated=interactions)
    )


def named_runs(described: popemu.Scenario, seeds: int) -> list[popemu.Result]:
    """Runs long enough for every one of them to name everyone: none is left out of a mean."""
    length = 1000
    while not runs(described, 1, max_encounters=length)[0].named_at:
        length *= 2
    while True:
        length *= 2
        results = runs(described, seeds, max_encounters=length)
        if all(result.named_at for result in results):
            return results


def bits(value: Any) -> int:
    """The size of a local state, counted as docs/costs.md says."""
    if isinstance(value, tuple):
        return sum(map(bits, value))
    if isinstance(value, str):
        return math.ceil(math.log2(STATES)) if value[1:].isdigit() else 3
    return max(1, value.bit_length()) if isinstance(value, int) else 1


def largest_state(described: popemu.Scenario) -> Estimate:
    """Over all agents, sampled until twice the time at which everyone is named."""
    needs_names = described.simulator.name not in ("ids", "token")
    result = named_runs(described, 1)[0] if needs_names else runs(described, 1, max_simulated=20)[0]
    end = 2 * result.named_at if result.named_at else result.encounters
    schedule, engine, largest = result.plan.schedule(), InlineEngine(result.plan.system), 0
    while schedule.now < end:
        engine.play(schedule.draw(max(1, end // 2000)))
        largest = max(largest, *(bits(local) for local in engine.local_states()))
    return Estimate(largest, None)


def curves(xs: Iterable[Any], makers: dict[str, Callable[[Any], Estimate]]) -> Curves:
    """Each maker's estimate at each x."""
    return {label: [(x, make(x)) for x in xs] for label, make in makers.items()}


def plot(name: str, found: Curves, across: str, up: str) -> str:
    """Draw the curves, and return the picture and the table as Markdown."""
    with matplotlib.rc_context(STYLE):
        axes = Figure(figsize=(7, 3.4), layout="constrained").add_subplot()
        axes.set(xlabel=across, ylabel=up)
        plot_curves(axes, found)
        axes.figure.legend(loc="outside right center", frameon=False)
        axes.figure.savefig(
            DOCS / "pictures" / f"{name}.svg", metadata={"Date": None, "Creator": None}
        )
    xs = [x for x, _ in next(iter(found.values()))]
    rows = [[across, *map(str, xs)], ["---"] * (len(xs) + 1)]
    for label, points in found.items():
        rows.append(
            [label, *(str(e) if e.margin is not None else f"{e.mean:.0f}" for _, e in points)]
        )
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"![{up} against {across}](pictures/{name}.svg)\n\n{table}"


def bound(n: int, omissions: int) -> Estimate:
    """The memory that Theorems 5 and 6 allow, without their constants."""
    return Estimate((omissions + 1) * math.log2(n * (omissions + 1)), None)


def main() -> None:
    """Run the study, and write the page."""
    by_size = curves(
        (8, 16, 64, 256, 1024),
        {
            "token": lambda n: cost(scenario("IT", n, name="token"), min(2000, 200_000 // n)),
            "handshake": lambda n: cost(scenario("IT", n, name="ids"), 2000 + 5 * n),
            "handshake, patience n/2": lambda n: cost(
                scenario("IT", n, name="ids", patience=n // 2), 2000 + 5 * n
            ),
        },
    )
    by_rate = curves(
        (0, 0.2, 0.4, 0.6, 0.8),
        {
            f"{model}, patience {patience}": lambda rate, model=model, patience=patience: cost(
                scenario(model, 64, rate, name="ids", patience=patience), 2000
            )
            for model, patience in (("I1", 0), ("I1", 32), ("T3", 0), ("T3", 32))
        },
    )
    namings = {
        "counter": {"name": "counter"},
        "arrays, L = 2": {"name": "arrays", "omission_bound": 2},
        "locks, L = 2": {"name": "locks", "omission_bound": 2},
        "locks, L = 0": {"name": "locks", "omission_bound": 0},
    }
    naming = curves(
        (8, 16, 32, 64),
        {
            label: lambda n, keys=keys: mean(
                r.named_at or 0 for r in named_runs(scenario("TW", n, **keys), NAMING_SEEDS)
            )
            for label, keys in namings.items()
        },
    )

    def memory(name: str, n: int, omissions: int) -> Estimate:
        rate = 0 if name == "token" else 0.2
        omission_bound = omissions if name in ("locks", "arrays") else None
        return largest_state(
            scenario("T3" if rate else "IT", n, rate, name=name, omission_bound=omission_bound)
        )

    names = ("locks", "arrays", "counter", "ids", "token")
    by_n = {name: lambda n, name=name: memory(name, n, 2) for name in names}
    by_bound = {
        name: lambda omissions, name=name: memory(name, 16, omissions) for name in names[:2]
    }
    bits_by_n = curves(
        (4, 8, 16, 32, 64),
        {**by_n, "(L+1) log₂ n(L+1)": lambda n: bound(n, 2), "log₂ n": lambda n: bound(n, 0)},
    )
    bits_by_bound = curves(
        (0, 1, 2, 4, 8, 16),
        {**by_bound, "(L+1) log₂ n(L+1)": lambda omissions: bound(16, omissions)},
    )

    def last(found: Curves, label: str) -> float:
        return found[label][-1][1].mean

    per_interaction = "encounters per interaction"
    template = jinja2.Template((HERE / "costs.md.in").read_text(), keep_trailing_newline=True)
    page = template.render(
        seeds=SEEDS,
        naming_seeds=NAMING_SEEDS,
        states=STATES,
        by_size=plot("cost-by-size", by_size, "agents", per_interaction),
        by_rate=plot("cost-by-rate", by_rate, "omission rate", per_interaction),
        naming=plot("naming", naming, "agents", "encounters until all are named"),
        bits_by_n=plot("bits-by-size", bits_by_n, "agents", "bits"),
        bits_by_bound=plot("bits-by-bound", bits_by_bound, "L", "bits"),
        patience_gain=last(by_size, "handshake") / last(by_size, "handshake, patience n/2"),
        token_loss=last(by_size, "token") / last(by_size, "handshake, patience n/2"),
        locks_loss=last(naming, "locks, L = 2") / last(naming, "counter"),
        bound_gain=last(naming, "locks, L = 0") / last(naming, "locks, L = 2"),
    )
    (DOCS / "costs.md").write_text(page)


if __name__ == "__main__":
    main()
