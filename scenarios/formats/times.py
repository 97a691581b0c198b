"""The times of a contact list, of which only the order matters."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

import numpy as np

from popemu.agents.errors import InputError
from popemu.network.streams import Integers
from popemu.scenarios.formats.rows import Column, Sheet
from popemu.scenarios.formats.text import shorten

DATE = re.compile(r"\d{4}-\d\d-\d\d")
CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")
# Marked thousands (but no IP address), a decimal comma, or a date in a local order.
_VAGUE = re.compile(
    r"(?!(?:\.?(?:[12]\d\d|[1-9]?\d)\b){4}$)\d{1,3}(?:[,.\s]\d{3}){2,}|\d+,\d+"
    r"|\d\d?[/.]\d\d?[/.]\d{4}(?: .*)?"
)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?:\.\d{3})?|0")


def time_of(text: str) -> float | None:
    """Roughly the time that a field stands for, even if it is spelled too vaguely to be read."""
    if _VAGUE.fullmatch(text):
        return float(re.sub(r"\D", "", text)[:30])
    try:
        return _instant(text, _is_zoned(text)) if DATE.match(text) else _seconds(text)
    except ValueError:
        return None


def time_order(sheet: Sheet, start: int, stamps: Column, column: int) -> Integers:
    """The rows from `start` on, by time. Those at one time keep the file's order."""
    keys = [_ranks(sheet, start, stamps)]
    if not sheet.as_released:
        _check_thousands(sheet, start, stamps, keys[0])
        beside = "".join(sheet.row(start)[column + 1 : column + 2])
        if DATE.fullmatch(stamps.texts[0]) and CLOCK.fullmatch(beside):
            ((texts, codes),) = sheet.columns(start, [column + 1], "a time of day")
            clocks = [f"2000-01-01T{'0' * (text[1:2] == ':')}{text}" for text in texts]
            keys.insert(0, _ranks(sheet, start, Column(clocks, codes)))
    return np.lexsort(keys)


def _check_thousands(sheet: Sheet, start: int, stamps: Column, ranks: Integers) -> None:
    """Refuse points that could mark thousands, if the order depends on it."""
    if not all(map(_GROUPED.fullmatch, stamps.texts)):
        return
    whole = [int(text.replace(".", "")) for text in stamps.texts]
    if np.array_equal(np.unique(whole, return_inverse=True)[1][stamps.codes], ranks):
        return
    pointed = [k for k, text in enumerate(stamps.texts) if "." in text]
    # Decimals that are in order, and have no zero to spare, are what they seem.
    if (np.diff(ranks) >= 0).all() and not any(stamps.texts[k].endswith("0") for k in pointed):
        return
    row, text = start + int(np.argmax(stamps.codes == pointed[0])), stamps.texts[pointed[0]]
    plain = next(other for other in stamps.texts if "." not in other)
    raise InputError(
        f"{sheet.where(row)}: the time {text!r} is ambiguous beside {plain!r}, since its point "
        "could mark thousands; write the times without such marks, or all with decimals"
    )


def _is_zoned(text: str) -> bool:
    return re.search(r"[T ].*[Z+-]", text.upper()) is not None


def _ranks(sheet: Sheet, start: int, stamps: Column) -> Integers:
    """For each row, how many earlier times there are."""
    read: Callable[[str], float] = _seconds
    if DATE.match(first := stamps.texts[0]):
        read = partial(_instant, zoned=_is_zoned(first))
    elif all(map(str.isdecimal, stamps.texts)):
        read = int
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
