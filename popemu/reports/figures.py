"""Figures for papers: a run, a counterexample or a sweep on Matplotlib axes, or in a file."""

import io
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from popemu.agents.errors import InputError, suggest
from popemu.agents.simulators.direct import Direct
from popemu.auditing.violation import MISMATCH
from popemu.reports import charts
from popemu.reports.diagram import diagram_of
from popemu.reports.drawing import diagram_size, draw_diagram
from popemu.reports.sources import on_disk, run_of
from popemu.results.result import Result
from popemu.results.summary import shell
from popemu.runs.folder.disk import writing
from popemu.runs.folder.reader import SavedRun, folder_of
from popemu.runs.folder.recorder import CERTIFICATE, RESULT, SEARCH_RUN, SWEEP, TRACE
from popemu.runs.reaudit import audit_run
from popemu.runs.watcher import Watcher
from popemu.search.finding import Finding
from popemu.sweeps.outcome import Sweep
from popemu.sweeps.store import read_sweep

_TIMES = {
    "encounters": "encounters",
    "parallel": "parallel time",
    "reactions": "time of the reactions",
}
# Without a date, the same run gives the same file.
_FORMATS: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}
# Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
_FILE_STYLE: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "popemu"}
_SIZE = (6.4, 3.6)


def plot_run(
    source: Result | Finding, ax: Any, kind: str, time: str, is_private: bool = False
) -> Any:
    """Draw a run. A private figure is one that pyplot never hears of."""
    result = run_of(source)
    _choose("kind", kind, ("states", "diagram"))
    _choose("time", time, _TIMES)
    if kind == "diagram":
        if result.states is None:
            raise InputError("the counts engine keeps no agents, so its runs have no diagram")
        if time != "encounters":
            raise InputError("a diagram shows single encounters; for another time, plot the states")
        with on_disk(source) as folder:
            data = diagram_of(folder, result)
        axes = _axes(ax, diagram_size(data), is_private)
        draw_diagram(axes, data)
        return axes
    pace = result.plan.protocol.pace
    if time == "reactions" and not pace:
        raise InputError("time 'reactions' is for a protocol of ppsim's reactions; use 'parallel'")
    unit = {"encounters": 1, "parallel": result.agents, "reactions": (pace or 0) * result.agents}
    axes = _axes(ax, _SIZE, is_private)
    keys = charts.plot_counts(axes, result, unit[time])
    axes.set(xlabel=_TIMES[time], ylabel="agents")
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    _legend(axes, keys, is_beside=ax is None)
    return axes


def plot_sweep(
    sweep: Sweep, ax: Any, kind: str | None, time: str, x: str | None, is_private: bool = False
) -> Any:
    """Draw one measure of a sweep against one varied key."""
    _choose("time", time, ("encounters", "parallel"))
    if x is not None and not sweep.varied:
        raise InputError(f"x = {x!r}: this sweep varies no key")
    across = charts.widest_key(sweep) if x is None else _choose("x", x, sweep.varied)
    points = charts.sweep_points(sweep, per_agent=time == "parallel")
    points.setdefault("verdict", [group.verdict_shares for group in sweep.summary])
    if kind == "consensus" and kind not in points:
        raise InputError(
            "no run of this sweep ended with a consensus; a run is asked for one only if its "
            'protocol has outputs (protocol.outputs), or if stop.when = "consensus"'
        )
    curves = {name: charts.curves_of(sweep, across, found) for name, found in points.items()}
    drawable = [name for name in curves if curves[name]]
    if not drawable:
        raise InputError("this sweep has no runs to draw: each is ruled out or still to do")
    if kind is None:
        # With no simulator there is no cost to speak of: the question is how runs end, or when.
        scenarios = [case.scenario for case in sweep.grid.cases if case.scenario]
        is_bare = all(scenario.simulator.name == Direct.label for scenario in scenarios)
        kind = drawable[-1] if is_bare else drawable[0]
        if is_bare and sweep and kind == "verdict":
            kind = "encounters"
    _choose("kind", kind, [*charts.MEASURES, "verdict", "consensus"])
    if kind not in drawable:
        raise InputError(f"no finished run has a {kind!r} to draw; try {', '.join(drawable)}")
    axes = _axes(ax, _SIZE, is_private)
    keys = charts.plot_curves(axes, dict(list(curves[kind].items())[: charts.MAX_CURVES]))
    up = f"share of runs with each {kind}"
    if kind in charts.MEASURES:
        up = _TIMES[time] + {"cost": " per interaction", "named_at": " to name all"}.get(kind, "")
    axes.set_xlabel(across, **charts.PLAIN)
    axes.set_ylabel(up)
    if len(sweep.done) < len(sweep.grid):
        axes.set_title(f"unfinished: {len(sweep.done):,} of {len(sweep.grid):,} runs")
    _legend(axes, keys, is_beside=ax is None)
    if (count := len(curves[kind])) > charts.MAX_CURVES:
        axes.get_legend().set_title(f"the first {charts.MAX_CURVES} of {count:,}")
    return axes


