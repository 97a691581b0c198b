"""What can be done with a folder that popemu has written."""

from collections.abc import Iterator, Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.api.cluster_agents import WAIT
from popemu.proving import check_solver
from popemu.reports.sources import on_disk
from popemu.results.result import Result
from popemu.runs.folder.reader import SavedRun, folder_of
from popemu.runs.folder.recorder import CERTIFICATE, SWEEP
from popemu.runs.reaudit import audit_run, replay_run
from popemu.runs.resuming import resume_run
from popemu.runs.tables import Row, read_table
from popemu.runs.watcher import current_watcher
from popemu.search.finding import Finding
from popemu.sweeps.outcome import Sweep
from popemu.sweeps.sweeping import resume_sweep


def audit(run: str | Path) -> Result | Finding:
    """Check a saved run or proof from its files alone, without executing any code from its folder.

    Args:
        run: the folder of a run, a counterexample or a proof.

    Returns:
        The run's `Result`, worked out again. Files that disagree give the violation `mismatch`.
        For a proof it is a `Finding`, which is "violated" if the certificate is rejected.
    """
    if ((folder := folder_of(run)) / CERTIFICATE).is_file():
        check_solver()
        from popemu.proving.certificates import audit_certificate

        return audit_certificate(folder)
    return audit_run(SavedRun(run), current_watcher())


def replay(
    run: str | Path,
    *,
    engine: str | None = None,
    out: str | Path | None = None,
    deliver: str | None = None,
) -> Result:
    """Run a saved run again, and compare the two. This executes any Python in its folder.

    Args:
        run: the folder of a run or of a counterexample.
        engine: as for `run`; by default the one that it had.
        out: a new or empty folder in which to save the new run.
        deliver: as for `run`; by default as it was.

    Returns:
        The new `Result`. Any difference from the saved one is the violation `mismatch`.
    """
    return replay_run(SavedRun(run), engine, deliver, out, current_watcher())


def resume(
    run: str | Path,
    *,
    engine: str | None = None,
    deliver: str | None = None,
    max_encounters: float | None = None,
    bind: str | None = None,
    keys: str | Path | None = None,
    wait: float = WAIT,
    timeout: float | None = None,
) -> Result | Sweep:
    """Carry an unfinished run or sweep on in its own folder. A finished run is only audited.

    A `result.json` that is missing or damaged is written again.

    Args:
        run: the folder of a run or of a sweep. Any Python in it is executed.
        engine: as for `run` or `sweep`; by default the one that it had.
        deliver: as for `run`; by default as it was.
        max_encounters: a new limit, counted from the start, with which even a run that has hit
            its own goes on. A whole number, which may be written as 1e9.
        bind: go on with a cluster's agents, and listen for them on this address.
        keys: as for `scheduler`, with `bind`.
        wait: as for `scheduler`, with `bind`.
        timeout: as for `scheduler`, with `bind`.

    Returns:
        What it would have returned had it not been interrupted, and had that limit from the start.
    """
    if bind is None and (keys is not None or timeout is not None or wait != WAIT):
        raise InputError("keys, wait and timeout are for a cluster; give bind, its address, too")
    if bind is not None and engine is not None:
        raise InputError("with bind the run goes on in a cluster, so it takes no engine")
    if (Path(run) / SWEEP).is_file():
        if max_encounters is not None or bind is not None:
            raise InputError(
                f"{run} is a sweep, and max_encounters and bind are for one run; for another "
                "limit, sweep again with --set stop.max_encounters=N"
            )
        return resume_sweep(Path(run), engine, current_watcher())
    if bind is None:
        return resume_run(run, engine, deliver, current_watcher(), max_encounters)
    from popemu.api.cluster import cluster_at

    cluster = cluster_at(bind, keys, wait, timeout)
    return resume_run(run, cluster, deliver, current_watcher(), max_encounters)


def export(run: str | Path | Result | Finding, table: str) -> Iterator[Sequence[Any]]:
    """Read a run as a table.

    Args:
        run: a `Result`, a `Finding` with a counterexample, or the folder of either. A run that
            was not saved is played again.
        table: "encounters" (who met, and what was omitted), "simulated" (the witness: each
            interaction that changed a state) or "counts" (of states, after each change). A run
            on the counts engine has only "counts", at the encounters of its history.

    Returns:
        The rows, after one row of column names.
    """
    if isinstance(run, Sweep):
        raise InputError("a sweep is not one run; its table is `sweep.rows`")
    _check_source(run, Result, Finding)
    return _table_of(run, table) if isinstance(run, Result | Finding) else read_table(run, table)


def report(run: str | Path | Result | Finding | Sweep, out: str | Path | None = None) -> Path:
    """Write a report, which is one HTML file that opens offline.

    A saved run is audited again first, so that the page vouches for nothing that its files do not
    show. A run that was not saved is played again for its diagram.

    Args:
        run: a `Result`, a `Finding` with a counterexample, a `Sweep`, or the folder of one.
        out: the .html file to write, or a folder for `report.html`. By default that goes into the
            run's own folder. With no such folder, the page goes into the current directory, under
            a name made from the run's digest.

    Returns:
        The path of the page.
    """
    _check_source(run, Result, Finding, Sweep)
    # Matplotlib takes a second to load.
    from popemu.reports.pages import write_report

    return write_report(run, None if out is None else Path(out))


def _check_source(run: object, *kinds: type) -> None:
    """Raise `InputError` unless `run` is a path, or one of these kinds of result."""
    if not isinstance(run, (str, PathLike, *kinds)):
        wanted = ", ".join(f"a {kind.__name__}" for kind in kinds)
        raise InputError(f"run must be {wanted} or a folder, and not a {type(run).__name__}")


def _table_of(source: Result | Finding, table: str) -> Iterator[Row]:
    """A table of a result, whose temporary folder, if it needs one, lasts as long as the rows."""

    def rows() -> Iterator[Row]:
        with on_disk(source) as folder:
            yield from read_table(folder, table)

    # The headings are read at once, so that a mistake is reported by the call that made it.
    return chain([next(rest := rows())], rest)
