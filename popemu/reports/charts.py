"""Charts, as SVG. Their legends are the page's own, so that names in any script show."""

import io
import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, PercentFormatter
from matplotlib.transforms import offset_copy

from popemu.results.result import Result
from popemu.results.summary import printable
from popemu.scenarios.schema import Scenario
from popemu.sweeps.grid import value_text, values_text
from popemu.sweeps.outcome import Sweep
from popemu.sweeps.statistics import Estimate, Share

# Okabe and Ito's palette, which survives colour blindness. Dashes tell the lines apart too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#444444")
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 1.5), (1, 1.5), (6, 1.5, 1, 1.5))
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "popemu",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "axes.axisbelow": True,
}
_MAX_BURSTS = 60
# About so many letters fit side by side under an axis.
_AXIS_LETTERS = 60
MAX_CURVES = 24
# For users' text, in which a dollar sign starts no formula.
PLAIN: Any = {"parse_math": False, "usetex": False}
MEASURES = {
    "cost": ("Cost of simulating", "encounters per interaction"),
    "encounters": ("Length of a run", "encounters"),
    "named_at": ("Time to name everyone", "encounters"),
}
# What one combination of a sweep adds to a figure, by the name of the curve.
Points: TypeAlias = Mapping[str, Estimate | Share | None]


class Key(NamedTuple):
    """One entry of a legend: a line, or with no dashes a shaded area."""

    label: str
    colour: str
    dashes: tuple[float, ...] | None


class Chart(NamedTuple):
    """One figure of a page."""

    title: str
    about: str
    svg: Markup
    legend: list[Key]


def run_charts(result: Result) -> list[Chart]:
    """The figures that have something to show for this run."""
    if not result.encounters:
        return []
    charts = [_counts(result)]
    if any(sample.named for sample in result.samples):
        charts.append(_naming(result))
    if result.simulated and result.states is not None:
        charts.append(_cost(result))
    return charts


def states_by_prominence(result: Result) -> list[str]:
    """The run's states, by the most agents that each ever held."""
    peaks = Counter[str]()
    for sample in result.samples:
        peaks |= Counter(sample.counts)
    return sorted(peaks, key=lambda state: (-peaks[state], state))


def plot_counts(axes: Any, result: Result, unit: float = 1) -> list[Key]:
    """Draw the states over time, with `unit` encounters to one of time, and return the legend."""
    states, legend = states_by_prominence(result), []
    times = [sample.encounter / unit for sample in result.samples]
    series = {q: [s.counts.get(q, 0) for s in result.samples] for q in states[: len(COLOURS)]}
    if len(states) > len(COLOURS):
        series.popitem()
        rest = [result.agents - sum(counts) for counts in zip(*series.values(), strict=True)]
        series[f"{len(states) - len(series):,} other states"] = rest
    for index, (state, counts) in enumerate(series.items()):
        dot = "o" if len(times) == 1 else ""
        legend.append(_line(axes, times, counts, index, state, drawstyle="steps-post", marker=dot))
    return legend + _shade_faults(axes, result, unit)


def _counts(result: Result) -> Chart:
    with _axes("encounters", "agents") as axes:
        legend = plot_counts(axes, result)
        if unit := (result.plan.protocol.pace or 0) * result.agents:
            top = axes.secondary_xaxis("top", functions=(lambda x: x / unit, lambda t: t * unit))
            top.set_xlabel("time of the reactions")
        svg = svg_of(axes, result.encounters)
    about = "How many agents are in each state, in the two-way run that the audit built."
    if result.states is None or not result.plan.seeks_witness:
        about = "How many agents are in each state."
    return Chart("States over time", about, svg, legend)


def _naming(result: Result) -> Chart:
    with _axes("encounters", "agents with a name") as axes:
        times, named = zip(*(sample[:2] for sample in result.samples), strict=True)
        _line(axes, times, named, 0, "", drawstyle="steps-post")
        legend = _shade_faults(axes, result)
        axes.set_ylim(top=result.agents * 1.05)
        # Naming may be over in the first hundredth of a run.
        svg = svg_of(axes, min(result.encounters, 2 * max(result.named_at or times[-1], times[1])))
    if result.named_at is None:
        ending = f"{result.agents - named[-1]:,} never got one."
    elif result.named_at:
        ending = f"Everyone had one by encounter {result.named_at:,}."
    else:
        ending = "Here everyone had one from the start."
    return Chart("Naming", f"An agent needs a unique name to take part. {ending}", svg, legend)


def _cost(result: Result) -> Chart:
    points = [(s.encounter, s.encounter / s.simulated) for s in result.samples if s.simulated]
    with _axes("encounters", "encounters per interaction") as axes:
        times, costs = zip(*points, strict=True)
        _line(axes, times, costs, 0, "", marker="o" if len(points) < 20 else "")
        legend = _shade_faults(axes, result)
        svg = svg_of(axes, result.encounters)
    about = (
        f"Encounters so far for each simulated interaction so far. It ended at {costs[-1]:,.1f}."
    )
    return Chart("Cost of simulating", about, svg, legend)


