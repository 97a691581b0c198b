"""One run of a sweep, as a row."""

from collections import deque
from typing import Any, TypeAlias

from popemu.agents.errors import EmulationError, InputError
from popemu.engines.table import fastest, prepare
from popemu.runs.runner import begin
from popemu.scenarios.plan import make_plan
from popemu.scenarios.schema import Scenario

Row: TypeAlias = dict[str, Any]
REFUSED, FAILED = "refused", "failed"
MEASURES = ("encounters", "omissions", "simulated", "digest", "changes", "named_at", "consensus")
COLUMNS = ("seed", "verdict", *MEASURES, "ended", "note")
# With "auto", a process compiles only once it has met a run longer than this.
_SHORT = 100_000
_has_met_a_long_run = False


def run_row(scenario: Scenario, seed: int, engine: str) -> Row:
    global _has_met_a_long_run
    try:
        plan = make_plan(scenario.replace(seed=seed))
        execution = prepare(plan, "inline" if engine == "auto" else engine)
        if engine == "auto" and not _has_met_a_long_run:
            deque(execution.play(_SHORT), 0)
            _has_met_a_long_run = execution.auditor.ended is None
        if engine == "auto" and _has_met_a_long_run:
            execution = fastest(plan, 2**62)
        result = begin(execution, engine, None)
    except InputError as error:
        return blank_row(seed, REFUSED, str(error))
    except (EmulationError, MemoryError) as error:
        return blank_row(seed, FAILED, str(error) or "out of memory")
    note = "; ".join([*map(str, result.violations[:1]), *result.unsettled])
    return {**{column: getattr(result, column) for column in COLUMNS[:-1]}, "note": note}


def blank_row(seed: int, verdict: str, note: str) -> Row:
    return {**dict.fromkeys(COLUMNS), "seed": seed, "verdict": verdict, "note": note}
