"""`sweep`: the product of some values and some seeds."""

from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from shlex import quote
from typing import Any

from popemu.agents.errors import InputError
from popemu.engines.interrupts import cause_of, uninterrupted
from popemu.engines.table import find_engine
from popemu.results.summary import shell
from popemu.runs.watcher import Interrupted, Watcher
from popemu.scenarios.files import ScenarioLike
from popemu.scenarios.plan import make_plan
from popemu.sweeps.cores import available_cores, on_cores
from popemu.sweeps.grid import make_grid, mistake_in
from popemu.sweeps.identity import check_same_runs
from popemu.sweeps.on_dask import ClusterFailure, on_dask, require_dask
from popemu.sweeps.outcome import Sweep, sweep_of
from popemu.sweeps.rows import AUTO, FAILED, REFUSED, Row, blank_row, check_engine
from popemu.sweeps.store import Journal, check_unedited, create_or_match, held, read_sweep


def run_sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Sequence[Any]],
    *,
    seeds: int,
    seed: int | None,
    engine: str,
    workers: int | None,
    cluster: str | None,
    out: str | Path | None,
    watcher: Watcher,
) -> Sweep:
    """Make the grid and run it, or what is left of it in `out`."""
    engine = _engine_name(engine)
    if workers is not None and workers < 1:
        raise InputError(f"workers = {workers}: must be a whole number, 1 or more")
    if cluster is not None:
        require_dask()
    check = partial(check_engine, engine=engine, is_local=cluster is None)
    grid = make_grid(scenario, vary, seeds, seed, check)
    result = sweep_of(grid, {}, None if out is None else Path(out))
    with nullcontext() if result.out is None else held(result.out):
        if result.out is not None:
            with uninterrupted():
                create_or_match(result.out, result, engine)
        _complete(result, engine, workers, cluster, watcher)
    return result


def resume_sweep(folder: Path, engine: str | None, watcher: Watcher) -> Sweep:
    """Run what is left of the sweep in this folder, on this machine."""
    with held(folder):
        result, had = read_sweep(folder)
        check_unedited(folder, result)
        grid, engine = result.grid, _engine_name(engine or had)
        check_same_runs(folder, had, engine)
        # If a case needs code that was never saved, or another engine, say so before it runs.
        for index in sorted({r // grid.seeds for r in range(len(grid)) if r not in result.done}):
            case = grid.cases[index]
            try:
                if case.scenario is not None:
                    check_engine(make_plan(case.scenario), engine, is_local=True)
            except InputError as error:
                raise mistake_in(case.values, error) from None
        _complete(result, engine, None, None, watcher)
    return result


def _engine_name(engine: str) -> str:
    return AUTO if engine.lower() == AUTO else find_engine(engine).name


def _complete(
    result: Sweep, engine: str, workers: int | None, cluster: str | None, watcher: Watcher
) -> None:
    grid, journal = result.grid, None if result.out is None else Journal(result, result.out)

    def show() -> None:
        watcher.progress(len(result.done), len(grid), f"{len(result.done):,} of {len(grid):,} runs")

    def add(run: int, row: Row) -> None:
        row["warnings"] = list(dict.fromkeys([*grid.case_of(run).warnings, *row["warnings"]]))
        with uninterrupted():
            result.done[run] = row
            if journal is not None:
                journal.add(run)
        show()

    try:
        for run in range(len(grid)):
            case = grid.case_of(run)
            if run not in result.done and case.refusal:
                verdict = FAILED if case.is_mistake else REFUSED
                add(run, blank_row(grid.seed_of(run), verdict, case.refusal))
        runs = [run for run in range(len(grid)) if run not in result.done]
        if cluster is None or not runs:
            rows = on_cores(grid, runs, engine, workers or available_cores(), show)
        else:
            rows = on_dask(grid, runs, engine, cluster, show)
        with closing(rows):
            for run, row in rows:
                add(run, row)
    except KeyboardInterrupt as error:
        result._stopped_by = cause_of(error)
        raise Interrupted(result) from None
    except ClusterFailure as error:
        raise ClusterFailure(f"{error}. {_way_on(result)}") from None
    finally:
        if journal is not None:
            with uninterrupted():
                journal.close()


def _way_on(result: Sweep) -> str:
    if result.out is None:
        return "Start the sweep again; with out=, its rows are kept and it can be resumed"
    return (
        f"{len(result.done):,} of {len(result.grid):,} runs are saved. To carry on, repeat the "
        f"command with --out {quote(str(result.out))}, or on this machine run: "
        f"{shell('resume', result.out)}"
    )
