"""What the values of a list say about its columns.

The two agents' columns share their labels and seldom agree in one row. A time column shares none,
and is often in order.
"""

import re
from collections import Counter
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from popemu.scenarios.formats.headers import PREAMBLE
from popemu.scenarios.formats.rows import Sheet
from popemu.scenarios.formats.times import CLOCK, DATE, time_of

_SAMPLE = 5_000
_MAX_COLUMNS = 12
_FIRM = 0.15  # the share of labels that two columns seldom have in common by chance
_FEW = 20  # rows, in which they often have
_ORDERED = 6  # rows, which are seldom in order by chance
_STAMP = 1e8  # seconds since 1970 are above this
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*|\d+[/.]\d+[/.]\d{4}.*")


class Reading(NamedTuple):
    """The columns of the time and of the two agents."""

    time: int
    i: int
    j: int


TIME_FIRST = Reading(0, 1, 2)


class _Values:
    """One column of the sample."""

    def __init__(self, texts: list[str]) -> None:
        self.texts, self.labels = texts, set(texts)
        times = {text: time_of(text) for text in self.labels}
        self.times = [time for text in texts if (time := times[text]) is not None]
        # One damaged cell must not change the reading.
        self.is_time = len(self.times) * 2 > len(texts)
        self.top = max(self.times, default=0)
        self.varies = len(set(self.times)) > 1
        self.is_sorted = self.is_time and all(a <= b for a, b in pairwise(self.times))
        self.is_date = self.is_time and bool(DATE.match(texts[-1]))
        self.is_stamp = self.is_date or (self.is_time and min(self.times) > _STAMP)
        self.is_measure = self.is_date or any(
            _FRACTION.fullmatch(label) or CLOCK.fullmatch(label) for label in self.labels
        )


