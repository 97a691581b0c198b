"""The data of the space-time diagram: a part of the run small enough to draw."""

from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from popemu.agents.events import Half, State, text_of
from popemu.agents.simulator import Name
from popemu.agents.spelling import spelled_by
from popemu.auditing.halves import counterpart
from popemu.auditing.violation import MISMATCH
from popemu.engines.execution import Stretch
from popemu.network.block import Block, Commit
from popemu.network.labels import show_agent
from popemu.network.models import MARK_TEXT, Mark
from popemu.network.system import System
from popemu.reports.charts import COLOURS, states_by_prominence
from popemu.results.result import Result
from popemu.results.story import scenes, variables
from popemu.runs.folder.reader import SavedRun
from popemu.scenarios.plan import Unloaded

ALL_LANES, SOME_LANES = 40, 16
MAX_COLUMNS = 1_200
_MAX_SPAN, _MAX_COMMITS = 2_000_000, 50_000
# Up to here the simulator's own variables are worth deriving again.
_MAX_DETAILED = 200_000
_MAX_TEXT = 200
# The variables that are left out while they have another value than "none".
_UNSET = {"draw": "0", "waited": "0"}


class Window(NamedTuple):
    """The part of a run that the diagram is taken from."""

    blocks: list[Block]
    commits: list[Commit]
    # Each agent's state and name as it opens.
    states: list[State]
    names: list[Name | None]


def diagram_of(folder: Path, result: Result, played: Result | None = None) -> dict[str, Any]:
    """The data of the run that is saved in this folder.

    The variables of a user's simulator are shown only if `result`, or else `played`, has just been
    played with it, since no code in a folder is executed.
    """
    saved = SavedRun(folder)
    live = (result if played is None else played).plan
    system = live.system if live.recorded is None else saved.plan.system
    with spelled_by(saved.unicode):
        data = _data(saved, result, system)
    return {**data, "colours": list(zip(states_by_prominence(result), COLOURS, strict=False))}


