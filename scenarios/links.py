"""Edge lists (`i j`) and contact lists (`time i j`)."""

import gc
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from popemu.agents.errors import InputError
from popemu.network.schedulers.base import Links
from popemu.scenarios.rows import Row, split_rows
from popemu.scenarios.text import MIB, read_text, shorten

MAX_BYTES = 256 * MIB
_PREAMBLE = 10  # rows in which a title or a header may stand

_PERSON = r"(?:id|node|agent|person|user|vertex|tag)"
_TIME_HEADING = re.compile(r"t|ts|(?:date|time|when|seconds?).*")
_FIRST_HEADING = re.compile(rf"i|u|a|(?:source|src|from|starter){_PERSON}?|{_PERSON}[1ai]")
_SECOND_HEADING = re.compile(rf"j|v|b|(?:target|dst|to|reactor){_PERSON}?|{_PERSON}[2bj]")
_NUMBER = re.compile(r"[+-]?\d+(?:\.\d*)?")
_CLOCK = re.compile(r"\d\d:\d\d.*")


def read_links(path: Path, kind: str, warnings: list[str]) -> Links:
    text = read_text(path, "scheduler.file", MAX_BYTES, warnings)
    # Collecting while a million small lists are made takes longer than making them.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return (parse_contacts if kind == "contacts" else parse_edges)(text, path, warnings)
    finally:
        if collecting:
            gc.enable()


def parse_edges(text: str, path: Path, warnings: list[str]) -> Links:
    """Labels 0 to k-1 are the agents' own indices; others are numbered by first appearance."""
    rows = split_rows(text, path, 2)
    rows, (i, j) = _body(rows, (_FIRST_HEADING, _SECOND_HEADING), path, warnings)
    _require(rows, (i, j), path, "two agents")
    ends = {rows[0][1][i], rows[0][1][j]}
    elsewhere = any(fields[i] in ends or fields[j] in ends for _, fields in rows[1:])
    if rows[0][0] == 1 and len(rows) > 1 and not elsewhere and not _numeric(rows[0], (i, j)):
        raise InputError(
            f"{path}, line 1: {_show(rows[0])} could be a title or an edge between two agents "
            "that appear nowhere else; put # before a title, or a blank line before an edge"
        )
    links = _number(rows, i, j, path, warnings)
    if set(links.people) != set(map(str, range(len(links.people)))):
        return links
    index = np.array([int(person) for person in links.people], dtype=np.int64)
    return Links(sorted(links.people, key=int), index[links.first], index[links.second])


def parse_contacts(text: str, path: Path, warnings: list[str]) -> Links:
    """In order of time. Contacts at one time keep the file's order."""
    rows = split_rows(text, path, 3)
    last = rows[-1][1]
    if len(last) > 3 and _CLOCK.fullmatch(last[1]):
        for _, fields in rows:  # A space between date and time is no separator.
            if len(fields) > 1 and _CLOCK.fullmatch(fields[1]):
                fields[:2] = [f"{fields[0]} {fields[1]}"]
    headings = (_TIME_HEADING, _FIRST_HEADING, _SECOND_HEADING)
    rows, (t, i, j) = _body(rows, headings, path, warnings)
    _require(rows, (t, i, j), path, "a time and two people")
    times = _times(rows, t, path)
    return _number(
        [rows[k] for k in sorted(range(len(rows)), key=times.__getitem__)], i, j, path, warnings
    )


def _body(
    rows: list[Row], headings: Sequence[re.Pattern[str]], path: Path, warnings: list[str]
) -> tuple[list[Row], list[int]]:
    """The rows below any title and header, and the columns to read."""
    columns = list(range(len(headings)))
    header = _header(rows, headings)
    if header is not None:
        titles, columns = header
        start = titles + 1
    else:
        odd = [_is_odd(row, rows[k + 1 :][-20:], columns) for k, row in enumerate(rows[:_PREAMBLE])]
        start = titles = [*odd, False].index(False)
    for row in rows[:titles]:
        people = set(row[1][-2:])
        if len(people) == 2 and people <= {name for _, fields in rows[start:] for name in fields}:
            raise InputError(
                f"{path}, line {row[0]}: {_show(row)} could be a title or a damaged row; mend it, "
                "or put # before it"
            )
        warnings.append(f"{path}, line {row[0]}: {_show(row)} was taken for a title or a header")
    if start == len(rows):
        raise InputError(f"{path} has a header and no data")
    return rows[start:], columns


