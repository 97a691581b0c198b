"""Running a scenario from start to verdict."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from popemu import __version__
from popemu.agents.errors import EmulationError
from popemu.engines.execution import Execution
from popemu.engines.interrupts import uninterrupted
from popemu.engines.table import check_engine, prepare
from popemu.network.engine import Logs
from popemu.results.result import Result
from popemu.runs.folder.disk import check_report
from popemu.runs.folder.logs import open_log
from popemu.runs.folder.recorder import AGENTS_LOG, LOG, Recorder
from popemu.scenarios.files import ScenarioLike, load
from popemu.scenarios.plan import Plan, make_plan
from popemu.statespace.stalls import judge_progress


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what there is to show for the time before it."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


@dataclass
class Watcher:
    """For whoever shows a command's progress. The library itself prints nothing."""

    on_plan: Callable[[Plan], None] | None = None
    # Work done, the most there can be if that is known, and a few words.
    on_progress: Callable[[float, float | None, str], None] | None = None
    on_remark: Callable[[str], None] | None = None
    on_log: Callable[[str], None] | None = None

    def progress(self, done: float, total: float | None, note: str) -> None:
        if self.on_progress is not None:
            self.on_progress(done, total, note)


def run(
    scenario: ScenarioLike,
    *,
    engine: str = "processes",
    seed: int | None = None,
    out: str | Path | None = None,
    report: bool = False,
    timeout: float | None = None,
    _watcher: Watcher | None = None,
) -> Result:
    """Run a scenario and audit it. A run folder is written only if `out` names one.

    `timeout` is how many seconds an agent process may take to answer.
    """
    engine = check_engine(engine)
    check_report(out, report)
    plan = plan_for(scenario, {"seed": seed}, _watcher)
    result = begin(prepare(plan, engine, timeout), engine, out, _watcher)
    if report:
        from popemu.reports.pages import write_run_page

        write_run_page(result)
    return result


def plan_for(scenario: ScenarioLike, given: Mapping[str, Any], watcher: Watcher | None) -> Plan:
    overrides = {key: value for key, value in given.items() if value is not None}
    plan = make_plan(load(scenario, overrides))
    if watcher is not None and watcher.on_plan is not None:
        watcher.on_plan(plan)
    return plan


def begin(
    execution: Execution,
    engine: str,
    out: str | Path | None,
    watcher: Watcher | None = None,
    until: int | None = None,
) -> Result:
    recorder = None
    if out is not None:
        with uninterrupted():
            recorder = Recorder.begin(Path(out), execution.plan, engine)
    return conduct(execution, engine, recorder, watcher, until)


def conduct(
    execution: Execution,
    engine: str,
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
                engine=engine,
                agents=plan.system.n,
                encounter=execution.tally.encounters,
            )
            watcher.progress(0, None, "starting")
            execution.start(Logs(log, folder and folder / AGENTS_LOG))
            started = time.perf_counter()
            _play(execution, watcher, until)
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
            result = Result.of(auditor, engine, seconds, folder)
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
        raise Interrupted(result) from None
    if stopper is not None:
        raise stopper
    return result


def _play(execution: Execution, watcher: Watcher, until: int | None) -> None:
    plan = execution.plan
    for now in execution.play(until):
        if watcher.on_progress is not None:
            note = f"{now:,} encounters, {execution.tally.simulated:,} simulated"
            watcher.progress(now, plan.max_encounters, note)
    if until is not None:
        execution.finish().end("interrupted")
    elif plan.scenario.expect.progress:
        judge_progress(execution.finish())
