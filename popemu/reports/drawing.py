"""The space-time diagram on Matplotlib axes, from the same data as the page's."""

from itertools import pairwise
from typing import Any

from matplotlib.lines import Line2D

from popemu.network.models import NOTHING, READ
from popemu.reports.charts import PLAIN, add_legend, brief

MAX_STEPS = 24
# In inches: the steps of a run with no violation, a step that changes nothing, and one letter.
_PAGE, _NARROW, _LETTER = 9.0, 0.3, 0.065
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


def steps_shown(data: dict[str, Any]) -> dict[int, float]:
    """The columns that fit on paper, and each one's place in inches.

    They are those that lead up to the violation, or else the first ones.
    """
    focus = (data["violation"] or {}).get("column")
    first, places, x = max(0, (focus or 0) + 1 - MAX_STEPS), dict[int, float](), 0.0
    for k in range(first, min(len(data["columns"]), first + MAX_STEPS)):
        if x > _PAGE and (focus is None or k > focus):
            break
        places[k], x = x, x + _room(data["columns"][k])
    return places


def _room(column: dict[str, Any]) -> float:
    """The inches that a step needs, for what is written beside it and its number below."""
    texts = [text[:28] for side in column["sides"] for text in side["changes"]]
    return _NARROW + _LETTER * max(map(len, [*texts, f"{column['encounter']:,}"[2:]]))


def _span(data: dict[str, Any], places: dict[int, float]) -> tuple[float, float]:
    """Where the lanes begin and end."""
    return -0.7, max((x + _room(data["columns"][k]) for k, x in places.items()), default=0) + 0.2


def diagram_size(data: dict[str, Any]) -> tuple[float, float]:
    """The width and height in inches at which its labels have room."""
    places = steps_shown(data)
    sides = [side for k in places for side in data["columns"][k]["sides"]]
    lines = max((len(side["changes"]) for side in sides), default=0)
    lanes, (left, right) = len(data["lanes"]) + data["hasOthers"], _span(data, places)
    return max(6.0, 1 + right - left), 1.2 + lanes * (0.28 + 0.125 * max(lines, 1))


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
    for k, x in steps.items():
        column = columns[k]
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
            symbol("one interaction", (steps[first], steps[second]), (lane(one), lane(other)))
    if violation.get("column") is not None:
        # A condition on the counts blames nobody, so the encounter's own agents stand for it.
        met = [side["agent"] for side in columns[violation["column"]]["sides"]]
        for agent in violation["agents"] or met:
            symbol("violation", steps[violation["column"]], lane(agent))
    names = [brief(data["labels"].get(agent, f"agent {agent}"), 24) for agent in lanes]
    names += ["all others"] * data["hasOthers"]
    axes.set_yticks(range(len(names)), names, **PLAIN)
    axes.set_xticks(list(steps.values()), [f"{columns[k]['encounter']:,}" for k in steps])
    axes.set(xlim=_span(data, steps), ylim=(len(names) - 0.1, -0.4))
    axes.set_xlabel("encounter")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    keys = [name for name in _SYMBOLS if name in used]
    handles = [Line2D([], [], **_SYMBOLS[name]) for name in keys]
    where = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4, "frameon": False}
    add_legend(axes, handles, keys, **where)


def _draw_lanes(axes: Any, data: dict[str, Any], steps: dict[int, float]) -> None:
    colours, (left, right) = dict(data["colours"]), _span(data, steps)
    for y, (agent, state) in enumerate(zip(data["lanes"], data["initial"], strict=True)):
        spells = [(left, state)]
        for k, column in enumerate(data["columns"][: max(steps, default=0) + 1]):
            for side in column["sides"]:
                if side["agent"] == agent and (now := side["after"]["state"]) != spells[-1][1]:
                    spells = [*spells, (steps[k], now)] if k in steps else [(left, now)]
        for (start, text), (end, _) in pairwise([*spells, (right, "")]):
            colour = colours.get(text, _GREY)
            axes.plot((start, end), (y, y), color=colour, lw=4, alpha=0.45, solid_capstyle="butt")
            place = {"textcoords": "offset points", "fontsize": 8.5, "weight": "bold"}
            axes.annotate(brief(text, 16), (start, y), (8, 5), **place, **PLAIN)
    if data["hasOthers"]:
        axes.axhline(len(data["lanes"]), color="#d9dee3", linewidth=7)
