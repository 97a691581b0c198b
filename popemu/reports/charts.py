"""Charts, as SVG. Their legends are the page's own, so that names in any script show."""

import io
import re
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

from popemu.results.result import Result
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
_MAX_CURVES = 24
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


def _counts(result: Result) -> Chart:
    states, legend = states_by_prominence(result), []
    times = [float(sample.encounter) for sample in result.samples]
    series = {q: [s.counts.get(q, 0) for s in result.samples] for q in states[: len(COLOURS)]}
    if len(states) > len(COLOURS):
        series.popitem()
        rest = [result.agents - sum(counts) for counts in zip(*series.values(), strict=True)]
        series[f"{len(states) - len(series):,} other states"] = rest
    with _axes("encounters", "agents") as axes:
        for index, (state, counts) in enumerate(series.items()):
            legend.append(_line(axes, times, counts, index, state, drawstyle="steps-post"))
        legend += _shade_faults(axes, result)
        if unit := (result.plan.protocol.pace or 0) * result.agents:
            top = axes.secondary_xaxis("top", functions=(lambda x: x / unit, lambda t: t * unit))
            top.set_xlabel("time of the reactions")
        svg = _svg(axes, result.encounters)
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
        svg = _svg(axes, min(result.encounters, 2 * max(result.named_at or times[-1], times[1])))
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
        svg = _svg(axes, result.encounters)
    about = (
        f"Encounters so far for each simulated interaction so far. It ended at {costs[-1]:,.1f}."
    )
    return Chart("Cost of simulating", about, svg, legend)


def _shade_faults(axes: Any, result: Result) -> list[Key]:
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
            axes.axvspan(at, float(min(until, end)), color=colour, alpha=0.7, linewidth=0, zorder=0)
    if faults := [fault.at for fault in scenario.faults if fault.at < end][:200]:
        axes.vlines(faults, 0, 1, "#777777", ":", transform=axes.get_xaxis_transform(), linewidth=1)
        legend.append(Key("an agent is killed, is paused or leaves", "#777777", DASHES[2]))
    return legend


def sweep_charts(sweep: Sweep) -> list[Chart]:
    """A figure for each measure, against the varied key that has the most values."""
    groups = sweep.summary
    numeric = [k for k in sweep.varied if all(type(g.values[k]) in (int, float) for g in groups)]
    across = max(
        numeric or sweep.varied or [""], key=lambda k: len({str(g.values.get(k)) for g in groups})
    )
    measures = {
        "cost": ("Cost of simulating", "encounters per interaction"),
        "encounters": ("Length of a run", "encounters"),
        "named_at": ("Time to name everyone", "encounters"),
    }

    def figure(title: str, unit: str, about: str, points: Sequence[Points]) -> Iterator[Chart]:
        curves: dict[str, list[tuple[Any, Estimate | Share]]] = {}
        for group, named in zip(groups, points, strict=True):
            rest = values_text({k: v for k, v in group.values.items() if k != across})
            x = group.values.get(across, "all runs")
            for name, point in named.items():
                if point is not None:
                    label = ", ".join(filter(None, (name, rest)))
                    curves.setdefault(label, []).append((x if numeric else value_text(x), point))
        if curves:
            with _axes(across, unit) as axes:
                legend = plot_curves(axes, dict(list(curves.items())[:_MAX_CURVES]))
                svg = _svg(axes)
            if len(curves) > _MAX_CURVES:
                about += f" The first {_MAX_CURVES} of {len(curves)} curves; the table has all."
            yield Chart(title, about, svg, [key for key in legend if key.label])

    means, shares = list[Chart](), list[Chart]()
    for measure, (title, unit) in measures.items():
        about = "Means over the finished runs. Bands are 95% confidence intervals."
        means += figure(title, unit, about, [{"": getattr(group, measure)} for group in groups])
    for kind, parts in sweep._shares().items():
        about = f"The share of runs with each {kind}. Bands are 95% Wilson intervals."
        shares += figure(kind.capitalize(), "share of runs", about, parts)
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
        means, lower, upper = np.array(list(map(_interval, estimates))).T
        key = _line(axes, xs, means, index, label, marker="os^D"[index % 4], markersize=4)
        if is_numeric and len(xs) > 1:
            lower = lower if is_share else np.maximum(lower, means / 10)
            axes.fill_between(xs, lower, upper, color=key.colour, alpha=0.18, linewidth=0)
        else:
            axes.lines[-1].set_linestyle("none")
            margins = means - lower, upper - means
            axes.errorbar(xs, means, margins, fmt="none", ecolor=key.colour, capsize=3)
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
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    if is_share:
        axes.set_ylim(-0.03, 1.03)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return legend
    if min(heights) > 0 and max(heights) > 100 * min(heights):
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return legend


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


def _svg(axes: Any, until: int | None = None) -> Markup:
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
