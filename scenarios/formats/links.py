"""Edge lists and contact lists: from a file to `Links`, and an account of how it was read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from popemu.agents.errors import InputError
from popemu.network.schedulers.base import Links, Scheduler
from popemu.network.schedulers.listed import Listed
from popemu.network.streams import Integers
from popemu.scenarios.formats.columns import (
    DOWN,
    ONE_EVENTS,
    UP,
    contact_columns,
    edge_columns,
    is_from_the_one,
)
from popemu.scenarios.formats.headers import (
    Header,
    find_header,
    first_row,
    is_like_the_rest,
    is_numeric,
    konect_kind,
)
from popemu.scenarios.formats.people import by_own_indices, meetings
from popemu.scenarios.formats.rows import Column, Sheet
from popemu.scenarios.formats.text import MIB, plural, read_text
from popemu.scenarios.formats.times import time_order

MAX_BYTES = 256 * MIB


class Listing(NamedTuple):
    """What was read from a scheduler's file."""

    links: Links
    # Keys of `[scheduler]` that settle the reading, for the saved scenario.
    choices: dict[str, Any]
    # How it was read, with the numbers of agents and links, for the line that opens a run.
    reading: str


def read_list(path: Path, scheduler: Scheduler, warnings: list[str]) -> Listing:
    """A list of contacts or of edges, as the scheduler `reads`."""
    text = read_text(path, "scheduler.file", MAX_BYTES, warnings)
    is_timed = scheduler.reads == "contacts"
    if not isinstance(scheduler, Listed):
        return parse_list(text, path, is_timed, warnings)._replace(choices={})
    if scheduler.read_as is None or scheduler.columns is not None:
        return parse_list(text, path, is_timed, warnings, scheduler.columns, scheduler.ignore)
    then = parse_list(text, path, is_timed, warnings, None, scheduler.ignore, as_released=True)
    try:
        now = parse_list(text, path, is_timed, [], None, scheduler.ignore)
        if _are_equal(now.links, then.links):
            return now._replace(choices={**now.choices, "read_as": None})
        today = f"finds {now.reading}"
    except InputError as error:
        today = f"refuses it: {error}"
    warnings.append(
        f"{path} is read as popemu 0.1.0 read it, which is probably wrong; without "
        f"scheduler.read_as, popemu {today}"
    )
    return then._replace(choices={})


def parse_list(
    text: str,
    path: Path,
    is_timed: bool,
    warnings: list[str],
    columns: Sequence[str] | None = None,
    ignore: Sequence[str] = (),
    as_released: bool = False,
) -> Listing:
    """Contacts in order of time, or edges. Without `columns`, they are worked out."""
    sheet = Sheet(text, path, 2 + is_timed, as_released)
    is_events = not as_released and is_from_the_one(sheet)
    if is_events:
        sheet.keep_rows_with("CONN", 1, warnings)
        if columns is None or list(columns) == ONE_EVENTS[:-1]:
            columns = ONE_EVENTS
    header = find_header(sheet, is_timed)
    names = list(columns or _columns(sheet, header, is_timed, warnings))
    wanted = [names.index(name) for name in ("time", "i", "j")[not is_timed :]]
    start = first_row(sheet, header, wanted, warnings)
    what = "a time and two people" if is_timed else "two agents"
    event = [names.index("event")] if "event" in names else []
    found = sheet.columns(start, wanted + event, what + ", and up or down" * len(event))
    *stamps, first, second = found[: len(wanted)]
    rows = np.arange(len(first.codes))
    if is_timed:
        rows = time_order(sheet, start, stamps[0], wanted[0])
    if event:
        rows = rows[_ups(sheet, start, found[-1])[rows]]
    downs = len(first.codes) - len(rows)
    if not as_released:
        second = _other_side(sheet, first, second, warnings)
    links, ignored = meetings(sheet, start, (first, second), rows, ignore, warnings)
    _check_comments(sheet, links, wanted, warnings)
    if not is_timed:
        _check_first_edge(sheet, start, wanted, first, second)
        links = by_own_indices(links)
    parts = [plural(len(links.people), "agent")]
    parts.append(f"{plural(len(links.first), 'contact' if is_timed else 'edge')}")
    parts.append(f"read as `{' '.join(names)}`")
    parts += [f"{plural(downs, 'down event')} left out"] * bool(downs)
    parts += [f"{plural(ignored, 'row')} ignored"] * bool(ignored)
    return Listing(links, {"columns": names}, ", ".join(parts))


