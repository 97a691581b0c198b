"""Standard output has the result and nothing else. Progress and complaints go to standard error."""

import io
import json
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

import typer

import popemu
from popemu.engines.interrupts import cause_of, stop

if TYPE_CHECKING:
    from popemu.runs.watcher import Watcher
    from popemu.scenarios.plan import Plan

_STATUS = {"ok": 0, "violated": 1, "inconclusive": 3}
_COLOUR = {"ok": "green", "violated": "red", "inconclusive": "yellow"}
BAD_INPUT, FAILED, INTERRUPTED = 2, 4, 130
_REDRAW_SECONDS = 0.1


def conclude(work: Callable[[], Any], as_json: bool, shows_log: bool = False) -> NoReturn:
    """Do some work that has a verdict, print it, and exit with its status."""
    # It stays so if a closed pipe ends the work before there is a verdict.
    status = FAILED
    with guarded(as_json):
        from popemu.runs.watcher import Interrupted, watched_by

        try:
            # A user's own prints must not break the one object on standard output.
            with watching() as watcher, watched_by(watcher), redirect_stdout(sys.stderr):
                watcher.on_log = say if shows_log else None
                result = work()
            status = _STATUS[result.verdict]
        except Interrupted as interruption:
            result, status = interruption.result, INTERRUPTED
        _show(result, as_json)
    raise typer.Exit(status)


@contextmanager
def guarded(as_json: bool = False) -> Iterator[None]:
    """Turn each way of failing into one message and its exit status."""
    signal.signal(signal.SIGTERM, stop)
    for stream in (sys.stdout, sys.stderr):
        reconfigure(stream, errors="backslashreplace")
    try:
        yield
        sys.stdout.flush()
    except popemu.InputError as error:
        _fail(str(error), BAD_INPUT, as_json)
    except popemu.EmulationError as error:
        _fail(str(error), FAILED, as_json)
    except KeyboardInterrupt as error:
        _fail(f"interrupted by {cause_of(error)}", INTERRUPTED, as_json)
    except BrokenPipeError:
        # The reader has seen enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, MemoryError) as error:
        _fail(
            str(error) or "out of memory; use fewer agents, or --engine compiled", FAILED, as_json
        )
    except Exception as error:
        # Python's own status for this is 1, which here would mean "violated".
        traceback.print_exc()
        _fail(f"popemu itself failed, which is a bug: {error!r}", FAILED, as_json)


@contextmanager
def watching() -> Iterator["Watcher"]:
    """A watcher that writes to standard error, with a progress bar if that is a terminal."""
    from popemu.runs.watcher import Watcher

    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield Watcher(_announce, None, say)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    # Rich would redraw from a thread, beside which a sweep could not fork its workers.
    console, due = Console(stderr=True), 0.0
    with Progress(*columns, console=console, transient=True, auto_refresh=False) as progress:
        task = progress.add_task("", total=None)

        def show(done: float, total: float | None, note: str) -> None:
            nonlocal due
            progress.update(task, completed=done, total=total, description=note)
            if time.monotonic() >= due:
                progress.refresh()
                due = time.monotonic() + _REDRAW_SECONDS

        yield Watcher(_announce, show, say)


def reconfigure(stream: TextIO, **settings: Any) -> None:
    """A stream that stands in for a real one, as under a test, may have no settings."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(**settings)


def say(text: str) -> None:
    """Write a line to standard error at once."""
    print(text, file=sys.stderr, flush=True)


def _announce(plan: "Plan") -> None:
    """The seed comes first, so that even a run that hangs can be repeated."""
    from popemu.results.summary import printable

    system = plan.system
    what = f"{system.n:,} agents, {plan.simulator_name} in {system.model.name}"
    if plan.reading is not None:
        what += f"; its file has {printable(plan.reading)}"
    say(f"seed {plan.context.seed}: {what}")
    for warning in plan.warnings:
        say(f"warning: {printable(warning)}")


def _show(result: Any, as_json: bool) -> None:
    from popemu.results.summary import aligned, printable
    from popemu.runs.folder.recorder import REPORT

    if as_json:
        announced = []
        if hasattr(result, "plan"):
            announced = [*result.plan.warnings, *result.plan.forecasts()]
        for warning in getattr(result, "warnings", ()):
            if warning not in announced:
                say(f"warning: {printable(warning)}")
        print(json.dumps(result.as_dict()))
        return
    text, verdict = str(result), result.verdict
    if text.startswith(verdict):
        text = _styled(verdict, _COLOUR[verdict], sys.stdout) + text.removeprefix(verdict)
    print(text)
    if (out := getattr(result, "out", None)) is not None and (out / REPORT).is_file():
        print(aligned([("Report", str(out / REPORT))]))


def _fail(message: str, status: int, as_json: bool) -> NoReturn:
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    say(f"{_styled('error', 'red', sys.stderr)}: {shown}")
    if as_json:
        print(json.dumps({"error": message, "exit": status}))
    raise typer.Exit(status)


def _styled(text: str, colour: str, stream: TextIO) -> str:
    is_plain = not stream.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return text if is_plain else typer.style(text, fg=colour, bold=True)
