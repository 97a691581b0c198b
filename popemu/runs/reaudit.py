"""What can be done with a run folder: audit it, or replay it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.agents.spelling import spelled_by
from popemu.auditing.auditor import Auditor
from popemu.auditing.counted import OWN_SEEDS
from popemu.auditing.verdict import VIOLATED
from popemu.auditing.violation import MISMATCH, Violation
from popemu.engines.execution import Execution
from popemu.engines.table import DEFAULT, ENGINES, EngineKind, find_engine, recorded_engine
from popemu.network.engine_options import Options, delivery_mode
from popemu.results.result import Result, result_of
from popemu.results.summary import shell
from popemu.runs.folder.reader import COMPARED, SavedRun
from popemu.runs.folder.recorder import RESULT, SCENARIO, TRACE
from popemu.runs.runner import begin, plan_for
from popemu.runs.watcher import Watcher
from popemu.scenarios.formats.text import shorten

UNFINISHED = (None, "interrupted", "failed")
# What the audit makes of a run, as against what happened in it.
_JUDGED = ("verdict", "kinds", "changes", "consensus")
_OLD_COINS = "popemu 0.1.0 gave a user's simulator only the coin 0 unless a rule was randomized"


def replay_run(
    saved: SavedRun,
    chosen: str | None,
    deliver: str | None,
    out: str | Path | None,
    watcher: Watcher,
) -> Result:
    """Run it again, and report any difference as a `mismatch`."""
    engine, trace = engine_for(saved, chosen), saved.trace
    check_same_runs(saved, engine)
    # Read first, so that a damaged file is reported before the work and not after it.
    expected = None if trace.ended == "failed" else saved.result
    with spelled_by(saved.unicode):
        plan = plan_for(saved.scenario, {}, watcher, engine)
        # A failed run is not cut short, so that it can fail again.
        cut = trace.encounters if trace.ended in (None, "interrupted") else None
        result = begin(
            engine.execution(plan, options_for(saved, deliver)), engine, out, watcher, cut
        )
    if saved.old_weakness and _was_misjudged(saved):
        result.warnings.append(
            "the saved run was misjudged by popemu 0.1.0, so this one may end elsewhere, and was "
            f"not compared with it; see: {shell('audit', saved.folder)}"
        )
    elif trace.ended != "failed":
        _compare(result, {"digest": trace.digest or audit_run(saved, Watcher()).digest}, TRACE)
        _compare(result, expected, RESULT)
        if trace.was_judged_on_guesses and any(v.kind == MISMATCH for v in result.violations):
            result.warnings.append(
                f"{_OLD_COINS}, so one that reads its coins now runs differently"
            )
    return result


def _was_misjudged(saved: SavedRun) -> bool:
    audited = audit_run(saved, Watcher())
    is_intact = all(violation.kind != MISMATCH for violation in audited.violations)
    return is_intact and saved.result is not None and _correct(audited, saved)


def options_for(saved: SavedRun, deliver: str | None) -> Options:
    """Those that the run had, unless `deliver` is given."""
    return Options(deliver=saved.trace.deliver if deliver is None else delivery_mode(deliver))


def engine_for(saved: SavedRun, chosen: str | None) -> EngineKind:
    """The chosen engine, or else the one that the run had. A cluster's is the default one."""
    had = saved.trace.engine
    return find_engine(chosen or (had if had in ENGINES else DEFAULT.name))


def check_same_runs(saved: SavedRun, engine: EngineKind) -> None:
    """Raise `InputError` if the saved seed gives another run on this engine."""
    if engine.keeps_agents != saved.trace.has_agents:
        had = recorded_engine(saved.trace.engine)
        raise InputError(
            f"{saved.folder} was run with the engine {had.name}, so {engine.name} cannot play it "
            f"again: {OWN_SEEDS}. Leave the engine out, or start a new run with: "
            + shell("run", saved.folder / SCENARIO, "--engine", engine.name)
        )


