"""`map`: the paper's map of results, derived again by searching and attacking."""

import time
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import Any

from popemu.auditing.verdict import INCONCLUSIVE, OK, VIOLATED
from popemu.network.models import MODELS
from popemu.runs.folder.disk import make_folder, write_json
from popemu.runs.folder.recorder import RESULT
from popemu.runs.runner import Watcher
from popemu.scenarios.choice import ASSUMPTIONS, Refusal, choose
from popemu.scenarios.schema import Scenario, SimulatorSection
from popemu.search.attacks import THEOREMS, attack
from popemu.search.cases import check_out
from popemu.search.finding import Finding
from popemu.search.verifying import MAX_CONFIGURATIONS, verify

VERSION = 1
POPULATION = {"p": 1, "c": 2}
# `counter` has infinitely many configurations.
COUNTER_CONFIGURATIONS = 50_000
# The strongest bundled simulator that an assumption allows, to be attacked.
_CANDIDATES = {
    "finite memory": "counter-wrapping",
    "unbounded memory": "counter",
    "a known bound L": "locks",
}
CAVEAT = (
    "Searches ran pairing with 3 agents and L = 1, and cover that size alone. `counter` has "
    f"infinitely many configurations: its search stopped at {COUNTER_CONFIGURATIONS:,}, and "
    "checked safety only. An attack refutes only the candidate named; the theorem covers all."
)


@dataclass(frozen=True)
class Entry:
    model: str
    assumption: str
    # "verified", "searched" (up to a bound), "attacked", "follows" or "unexpected".
    status: str
    simulator: str
    text: str


@dataclass(repr=False)
class Map:
    entries: list[Entry]
    seconds: float

    @property
    def verdict(self) -> str:
        return VIOLATED if any(entry.status == "unexpected" for entry in self.entries) else OK

    def as_dict(self) -> dict[str, Any]:
        entries = [asdict(entry) for entry in self.entries]
        keys = {"version": VERSION, "command": "map", "verdict": self.verdict, "entries": entries}
        return {**keys, "notes": [CAVEAT], "seconds": round(self.seconds, 3)}

    def __repr__(self) -> str:
        """As a Markdown table."""
        text = {(entry.model, entry.assumption): entry.text for entry in self.entries}
        rows = [["Model", *ASSUMPTIONS], ["---"] * (len(ASSUMPTIONS) + 1)]
        rows += [[model, *(text[model, a] for a in ASSUMPTIONS)] for model in MODELS]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows) + f"\n\n{CAVEAT}"


def derive_map(*, out: str | Path | None = None, _watcher: Watcher | None = None) -> Map:
    """For each model and assumption: verify the simulator that `auto` picks, or run the attack."""
    check_out(out, False)
    began, entries, done = time.monotonic(), list[Entry](), dict[tuple[str, str], Finding]()
    places = list(product(MODELS, ASSUMPTIONS))
    for model, assumption in places:
        (_watcher or Watcher()).progress(len(entries), len(places), f"{model}, {assumption}")
        try:
            name = choose(MODELS[model], SimulatorSection(**ASSUMPTIONS[assumption]), 3)
        except Refusal:
            entries.append(_impossible(model, assumption))
            continue
        if (model, name) not in done:
            limit = COUNTER_CONFIGURATIONS if name == "counter" else MAX_CONFIGURATIONS
            done[model, name] = verify(
                _scenario(model, name, assumption), max_configurations=limit, max_seconds=3600
            )
        entries.append(_possible(model, assumption, name, done[model, name]))
    result = Map(entries, time.monotonic() - began)
    if out is not None:
        make_folder(Path(out))
        write_json(Path(out) / RESULT, result.as_dict())
    return result


def _scenario(model: str, name: str, assumption: str) -> Scenario:
    simulator = {**ASSUMPTIONS[assumption], "name": name}
    return Scenario(model=model, protocol="pairing", population=POPULATION, simulator=simulator)


def _possible(model: str, assumption: str, name: str, finding: Finding) -> Entry:
    if finding.verdict == OK:
        status, text = "verified", f"verified ({finding.configurations:,} configurations)"
    elif finding.verdict == INCONCLUSIVE and name == "counter":
        status, text = "searched", "no fault up to the bound"
    else:
        status, text = "unexpected", f"UNEXPECTED: {finding.verdict}"
    return Entry(model, assumption, status, name, f"`{name}`: {text}")


def _impossible(model: str, assumption: str) -> Entry:
    name, attacked = _CANDIDATES[assumption], model if model in THEOREMS else "T3"
    finding, theorem = attack(_scenario(attacked, name, assumption)), THEOREMS[attacked]
    if finding.run is None:
        status, text = "unexpected", f"UNEXPECTED: the attack on `{name}` failed"
    elif attacked == model:
        size = f"{finding.run.agents} agents, {finding.steps} encounters"
        status, text = "attacked", f"impossible: Theorem {theorem} breaks `{name}` ({size})"
    else:
        status, text = "follows", f"impossible: follows from Theorem {theorem} in {attacked}"
    return Entry(model, assumption, status, name, text)
