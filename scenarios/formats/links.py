"""Edge lists (`i j`) and contact lists (`time i j`)."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from popemu.agents.errors import InputError
from popemu.network.schedulers.base import Links, Scheduler
from popemu.network.streams import Integers
from popemu.scenarios.formats.rows import Column, Sheet, is_filled
from popemu.scenarios.formats.text import MIB, read_text, shorten

MAX_BYTES = 256 * MIB
_MAX_WARNINGS = 10
_LOOKAHEAD = 50_000  # rows in which a title's words are looked for
_PREAMBLE = 10  # rows in which a title or a header may stand

_PERSON = r"(?:id|node|agent|person|user|vertex|tag)"
_TIME_HEADING = re.compile(r"t|ts|(?:date|time|when|seconds?).*")
_FIRST_HEADING = re.compile(rf"i|u|a|(?:source|src|from|starter){_PERSON}?|{_PERSON}[1ai]")
_SECOND_HEADING = re.compile(rf"j|v|b|(?:target|dst|to|reactor){_PERSON}?|{_PERSON}[2bj]")
_NUMBER = re.compile(r"[+-]?\d+(?:\.\d*)?")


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
    links = (parse_contacts if scheduler.reads == "contacts" else parse_edges)(text, path, warnings)
    return Listing(
        links, {}, f"{len(links.people):,} agents, {len(links.first):,} {scheduler.reads}"
    )


def parse_edges(text: str, path: Path, warnings: list[str]) -> Links:
    """Labels 0 to k-1 are the agents' own indices; others are numbered by first appearance."""
    sheet = Sheet(text, path, 2)
    start, columns = _body(sheet, (_FIRST_HEADING, _SECOND_HEADING), warnings)
    links = _by_appearance(
        _people(sheet, start, sheet.columns(start, columns, "two agents"), warnings)
    )
    # The first row's agents are 0 and 1.
    is_lone = len(links.first) > 1 and min(links.first[1:].min(), links.second[1:].min()) > 1
    if is_lone and not _numeric(sheet.row(start), columns) and sheet.line_of(start) == 1:
        raise InputError(
            f"{sheet.quote(start)} could be a title or an edge between two agents that appear "
            "nowhere else; put # before a title, or a blank line before an edge"
        )
    if set(links.people) != set(map(str, range(len(links.people)))):
        return links
    return _renumbered(links, np.argsort(list(map(int, links.people))))


def parse_contacts(text: str, path: Path, warnings: list[str]) -> Links:
    """In order of time. Contacts at one time keep the file's order."""
    sheet = Sheet(text, path, 3)
    start, columns = _body(sheet, (_TIME_HEADING, _FIRST_HEADING, _SECOND_HEADING), warnings)
    stamps, *ends = sheet.columns(start, columns, "a time and two people")
    order = np.argsort(_ranks(sheet, start, stamps), kind="stable")
    links = _people(sheet, start, ends, warnings)
    return _by_appearance(Links(links.people, links.first[order], links.second[order]))


def _body(
    sheet: Sheet, headings: Sequence[re.Pattern[str]], warnings: list[str]
) -> tuple[int, list[int]]:
    """The first row below any title and header, and the columns to read."""
    columns = list(range(len(headings)))
    header = _header(sheet, headings)
    if header is not None:
        titles, columns = header
        start = titles + 1
    else:
        leading = enumerate(sheet.rows(0, _PREAMBLE), 1)
        odd = [
            _is_odd(row, list(sheet.rows(max(k, len(sheet) - 20))), columns) for k, row in leading
        ]
        start = titles = [*odd, False].index(False)
    for row in range(titles):
        people = set(sheet.row(row)[-2:])
        below = chain.from_iterable(sheet.rows(start, start + _LOOKAHEAD))
        if len(people) == 2 and not people.difference(below):
            raise InputError(
                f"{sheet.quote(row)} could be a title or a damaged row; mend it, or put # before it"
            )
        warnings.append(f"{sheet.quote(row)} was taken for a title or a header")
    if start == len(sheet):
        raise InputError(f"{sheet.path} has a header and no data")
    return start, columns


