"""The `popemu` command: flags and the terminal, as a thin layer over the Python API.

A command imports what it needs when it runs, so that `--help` answers at once. Start with
`runs.py` for a typical command, and `terminal.py` for output and exit statuses.
"""

import gc
import os
from collections.abc import Callable
from typing import Annotated

import typer

from popemu.cli import clusters, pictures, runs, searches, starting
from popemu.version import __version__

_EPILOG = (
    "Exit status: 0 ok, 1 violated, 2 bad input, 3 inconclusive, 4 the emulation failed, "
    "130 interrupted."
)
# What people come for, and the command that answers it on a bundled scenario.
_QUESTIONS = {
    "Does my protocol survive faults as it is?": (
        "run exact-majority-bare  # for yours: --set expect.witness=false"
    ),
    "How do I make it survive?": "run pairing-i1",
    "Is it right for every size?": "prove pairing-i1",
    "Is my simulator right?": "verify locks-as-printed",
    "What does it do on real contacts?": (
        "run epidemic-io --set scheduler.kind=contacts --set scheduler.file=FILE \\\n"
        "        --set population.s=rest --set simulator.lean=true --set scheduler.laps=20"
    ),
    "How do I run it on a cluster?": (
        "scheduler pairing-i1 & popemu agent --count 8  # the population's size"
    ),
}
_JOBS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (starting.list_, starting.models, starting.init),
    "Run": (runs.run, runs.sweep, runs.resume),
    "Look at a saved run": (runs.report, pictures.plot, runs.audit, runs.replay, runs.export),
    "Find faults": (searches.verify, searches.prove, searches.hunt, searches.attack, searches.map_),
    "Run on a cluster": (clusters.scheduler, clusters.agent, clusters.keys),
}


class _ByJob(typer.core.TyperGroup):
    """Typer groups commands only through Rich, which is too slow to load for `--help`."""

    def format_help_text(self, ctx, formatter) -> None:  # type: ignore[no-untyped-def]
        super().format_help_text(ctx, formatter)
        with formatter.section("Start with your question (`popemu init` writes your own scenario)"):
            for question, command in _QUESTIONS.items():
                formatter.write(f"  {question}\n      popemu {command}\n")

    def format_commands(self, ctx, formatter) -> None:  # type: ignore[no-untyped-def]
        for job, commands in _JOBS.items():
            with formatter.section(job):
                lines = [
                    (_name(c).ljust(9), (c.__doc__ or "").partition("\n")[0]) for c in commands
                ]
                formatter.write_dl(lines)


def _name(command: object) -> str:
    return str(getattr(command, "__name__", "")).rstrip("_")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"popemu {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Emulate population protocols on faulty networks, one process per agent, audited."""


def application() -> typer.Typer:
    """The command with all its subcommands."""
    app = typer.Typer(
        cls=_ByJob,
        callback=_root,
        epilog=_EPILOG,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for commands in _JOBS.values():
        for command in commands:
            app.command(_name(command))(command)
    return app


def main() -> None:
    """Run the command that `sys.argv` gives, and exit with its status."""
    # Nothing here multiplies matrices, and a pool of threads for it slows every start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A short command mostly imports, which makes many objects and no garbage.
    gc.set_threshold(50_000)
    application()(prog_name="popemu")
