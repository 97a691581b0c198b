"""A saved run as tables."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from popemu.agents.errors import InputError, suggest
from popemu.agents.reactions import time_heading
from popemu.agents.spelling import spelled_by
from popemu.auditing.violation import MISMATCH
from popemu.auditing.witness import Interaction
from popemu.network.models import MARK_TEXT, Mark
from popemu.results.result import state_texts
from popemu.runs.folder.reader import SavedRun
from popemu.runs.reaudit import audit_run
from popemu.runs.watcher import Watcher

Row: TypeAlias = Sequence[Any]
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]?\d+)?")


def read_table(run: str | Path, table: str) -> Iterator[Row]:
    """The rows of "encounters", "simulated" or "counts", after one row of column names."""
    if table.lower() not in _TABLES:
        raise InputError(f"{table!r} is not a table; {suggest(table, _TABLES)}")
    saved = SavedRun(run)
    if saved.is_edited:
        raise InputError(f"the scenario in {saved.folder} was edited after the run")
    if not saved.trace.has_agents:
        if table.lower() != "counts":
            raise InputError(
                "this run was made on the counts engine, which keeps no agents, so it has no "
                f"table {table.lower()!r}; export counts, or run it again on another engine"
            )
        return _spelled_rows(_timed(_samples(saved), saved), saved.unicode)
    rows = _TABLES[table.lower()](saved)
    return _spelled_rows(_timed(rows, saved) if table.lower() == "counts" else rows, saved.unicode)


def _timed(rows: Iterator[Row], saved: SavedRun) -> Iterator[Row]:
    """Counts, with the time of ppsim's reactions after the encounter if the rule is of those."""
    if pace := saved.plan.protocol.pace:
        first, *states = next(rows)
        yield first, time_heading(states), *states
        rows = ((now, now / (pace * saved.plan.system.n), *counts) for now, *counts in rows)
    yield from rows


def _spelled_rows(rows: Iterator[Row], unicode: str) -> Iterator[Row]:
    """The spelling holds while rows are made, but not while the caller has one."""
    while True:
        batch: list[Row] = []
        try:
            with spelled_by(unicode):
                batch.extend(islice(rows, 256))
        except InputError:
            yield from batch
            raise
        if not batch:
            return
        yield from batch


def write_csv(rows: Iterable[Row], file: TextIO) -> None:
    """Write rows so that a spreadsheet takes none of their text for a formula."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([as_text(c) if type(c) is str else c for c in row] for row in rows)


def as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking the cell for a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_formula and not _NUMBER.fullmatch(cell) else cell


def _encounters(saved: SavedRun) -> Iterator[Row]:
    more, labelled = _label_columns(saved)
    yield "encounter", "starter", "reactor", "omission", *more
    for block in saved.blocks():
        for number, starter, reactor, mark, _ in block.rows():
            if mark != Mark.APART:
                yield number, starter, reactor, MARK_TEXT[mark], *labelled(starter, reactor)


def _simulated(saved: SavedRun) -> Iterator[Row]:
    if not saved.plan.seeks_witness:
        raise InputError(
            f"{saved.folder} has no witness to export, since expect.witness = false; export "
            "counts or encounters instead"
        )
    more, labelled = _label_columns(saved)
    yield *Interaction._fields[1:], *more
    text = _texts(saved)
    for step in _witness(saved):
        states = (text[state] for state in step[3:])
        yield step.starter, step.reactor, *states, *labelled(step.starter, step.reactor)


def _counts(saved: SavedRun) -> Iterator[Row]:
    """A row at the start, after each encounter that changed the witness, and at the end."""
    text, counts = _texts(saved), saved.plan.system.counts.copy()
    states = sorted(text, key=text.__getitem__)
    yield "encounter", *(text[state] for state in states)
    now = 0
    for step in _witness(saved):
        if step.encounter != now:
            yield now, *(counts[state] for state in states)
            now = step.encounter
        counts.subtract((step.starter_before, step.reactor_before))
        counts.update((step.starter_after, step.reactor_after))
    for encounter in dict.fromkeys((now, saved.trace.encounters)):
        yield encounter, *(counts[state] for state in states)


def _samples(saved: SavedRun) -> Iterator[Row]:
    """The history of a run on counts, which has too many changes for a row each."""
    result = audit_run(saved, Watcher())
    for violation in result.violations:
        if violation.kind == MISMATCH:
            raise InputError(f"{saved.folder} does not agree with itself: {violation.message}")
    states = sorted({*_texts(saved).values()}.union(*(s.counts for s in result.samples)))
    yield "encounter", *states
    for sample in result.samples:
        yield sample.encounter, *(sample.counts.get(state, 0) for state in states)


def _label_columns(saved: SavedRun) -> tuple[Row, Callable[[int, int], Row]]:
    """Their headings, and their cells for a pair. There are none unless a file names the agents."""
    known = saved.plan.context.labels
    if known is None:
        return (), lambda starter, reactor: ()
    return ("starter_label", "reactor_label"), lambda a, b: (known[a], known[b])


def _texts(saved: SavedRun) -> dict[Any, str]:
    return state_texts({*saved.plan.protocol.states, *saved.plan.system.counts})


def _witness(saved: SavedRun) -> Iterator[Interaction]:
    execution, heard = saved.execution(), deque[Interaction]()
    execution.auditor.follow_witness(heard.append)
    for _ in saved.follow(execution, saved.trace.checkpoints):
        while heard:
            yield heard.popleft()
    auditor = execution.finish()
    if mismatch := auditor.violations.get(MISMATCH):
        raise InputError(f"{saved.folder} does not agree with itself: {mismatch.message}")
    auditor.close()
    yield from heard


_TABLES: dict[str, Callable[[SavedRun], Iterator[Row]]] = {
    "encounters": _encounters,
    "simulated": _simulated,
    "counts": _counts,
}
