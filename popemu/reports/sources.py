"""The saved run behind a result, for what only its trace can tell."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from popemu.agents.errors import InputError
from popemu.auditing.violation import MISMATCH
from popemu.engines.table import INLINE, find_engine
from popemu.results.result import Result
from popemu.runs.folder.reader import SavedRun
from popemu.runs.reaudit import UNFINISHED
from popemu.runs.runner import begin, plan_for
from popemu.search.finding import Finding


def run_of(source: Result | Finding) -> Result:
    """The result itself, or the run of a finding's counterexample."""
    if isinstance(source, Result):
        return source
    if source.run is None:
        raise InputError(
            f"{source.command} found no counterexample (its verdict is {source.verdict!r}), so "
            "there is no run to show"
        )
    return source.run


def home_of(source: Result | Finding) -> Path | None:
    """Its folder, unless that has gone or holds another run by now."""
    result = run_of(source)
    # An audit's result has only its folder, whose code must not be executed.
    if result.plan.recorded is not None:
        if source.out and all(violation.kind != MISMATCH for violation in result.violations):
            trace = SavedRun(source.out).trace
            if trace.encounters != result.encounters or trace.digest not in (None, result.digest):
                raise InputError(f"{source.out} has changed since this audit of it; audit it again")
        return source.out
    with suppress(InputError):
        if source.out and (SavedRun(source.out).result or {}).get("digest") == result.digest:
            return source.out
    return None


@contextmanager
def on_disk(source: Result | Finding) -> Iterator[Path]:
    """A folder with this run. One that was not saved is played again, into a temporary folder."""
    if (home := home_of(source)) is not None:
        yield home
        return
    result = run_of(source)
    is_own = result.states is None or result.engine == "compiled"
    engine = find_engine(result.engine) if is_own else INLINE
    until = result.encounters if result.ended in UNFINISHED else None
    with TemporaryDirectory(prefix="popemu-") as scratch:
        try:
            plan = plan_for(result.plan.scenario, {}, None, engine)
        except InputError as error:
            raise InputError(
                f"this run has no folder, and cannot be played again from here ({error}); run it "
                "with out= to keep it"
            ) from None
        again = begin(engine.execution(plan), engine, Path(scratch, "run"), None, until)
        if again.digest != result.digest:
            raise InputError(
                "this run has no folder, and playing it again gave another run, so its code or "
                "its files have changed; run it with out= to keep it"
            )
        yield Path(scratch, "run")