def _header(rows: list[Row], headings: Sequence[re.Pattern[str]]) -> tuple[int, list[int]] | None:
    for position, (_, fields) in enumerate(rows[:_PREAMBLE]):
        words = [re.sub(r"[\W_]", "", field).lower() for field in fields]
        found = [[k for k, word in enumerate(words) if h.fullmatch(word)] for h in headings]
        if all(found):
            columns = [candidates[0] for candidates in found]
            names = {fields[column] for column in columns}
            # In an edge list, `a b` is an edge if either name comes up again.
            others = (row for k, (_, row) in enumerate(rows) if k != position)
            if len(headings) > 2 or all(names.isdisjoint(row) for row in others):
                return position, columns
    return None


def _is_odd(row: Row, later: list[Row], columns: list[int]) -> bool:
    """Whether a leading row is unlike the data below it."""
    if not later:
        return False
    fields = row[1]
    if not all(fields[column : column + 1] not in ([], [""]) for column in columns):
        return not _numeric(row, [0])
    if len(columns) > 2 and not fields[0].lstrip("+-.")[:1].isdigit():
        return True
    people = columns[-2:]
    all_words = not any(_numeric(row, [column]) for column in people)
    return all_words and all(_numeric(other, people) for other in later[-len(later) // 2 :])


def _numeric(row: Row, columns: Sequence[int]) -> bool:
    fields = row[1]
    return all(column < len(fields) and _NUMBER.fullmatch(fields[column]) for column in columns)


def _require(rows: list[Row], columns: Sequence[int], path: Path, what: str) -> None:
    width = max(columns) + 1
    for row in rows:
        fields = row[1]
        if len(fields) < width or ("" in fields and not all(fields[c] for c in columns)):
            raise InputError(
                f"{path}, line {row[0]}: {_show(row)} needs {what}, separated as on the other lines"
            )


def _times(rows: list[Row], column: int, path: Path) -> list[float]:
    first = rows[0][1][column]
    read: Callable[[str], float] = _seconds
    if re.match(r"\d{4}-\d\d-\d\d", first):
        zoned = re.search(r"[T ].*[Z+-]", first.upper()) is not None
        read = lambda text: _instant(text, zoned)  # noqa: E731
    known: dict[str, float] = {}
    for number, fields in rows:
        text = fields[column]
        if text not in known:
            try:
                known[text] = read(text)
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: the time {shorten(text)} is ambiguous or unreadable; "
                    "write all times as plain numbers, or all as 2016-11-30T09:15:00, with a time "
                    "zone on all or on none"
                ) from None
    return [known[fields[column]] for _, fields in rows]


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


def _number(rows: list[Row], i: int, j: int, path: Path, warnings: list[str]) -> Links:
    index: dict[str, int] = {}
    ends = [index.setdefault(fields[c], len(index)) for _, fields in rows for c in (i, j)]
    first, second = np.array(ends, dtype=np.int64).reshape(-1, 2).T.copy()
    for position in np.flatnonzero(first == second)[:1]:
        row = rows[position]
        raise InputError(f"{path}, line {row[0]}: {_show(row)} has an agent meet itself; remove it")
    spellings: dict[str, str] = {}
    for person in index:
        is_number = _NUMBER.fullmatch(person)
        plain = re.sub(r"^\+?0*(?=\d)|\.0*$", "", person) if is_number else _loosely(person)
        if (other := spellings.setdefault(plain, person)) != person and (
            is_number or len(warnings) < 20
        ):
            line = next(number for number, fields in rows if person in (fields[i], fields[j]))
            doubt = f"{path}, line {line}: {person!r} and {other!r} could be one agent or two"
            if is_number:
                raise InputError(f"{doubt}; spell each agent one way")
            warnings.append(f"{doubt}, and were taken for two")
    return Links(list(index), first, second)


def _loosely(person: str) -> str:
    return unicodedata.normalize("NFKC", person).casefold().rstrip(".")


def _show(row: Row) -> str:
    return shorten(" ".join(row[1]).strip())