def write_figure(run: Path, out: Path, kind: str | None, time: str, x: str | None) -> Path:
    """The figure of whatever this folder holds. A run is audited again first."""
    if (suffix := out.suffix.lower()) not in _FORMATS:
        raise InputError(f"--out {out}: the name must end in .pdf, .svg or .png")
    folder = folder_of(run)
    if (folder / SWEEP).is_file():
        axes = plot_sweep(read_sweep(folder)[0], None, kind, time, x, is_private=True)
    else:
        if x is not None:
            raise InputError(f"--x is for a sweep, and {folder} is not one")
        check_has_run(folder)
        result = audit_run(SavedRun(folder), Watcher())
        if mismatch := next((v for v in result.violations if v.kind == MISMATCH), None):
            raise InputError(f"{folder} does not agree with itself: {mismatch.message}")
        is_steps = (folder / SEARCH_RUN).is_dir() and time == "encounters"
        kind = kind or ("diagram" if is_steps else "states")
        axes = plot_run(result, None, kind, time, is_private=True)
    picture = io.BytesIO()
    with matplotlib.rc_context(_FILE_STYLE):
        axes.figure.savefig(picture, format=suffix[1:], dpi=200, metadata=_FORMATS[suffix])
    with writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(picture.getvalue())
    return out


def check_has_run(folder: Path) -> None:
    """Raise `InputError` for the folder of a search that found nothing."""
    if (folder / RESULT).is_file() and not any((folder / n).exists() for n in (TRACE, SEARCH_RUN)):
        hint = f"; {shell('audit', folder)} checks its proof" * (folder / CERTIFICATE).is_file()
        raise InputError(f"{folder} has no run to show: no trace, and no counterexample{hint}")


def _choose(name: str, value: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} = {value!r} cannot be drawn; {suggest(str(value), options)}")
    return value


def _axes(ax: Any, size: tuple[float, float], is_private: bool) -> Any:
    if ax is not None:
        if not hasattr(ax, "set_xlabel"):
            raise InputError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}")
        return ax
    # pyplot settles on a backend, so it is left alone unless the user or a notebook has it.
    if is_private or not {"matplotlib.pyplot", "ipykernel"} & sys.modules.keys():
        return Figure(figsize=size, layout="constrained").add_subplot()
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def _legend(axes: Any, keys: list[charts.Key], is_beside: bool) -> None:
    lines = {line.get_label(): line for line in axes.lines}
    keys = [key for key in keys if key.label]
    handles = [
        Patch(color=key.colour)
        if key.dashes is None
        else lines.get(key.label) or Line2D([], [], color=key.colour, linestyle=":")
        for key in keys
    ]
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    where = {**beside, "ncols": 1 + len(keys) // 17} if is_beside else {"loc": "best"}
    charts.add_legend(axes, handles, [key.label for key in keys], **where)
