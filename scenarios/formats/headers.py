"""What stands above a list's data: titles, a header, a header in a comment, KONECT's first line."""

import json
import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from popemu.agents.errors import InputError
from popemu.scenarios.formats.rows import ERROR_CELL, Sheet, is_filled

NUMBER = re.compile(r"[+-]?\d+(?:\.\d*)?")
PREAMBLE = 10  # rows in which a title or a header may stand
_LOOKAHEAD = 50_000  # rows in which a title's words are looked for

_PERSON = r"(?:id|node|agent|person|user|vertex|tag)"
# The headings of the time and the two agents, as popemu 0.1.0 knew them.
_RELEASED = (
    r"t|ts|(?:date|time|when|seconds?).*",
    rf"i|u|a|(?:source|src|from|starter){_PERSON}?|{_PERSON}[1ai]",
    rf"j|v|b|(?:target|dst|to|reactor){_PERSON}?|{_PERSON}[2bj]",
)
_HEADINGS = (
    rf"{_RELEASED[0]}|(?:unix|epoch).*|t?(?:start|begin|onset)(?:time.*|date|ts)?|.*timestamp",
    rf"{_RELEASED[1]}|(?:source|src|from|sender|caller|ego){_PERSON}?(?:id)?|{_PERSON}id[1a]",
    rf"{_RELEASED[2]}|(?:target|dst|dest|destination|to|receiver|recipient|callee|alter)"
    rf"{_PERSON}?(?:id)?|{_PERSON}id[2b]",
)
_NO_START = re.compile(r".*(?:end|stop|zone|duration|length|spent)|t?end.*|weight|w|count|rssi")
_KONECT = re.compile(r"(sym|asym|bip)\s+([a-z]+)")


class Header(NamedTuple):
    """A line that names the columns."""

    # None for a comment.
    row: int | None
    # Each column that could hold the time, and those that cannot.
    times: list[int]
    no_times: list[int]
    pair: list[int]


def as_key(name: str, values: Sequence[str]) -> str:
    """A key of `[scheduler]`, ready to be pasted."""
    return f"scheduler.{name} = {json.dumps(list(values), ensure_ascii=False)}"


def konect_kind(sheet: Sheet) -> tuple[str, str] | None:
    """The two words of KONECT's first line, such as "sym" and "positive"."""
    line = _KONECT.fullmatch("".join(sheet.preface()[:1]))
    return (line[1], line[2]) if line else None


def find_header(sheet: Sheet, is_timed: bool) -> Header | None:
    """The first row that names the columns, or else the last comment above the rows that does."""
    named = [
        header
        for row, fields in enumerate(sheet.rows(0, PREAMBLE))
        if (header := _named(sheet, row, fields)) is not None
    ]
    for header in named:
        if (is_timed and header.times) or _names_nobody(sheet, header, is_timed):
            return header
    if sheet.as_released:
        return None
    width = len(sheet.row(len(sheet) - 1))
    for comment in reversed(sheet.preface()[-50:]):
        names = re.sub(r"^[\w ]+:|\(.*?\)", "", comment).strip()
        for fields in (re.split(r"[\t,;|]", names), names.split()):
            # With another number of words, it is a sentence.
            if len(fields) == width and (found := _named(sheet, None, fields)):
                return found
    return None


def first_row(sheet: Sheet, header: Header | None, columns: list[int], warnings: list[str]) -> int:
    """The first row below any title and header. `columns` ends with the two agents'."""
    if header is not None and header.row is not None:
        start, titles = header.row + 1, header.row
    else:
        leading = enumerate(sheet.rows(0, PREAMBLE), 1)
        odd = [
            _is_odd(row, list(sheet.rows(max(k, len(sheet) - 20))), columns, sheet.as_released)
            for k, row in leading
        ]
        start = titles = [*odd, False].index(False)
    for row in range(titles):
        fields = sheet.row(row)
        below = set(chain.from_iterable(sheet.rows(start, start + _LOOKAHEAD)))
        pairs, is_damaged = [set(fields[-2:])], False
        if not sheet.as_released:
            pairs.append({fields[k] for k in columns[-2:] if k < len(fields)})
            is_damaged = any(re.match(ERROR_CELL, field) for field in fields)
            is_damaged |= (
                len(columns) > 2
                and is_numeric(fields, columns[:1])
                and any(field in below for field in pairs[-1])
            )
        if is_damaged or any(len(people) == 2 and people <= below for people in pairs):
            raise InputError(
                f"{sheet.quote(row)} could be a title or a damaged row; mend it, or put # before it"
            )
        warnings.append(f"{sheet.quote(row)} was taken for a title or a header")
    if start == len(sheet):
        raise InputError(f"{sheet.path} has a header and no data")
    return start


def is_numeric(row: list[str], columns: Sequence[int]) -> bool:
    """Whether a row has a number in each of these columns."""
    return all(column < len(row) and NUMBER.fullmatch(row[column]) for column in columns)


def is_like_the_rest(sheet: Sheet, row: int, pair: list[int]) -> bool:
    """Whether a row's labels are made as the next rows' are, like `a b` above `c d`."""

    def pattern(label: str) -> str:
        return "x" if len(label) == 1 and label.isalpha() else re.sub(r"\d+", "0", label)

    rows = list(sheet.rows(row, row + PREAMBLE))
    patterns = {pattern(fields[k]) for fields in rows for k in pair if k < len(fields)}
    return sheet.has_attributes or (len(rows) > 1 and len(patterns) == 1)


def _named(sheet: Sheet, row: int | None, fields: list[str]) -> Header | None:
    words = [re.sub(r"[\W_]", "", field).lower() for field in fields]

    def matching(heading: str | re.Pattern[str]) -> list[int]:
        return [k for k, word in enumerate(words) if re.fullmatch(heading, word)]

    times, first, second = map(matching, _RELEASED)
    no_times = []
    if not sheet.as_released:
        times, no_times = times + matching(_HEADINGS[0]), matching(_NO_START)
        times = [k for k in dict.fromkeys(times) if k not in no_times] or times[:1]
        first, second = first or matching(_HEADINGS[1]), second or matching(_HEADINGS[2])
    return Header(row, times, no_times, [first[0], second[0]]) if first and second else None


def _names_nobody(sheet: Sheet, header: Header, is_timed: bool) -> bool:
    """`a b` is data if either name comes up again."""
    assert header.row is not None
    fields = sheet.row(header.row)
    if sheet.as_released:
        if is_timed:
            return False
    elif any(map(NUMBER.fullmatch, fields)) or is_like_the_rest(sheet, header.row, header.pair):
        return False
    others = chain(*sheet.rows(0, header.row), chain.from_iterable(sheet.rows(header.row + 1)))
    return {fields[column] for column in header.pair}.isdisjoint(others)


def _is_odd(row: list[str], later: list[list[str]], columns: list[int], as_released: bool) -> bool:
    """Whether a leading row is unlike the data below it."""
    if not later:
        return False
    if not is_filled(row, columns):
        return not is_numeric(row, [0])
    if len(columns) > 2 and not row[columns[0]].lstrip("+-.")[:1].isdigit():
        return True
    people = columns[-2:]
    all_words = not any(is_numeric(row, [column]) for column in people)
    if as_released or len(columns) == 2:
        later = later[-len(later) // 2 :]
    elif len(later) < 3:
        return False  # It has a time, and there is little to tell it from.
    return all_words and all(is_numeric(other, people) for other in later)
