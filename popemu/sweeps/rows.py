"""One run of a sweep, as a row."""

from collections import deque
from typing import Any, TypeAlias

from popemu.agents.errors import EmulationError, InputError
from popemu.engines.table import INLINE, fastest, find_engine
from popemu.runs.runner import begin
from popemu.scenarios.plan import make_plan
from popemu.scenarios.schema import Scenario

Row: TypeAlias = dict[str, Any]
REFUSED, FAILED = "refused", "failed"
MEASURES = ("encounters", "omissions", "simulated", "digest", "changes", "named_at", "consensus")
COLUMNS = ("seed", "verdict", *MEASURES, "ended", "note")
AUTO = "auto"
# With that engine, a process compiles only once it has met a run longer than this.
_SHORT = 100_000
_has_met_a_long_run = False


def run_row(scenario: Scenario, seed: int, engine: str) -> Row:
    """Run one seed of a case. A failure is a row too."""
    global _has_met_a_long_run
    try:
        kind = INLINE if engine == AUTO else find_engine(engine)
        plan = make_plan(scenario.replace(seed=seed), admit=kind.admit)
        execution = kind.execution(plan)
        if engine == AUTO and not _has_met_a_long_run:
            deque(execution.play(_SHORT), 0)
            _has_met_a_long_run = execution.auditor.ended is None
        if engine == AUTO and _has_met_a_long_run:
            execution = fastest(plan, 2**62)
        result = begin(execution, kind, None)
    except InputError as error:
        return blank_row(seed, REFUSED, str(error))
    except (EmulationError, MemoryError) as error:
        return blank_row(seed, FAILED, str(error) or "out of memory")
    note = "; ".join([*map(str, result.violations[:1]), *result.unsettled])
    return {**{column: getattr(result, column) for column in COLUMNS[:-1]}, "note": note}


def blank_row(seed: int, verdict: str, note: str) -> Row:
    """The row of a run that has no result."""
    return {**dict.fromkeys(COLUMNS), "seed": seed, "verdict": verdict, "note": note}
