"""`sweep`: the product of some values and some seeds."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.engines.interrupts import uninterrupted
from popemu.engines.table import find_engine
from popemu.runs.watcher import Interrupted, Watcher
from popemu.scenarios.files import ScenarioLike
from popemu.scenarios.plan import make_plan
from popemu.sweeps.cores import available_cores, on_cores
from popemu.sweeps.grid import make_grid
from popemu.sweeps.on_dask import on_dask, require_dask
from popemu.sweeps.outcome import Sweep, sweep_of
from popemu.sweeps.rows import AUTO, REFUSED, Row, blank_row
from popemu.sweeps.store import Journal, create_or_match, read_sweep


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
    engine = _check_engine(engine)
    if workers is not None and workers < 1:
        raise InputError(f"workers = {workers}: must be a whole number, 1 or more")
    if cluster is not None:
        require_dask()
    result = sweep_of(
        make_grid(scenario, vary, seeds, seed), {}, None if out is None else Path(out)
    )
    if result.out is not None:
        with uninterrupted():
            create_or_match(result.out, result.grid, engine)
    _complete(result, engine, workers, cluster, watcher)
    return result


def resume_sweep(folder: Path, engine: str | None, watcher: Watcher) -> Sweep:
    """Run what is left of the sweep in this folder, on this machine."""
    result, had = read_sweep(folder)
    if len(result.done) < len(result.grid):
        # If a case needs code that was never saved, say so now and not in every row.
        for case in result.grid.cases:
            if case.scenario is not None:
                make_plan(case.scenario)
    _complete(result, _check_engine(engine or had), None, None, watcher)
    return result


def _check_engine(engine: str) -> str:
    return AUTO if engine.lower() == AUTO else find_engine(engine).name


def _complete(
    result: Sweep, engine: str, workers: int | None, cluster: str | None, watcher: Watcher
) -> None:
    grid, journal = result.grid, None if result.out is None else Journal(result, result.out)

    def add(run: int, row: Row) -> None:
        with uninterrupted():
            result.done[run] = row
            if journal is not None:
                journal.add(run)
        watcher.progress(len(result.done), len(grid), f"{len(result.done):,} of {len(grid):,} runs")

    try:
        for run in range(len(grid)):
            if run not in result.done and (refusal := grid.cases[run // grid.seeds].refusal):
                add(run, blank_row(grid.seed_of(run), REFUSED, refusal))
        runs = [run for run in range(len(grid)) if run not in result.done]
        if cluster is None or not runs:
            rows = on_cores(grid, runs, engine, workers or available_cores())
        else:
            rows = on_dask(grid, runs, engine, cluster)
        with closing(rows):
            for run, row in rows:
                add(run, row)
    except KeyboardInterrupt:
        raise Interrupted(result) from None
    finally:
        if journal is not None:
            with uninterrupted():
                journal.close()