class Evidence:
    """A sample of the rows from `start` on, but for those that look like titles."""

    def __init__(self, sheet: Sheet, start: int) -> None:
        rows = sheet.sample(start, _SAMPLE)
        numbers = [sum(time_of(field) is not None for field in row) for row in rows[:PREAMBLE]]
        usual = sum(time_of(field) is not None for field in rows[-1]) if rows else 0
        rows = rows[next((k for k, n in enumerate(numbers) if n * 2 >= usual), 0) :]
        widths = sorted(map(len, rows))
        self.width = min(widths[len(rows) // 2], _MAX_COLUMNS) if rows else 0
        self.widths = set(widths)
        rows = [row for row in rows if len(row) >= self.width]
        self._rows = len(rows)
        self._columns = [_Values([row[k] for row in rows]) for k in range(self.width)]

    def labels(self, column: int) -> set[str]:
        """The different texts in a column."""
        return self._columns[column].labels if column < self.width else set()

    def sharing(self, i: int, j: int) -> float:
        """Of the labels in either column, the share that is in both."""
        a, b = self.labels(i), self.labels(j)
        return len(a & b) / max(1, len(a | b))

    def loops(self, i: int, j: int) -> int:
        """In how many rows two columns agree."""
        return sum(map(str.__eq__, self._columns[i].texts, self._columns[j].texts))

    def readings(self) -> tuple[list[Reading], bool]:
        """The readings that fit, the likeliest first, and whether the first may be taken."""
        pairs = self._pairs()
        if not pairs:
            return [TIME_FIRST], True
        best = max(self.sharing(*pair) for pair in pairs)
        fitting = [pair for pair in pairs if best < _FIRM or self.sharing(*pair) * 2 > best]
        if (1, 2) in pairs and (1, 2) not in fitting and self._may_be_two_groups():
            fitting.append((1, 2))
        if (0, 1) in pairs and (0, 1) not in fitting and self.loops(1, 2) * 10 > self._rows:
            fitting += [(0, 1)] if self.loops(0, 1) < self.loops(1, 2) else []
        fitting.sort(key=lambda pair: -self.sharing(*pair))
        found = [Reading(time, *pair) for pair in fitting for time in self._times_of(pair)]
        if TIME_FIRST not in found:
            time, i, j = found[0]
            is_usual = (i, j) == (0, 1) or (j == i + 1 and (1, 2) not in pairs)
            is_usual &= self._columns[time].varies or self._rows < 3
            return found, len(found) == 1 and is_usual and (best >= _FIRM or len(pairs) == 1)
        rivals = [r for r in found if r != TIME_FIRST and not self._beats(TIME_FIRST, r)]
        if better := [rival for rival in rivals if self._beats(rival, TIME_FIRST)]:
            time, i, j = better[0]
            column = self._columns[time]
            is_sure = column.is_stamp or (column.is_sorted and self.sharing(1, 2) * 2 < best)
            if len(rivals) == 1 and is_sure and self.sharing(i, j) == best > 0:
                return better, True
            return [*better, TIME_FIRST], False
        return [TIME_FIRST, *rivals], True

    def times(self, candidates: list[int]) -> list[int]:
        """Of these columns, those that could be the time, the likeliest first."""
        columns = self._columns
        found = [k for k in candidates if k < self.width and columns[k].is_time]
        found = [k for k in found if columns[k].varies] or found[:1]
        found = [k for k in found if columns[k].is_stamp] or found
        if len(found) < 2 or self.is_interval(*found[:2]):
            return found[:1]
        if all(self._order(k) == self._order(found[0]) for k in found):
            return [max(found, key=lambda k: (len(columns[k].labels), columns[k].top))]
        ordered = [k for k in found if columns[k].is_sorted and self._rows >= _ORDERED]
        # Rows may be in the order of their ends, or be numbered.
        if len(ordered) == 1 and not self._may_mislead(ordered[0], found[0]):
            return ordered
        first, second = (columns[k] for k in found[:2])
        is_count = Counter(first.times).most_common(1)[0][0] == 1 == min(first.times)
        if len(found) == 2 and is_count and first.top * 10 <= second.top and not ordered:
            return found[1:]
        return sorted(found, key=lambda k: -columns[k].top)

    def is_interval(self, start: int, end: int) -> bool:
        """Whether one column is never before the other, and keeps close to it."""
        lengths = self._lengths(start, end)
        if not lengths:
            return False
        starts = self._columns[start].times
        return median(lengths) * 2 <= max(starts) - min(starts)

    def _lengths(self, start: int, end: int) -> list[float]:
        if end >= self.width:
            return []
        a, b = self._columns[start].times, self._columns[end].times
        if not len(a) == len(b) == self._rows:
            return []
        lengths = [y - x for x, y in zip(a, b, strict=True)]
        return lengths if min(lengths) >= 0 else []

    def _may_mislead(self, ordered: int, first: int) -> bool:
        column = self._columns[ordered]
        if ordered == first:
            return all(b - a == 1 for a, b in pairwise(column.times))
        return bool(self._lengths(first, ordered)) and self._columns[first].top * 10 > column.top

    def _order(self, column: int) -> list[int]:
        times = self._columns[column].times
        return sorted(range(len(times)), key=times.__getitem__)

    def _times_of(self, pair: tuple[int, int]) -> list[int]:
        if pair == (1, 2) and self._columns[0].is_time:
            return [0]
        others = [k for k in range(self.width) if k not in pair]
        return self.times([k for k in others if k < pair[0]]) or self.times(others)

    def _pairs(self) -> list[tuple[int, int]]:
        """The pairs of columns that could be the agents'."""
        columns = self._columns
        pairs = [(0, 1), (1, 2)] if self.width > 2 else []
        # Classes, rooms and durations share their values too, so rarer pairs must do far better.
        bar = max([_FIRM, *(2 * self.sharing(*pair) for pair in pairs)])
        rare = [(2, 3), (1, 3)] if self.width > 3 else []
        rare += [(0, 2)] if self.width > 2 and not columns[0].is_sorted else []
        pairs += [
            pair
            for pair in rare
            if self.sharing(*pair) > bar and self.loops(*pair) * 4 < self._rows
        ]
        # Starts and ends on one grid of times share their values as well.
        if self.width > 3 and self._is_span(2, 0):
            pairs = [pair for pair in pairs if pair != (2, 3)]
        elif self.width > 3 and self._is_span(0, 2):
            return [(2, 3)]
        pairs = [pair for pair in pairs if self._times_of(pair)]
        alike = [
            (i, j)
            for i, j in pairs
            if self.sharing(i, j) >= _FIRM
            or (
                bool(columns[i].times) == bool(columns[j].times)
                and not (columns[i].is_measure or columns[j].is_measure)
            )
        ]
        return alike or pairs

    def _is_span(self, start: int, agents: int) -> bool:
        """Whether the two columns from `start` are times, given two of agents from `agents`."""
        ends, people = self._columns[start + 1], self._columns[agents + 1]
        if (
            not self.is_interval(start, start + 1)
            or self.loops(agents, agents + 1) * 4 >= self._rows
        ):
            return False
        if self.sharing(1, 2) >= _FIRM:
            return False
        if not people.is_time:
            return not self._columns[agents].is_time
        if ends.is_stamp != people.is_stamp:
            return ends.is_stamp
        is_larger = ends.top > 5 * people.top
        is_ordered = self._rows >= _FEW and not self._lengths(agents, agents + 1)
        if start > 0 or self.sharing(agents, agents + 1) >= _FIRM:
            return is_larger or is_ordered
        return (
            self._rows >= _ORDERED
            and self._columns[0].is_sorted
            and not people.is_sorted
            and (is_ordered and self.sharing(2, 3) > 0)
        )

    def _may_be_two_groups(self) -> bool:
        """Whether `time i j` fits although i and j share few labels, as in a star."""
        time, i, j = self._columns[:3]
        if self.loops(1, 2) or j.is_stamp:
            return False
        if len(i.labels) == 1 or not (i.is_time and j.is_time):
            return True
        if self.width > 3 and min(j.times) == 1 and j.top * 4 < i.top and not time.is_sorted:
            return False  # It is a weight.
        if not j.varies:
            return True
        if min(j.times) < min(i.times) and j.top > i.top and self._rows >= _FEW:
            return False  # One group is not numbered round the other.
        if j.top <= 2 * i.top + 2 and self._rows < _FEW:
            return True
        if j.is_sorted:
            return False
        if j.top <= 4 * i.top + 2:
            return True
        recurs = len(j.labels) * 2 <= self._rows or self._rows < _FEW
        return time.is_sorted and recurs and self.loops(0, 1) > 0

    def _beats(self, one: Reading, other: Reading) -> bool:
        """Between two readings whose agents share labels about as well."""
        mine, theirs = self._columns[one.time], self._columns[other.time]
        if mine.is_stamp != theirs.is_stamp:
            return mine.is_stamp and (
                one == TIME_FIRST
                or mine.is_sorted >= theirs.is_sorted
                or self.sharing(one.i, one.j) > 0
            )
        if self._rows >= _ORDERED and mine.is_sorted != theirs.is_sorted:
            # Rows may also be in the order of an agent, so `time i j` needs a second sign.
            is_confirmed = one != TIME_FIRST or self.loops(other.i, other.j) > self.loops(1, 2)
            if mine.is_sorted and mine.varies and is_confirmed:
                return True
            if theirs.is_sorted and theirs.varies and other != TIME_FIRST:
                return False
        return other == TIME_FIRST and self.loops(1, 2) > self.loops(one.i, one.j)
