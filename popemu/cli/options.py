"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from popemu.network.engine_options import ALL_AT_FIRST, DELIVERY_MODES

if TYPE_CHECKING:
    from popemu.scenarios.schema import Scenario


def _scenario_names(incomplete: str) -> list[str]:
    from importlib.resources import files

    bundled = [
        file.name.removesuffix(".toml")
        for file in (files("popemu.scenarios") / "bundled").iterdir()
    ]
    folder, slash, _ = incomplete.rpartition("/")
    here = Path(folder + slash or ".")
    near = [f"{folder}{slash}{file.name}" for file in here.glob("*.toml")]
    near += [f"{folder}{slash}{file.name}/" for file in here.glob("[!.]*/")]
    return sorted(name for name in (*bundled, *near) if name.startswith(incomplete))


ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario file, or a bundled name from `popemu list`.",
        autocompletion=_scenario_names,
    ),
]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="The folder that a run wrote.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a scenario key, such as adversary.rate=0.5; none removes one. Repeatable.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder for the results. [default: under runs/]"),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Use this seed, not the scenario's.")]
Report = Annotated[bool, typer.Option("--report", help="Also write report.html.")]
Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="How long an agent process may take to answer. [default: 10, or 30 in a cluster]",
    ),
]
Keys = Annotated[
    Path | None,
    typer.Option(
        "--keys", metavar="DIR", help="The folder from `popemu keys`. Needed beyond loopback."
    ),
]
Wait = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long to wait for each next agent to come.")
]
Deliver = Annotated[
    str | None,
    typer.Option(
        metavar="MODE",
        help=f"all deliveries, only those needed, or auto: all for {ALL_AT_FIRST:,} encounters.",
        autocompletion=lambda: list(DELIVERY_MODES),
    ),
]


def read_scenario(name: str, settings: list[str] | None, seed: int | None = None) -> "Scenario":
    """The scenario with `--set` and `--seed` applied."""
    from popemu.scenarios.files import load
    from popemu.scenarios.overrides import parse_value, split_assignment

    overrides: dict[str, Any] = {}
    for setting in settings or ():
        key, text = split_assignment(setting, "--set")
        overrides[key] = parse_value(key, text)
    return load(name, overrides if seed is None else {**overrides, "seed": seed})


def folder_for(out: Path | None, name: str) -> Path:
    """The folder of `--out`, or else a new one under `runs/`."""
    from popemu.runs.folder.disk import fresh_path

    return out or fresh_path(name)
