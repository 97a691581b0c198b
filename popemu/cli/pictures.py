"""The command that writes a figure."""

import json
from pathlib import Path
from typing import Annotated

import typer

from popemu.cli.options import Json
from popemu.cli.terminal import guarded


def plot(
    run: Annotated[
        Path,
        typer.Argument(metavar="RUN", help="The folder of a run, a counterexample or a sweep."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The file to write: a .pdf, a .svg or a .png.")
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="For a run, states (the default) or diagram (a counterexample's default). For a "
            "sweep, cost, encounters, named_at, verdict or consensus.",
        ),
    ] = None,
    time: Annotated[
        str,
        typer.Option(
            metavar="UNIT",
            help="encounters, parallel (encounters per agent) or reactions (ppsim's time).",
        ),
    ] = "encounters",
    x: Annotated[
        str | None, typer.Option(metavar="KEY", help="The varied key on a sweep's x axis.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a run, a counterexample or a sweep as PDF, SVG or PNG."""
    with guarded(as_json):
        from popemu.reports.figures import write_figure

        figure = write_figure(run, out, kind, time, x)
        print(json.dumps({"figure": str(figure)}) if as_json else figure)
