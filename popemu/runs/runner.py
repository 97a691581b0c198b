"""Running a scenario from start to verdict."""

import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from popemu.agents.errors import EmulationError
from popemu.engines.execution import Execution
from popemu.engines.interrupts import cause_of, uninterrupted
from popemu.engines.table import CLUSTER, INLINE, PROCESSES, EngineKind
from popemu.network.engine import Logs
from popemu.network.engine_options import Options
from popemu.results.result import Result, result_of
from popemu.results.summary import printable, shell
from popemu.runs.folder.logs import open_log
from popemu.runs.folder.recorder import AGENTS_LOG, LOG, Recorder
from popemu.runs.watcher import Interrupted, Watcher
from popemu.scenarios.countable import burst_warnings
from popemu.scenarios.files import ScenarioLike, load
from popemu.scenarios.plan import Plan, make_plan
from popemu.statespace.stalls import judge_progress
from popemu.version import __version__

# Seconds on processes, after which a user begins to wonder whether the run hangs.
_PATIENCE = 15.0


def run_scenario(
    scenario: ScenarioLike,
    engine: EngineKind = INLINE,
    *,
    seed: int | None = None,
    out: str | Path | None = None,
    options: Options | None = None,
    watcher: Watcher | None = None,
) -> Result:
    """Plan a scenario, play it to its end and audit it."""
    plan = plan_for(scenario, {"seed": seed}, watcher, engine)
    return begin(engine.execution(plan, options), engine, out, watcher)


def plan_for(
    scenario: ScenarioLike,
    given: Mapping[str, Any],
    watcher: Watcher | None,
    engine: EngineKind = INLINE,
    *,
    forecast: bool = True,
) -> Plan:
    """The plan, with those keys of `given` set that are not None. The watcher is shown it."""
    overrides = {key: value for key, value in given.items() if value is not None}
    loaded = load(scenario, overrides)
    engine.vet(loaded)
    plan = make_plan(loaded, admit=engine.admit)
    if watcher is not None and watcher.on_plan is not None:
        watcher.on_plan(plan)
        for warning in plan.forecasts(probe=True) if forecast else ():
            watcher.remark(f"warning: {printable(warning)}")
        for warning in () if engine.keeps_agents else burst_warnings(loaded, plan.system.n):
            watcher.remark(f"warning: {warning}")
    return plan


def begin(
    execution: Execution,
    engine: EngineKind,
    out: str | Path | None,
    watcher: Watcher | None = None,
    until: int | None = None,
) -> Result:
    """`conduct` a new execution, in a new folder if `out` names one."""
    recorder = None
    if out is not None:
        with uninterrupted():
            recorder = Recorder.begin(Path(out), execution, engine)
    return conduct(execution, engine, recorder, watcher, until)


def conduct(
    execution: Execution,
    engine: EngineKind,
    recorder: Recorder | None,
    watcher: Watcher | None,
    until: int | None = None,
) -> Result:
    """Play to the end, or as if interrupted at `until`.

    However it ends, the engine is closed and the folder is whole.
    """
    plan, watcher = execution.plan, watcher or Watcher()
    folder = recorder.folder if recorder else None
    log = open_log(folder and folder / LOG, watcher.on_log)
    execution.keep = False
    if recorder is not None:
        recorder.follow(execution)
    stopper: BaseException | None = None
    started = None
    try:
        try:
            log.info(
                "run started",
                popemu=__version__,
                seed=plan.context.seed,
                engine=engine.name,
                agents=plan.system.n,
                encounter=execution.tally.encounters,
            )
            watcher.progress(0, None, "starting")
            execution.start(Logs(log, folder and folder / AGENTS_LOG))
            started = time.perf_counter()
            _play(execution, engine, watcher, until)
        except (KeyboardInterrupt, EmulationError) as error:
            stopper = error
        seconds = 0.0 if started is None else time.perf_counter() - started
        with uninterrupted():
            if isinstance(stopper, EmulationError):
                log.error("emulation failed", cause=str(stopper))
            if stopper is not None and execution.torn:
                raise stopper
            auditor = execution.finish()
            if stopper is not None:
                auditor.end("failed" if isinstance(stopper, EmulationError) else "interrupted")
            if isinstance(stopper, KeyboardInterrupt):
                auditor.leave_unsettled(f"it was stopped by {cause_of(stopper)}")
            result = result_of(
                auditor, engine.name, engine.title, seconds, folder, execution.deliveries
            )
            if recorder is not None:
                recorder.end(auditor, result)
            for violation in result.violations:
                log.error("violation", **violation.as_dict())
            log.info("run ended", verdict=result.verdict, ended=result.ended, digest=result.digest)
    finally:
        execution.engine.close()
        if recorder is not None:
            recorder.close()
    if isinstance(stopper, KeyboardInterrupt):
        raise Interrupted(result) from stopper
    if stopper is not None:
        if folder is not None and engine.name == CLUSTER.name:
            again = f"{shell('resume', folder)} --bind ADDRESS [--keys DIR]"
            watcher.remark(f"to carry on, start the agents again, and run: {again}")
        raise stopper
    return result


def _play(execution: Execution, engine: EngineKind, watcher: Watcher, until: int | None) -> None:
    plan = execution.plan
    advice_due = time.monotonic() + (_PATIENCE if engine is PROCESSES else math.inf)
    for now in execution.play(until):
        if time.monotonic() > advice_due:
            advice_due = math.inf
            watcher.remark(
                f"still playing, at encounter {now:,} of at most {plan.max_encounters:,}. Ctrl-C "
                f"keeps the run and says what is unsettled, and --engine {INLINE.name} is faster"
            )
        if watcher.on_progress is not None:
            note = f"{now:,} encounters, {execution.tally.simulated:,} simulated"
            watcher.progress(now, plan.max_encounters, note)
    if until is not None:
        execution.finish().end("interrupted")
    elif plan.scenario.expect.progress:
        judge_progress(execution.finish())