def go_through(saved: SavedRun, execution: Execution, stretches: int, watcher: Watcher) -> None:
    """Play the first stretches of a saved run again, checking each against its checkpoint."""
    execution.keep = False
    for now in saved.follow(execution, saved.trace.checkpoints[:stretches]):
        watcher.progress(now, saved.trace.encounters, f"{now:,} saved encounters")


def audit_run(saved: SavedRun, watcher: Watcher) -> Result:
    """Check it from its files alone."""
    with spelled_by(saved.unicode):
        return _audit(saved, watcher)


def _audit(saved: SavedRun, watcher: Watcher) -> Result:
    trace, execution = saved.trace, saved.as_recorded()
    go_through(saved, execution, trace.kept, watcher)
    if not trace.is_full and MISMATCH not in execution.auditor.violations:
        execution = saved.execution()
        go_through(saved, execution, len(trace.checkpoints), watcher)
    auditor = _adopt_ending(saved, execution)
    seconds = (saved.result or {}).get("seconds")
    seconds = seconds if isinstance(seconds, int | float) else 0.0
    engine = recorded_engine(trace.engine)
    result = result_of(auditor, engine.name, engine.title, seconds, saved.folder, trace.deliveries)
    if trace.digest is not None:
        _compare(result, {"digest": trace.digest}, TRACE)
    is_corrected = saved.old_weakness is not None and _correct(result, saved)
    _compare(result, saved.result, RESULT, facts_only=is_corrected)
    return result


def _correct(result: Result, saved: SavedRun) -> bool:
    """Warn, and return True, if the audit of popemu 0.1.0 gave another result than today's."""
    stored = saved.result
    if stored is None or _difference(result, stored, _JUDGED) is None:
        return False
    result.warnings.append(
        f"{RESULT} says {stored['verdict']!r}, from popemu 0.1.0, whose audit "
        f"{saved.old_weakness}; this result corrects that one"
    )
    return True


def _adopt_ending(saved: SavedRun, execution: Execution) -> Auditor:
    trace = saved.trace
    if trace.ended == "schedule" and not len(execution.draw(1)):
        deque(execution.play(), 0)
    auditor = execution.finish()
    now = auditor.tally.encounters
    if trace.ended in UNFINISHED:
        auditor.end(trace.ended or "interrupted")
        if trace.ended is None and saved.result is not None:
            auditor.report(MISMATCH, now, (), f"{TRACE} is cut short, though the run had ended")
    elif saved.old_weakness:
        if auditor.ended is None:
            auditor.end("undecided")
            auditor.leave_unsettled(f"the run was ended too early, by popemu 0.1.0 ({trace.ended})")
    elif auditor.ended != trace.ended:
        auditor.report(MISMATCH, now, (), f"the run does not end as {TRACE} says ({trace.ended})")
        auditor.end("violation")
    if saved.is_edited:
        auditor.report(MISMATCH, 0, (), f"{SCENARIO} was edited after the run")
    # Finding a stall takes the simulator, so this much is believed.
    auditor.leave_unsettled(*trace.unsettled)
    if trace.stall is not None:
        auditor.report(*astuple(trace.stall))
    return auditor


def _compare(
    result: Result, saved: dict[str, Any] | None, file: str, facts_only: bool = False
) -> None:
    if saved is None or any(violation.kind == MISMATCH for violation in result.violations):
        return
    keys = (*COMPARED, "kinds") if file == RESULT else saved
    difference = _difference(result, saved, [k for k in keys if not (facts_only and k in _JUDGED)])
    if difference is not None:
        message = f"{file} has {difference}"
        result.violations.append(Violation(MISMATCH, result.encounters, (), message))
        result.verdict, result.unsettled = VIOLATED, []


def _difference(result: Result, saved: dict[str, Any], keys: Iterable[str]) -> str | None:
    found = {**result.as_dict(), "kinds": [violation.kind for violation in result.violations]}
    violations = saved.get("violations")
    listed = violations if isinstance(violations, list) else [{}]
    expected = {**saved, "kinds": [v.get("kind") if isinstance(v, dict) else None for v in listed]}
    for key in keys:
        if (value := expected.get(key)) != found[key]:
            return f"{key} = {shorten(value)}, and the run gives {shorten(found[key])}"
    return None
