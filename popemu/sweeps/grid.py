"""The runs of a sweep: a case for each combination of values, and a seed for each run of a case."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.runs.folder.inputs import plain_keys
from popemu.scenarios.choice import Refusal
from popemu.scenarios.files import ScenarioLike, load
from popemu.scenarios.plan import make_plan
from popemu.scenarios.schema import Scenario

MAX_RUNS = 1_000_000


@dataclass(frozen=True)
class Case:
    """One combination of values, with its scenario or with the reason that it has none."""

    # The varied keys, with their values as JSON has them.
    values: dict[str, Any]
    scenario: Scenario | None = None
    refusal: str | None = None
    # The scenario as a file would have it, and the files that it reads.
    keys: dict[str, Any] | None = None
    files: Sequence[Sequence[Path]] = ()


@dataclass(frozen=True)
class Grid:
    """All the runs. Run k belongs to case k // seeds."""

    cases: list[Case]
    seeds: int
    seed: int

    def __len__(self) -> int:
        return len(self.cases) * self.seeds

    def seed_of(self, run: int) -> int:
        """From the values, so that adding one leaves the others' seeds as they were."""
        case, repeat = divmod(run, self.seeds)
        values = self.cases[case].values
        if "seed" in values:
            return int(values["seed"])
        text = json.dumps([self.seed, values, repeat], sort_keys=True)
        # A spreadsheet keeps 15 digits.
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) % 10**15


def make_grid(
    scenario: ScenarioLike, vary: Mapping[str, Sequence[Any]], seeds: int, seed: int | None
) -> Grid:
    """Plan each combination once, so that mistakes show before anything runs."""
    base = load(scenario, None if seed is None else {"seed": seed})
    if type(seeds) is not int or seeds < 1:
        raise InputError(f"seeds = {seeds!r}: must be a whole number, 1 or more")
    if "seed" in vary and seeds > 1:
        raise InputError("seed is varied, so each run has its seed already; leave --seeds out")
    options = {key: _options(key, values) for key, values in vary.items()}
    if (runs := seeds * math.prod(map(len, options.values()))) > MAX_RUNS:
        raise InputError(f"the sweep has {runs:,} runs; the limit is {MAX_RUNS:,}")
    cases, mistakes = [], []
    for combination in product(*options.values()):
        given = dict(zip(options, combination, strict=True))
        varied, values = load(base, {"seed": 0, **given}), _as_json(given)
        try:
            plan = make_plan(varied)
        except InputError as error:
            mistakes += [] if isinstance(error, Refusal) else [error]
            cases.append(Case(values, refusal=str(error)))
        else:
            cases.append(Case(values, plan.scenario, None, plain_keys(plan), plan.files))
    if mistakes and all(case.refusal for case in cases):
        raise mistakes[0]
    return Grid(cases, seeds, base.seed or 0)


def _options(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__iter__"):
        raise InputError(f"vary: {key} = {values!r} must be a list of values")
    options = list(values)
    if not options or len({json.dumps(_as_json(value)) for value in options}) < len(options):
        raise InputError(f"vary: {key} = {options!r} must list one or more values, each once")
    return options


def _as_json(value: Any) -> Any:
    def plain(other: Any) -> Any:
        if hasattr(other, "item"):
            return other.item()
        return getattr(other, "__name__", None) or getattr(other, "name", None) or str(other)

    return json.loads(json.dumps(value, default=plain))
