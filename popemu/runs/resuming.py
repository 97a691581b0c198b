"""Carrying a saved run on in its own folder: one that was cut short, or one that hit its limit."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from popemu.agents.errors import InputError
from popemu.agents.spelling import spelled_by
from popemu.auditing.violation import MISMATCH
from popemu.engines.execution import Execution
from popemu.engines.table import CLUSTER, EngineKind
from popemu.network.inline import InlineEngine
from popemu.results.result import Result
from popemu.runs.folder.disk import busy, locked, write_json
from popemu.runs.folder.inputs import is_saved_as
from popemu.runs.folder.reader import DamagedResult, SavedRun, limited, run_folder
from popemu.runs.folder.recorder import RESULT, SCENARIO, TRACE, Recorder
from popemu.runs.reaudit import (
    UNFINISHED,
    audit_run,
    check_same_runs,
    engine_for,
    go_through,
    options_for,
)
from popemu.runs.runner import conduct, plan_for
from popemu.runs.watcher import Watcher
from popemu.scenarios.schema import Scenario


class Cluster(NamedTuple):
    """Agents elsewhere, with which a run is to go on."""

    engine: EngineKind
    # Yields what to call now and then, so that they wait while the saved part is gone through.
    holding: Callable[[int], AbstractContextManager[Callable[[], None]]]


def resume_run(
    run: str | Path,
    engine: str | Cluster | None,
    deliver: str | None,
    watcher: Watcher,
    max_encounters: float | None = None,
) -> Result:
    """Carry it on in its own folder. A finished run is only audited, and has its result mended."""
    folder = run_folder(run)
    # The lock comes first, or what another writer adds after the reading would be cut off.
    with locked(folder):
        saved = SavedRun(folder)
        if saved.is_edited:
            raise InputError(f"{folder / SCENARIO} was edited after the run; run it afresh")
        limit, ended = _new_limit(saved, max_encounters), saved.trace.ended
        if ended in UNFINISHED or (ended == "max_encounters" and limit is not None):
            with spelled_by(saved.unicode):
                return _carry_on(saved, engine, deliver, limit, watcher)
        if limit is not None:
            watcher.remark(f"the run ended as {ended!r}, so another limit changes nothing")
        return _mend_result(saved, watcher)


def unfinished_run(scenario: Scenario, folders: Iterable[Path]) -> Path | None:
    """The latest of these folders that has a cluster's run of this scenario, if it is unfinished.

    A scenario with no seed matches a run with any. A run that is going on is passed over.
    """
    plan = plan_for(scenario, {}, None, CLUSTER)
    for _, folder in sorted(_dated(folders), reverse=True):
        with suppress(InputError, OSError):
            if not is_saved_as(plan, folder / SCENARIO, any_seed=scenario.seed is None):
                continue
            with locked(folder):
                saved = SavedRun(folder)
            if saved.trace.engine == CLUSTER.name and not saved.is_edited:
                return folder if saved.trace.ended in UNFINISHED else None
    return None


def _dated(folders: Iterable[Path]) -> Iterator[tuple[int, Path]]:
    for folder in folders:
        with suppress(OSError):
            yield (folder / TRACE).stat().st_mtime_ns, folder


def _new_limit(saved: SavedRun, given: float | None) -> int | None:
    """The limit that was given, as a whole number. None if the run has it already."""
    if given is None:
        return None
    stop, played = limited(saved.scenario, given).stop, saved.trace.encounters
    limit = stop.max_encounters
    if limit is not None and limit < played:
        raise InputError(
            f"max_encounters = {limit:,}, but {saved.folder} has played {played:,} already; "
            "the limit counts from the start of the run, so give a larger one"
        )
    return None if stop == saved.scenario.stop else limit


def _mend_result(saved: SavedRun, watcher: Watcher) -> Result:
    try:
        is_whole = saved.result is not None
    except DamagedResult:
        is_whole, saved.result = False, None
        watcher.remark(f"{saved.folder / RESULT} is damaged, and is rebuilt from the trace")
    result = audit_run(saved, watcher)
    if not is_whole:
        write_json(saved.folder / RESULT, result.as_dict())
    return result


def _carry_on(
    saved: SavedRun,
    chosen: str | Cluster | None,
    deliver: str | None,
    limit: int | None,
    watcher: Watcher,
) -> Result:
    engine = chosen.engine if isinstance(chosen, Cluster) else engine_for(saved, chosen)
    check_same_runs(saved, engine)
    if chosen is None and saved.trace.engine == CLUSTER.name:
        watcher.remark("this cluster's run goes on with local agents, since --bind is not given")
    # An earlier limit is set again, since a kill may have kept it from the scenario's file.
    limit, options = saved.trace.limit if limit is None else limit, options_for(saved, deliver)
    plan = plan_for(limited(saved.scenario, limit), {}, watcher, engine)
    # The seed and the step function give every local state again, so none need be stored.
    inline = InlineEngine(plan.system, None, options.deliver) if engine.take_over else None
    execution = engine.execution(plan, options) if inline is None else Execution(plan, inline)
    recorder = Recorder(saved.folder, plan, engine)
    try:
        # Where a folder cannot be locked, only the recorder's lock on the trace counts.
        if saved.trace.path.stat().st_size != saved.trace.size:
            raise busy(saved.folder)
        _catch_up(saved, execution, chosen if isinstance(chosen, Cluster) else None, watcher)
        if engine.take_over is not None and inline is not None:
            execution.engine = engine.take_over(plan, options, inline.local_states())
        if execution.deliveries is not None:
            # Going through the saved part again does not count.
            execution.deliveries = saved.trace.deliveries
        recorder.reopen(saved.trace.open_end)
        if limit is not None:
            recorder.set_limit(limit)
    except BaseException:
        recorder.close()
        raise
    return conduct(execution, engine, recorder, watcher)


def _catch_up(
    saved: SavedRun, execution: Execution, cluster: Cluster | None, watcher: Watcher
) -> None:
    with cluster.holding(execution.plan.system.n) if cluster else nullcontext(lambda: None) as hold:

        def progress(done: float, total: float | None, note: str) -> None:
            hold()
            watcher.progress(done, total, note)

        go_through(saved, execution, saved.trace.lasting, Watcher(on_progress=progress))
    if mismatch := execution.auditor.violations.get(MISMATCH):
        raise InputError(f"{saved.folder} cannot be resumed: {mismatch.message}")
