"""`map`: the paper's map of results, derived again by searching and attacking."""

import time
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

from popemu.agents.simulator import Simulator
from popemu.auditing.verdict import INCONCLUSIVE, OK, VIOLATED
from popemu.network.models import MODELS
from popemu.runs.watcher import Watcher
from popemu.scenarios.choice import Refusal, choose
from popemu.scenarios.schema import Scenario, SimulatorSection
from popemu.scenarios.theorems import ASSUMPTIONS, Impossibility
from popemu.search.attacks import attack_scenario
from popemu.search.finding import Finding
from popemu.search.verifying import MAX_CONFIGURATIONS, verify_scenario

VERSION = 1
POPULATION = {"p": 1, "c": 2}
# Where to stop for a simulator with infinitely many configurations.
UNBOUNDED_CONFIGURATIONS = 50_000
CAVEAT = (
    "Searches ran pairing with 3 agents and L = 1, and cover that size alone. `counter` has "
    f"infinitely many configurations: its search stopped at {UNBOUNDED_CONFIGURATIONS:,}, and "
    "checked safety only. An attack refutes only the candidate named; the theorem covers all."
)


@dataclass(frozen=True)
class MapEntry:
    """One cell of the map: what was found of a `simulator` in a `model`, under an `assumption`."""

    model: str
    assumption: str
    # "verified", "searched" (up to a bound), "attacked", "follows", "unknown" or "unexpected".
    status: str
    simulator: str
    text: str


@dataclass(repr=False)
class Map:
    """What `derive_map` returns: its `entries`, and the `seconds` that it took."""

    entries: list[MapEntry]
    seconds: float

    @property
    def verdict(self) -> str:
        """ "ok" if every entry is what the paper says, and otherwise "violated"."""
        return VIOLATED if any(entry.status == "unexpected" for entry in self.entries) else OK

    def as_dict(self) -> dict[str, Any]:
        """The object in `result.json`."""
        entries = [asdict(entry) for entry in self.entries]
        keys = {"version": VERSION, "command": "map", "verdict": self.verdict, "entries": entries}
        return {**keys, "notes": [CAVEAT], "seconds": round(self.seconds, 3)}

    def __repr__(self) -> str:
        """As a Markdown table."""
        text = {(entry.model, entry.assumption): entry.text for entry in self.entries}
        rows = [["Model", *ASSUMPTIONS], ["---"] * (len(ASSUMPTIONS) + 1)]
        rows += [[model, *(text[model, a] for a in ASSUMPTIONS)] for model in MODELS]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows) + f"\n\n{CAVEAT}"


def derive(watcher: Watcher) -> Map:
    """For each model and assumption: verify the simulator that `auto` picks, or run the attack."""
    began, entries, done = time.monotonic(), list[MapEntry](), dict[tuple[str, str], Finding]()
    places = list(product(MODELS, ASSUMPTIONS))
    for model, assumption in places:
        watcher.progress(len(entries), len(places), f"{model}, {assumption}")
        try:
            kind = choose(MODELS[model], SimulatorSection(**ASSUMPTIONS[assumption].keys), 3)
        except Refusal as refusal:
            entries.append(_impossible(model, assumption, refusal.impossibility))
            continue
        name = str(kind.label)
        if (model, name) not in done:
            limit = MAX_CONFIGURATIONS if kind.has_finite_memory else UNBOUNDED_CONFIGURATIONS
            scenario = _scenario(model, "auto", assumption)
            done[model, name] = verify_scenario(scenario, limit, 3600, True, Watcher())
        entries.append(_possible(model, assumption, kind, done[model, name]))
    return Map(entries, time.monotonic() - began)


def _scenario(model: str, name: str, assumption: str) -> Scenario:
    simulator = {**ASSUMPTIONS[assumption].keys, "name": name}
    return Scenario(model=model, protocol="pairing", population=POPULATION, simulator=simulator)


def _possible(
    model: str, assumption: str, kind: type[Simulator[Any]], finding: Finding
) -> MapEntry:
    name = str(kind.label)
    if finding.verdict == OK:
        status, text = "verified", f"verified ({finding.configurations:,} configurations)"
    elif finding.verdict == INCONCLUSIVE and not kind.has_finite_memory:
        status, text = "searched", "no fault up to the bound"
    else:
        status, text = "unexpected", f"UNEXPECTED: {finding.verdict}"
    return MapEntry(model, assumption, status, name, f"`{name}`: {text}")


def _impossible(model: str, assumption: str, row: Impossibility | None) -> MapEntry:
    if row is None:
        return MapEntry(model, assumption, "unknown", "", "unknown: no theorem covers it")
    name, attacked, theorem = ASSUMPTIONS[assumption].candidate, row.proved_in, row.theorem
    finding = attack_scenario(_scenario(attacked, name, assumption))
    if finding.run is None:
        status, text = "unexpected", f"UNEXPECTED: the attack on `{name}` failed"
    elif attacked == model:
        size = f"{finding.run.agents} agents, {finding.steps} encounters"
        status, text = "attacked", f"impossible: Theorem {theorem} breaks `{name}` ({size})"
    else:
        status, text = "follows", f"impossible: follows from Theorem {theorem} in {attacked}"
    return MapEntry(model, assumption, status, name, text)
