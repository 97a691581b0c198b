"""The runs of a sweep: a case for each combination of values, and a seed for each run of a case."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.runs.folder.inputs import plain_keys
from popemu.scenarios.choice import Refusal
from popemu.scenarios.files import ScenarioLike, load
from popemu.scenarios.plan import Plan, make_plan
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
    # From reading the scenario's own file, which the case's copy would not give again.
    warnings: Sequence[str] = ()
    # Format 1 also gave a `refusal` to a case that was merely wrong.
    is_mistake: bool = False


@dataclass(frozen=True)
class Grid:
    """All the runs. Run k belongs to case k // seeds."""

    cases: list[Case]
    seeds: int
    seed: int

    def __len__(self) -> int:
        return len(self.cases) * self.seeds

    def case_of(self, run: int) -> Case:
        """The case that a run belongs to."""
        return self.cases[run // self.seeds]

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
    scenario: ScenarioLike,
    vary: Mapping[str, Sequence[Any]],
    seeds: int,
    seed: int | None,
    check: Callable[[Plan], None],
) -> Grid:
    """Plan and `check` each combination once, so that mistakes show before anything runs."""
    base = load(scenario, None if seed is None else {"seed": seed})
    if type(seeds) is not int or seeds < 1:
        raise InputError(f"seeds = {seeds!r}: must be a whole number, 1 or more")
    if "seed" in vary and seeds > 1:
        raise InputError("seed is varied, so each run has its seed already; leave --seeds out")
    options = {key: _options(key, values) for key, values in vary.items()}
    if (runs := seeds * math.prod(map(len, options.values()))) > MAX_RUNS:
        raise InputError(f"the sweep has {runs:,} runs; the limit is {MAX_RUNS:,}")
    cases = []
    for combination in product(*options.values()):
        given = dict(zip(options, combination, strict=True))
        values = _as_json(given)
        try:
            plan = make_plan(load(base, {"seed": 0, **given}))
            check(plan)
        except Refusal as refusal:
            cases.append(Case(values, refusal=str(refusal)))
        except InputError as error:
            raise mistake_in(values, error) from None
        else:
            scenario = plan.scenario
            # Once the columns are settled, a doubt about them does not come up again.
            doubts = [text for text in plan.warnings if "scheduler.columns" in text]
            warnings = (*scenario._warnings, *doubts)
            cases.append(Case(values, scenario, None, plain_keys(plan), plan.files, warnings))
    return Grid(cases, seeds, base.seed or 0)


def mistake_in(values: dict[str, Any], error: InputError) -> InputError:
    """The same error, naming the case that has these values."""
    return InputError(f"in the case {values_text(values)}: {error}") if values else error


def case_file(index: int) -> str:
    """The name of a case's scenario file."""
    return f"case-{index}.toml"


def value_text(value: Any) -> str:
    """A varied value as `--vary` takes it."""
    if value is None:
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def values_text(values: dict[str, Any]) -> str:
    """A combination of values, for a label."""
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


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