def _columns(sheet: Sheet, header: Header | None, is_timed: bool, warnings: list[str]) -> list[str]:
    if not sheet.as_released:
        return (contact_columns if is_timed else edge_columns)(sheet, header, warnings)
    if header is None:
        return ["time", "i", "j"][not is_timed :]
    names = {header.pair[0]: "i", header.pair[1]: "j"}
    names |= {header.times[0]: "time"} if is_timed else {}
    return [names.get(column, "_") for column in range(max(names) + 1)]


def _are_equal(one: Links, other: Links) -> bool:
    return (
        one.people == other.people
        and np.array_equal(one.first, other.first)
        and np.array_equal(one.second, other.second)
    )


def _ups(sheet: Sheet, start: int, events: Column) -> Integers:
    """For each row, whether a link comes up in it."""
    texts, codes = events
    for code, text in enumerate(texts):
        if text.lower() not in UP | DOWN:
            row = start + int(np.argmax(codes == code))
            raise InputError(f"{sheet.quote(row)} needs up or down, not {text!r}")
    if UP.isdisjoint(map(str.lower, texts)):
        raise InputError(f"{sheet.path} has no data left: no link ever comes up")
    ups: Integers = np.array([text.lower() in UP for text in texts])[codes]
    return ups


def _other_side(sheet: Sheet, first: Column, second: Column, warnings: list[str]) -> Column:
    """KONECT numbers each side of a bipartite network from 1."""
    kind = konect_kind(sheet)
    if kind is None or kind[0] != "bip" or set(first.texts).isdisjoint(second.texts):
        return second
    warnings.append(
        f"{sheet.path} says `bip`, so its columns hold different agents, and the second's are "
        f"labelled like 'right:{second.texts[0]}'; if they are the same, remove that line"
    )
    return Column([f"right:{text}" for text in second.texts], second.codes)


def _check_comments(sheet: Sheet, links: Links, wanted: list[int], warnings: list[str]) -> None:
    """A label may begin with a comment's mark, as a hashtag does."""
    people, width = set(links.people), len(sheet.row(len(sheet) - 1))
    # KONECT's second line holds its counts.
    above = len(sheet.preface()) if konect_kind(sheet) else 0
    lines = [
        line
        for line, fields in sheet.comments()
        if line > above
        and len(fields) == width > max(wanted)
        and (fields[wanted[-1]] in people or fields[wanted[-2]] in people)
    ]
    if lines:
        warnings.append(
            f"{sheet.path}, line {lines[0]} looks like a row, but begins like a comment; "
            f"{plural(len(lines), 'such line')} skipped"
        )


def _check_first_edge(
    sheet: Sheet, start: int, pair: list[int], first: Column, second: Column
) -> None:
    if start or len(first.codes) < 2 or is_numeric(sheet.row(0), pair):
        return
    own = {first.texts[0], second.texts[0]}
    for texts, codes in (first, second):
        if np.isin(codes[1:], [k for k, text in enumerate(texts) if text in own]).any():
            return
    if sheet.line_of(0) == 1 and not is_like_the_rest(sheet, 0, pair):
        raise InputError(
            f"{sheet.quote(0)} could be a title or an edge between two agents that appear "
            "nowhere else; put # before a title, or a blank line before an edge"
        )
