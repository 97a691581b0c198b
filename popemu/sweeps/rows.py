"""One run of a sweep, as a row."""

from collections import deque
from contextlib import suppress
from typing import Any, TypeAlias

from popemu.agents.errors import EmulationError, InputError
from popemu.engines.table import INLINE, fastest, find_engine
from popemu.runs.runner import begin
from popemu.scenarios.plan import Plan, make_plan
from popemu.scenarios.schema import Scenario

Row: TypeAlias = dict[str, Any]
REFUSED, FAILED = "refused", "failed"
MEASURES = ("encounters", "omissions", "simulated", "digest", "changes", "named_at", "consensus")
# A row also has "warnings", which rows of format 1 lack, and "torn" if no witness was sought.
COLUMNS = ("seed", "verdict", *MEASURES, "ended", "note")
AUTO = "auto"
# With that engine, a process compiles once it has met a run longer than `_SHORT`. Short runs repay
# that too once they have added up to `_MANY`, if δ is so small that tabulating it costs nothing.
_SHORT, _MANY, _FEW_STATES = 100_000, 200_000, 16
_has_met_a_long_run, _played = False, 0


def check_engine(plan: Plan, engine: str, is_local: bool) -> None:
    """Raise `InputError` if this engine would refuse the plan. Nothing is started."""
    kind = INLINE if engine == AUTO else find_engine(engine)
    if is_local:
        kind.admit(plan.system)
    # Code that raises is a row.
    with suppress(EmulationError, MemoryError):
        kind.execution(plan)


def run_row(scenario: Scenario, seed: int, engine: str) -> Row:
    """Run one seed of a case. A failure is a row too."""
    global _has_met_a_long_run, _played
    warnings: list[str] = []
    try:
        kind = INLINE if engine == AUTO else find_engine(engine)
        plan = make_plan(scenario.replace(seed=seed), admit=kind.admit)
        warnings = plan.warnings
        execution = kind.execution(plan)
        is_small = not plan.protocol.is_code and len(plan.protocol.states) <= _FEW_STATES
        compiles = _has_met_a_long_run or (is_small and _played > _MANY)
        if engine == AUTO and not compiles:
            deque(execution.play(_SHORT), 0)
            compiles = _has_met_a_long_run = execution.auditor.ended is None
        if engine == AUTO and compiles:
            execution = fastest(plan, 2**62)
        # On counts the samples are part of the digest.
        if kind.keeps_agents:
            execution.auditor.forgo_history()
        result = begin(execution, kind, None)
        _played += result.encounters
    except (InputError, EmulationError, MemoryError) as error:
        return {**blank_row(seed, FAILED, str(error) or "out of memory"), "warnings": warnings}
    note = "; ".join([*map(str, result.violations[:1]), *result.unsettled])
    row = {column: getattr(result, column) for column in COLUMNS[:-1]}
    if result.torn is not None:
        row["torn"] = result.torn
    return {**row, "note": note, "warnings": list(result.warnings)}


def blank_row(seed: int, verdict: str, note: str) -> Row:
    """The row of a run that has no result."""
    return {
        **dict.fromkeys(COLUMNS),
        "seed": seed,
        "verdict": verdict,
        "note": note,
        "warnings": [],
    }
