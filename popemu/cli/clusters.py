"""Commands for a run whose agents are on other machines."""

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
    ScenarioName,
    Seed,
    Settings,
    Timeout,
    Wait,
    folder_for,
    read_scenario,
)
from popemu.cli.terminal import conclude, guarded, say
from popemu.network.engine_options import AUTO

_LOOPBACK = "tcp://127.0.0.1:5555"


def scheduler(
    scenario: ScenarioName,
    bind: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to listen.")] = _LOOPBACK,
    key_folder: Keys = None,
    wait: Wait = 60,
    timeout: Timeout = None,
    deliver: Deliver = AUTO,
    seed: Seed = None,
    settings: Settings = None,
    out: Out = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume",
            help="Carry on this scenario's latest run, in runs/ or --out, if it is unfinished.",
        ),
    ] = False,
    report: Report = False,
    as_json: Json = False,
) -> None:
    """Run a scenario on agents that connect over TCP."""

    def work() -> Any:
        from popemu.runs.folder.disk import RUNS
        from popemu.runs.resuming import unfinished_run

        loaded = read_scenario(scenario, settings, seed)
        options: dict[str, Any] = {"bind": bind, "keys": key_folder, "wait": wait}
        options |= {"timeout": timeout, "deliver": deliver or AUTO}
        if resume and (folder := unfinished_run(loaded, [out] if out else RUNS.glob("*"))):
            say(f"carrying on the unfinished run in {folder}")
            result = popemu.resume(folder, **options)
        else:
            folder = folder_for(out, loaded.name)
            result = popemu.scheduler(loaded, out=folder, **options)
        if report:
            popemu.report(folder)
        return result

    conclude(work, as_json, shows_log=True)


def agent(
    connect: Annotated[str, typer.Option(metavar="ADDRESS", help="The scheduler.")] = _LOOPBACK,
    key_folder: Keys = None,
    count: Annotated[int, typer.Option(metavar="K", help="How many agent processes.")] = 1,
    wait: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", help="Give up after so long with no word from a scheduler."
        ),
    ] = 60,
) -> None:
    """Start agents that join a scheduler's run, before or after it starts."""
    with guarded():
        popemu.agent(connect, keys=key_folder, count=count, wait=wait)


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")] = Path(
        "keys"
    ),
    agents: Annotated[
        int, typer.Option(metavar="N", help="Agent keys to make. Many agents can share one.")
    ] = 1,
) -> None:
    """Make the CURVE keys for a cluster. Keys that exist are kept."""
    with guarded():
        made = popemu.keys(folder, agents=agents)
        print(
            f"Wrote {len(made)} key files to {folder}."
            if made
            else f"{folder} has its keys already."
        )
        print("The scheduler needs scheduler.key_secret and each agent*.key that it should allow.")
        print("An agent needs scheduler.key and one agent*.key_secret.")
