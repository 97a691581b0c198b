"""The space-time diagram on Matplotlib axes, from the same data as the page's."""

from itertools import pairwise
from typing import Any

from matplotlib.lines import Line2D

from popemu.network.models import NOTHING, READ
from popemu.reports.charts import PLAIN, add_legend, brief

MAX_STEPS = 24
_INK, _LOST, _HALF, _BAD, _GREY = "#39424b", "#c24f00", "#5d3a9b", "#b3261e", "#9aa4ae"
_SYMBOLS: dict[str, dict[str, Any]] = {
    "delivered": {"color": _INK},
    "truncated": {"color": _LOST, "linestyle": "--"},
    "dropped": {"color": _LOST, "linestyle": ":"},
    "senses the encounter": {"color": _INK, "marker": "o", "mfc": "white", "ms": 4, "ls": ""},
    "commits a half": {"color": _HALF, "marker": "D", "ls": ""},
    "one interaction": {"color": _HALF, "alpha": 0.6},
    "violation": {"color": _BAD, "marker": "o", "mfc": "none", "ms": 14, "mew": 2, "ls": ""},
}


def steps_shown(data: dict[str, Any]) -> range:
    """The columns that fit on paper: the first ones, or those that lead up to the violation."""
    focus = (data["violation"] or {}).get("column") or 0
    first = max(0, focus + 1 - MAX_STEPS)
    return range(first, min(len(data["columns"]), first + MAX_STEPS))


def diagram_size(data: dict[str, Any]) -> tuple[float, float]:
    """The width and height in inches at which its labels have room."""
    steps = [data["columns"][k] for k in steps_shown(data)]
    lines = max((len(side["changes"]) for c in steps for side in c["sides"]), default=0)
    lanes = len(data["lanes"]) + data["hasOthers"]
    return max(6.0, 2 + 1.35 * len(steps)), 1.2 + lanes * (0.4 + 0.14 * lines)


def draw_diagram(axes: Any, data: dict[str, Any]) -> None:
    """A lane for each agent, an arrow for each message, and each change beside its agent."""
    lanes, steps, used = data["lanes"], steps_shown(data), set()
    columns, violation = data["columns"], data["violation"] or {}

    def lane(agent: int) -> int:
        return int(lanes.index(agent)) if agent in lanes else len(lanes)

    def symbol(name: str, xs: Any, ys: Any) -> None:
        used.add(name)
        axes.plot(xs, ys, zorder=3, **_SYMBOLS[name])

    _draw_lanes(axes, data, steps)
    for x in steps:
        column = columns[x]
        for role, side in enumerate(() if column["apart"] else column["sides"]):
            start, end = lane(column["sides"][1 - role]["agent"]), lane(side["agent"])
            fate = data["cells"][column["mark"]][role]
            at = x + (0.08 * role - 0.08 if data["cells"][0][0] == READ else 0)
            if data["cells"][0][role] == READ:
                name = {int(READ): "delivered", int(NOTHING): "dropped"}.get(fate, "truncated")
                used.add(name)
                arrow = {"arrowstyle": "-|>" if fate == READ else "-[", **_SYMBOLS[name]}
                arrow |= {"shrinkB": 14 if fate == NOTHING else 4, "mutation_scale": 10}
                axes.annotate("", (at, end), (at, start), arrowprops=arrow)
            elif fate != NOTHING:
                symbol("senses the encounter", at, end)
            if "half" in side:
                symbol("commits a half", x, end)
            if changes := "\n".join(brief(text, 28) for text in side["changes"]):
                place = {"textcoords": "offset points", "va": "top", "fontsize": 7.5}
                axes.annotate(changes, (x, end), (8, -6), **place, **PLAIN)
    for first, one, second, other in data["links"]:
        if first in steps and second in steps:
            symbol("one interaction", (first, second), (lane(one), lane(other)))
    if violation.get("column") is not None:
        for agent in violation["agents"]:
            symbol("violation", violation["column"], lane(agent))
    names = [brief(data["labels"].get(agent, f"agent {agent}"), 24) for agent in lanes]
    names += ["all others"] * data["hasOthers"]
    axes.set_yticks(range(len(names)), names, **PLAIN)
    axes.set_xticks(steps, [f"{columns[x]['encounter']:,}" for x in steps])
    axes.set(xlim=(steps.start - 0.6, steps.stop + 0.1), ylim=(len(names) - 0.1, -0.4))
    axes.set_xlabel("encounter")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    keys = [name for name in _SYMBOLS if name in used]
    handles = [Line2D([], [], **_SYMBOLS[name]) for name in keys]
    where = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4, "frameon": False}
    add_legend(axes, handles, keys, **where)


def _draw_lanes(axes: Any, data: dict[str, Any], steps: range) -> None:
    colours = dict(data["colours"])
    for y, (agent, state) in enumerate(zip(data["lanes"], data["initial"], strict=True)):
        spells = [(steps.start - 0.6, state)]
        for x, column in enumerate(data["columns"][: steps.stop]):
            for side in column["sides"]:
                if side["agent"] == agent and (now := side["after"]["state"]) != spells[-1][1]:
                    spells = [*spells, (x, now)] if x in steps else [(spells[0][0], now)]
        for (start, text), (end, _) in pairwise([*spells, (steps.stop + 0.1, "")]):
            colour = colours.get(text, _GREY)
            axes.plot((start, end), (y, y), color=colour, lw=4, alpha=0.45, solid_capstyle="butt")
            place = {"textcoords": "offset points", "fontsize": 8.5, "weight": "bold"}
            axes.annotate(brief(text, 16), (start, y), (8, 5), **place, **PLAIN)
    if data["hasOthers"]:
        axes.axhline(len(data["lanes"]), color="#d9dee3", linewidth=7)
