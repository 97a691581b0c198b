"""Many runs of one scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from popemu.api.outputs import check_report, write_page
from popemu.runs.watcher import current_watcher
from popemu.scenarios.files import ScenarioLike
from popemu.sweeps.outcome import Sweep
from popemu.sweeps.rows import AUTO
from popemu.sweeps.sweeping import run_sweep


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    seeds: int = 1,
    seed: int | None = None,
    engine: str = AUTO,
    workers: int | None = None,
    cluster: str | None = None,
    out: str | Path | None = None,
    report: bool = False,
) -> Sweep:
    """Run every combination of some values, with several seeds each.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a name from `bundled()`.
        vary: values for dotted keys, such as {"size": [8, 16], "adversary.rate": [0.1, 0.5]}.
        seeds: how many runs each combination gets.
        seed: replaces the scenario's. Each run's own seed follows from it.
        engine: as for `run`, or "auto": compiled where it is installed and pays, else inline.
        workers: how many runs at a time; by default one for each core.
        cluster: the address of a Dask scheduler to run on instead.
        out: a folder for `results.csv`. If it holds this sweep unfinished, that is carried on.
        report: also write `report.html` into `out`.

    Returns:
        The `Sweep`, with a row for each run and a summary for each combination.
    """
    check_report(out, report)
    result = run_sweep(
        scenario,
        vary or {},
        seeds=seeds,
        seed=seed,
        engine=engine,
        workers=workers,
        cluster=cluster,
        out=out,
        watcher=current_watcher(),
    )
    if report and out is not None:
        write_page(out)
    return result