def _data(saved: SavedRun, result: Result, system: System) -> dict[str, Any]:
    """With many agents, a few get lanes, and only the encounters that matter to those are kept."""
    violation = next((v for v in result.violations if v.kind != MISMATCH), None)
    n = result.agents
    span = MAX_COLUMNS if n <= ALL_LANES else min(_MAX_SPAN, 400 * (n // SOME_LANES) ** 2)
    if result.encounters <= span:
        start = 0
    elif violation is not None:
        start = max(0, min(violation.encounter + span // 10, result.encounters) - span)
    else:
        idle = [sample.encounter for sample in result.samples if not sample.simulated]
        start = max(0, idle[-1] - span // 2) if result.simulated else 0
    window = _watch(saved, start, min(start + span, result.encounters), violation is not None)
    links = _join(saved, window.commits)
    marked = list(violation.agents) if violation else []
    lanes = _lanes(n, marked, window.commits[::-1] if violation else window.commits, links)
    rows = _rows(window, lanes, violation.encounter if violation else 0)
    columns = _tell(saved, system, window, rows)
    shown = {row[0]: column for column, row in enumerate(rows)}
    model = saved.plan.system.model
    return {
        "lanes": lanes,
        "labels": _labels(saved, {*lanes, *(agent for row in rows for agent in row[1:3])}),
        "hasOthers": len(lanes) < n,
        "leader": saved.plan.system.leader if saved.plan.system.simulator.needs_leader else None,
        "cells": [cell and list(map(int, cell)) for cell in model.cells],
        "columns": columns,
        "initial": _initial(window, lanes, rows),
        "links": [
            [shown[a.encounter], a.agent, shown[b.encounter], b.agent]
            for a, b in links
            if a.agent in lanes
            and b.agent in lanes
            and a.encounter in shown
            and b.encounter in shown
        ],
        "violation": violation
        and {**violation.as_dict(), "column": shown.get(violation.encounter)},
        "scope": _scope(result, rows, len(lanes)),
    }


def _labels(saved: SavedRun, agents: set[int]) -> dict[int, str]:
    labels = saved.plan.context.labels
    return {} if labels is None else {a: show_agent(a, labels)[:_MAX_TEXT] for a in agents}


def _watch(saved: SavedRun, start: int, end: int, to_the_end: bool) -> Window:
    execution = saved.execution(end)
    execution.keep = False
    deque(execution.play(start), 0)
    auditor = execution.finish()
    window = Window([], [], list(auditor.states), list(auditor.names))

    def add(stretch: Stretch) -> None:
        window.blocks.extend(filter(None, [stretch.block]))
        window.commits.extend(stretch.commits or ())

    execution.keep, execution.on_stretch = True, add
    for _ in execution.play(end):
        if len(window.commits) > _MAX_COMMITS and not to_the_end:
            break
    return window


def _join(saved: SavedRun, commits: list[Commit]) -> list[tuple[Commit, Commit]]:
    """The two halves of each interaction: the second is owed by the first's physical partner."""
    waiting: defaultdict[Half, dict[int, Commit]] = defaultdict(dict)
    links, may_relay = [], not saved.plan.meets_its_partner
    for commit in commits:
        if commit.half is None:
            continue
        firsts = waiting[commit.half]
        first = firsts.pop(commit.agent, None)
        if first is None and may_relay:
            owing = next((a for a, c in firsts.items() if c.agent != commit.agent), None)
            first = None if owing is None else firsts.pop(owing)
        if first is not None:
            links.append((first, commit))
        elif other := counterpart(saved.plan.protocol, commit.half):
            waiting[other][commit.partner] = commit
    return links


def _lanes(
    n: int, marked: list[int], commits: list[Commit], links: list[tuple[Commit, Commit]]
) -> list[int]:
    if n <= ALL_LANES:
        return list(range(n))
    linked = [] if marked else [commit.agent for link in links[:SOME_LANES] for commit in link]
    active = [agent for commit in commits[: 4 * SOME_LANES] for agent in commit[1:3]]
    ranked = dict.fromkeys([*marked[: SOME_LANES // 2], *linked, *active, *range(SOME_LANES)])
    return sorted(list(ranked)[:SOME_LANES])


def _rows(window: Window, lanes: list[int], focus: int) -> list[tuple[int, int, int, int]]:
    """Encounters between two lanes, and those in which a lane commits."""
    in_lanes = set(lanes)
    wanted = [focus, *(c.encounter for c in window.commits if c.agent in in_lanes)]
    rows: list[tuple[int, int, int, int]] = []
    for block in window.blocks:
        numbers = np.arange(block.start + 1, block.end + 1)
        keep = np.isin(block.starters, lanes) & np.isin(block.reactors, lanes)
        keep |= np.isin(numbers, wanted)
        columns = numbers, block.starters, block.reactors, block.marks
        rows += zip(*(column[keep].tolist() for column in columns), strict=True)
    before = sum(row[0] <= focus for row in rows)
    first = max(0, min(before + MAX_COLUMNS // 10, len(rows)) - MAX_COLUMNS) if focus else 0
    return rows[first : first + MAX_COLUMNS]


def _tell(
    saved: SavedRun, system: System, window: Window, rows: list[tuple[int, int, int, int]]
) -> list[dict[str, Any]]:
    states, names = list(window.states), list(window.names)
    commits, details, columns = deque(window.commits), _details(saved, system, rows), []
    for number, starter, reactor, mark in rows:
        while commits and commits[0].encounter < number:
            _, agent, _, _, states[agent], names[agent] = commits.popleft()
        sides = []
        for side, agent in enumerate((starter, reactor)):
            before, half = _outward(states[agent], names[agent]), None
            if commits and commits[0][:2] == (number, agent):
                _, _, _, half, states[agent], names[agent] = commits.popleft()
            after = _outward(states[agent], names[agent])
            if number in details:
                before, after = (
                    {**view, **_inward(system, local)}
                    for view, local in zip((before, after), details[number][side], strict=True)
                )
            entry: dict[str, Any] = {"agent": agent, "before": before, "after": after}
            entry["changes"] = [
                f"{key} → {after.get(key, _UNSET.get(key, 'none'))}"
                for key in {**before, **after}
                if before.get(key) != after.get(key)
            ]
            if half is not None:
                entry["half"] = {
                    "role": int(half.role),
                    "partner": text_of(half.partner)[:_MAX_TEXT],
                }
            sides.append(entry)
        columns.append(
            {"encounter": number, "mark": mark, "apart": mark == Mark.APART, "sides": sides}
            | {"written": f"{starter}>{reactor}{MARK_TEXT[mark]}"}
        )
    return columns


def _details(
    saved: SavedRun, system: System, rows: list[tuple[int, int, int, int]]
) -> dict[int, list[Any]]:
    wanted, found = {row[0] for row in rows}, {}
    if rows and not isinstance(system.simulator, Unloaded) and rows[-1][0] <= _MAX_DETAILED:
        # A lean agent's process may have asked a Python rule about a pair that the trace lacks,
        # and a user's simulator may raise anything. The diagram is then drawn with less in it.
        with suppress(Exception):
            for scene in scenes(system, saved.blocks()):
                if scene.encounter in wanted:
                    found[scene.encounter] = list(zip(scene.before, scene.after, strict=True))
                if scene.encounter == rows[-1][0]:
                    break
    return found


def _outward(state: State, name: Name | None) -> dict[str, str]:
    view = {"state": text_of(state)[:_MAX_TEXT]}
    return view if name is None else {**view, "name": str(name)[:_MAX_TEXT]}


def _inward(system: System, local: Any) -> dict[str, str]:
    dull = {"q", "state", "name"}
    return {
        key: text[:_MAX_TEXT]
        for key, text in variables(system, local).items()
        if key not in dull and text != "none" and text != _UNSET.get(key)
    }


def _initial(
    window: Window, lanes: Iterable[int], rows: list[tuple[int, int, int, int]]
) -> list[str]:
    states = {agent: window.states[agent] for agent in lanes}
    for commit in window.commits:
        if rows and commit.encounter < rows[0][0] and commit.agent in states:
            states[commit.agent] = commit.state
    return [text_of(state)[:_MAX_TEXT] for state in states.values()]


def _scope(result: Result, rows: list[tuple[int, int, int, int]], lanes: int) -> str:
    if not rows:
        return "There are no encounters to show."
    if len(rows) == result.encounters and lanes == result.agents:
        return (
            f"The diagram shows the whole run: all {len(rows):,} encounters and all {lanes} agents."
        )
    part = (
        f"The diagram shows encounters {rows[0][0]:,} to {rows[-1][0]:,} of {result.encounters:,}"
    )
    if lanes == result.agents:
        return f"{part}, for all {lanes} agents."
    return (
        f"{part}, for {lanes} of the {result.agents:,} agents: only the {len(rows):,} encounters "
        "in which two of them meet, or one of them commits a half or takes a name."
    )