def _header(sheet: Sheet, headings: Sequence[re.Pattern[str]]) -> tuple[int, list[int]] | None:
    for position, fields in enumerate(sheet.rows(0, _PREAMBLE)):
        words = [re.sub(r"[\W_]", "", field).lower() for field in fields]
        found = [[k for k, word in enumerate(words) if h.fullmatch(word)] for h in headings]
        if all(found):
            columns = [candidates[0] for candidates in found]
            names = {fields[column] for column in columns}
            # In an edge list, `a b` is an edge if either name comes up again.
            others = chain(*sheet.rows(0, position), chain.from_iterable(sheet.rows(position + 1)))
            if len(headings) > 2 or names.isdisjoint(others):
                return position, columns
    return None


def _is_odd(row: list[str], later: list[list[str]], columns: list[int]) -> bool:
    """Whether a leading row is unlike the data below it."""
    if not later:
        return False
    if not is_filled(row, columns):
        return not _numeric(row, [0])
    if len(columns) > 2 and not row[0].lstrip("+-.")[:1].isdigit():
        return True
    people = columns[-2:]
    all_words = not any(_numeric(row, [column]) for column in people)
    return all_words and all(_numeric(other, people) for other in later[-len(later) // 2 :])


def _numeric(row: list[str], columns: Sequence[int]) -> bool:
    return all(column < len(row) and _NUMBER.fullmatch(row[column]) for column in columns)


def _ranks(sheet: Sheet, start: int, stamps: Column) -> Integers:
    """For each row, how many earlier times there are."""
    read: Callable[[str], float] = _seconds
    if re.match(r"\d{4}-\d\d-\d\d", first := stamps.texts[0]):
        read = partial(_instant, zoned=re.search(r"[T ].*[Z+-]", first.upper()) is not None)
    times: list[float] = []
    try:
        times.extend(map(read, stamps.texts))
    except ValueError:
        row = start + int(np.argmax(stamps.codes == len(times)))
        raise InputError(
            f"{sheet.where(row)}: the time {shorten(stamps.texts[len(times)])} is ambiguous or "
            "unreadable; write all times as plain numbers, or all as 2016-11-30T09:15:00, with a "
            "time zone on all or on none"
        ) from None
    ranks: Integers = np.unique(np.array(times), return_inverse=True)[1][stamps.codes]
    return ranks


def _seconds(text: str) -> float:
    if text.isdigit():
        return int(text)  # Nanosecond stamps are too long for a float.
    if not math.isfinite(seconds := float(text)):
        raise ValueError(text)
    return seconds


def _instant(text: str, zoned: bool) -> float:
    moment = datetime.fromisoformat(text.upper())
    if (moment.tzinfo is not None) != zoned:
        raise ValueError(text)
    return (moment if zoned else moment.replace(tzinfo=UTC)).timestamp()


def _people(sheet: Sheet, start: int, ends: list[Column], warnings: list[str]) -> Links:
    """Both columns in one numbering."""
    number = {name: k for k, name in enumerate(dict.fromkeys([*ends[0].texts, *ends[1].texts]))}
    first, second = (np.array([number[name] for name in texts])[codes] for texts, codes in ends)
    for row in np.flatnonzero(first == second)[:1].tolist():
        raise InputError(f"{sheet.quote(start + row)} has an agent meet itself; remove it")
    spellings: dict[str, str] = {}
    for person, index in number.items():
        is_number = _NUMBER.fullmatch(person)
        plain = re.sub(r"^\+?0*(?=\d)|\.0*$", "", person) if is_number else _loosely(person)
        other = spellings.setdefault(plain, person)
        if other != person and (is_number or len(warnings) < _MAX_WARNINGS):
            row = start + int(np.argmax((first == index) | (second == index)))
            doubt = f"{sheet.where(row)}: {person!r} and {other!r} could be one agent or two"
            if is_number:
                raise InputError(f"{doubt}; spell each agent one way")
            warnings.append(f"{doubt}, and were taken for two")
    return Links(list(number), first, second)


def _loosely(person: str) -> str:
    return unicodedata.normalize("NFKC", person).casefold().rstrip(".")


def _by_appearance(links: Links) -> Links:
    mentions = np.stack((links.first, links.second), axis=1).ravel()
    earliest = np.full(len(links.people), len(mentions))
    np.minimum.at(earliest, mentions, np.arange(len(mentions)))
    return _renumbered(links, np.argsort(earliest))


def _renumbered(links: Links, order: Integers) -> Links:
    place = np.argsort(order)
    return Links([links.people[k] for k in order.tolist()], place[links.first], place[links.second])
