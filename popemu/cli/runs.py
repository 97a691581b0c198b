"""Commands that make runs, and that read saved ones."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import popemu
from popemu.cli.options import (
    Deliver,
    Json,
    Keys,
    Out,
    Report,
    RunFolder,
    ScenarioName,
    Seed,
    Settings,
    Timeout,
    Wait,
    folder_for,
    read_scenario,
)
from popemu.cli.terminal import conclude, guarded, reconfigure, say
from popemu.engines.table import DEFAULT, ENGINES
from popemu.network.engine_options import AUTO


def _engine(help: str) -> Any:
    return typer.Option(
        "--engine", metavar="ENGINE", help=help, autocompletion=lambda: list(ENGINES)
    )


_NAMES = ", ".join(ENGINES)
_DESCRIBED = ", ".join(f"{kind.name} ({kind.help})" for kind in ENGINES.values())
_AGAIN = _engine(f"One of {_NAMES}. [default: the one that it had]")


def run(
    scenario: ScenarioName,
    engine: Annotated[str, _engine(f"One of {_DESCRIBED}.")] = DEFAULT.name,
    seed: Seed = None,
    settings: Settings = None,
    out: Out = None,
    report: Report = False,
    timeout: Timeout = None,
    deliver: Deliver = AUTO,
    as_json: Json = False,
) -> None:
    """Run a scenario and audit it.

    Faults are keys of the scenario: omissions at a rate, in bursts or phases, or aimed at progress
    ([adversary]); partitions that heal ([[partitions]]); agents that are killed, are paused or
    leave ([[faults]]). `popemu init` writes a scenario that shows them all.
    """

    def work() -> Any:
        loaded = read_scenario(scenario, settings, seed)
        folder = folder_for(out, loaded.name)
        return popemu.run(
            loaded,
            engine=engine,
            out=folder,
            report=report,
            timeout=timeout,
            deliver=deliver or AUTO,
        )

    conclude(work, as_json)


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Values for a key, such as size=8,16,32. Repeatable."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs for each combination.")] = 1,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed from which the runs' seeds follow.")
    ] = None,
    engine: Annotated[
        str, _engine(f"auto (the fastest, where that pays), or one of {_NAMES}.")
    ] = "auto",
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at a time. [default: one for each core]")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
    settings: Settings = None,
    out: Out = None,
    report: Report = False,
    as_json: Json = False,
) -> None:
    """Run many combinations and seeds, and write results.csv.

    Rows are saved as they finish. To carry on an interrupted sweep, give the same command the same
    --out, or use `popemu resume`.
    """

    def work() -> Any:
        from popemu.scenarios.overrides import parse_variations

        loaded = read_scenario(scenario, settings)
        return popemu.sweep(
            loaded,
            parse_variations(vary or []),
            seeds=seeds,
            seed=seed,
            engine=engine,
            workers=workers,
            cluster=cluster,
            out=folder_for(out, f"sweep-{loaded.name}"),
            report=report,
        )

    conclude(work, as_json)


def resume(
    run: RunFolder,
    engine: Annotated[str | None, _AGAIN] = None,
    deliver: Deliver = None,
    max_encounters: Annotated[
        str | None,
        typer.Option(metavar="N", help="A new limit, such as 1e9, counted from the run's start."),
    ] = None,
    bind: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Listen here, and go on with a cluster's agents."),
    ] = None,
    key_folder: Keys = None,
    wait: Wait = 60,
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="How long a cluster's agent may take to answer. [default: 30]"
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Carry on an interrupted run or sweep, or a run that hit its limit."""

    def work() -> Any:
        from popemu.scenarios.overrides import parse_value

        limit = None if max_encounters is None else parse_value("max_encounters", max_encounters)
        if limit is None and max_encounters is not None:
            raise popemu.InputError("--max-encounters must be a whole number, such as 1e9")
        return popemu.resume(
            run,
            engine=engine,
            deliver=deliver,
            max_encounters=limit,
            bind=bind,
            keys=key_folder,
            wait=wait,
            timeout=timeout,
        )

    conclude(work, as_json, shows_log=bind is not None)


def report(
    run: Annotated[
        Path,
        typer.Argument(metavar="RUN", help="The folder of a run, a counterexample or a sweep."),
    ],
    as_json: Json = False,
) -> None:
    """Write report.html, which opens offline, into a run's or a sweep's folder."""
    with guarded(as_json):
        page = popemu.report(run)
        print(json.dumps({"report": str(page)}) if as_json else page)


def audit(run: RunFolder, as_json: Json = False) -> None:
    """Check a saved run or proof from its files alone, executing none of its code."""
    conclude(lambda: popemu.audit(run), as_json)


def replay(
    run: RunFolder,
    engine: Annotated[str | None, _AGAIN] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the new run here.")] = None,
    deliver: Deliver = None,
    as_json: Json = False,
) -> None:
    """Run a saved run again, and compare the two.

    This executes any Python protocol or simulator in the folder.
    """

    def work() -> Any:
        result = popemu.replay(run, engine=engine, deliver=deliver, out=out)
        if all(violation.kind != "mismatch" for violation in result.violations):
            say("the replay matches the saved run")
        return result

    conclude(work, as_json)


def export(
    run: RunFolder,
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="encounters (who met), simulated (the two-way run) or counts (states over time).",
            autocompletion=lambda: ["encounters", "simulated", "counts"],
        ),
    ],
) -> None:
    """Print a table of a saved run as CSV."""
    with guarded():
        from popemu.runs.tables import write_csv

        reconfigure(sys.stdout, encoding="utf-8")
        write_csv(popemu.export(run, table), sys.stdout)
