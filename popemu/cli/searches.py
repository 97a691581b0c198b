"""Commands that look for the schedule that breaks something."""

from pathlib import Path
from typing import Annotated, Any

import typer

import popemu
from popemu.cli.options import (
    Json,
    Out,
    Report,
    ScenarioName,
    Seed,
    Settings,
    folder_for,
    read_scenario,
)
from popemu.cli.terminal import conclude


def verify(
    scenario: ScenarioName,
    max_configurations: Annotated[
        int, typer.Option(metavar="N", help="Stop, as inconclusive, at this many.")
    ] = 1_000_000,
    max_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop, as inconclusive, after this long.")
    ] = 120,
    symmetry: Annotated[
        bool,
        typer.Option(help="Treat configurations that differ only in the agents' order as one."),
    ] = True,
    settings: Settings = None,
    out: Out = None,
    report: Report = False,
    as_json: Json = False,
) -> None:
    """Explore every schedule and omission of a small population.

    Three or four agents are usual: try --set size=3. Only adversary.budget and
    adversary.leader_budget narrow the search. The verdict covers the size searched and no other.
    """

    def work() -> Any:
        loaded = read_scenario(scenario, settings)
        return popemu.verify(
            loaded,
            max_configurations=max_configurations,
            max_seconds=max_seconds,
            symmetry=symmetry,
            out=folder_for(out, f"verify-{loaded.name}"),
            report=report,
        )

    conclude(work, as_json)


def prove(
    scenario: ScenarioName,
    seconds: Annotated[float, typer.Option(help="Stop, as inconclusive, after this long.")] = 120,
    settings: Settings = None,
    out: Out = None,
    report: Report = False,
    as_json: Json = False,
) -> None:
    """Prove a protocol right for every number of agents, or refute it.

    The claims are protocol.predicate, expect.always, expect.finally, the goal consensus, and a
    bundled protocol's own checks. With expect.witness = false, they are judged under every omission
    of the model.
    """

    def work() -> Any:
        loaded = read_scenario(scenario, settings)
        folder = folder_for(out, f"prove-{loaded.name}")
        return popemu.prove(loaded, seconds=seconds, out=folder, report=report)

    conclude(work, as_json)


def hunt(
    scenario: ScenarioName,
    seconds: Annotated[float, typer.Option(help="How long to look; shrinking is extra.")] = 20,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Stop after this many.")] = None,
    seed: Seed = None,
    settings: Settings = None,
    out: Out = None,
    report: Report = False,
    as_json: Json = False,
) -> None:
    """Try many seeds and hostile adversaries, and shrink a failure.

    Finding nothing is inconclusive, since a hunt only samples.
    """

    def work() -> Any:
        loaded = read_scenario(scenario, settings, seed)
        folder = folder_for(out, f"hunt-{loaded.name}")
        return popemu.hunt(loaded, seconds=seconds, runs=runs, out=folder, report=report)

    conclude(work, as_json)


def attack(
    scenario: ScenarioName,
    settings: Settings = None,
    out: Out = None,
    report: Report = False,
    as_json: Json = False,
) -> None:
    """Carry out an impossibility proof against a scenario's simulator.

    Model T1 or IO gets Theorem 2, and T3 gets Theorem 1. The protocol is always pairing. The exit
    status is 1 if the attack worked, and 3 if it does not apply.
    """

    def work() -> Any:
        loaded = read_scenario(scenario, settings)
        return popemu.attack(loaded, out=folder_for(out, f"attack-{loaded.name}"), report=report)

    conclude(work, as_json)


def map_(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save result.json here.")] = None,
    as_json: Json = False,
) -> None:
    """Derive the paper's map of results again, by verify and attack."""
    conclude(lambda: popemu.derive_map(out=out), as_json)