def _shade_faults(axes: Any, result: Result, unit: float = 1) -> list[Key]:
    scenario, end = result.plan.scenario, result.encounters
    adversary = scenario.adversary
    spans = {
        ("partition", "#cfc4ea"): [(p.at, p.until) for p in scenario.partitions],
        ("phase with its own omission rate", "#f7d9a8"): [
            (phase.at, phase.until) for phase in (adversary.phases if adversary else ())
        ],
    }
    if adversary is not None and adversary.until is not None:
        spans["omissions allowed", "#e4e4e4"] = [(0, adversary.until)]
    if adversary is not None and (bursts := adversary.bursts):
        last = min(end, adversary.until or end)
        starts = range(bursts.every - bursts.length, last, bursts.every)
        if len(starts) <= _MAX_BURSTS:
            spans["burst of omissions", "#f5bcbc"] = [
                (at, min(at + bursts.length, last)) for at in starts
            ]
        else:
            spans[f"{len(starts):,} bursts, too many to draw", "#fdeaea"] = [(starts[0], last)]
    legend = []
    for (label, colour), ranges in spans.items():
        if begun := [(at, until) for at, until in ranges if at < end]:
            legend.append(Key(label, colour, None))
        for at, until in begun:
            span = at / unit, min(until, end) / unit
            axes.axvspan(*span, color=colour, alpha=0.7, linewidth=0, zorder=0)
    if faults := [fault.at / unit for fault in scenario.faults if fault.at < end][:200]:
        axes.vlines(faults, 0, 1, "#777777", ":", transform=axes.get_xaxis_transform(), linewidth=1)
        legend.append(Key("an agent is killed, is paused or leaves", "#777777", DASHES[2]))
    return legend


def widest_key(sweep: Sweep) -> str:
    """The varied key that has the most values, a numeric one if there is any."""
    cases = sweep.grid.cases
    keys = [key for key in sweep.varied if _is_numeric(sweep, key)] or sweep.varied or [""]
    return max(keys, key=lambda key: len({str(case.values.get(key)) for case in cases}))


def _is_numeric(sweep: Sweep, key: str) -> bool:
    return all(type(case.values.get(key)) in (int, float) for case in sweep.grid.cases)


def agents_in(scenario: Scenario) -> int:
    """The size of a planned scenario's population."""
    return scenario.size or sum(int(count) for _, count in scenario.population)


def sweep_points(sweep: Sweep, per_agent: bool = False) -> dict[str, Sequence[Points]]:
    """Each measure, and each share that is worth showing, for each combination."""
    means: dict[str, list[Points]] = {measure: [] for measure in MEASURES}
    for group, case in zip(sweep.summary, sweep.grid.cases, strict=True):
        for measure, points in means.items():
            point = getattr(group, measure)
            if per_agent and point and case.scenario:
                n = agents_in(case.scenario)
                point = point._replace(mean=point.mean / n, margin=(point.margin or 0) / n)
            points.append({"": point})
    return {**means, **sweep._shares()}


def curves_of(
    sweep: Sweep, across: str, points: Sequence[Points]
) -> dict[str, list[tuple[Any, Estimate | Share]]]:
    """The points against one key, with a curve for each combination of the other keys."""
    curves: dict[str, list[tuple[Any, Estimate | Share]]] = {}
    is_numeric = _is_numeric(sweep, across)
    for case, named in zip(sweep.grid.cases, points, strict=True):
        rest = values_text({k: v for k, v in case.values.items() if k != across})
        x = case.values.get(across, "all runs")
        for name, point in named.items():
            if point is not None:
                label = ", ".join(filter(None, (name, rest)))
                curves.setdefault(label, []).append((x if is_numeric else value_text(x), point))
    return curves


def sweep_charts(sweep: Sweep) -> list[Chart]:
    """A figure for each measure, against the varied key that has the most values."""
    across, means, shares = widest_key(sweep), list[Chart](), list[Chart]()
    for kind, points in sweep_points(sweep).items():
        if not (curves := curves_of(sweep, across, points)):
            continue
        title, unit = MEASURES.get(kind, (kind.capitalize(), "share of runs"))
        about = f"The share of runs with each {kind}. Bands are 95% Wilson intervals."
        if kind in MEASURES:
            about = "Means over the finished runs. Bands are 95% confidence intervals."
        with _axes(across, unit) as axes:
            legend = plot_curves(axes, dict(list(curves.items())[:MAX_CURVES]))
            svg = svg_of(axes)
        if len(curves) > MAX_CURVES:
            about += f" The first {MAX_CURVES} of {len(curves)} curves; the table has all."
        chart = Chart(title, about, svg, [key for key in legend if key.label])
        (means if kind in MEASURES else shares).append(chart)
    # Where some runs went wrong, that comes before what the others cost.
    return means + shares if sweep else shares + means


def _interval(point: Estimate | Share) -> tuple[float, float, float]:
    """The value, and the low and high ends of its interval."""
    if isinstance(point, Share):
        return point.share, point.low, point.high
    mean, margin = point.mean, point.margin or 0
    return mean, mean - margin, mean + margin


