"""Lines of fields, split on whichever of tabs, semicolons, commas or spaces the file uses.

A file may have millions of lines, so loops over all of them are left to `map` and `re`.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice, repeat, takewhile
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from popemu.agents.errors import InputError
from popemu.network.streams import Integers
from popemu.scenarios.formats.text import shorten

# A blank line or a comment; "sep=" is Excel's note of the separator.
_EMPTY = r"""(?:[ \t\xa0,;|"]*+|[ \t"]*+{}(?:[#%]|//|[sS]ep=).*)"""
# What a spreadsheet writes for a value that it lacks, or has no room to show.
ERROR_CELL = (
    r"(?:#(?:N/[ABD]|NV|I/T|\u041d/\u0414|[¡¿]?[A-ZÀ-Þ\u0410-\u042f]{3,}(?:/0)?[!?])"
    r"""(?=[\s,;|"]|$)|#{3,}(?="?[\t,;|]"?\w))"""
)
_COMMENT = re.compile(rf"""\n[ \t"]*+(?!{ERROR_CELL})(?:[#%]+|//)(.*)""")
# NetworkX writes an edge's attributes as a dict, and a label that is a tuple without quotes.
_ATTRIBUTES = re.compile(r"[ \t,;|]\{(?:'.*)?\}[ \t]*$", re.MULTILINE)
_TUPLE = re.compile(r"\((?<![^\s,;|]\()(?=[^\n,]{0,200},)(?:[^()\n]++|\([^()\n]*+\))*+\)")
# Stand-ins for the separators within a tuple. Unicode keeps them for a program's own use.
_HIDE, _SHOW = str.maketrans(" ,", "\ufdd0\ufdd1"), str.maketrans("\ufdd0\ufdd1", " ,")
# A space between a date and a time is no separator.
_DATE_THEN_TIME = re.compile(r" (?=\d\d:)(?<=\d{4}-\d\d-\d\d )")
_SAMPLE, _CHUNK = 50, 500


class Column(NamedTuple):
    """One column, with each different text stored once."""

    texts: list[str]
    # For each row, the index of its text.
    codes: Integers


class Sheet:
    """The lines that hold something. Each is a row, numbered from 0.

    `as_released` splits as popemu 0.1.0 did, which knew no error cells, tuples or attributes.
    """

    def __init__(self, text: str, path: Path, columns: int, as_released: bool = False) -> None:
        self.path, self._text, self.as_released = path, text, as_released
        self._empty = re.compile(_EMPTY.format("" if as_released else f"(?!{ERROR_CELL})"))
        content = re.sub(rf"\n{self._empty.pattern}(?=\n)", "", f"\n{text}\n")
        if content == "\n":
            raise InputError(f"{path} has no data")
        self._aside: set[int] = set()
        self.has_attributes = self.has_tuples = False
        if not as_released:
            if _ATTRIBUTES.search(content, content.rfind("\n", 0, -1)):
                content, self.has_attributes = _ATTRIBUTES.sub("", content), True
            if "(" in content:
                hidden = _TUPLE.sub(lambda label: label[0].translate(_HIDE), content)
                content, self.has_tuples = hidden, "\ufdd1" in hidden
        self._lines = content.split("\n")[1:-1]
        self._delimiter = _delimiter(self._lines[-_SAMPLE:], columns)
        self._has_quotes = '"' in content
        if self._delimiter is None and _DATE_THEN_TIME.search(self._lines[-1]):
            self._lines = _DATE_THEN_TIME.sub("T", content).split("\n")[1:-1]

    def __len__(self) -> int:
        return len(self._lines)

    def rows(self, start: int, stop: int | None = None) -> Iterator[list[str]]:
        """The fields of each row from `start` up to `stop`."""
        return map(self.row, range(len(self))[start:stop])

    def sample(self, start: int, size: int) -> list[list[str]]:
        """In order: `size` rows from `start`, and about as many spread over the rest."""
        rest = range(start + size, len(self), max(1, len(self) // size))
        return [*self.rows(start, start + size), *map(self.row, rest)]

    def keep_rows_with(self, word: str, column: int, warnings: list[str]) -> None:
        """Set aside the rows that are events of another kind."""
        others = [
            k
            for k, line in enumerate(self._lines)
            if word not in line and re.fullmatch("[A-Z]{1,2}", "".join(self.row(k)[column:][:1]))
        ]
        if others:
            warnings.append(f"{self.quote(others[0])} is no {word} event; {len(others):,} skipped")
            self._aside = set(others)
            self._lines = [line for k, line in enumerate(self._lines) if k not in self._aside]

    def preface(self) -> list[str]:
        """The comments above the first row, without their marks."""
        lines = (line[0] for line in re.finditer(r".+", self._text))
        above = "\n".join(takewhile(self._empty.fullmatch, lines))
        return [comment.strip() for comment in _COMMENT.findall(f"\n{above}")]

    def comments(self) -> Iterator[tuple[int, list[str]]]:
        """Each comment's line, and the fields that it would have as a row."""
        # Looking for the marks first spares a pass over every line.
        last = max(map(self._text.rfind, "#%/"))
        end = self._text.find("\n", max(last, 0))
        text, line, counted = f"\n{self._text[: end if end >= 0 else None]}", 1, 0
        for comment in _COMMENT.finditer(text):
            line, counted = line + text.count("\n", counted, comment.start()), comment.start()
            yield line, [field.strip(' "') for field in comment[1].split(self._delimiter)]

    def line_of(self, row: int) -> int:
        """A row's line in the file, from 1. It takes time in the file's length."""
        lines = enumerate(self._text.split("\n"), 1)
        filled = enumerate(k for k, line in lines if not self._empty.fullmatch(line))
        return next(islice((k for place, k in filled if place not in self._aside), row, None))

    def where(self, row: int) -> str:
        """The file and the line, for a message."""
        return f"{self.path}, line {self.line_of(row)}"

    def quote(self, row: int) -> str:
        """The file, the line and its text, for a message."""
        return f"{self.where(row)}: {shorten(' '.join(self.row(row)).strip())}"

    def columns(self, start: int, wanted: list[int], what: str) -> list[Column]:
        """From row `start` on. Every row must have something in each."""
        numbering = [defaultdict[str, int](count().__next__) for _ in wanted]
        codes: list[list[Integers]] = [[] for _ in wanted]
        with suppress(IndexError):
            for rows in map(self._chunk, range(start, len(self), _CHUNK)):
                for column, number, found in zip(wanted, numbering, codes, strict=True):
                    fields = map(itemgetter(column), rows)
                    found.append(np.fromiter(map(number.__getitem__, fields), np.int64, len(rows)))
            texts = [list(map(str.strip, number)) for number in numbering]
            if self.has_tuples:
                texts = [[text.translate(_SHOW) for text in column] for column in texts]
            if all(map(all, texts)):
                return [Column(t, np.concatenate(c)) for t, c in zip(texts, codes, strict=True)]
        row = next(k for k, row in enumerate(self.rows(start), start) if not is_filled(row, wanted))
        raise InputError(f"{self.quote(row)} needs {what}, separated as on the other lines")

    def row(self, number: int) -> list[str]:
        """One row's fields, without their quotes and padding."""
        fields = self._fields(number)
        return [field.translate(_SHOW) for field in fields] if self.has_tuples else fields

    def _fields(self, number: int) -> list[str]:
        line = self._lines[number]
        if '"' not in line:
            return [field.strip() for field in line.split(self._delimiter)]
        if line.count('"') % 2 and line.lstrip().startswith('"'):
            raise InputError(f"{self.where(number)} opens a quote and does not close it")
        try:
            return [field.strip() for field in self._unquoted([line])[0]]
        except csv.Error as error:
            raise InputError(f"{self.where(number)} cannot be split into fields: {error}") from None

    def _chunk(self, first: int) -> list[list[str]]:
        lines = self._lines[first : first + _CHUNK]
        if not self._has_quotes:
            return list(map(str.split, lines, repeat(self._delimiter)))
        with suppress(csv.Error):
            # An open quote swallows the next line, so the last line is given one.
            if len(rows := self._unquoted([*lines, "end"])) > len(lines):
                return rows[:-1]
        return list(self.rows(first, first + _CHUNK))

    def _unquoted(self, lines: list[str]) -> list[list[str]]:
        if self._delimiter is None:
            lines = [line.strip().replace("\t", " ") for line in lines]
        return list(csv.reader(lines, delimiter=self._delimiter or " ", skipinitialspace=True))


def is_filled(fields: list[str], columns: list[int]) -> bool:
    """Whether a row has something in each of these columns."""
    return all(column < len(fields) and fields[column] for column in columns)


def _delimiter(sample: list[str], columns: int) -> str | None:
    """The last lines decide, because the first may be a title."""
    for candidate in "\t;,|":
        fitting = sum(line.strip().count(candidate) >= columns - 1 for line in sample)
        if fitting * 2 > len(sample) or (fitting and len(sample) <= 2):
            return candidate
    return None