def plot_curves(
    axes: Any, curves: Mapping[str, Sequence[tuple[Any, Estimate | Share]]]
) -> list[Key]:
    """Draw estimates with their intervals, and return the legend."""
    legend, every = [], [point for points in curves.values() for point in points]
    is_numeric, is_share = not isinstance(every[0][0], str), isinstance(every[0][1], Share)
    for index, (label, points) in enumerate(curves.items()):
        xs, estimates = zip(*(sorted(points) if is_numeric else points), strict=True)
        # NumPy has no use for an integer beyond 64 bits.
        xs = tuple(map(float, xs)) if is_numeric else xs
        means, lower, upper = np.array(list(map(_interval, estimates))).T
        key = _line(axes, xs, means, index, label, marker="os^D"[index % 4], markersize=4)
        if is_numeric and len(xs) > 1:
            lower = lower if is_share else np.maximum(lower, means / 10)
            axes.fill_between(xs, lower, upper, color=key.colour, alpha=0.18, linewidth=0)
        else:
            points_drawn = axes.lines[-1]
            points_drawn.set_linestyle("none")
            margins = means - lower, upper - means
            bars = axes.errorbar(xs, means, margins, fmt="none", ecolor=key.colour, capsize=3)
            # Side by side, or the last curve would hide the others.
            shift = (index - (len(curves) - 1) / 2) * min(7, 40 / len(curves))
            beside = offset_copy(axes.transData, axes.figure, shift, units="points")
            for part in (points_drawn, *bars.get_children()):
                part.set_transform(beside)
        legend.append(key)
    ticks, heights = sorted({x for x, _ in every}), [_interval(point)[0] for _, point in every]
    if is_numeric and ticks[0] > 0 and all(b >= 1.5 * a for a, b in pairwise(ticks)):
        axes.set_xscale("log")
        axes.minorticks_off()
    # Labels that are closer than this would run into each other.
    if (
        is_numeric
        and len(ticks) <= 10
        and (
            axes.get_xscale() == "log"
            or all(b - a >= (ticks[-1] - ticks[0]) / 12 for a, b in pairwise(ticks))
        )
    ):
        labels = [f"{tick:,}" if tick < 10**10 else f"{tick:.3g}" for tick in ticks]
        axes.set_xticks(list(map(float, ticks)), labels)
    if not is_numeric:
        names = list(dict.fromkeys(x for x, _ in every))
        labels, width = list(map(printable, names)), max(8, _AXIS_LETTERS // len(names))
        if sum(map(len, labels)) > _AXIS_LETTERS:
            labels = [textwrap.fill(text, width, max_lines=4, placeholder="…") for text in labels]
        axes.set_xticks(axes.xaxis.convert_units(names), labels, **PLAIN)
        axes.set_xlim(-0.5, len(names) - 0.5)
    if is_share:
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return legend
    if min(heights) > 0 and max(heights) > 100 * min(heights):
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(bottom=0)
    # A prefix would write 0.5 as "500m".
    axes.yaxis.set_major_formatter(EngFormatter(sep="") if max(heights) >= 10 else "{x:g}")
    return legend


def brief(text: str, room: int) -> str:
    """Users' text on one line of at most `room` characters."""
    text = printable(text)
    return text if len(text) <= room else f"{text[: room - 1]}…"


def add_legend(axes: Any, handles: list[Any], labels: list[str], **where: Any) -> None:
    """A legend that shows each label as it is. Matplotlib's own hides those that begin with _."""
    if handles:
        legend = axes.legend(handles, ["-"] * len(handles), fontsize="small", **where)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=brief(label, 60), **PLAIN)


@contextmanager
def _axes(across: str, up: str) -> Iterator[Any]:
    with matplotlib.rc_context(STYLE):
        axes = Figure(figsize=(5.2, 2.7), layout="constrained").add_subplot()
        axes.set(xlabel=across, ylabel=up)
        yield axes


def _line(
    axes: Any, xs: Sequence[Any], ys: Sequence[Any], index: int, label: str, **more: Any
) -> Key:
    dashes = DASHES[(index + index // len(COLOURS)) % len(DASHES)]
    key = Key(label, COLOURS[index % len(COLOURS)], dashes)
    style = (0, dashes) if dashes else "-"
    axes.plot(xs, ys, color=key.colour, linestyle=style, linewidth=1.8, label=label, **more)
    return key


def svg_of(axes: Any, until: int | None = None) -> Markup:
    if until is not None:
        axes.set_xlim(0, until * 1.02)
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
            axis.set_major_formatter(EngFormatter(sep=""))
    text = io.StringIO()
    nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    axes.figure.savefig(text, format="svg", metadata=nothing, transparent=True)
    svg = text.getvalue()
    # Inside HTML it needs no prologue or namespaces, and its style would apply to the whole page.
    svg = re.sub(
        r' xmlns(?::xlink)?="[^"]*"|<style.*?</style>', "", svg[svg.index("<svg") :], flags=re.S
    )
    return Markup(re.sub(r"font-family: [^;\"]*", "font-family: inherit", svg))
