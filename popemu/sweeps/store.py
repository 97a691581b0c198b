"""A sweep's folder.

`rows.jsonl` is the record, a line for each run as it finishes. `results.csv` is made from it, so
a spreadsheet that saves the CSV in its own way loses nothing.
"""

import io
import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.results.summary import printable, shell
from popemu.runs.folder.disk import (
    lock,
    locked,
    make_folder,
    read_json,
    write_json,
    write_whole,
    writing,
)
from popemu.runs.folder.inputs import copy_inputs, input_places, with_places
from popemu.runs.folder.recorder import RESULT, SWEEP
from popemu.runs.tables import write_csv
from popemu.scenarios.files import load, write_scenario
from popemu.scenarios.formats.text import MIB, read_text
from popemu.scenarios.overrides import apply_overrides
from popemu.sweeps.grid import Case, Grid, case_file, value_text, values_text
from popemu.sweeps.identity import (
    check_files,
    check_identity,
    check_same_runs,
    hash_of_input,
    hash_of_keys,
    identity_of,
)
from popemu.sweeps.outcome import VERDICTS, Sweep, sweep_of
from popemu.sweeps.rows import COLUMNS, FAILED, REFUSED, Row

# Format 2 has a hash for each file and warnings in its rows, and refuses only what is ruled out.
VERSION = 2
ROWS, CSV = "rows.jsonl", "results.csv"
# How format 1 words the refusals that follow from the map of results. Its others are mistakes.
_RULED_OUT = re.compile(
    r"model = '\w+' has no simulator, |simulator\.memory = 'bounded': \w+ has no simulator "
    r"|simulator\.leader = false: the simulators for |no simulator is proved for "
    r"|simulator\.name = '[^']+' (is not sound in model |needs at least \d+ agents )"
)


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Make the folder if it is new, and keep every other writer out of it."""
    if not folder.is_dir():
        make_folder(folder)
    with locked(folder), ExitStack() as files:
        if (folder / SWEEP).is_file():
            # The popemu that wrote format 1 locks this file instead.
            lock(files.enter_context((folder / SWEEP).open("rb")), folder)
        yield


def create_or_match(folder: Path, sweep: Sweep, engine: str) -> None:
    """A folder that holds this very sweep is left as it is, to be carried on."""
    grid = sweep.grid
    places = input_places(group for case in grid.cases for group in case.files)
    files = {
        case_file(index): write_scenario(with_places(case.keys, places), _comment(case))
        for index, case in enumerate(grid.cases)
        if case.keys is not None
    }
    cases = [
        {"values": case.values, "refusal": case.refusal, "warnings": case.warnings}
        for case in grid.cases
    ]
    keys = [case.keys and with_places(case.keys, places) for case in grid.cases]
    digest = identity_of(grid, keys, places)
    hashes = {name: hash_of_keys(tomllib.loads(text)) for name, text in files.items()}
    hashes |= {str(place): hash_of_input(file) for file, place in places.items()}
    if (folder / SWEEP).is_file():
        saved = read_json(folder / SWEEP, VERSION)
        check_same_runs(folder, saved.get("engine"), engine)
        if saved["version"] == 1 and saved.get("identity") != digest:
            # Format 1 recorded no columns, and its cases keep the reading that they had.
            bare = [case and apply_overrides(case, {"scheduler.columns": None}) for case in keys]
            if saved.get("identity") == identity_of(grid, bare, places):
                check_identity(folder, begun := read_sweep(folder)[0].grid, saved["identity"])
                grid.cases[:], sweep._is_format_1 = begun.cases, True
                return
        if saved.get("identity") != digest:
            raise InputError(f"{folder} holds a different sweep; choose another folder for --out")
        check_files(folder, hashes)
        sweep._is_format_1 = saved["version"] == 1
        return
    make_folder(folder)
    copy_inputs(places, folder)
    for name, text in files.items():
        write_whole(folder / name, text)
    definition = {"seeds": grid.seeds, "seed": grid.seed, "engine": engine, "cases": cases}
    write_json(
        folder / SWEEP, {"version": VERSION, "identity": digest, **definition, "files": hashes}
    )


def check_unedited(folder: Path, sweep: Sweep) -> None:
    """Refuse to carry a sweep on from cases or inputs other than those that it began with."""
    saved = read_json(folder / SWEEP, VERSION)
    if saved["version"] > 1:
        if not isinstance(saved.get("files"), dict):
            raise InputError(f"{folder / SWEEP} is damaged: it has no hashes of its files")
        check_files(folder, saved["files"])
    elif len(sweep.done) < len(sweep.grid):
        check_identity(folder, sweep.grid, saved.get("identity"))


def read_sweep(folder: Path) -> tuple[Sweep, str]:
    """The sweep as far as it has got, and its engine. No code in the folder is executed."""
    saved = read_json(folder / SWEEP, VERSION)
    try:
        cases = [_read_case(case, saved["version"]) for case in saved["cases"]]
        grid, engine = Grid(cases, int(saved["seeds"]), int(saved["seed"])), str(saved["engine"])
        if len(grid) < 1:
            raise ValueError("it has no runs")
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{folder / SWEEP} is damaged: {error!r}") from None
    for index, case in enumerate(cases):
        if case.refusal is None:
            cases[index] = replace(case, scenario=load(folder / case_file(index)))
    sweep = sweep_of(grid, read_rows(folder, grid), folder)
    sweep._is_format_1 = saved["version"] == 1
    return sweep, engine


def _read_case(saved: dict[str, Any], version: int) -> Case:
    refusal = saved["refusal"]
    return Case(
        dict(saved["values"]),
        refusal=refusal,
        warnings=_warnings_in(saved),
        is_mistake=version == 1 and refusal is not None and not _RULED_OUT.match(refusal),
    )


def _warnings_in(saved: dict[str, Any]) -> list[str]:
    warnings = saved.get("warnings", [])
    if not isinstance(warnings, list) or not all(isinstance(text, str) for text in warnings):
        raise ValueError("its warnings are not a list of texts")
    return warnings


def read_rows(folder: Path, grid: Grid) -> dict[int, Row]:
    """The rows that have been saved, by run."""
    path, done = folder / ROWS, {}
    lines = read_text(path, "the file", 1024 * MIB, []).split("\n") if path.exists() else []
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                row = json.loads(line)
                if not 0 <= row["run"] < len(grid) or row["seed"] != grid.seed_of(row["run"]):
                    raise ValueError("it is not a run of this sweep")
                if row["verdict"] not in VERDICTS:
                    raise ValueError(f"{row['verdict']!r} is not a verdict")
                case = grid.case_of(row["run"])
                # Format 1 said this of any run that could not start.
                if row["verdict"] == REFUSED and (case.refusal is None or case.is_mistake):
                    row["verdict"] = FAILED
                columns = {column: row[column] for column in COLUMNS}
                if "torn" in row:
                    columns["torn"] = row["torn"]
                done[row["run"]] = {**columns, "warnings": _warnings_in(row)}
        except (LookupError, TypeError, ValueError) as error:
            # A last line with no end is what a killed sweep leaves.
            if number < len(lines):
                raise InputError(f"{path}, line {number} is damaged: {error!r}") from None
    return done


class Journal:
    """Saves each row as it comes, into a folder that is `held`."""

    def __init__(self, sweep: Sweep, folder: Path) -> None:
        self._sweep, self._folder = sweep, folder
        self._hint = f"; make room, then run: {shell('resume', folder)}"
        sweep.done = read_rows(folder, sweep.grid)
        write_whole(folder / ROWS, "".join(map(self._line, sweep.done)), self._hint)
        self._write_table()

    def add(self, run: int) -> None:
        """Save the row of a run that has just finished."""
        for name, text in ((ROWS, self._line(run)), (CSV, _csv([self._cells(run)]))):
            path = self._folder / name
            with writing(path, self._hint), path.open("a", encoding="utf-8", newline="") as file:
                file.write(text)

    def close(self) -> None:
        """Write the CSV in order, and `result.json`."""
        self._write_table()
        write_json(self._folder / RESULT, self._sweep.as_dict(), self._hint)

    def _line(self, run: int) -> str:
        return json.dumps({"run": run, **self._sweep.done[run]}) + "\n"

    def _cells(self, run: int) -> list[Any]:
        row, varied = self._sweep.row(run), self._sweep.varied
        return [value_text(row[c]) if c in varied else row[c] for c in self._columns]

    def _write_table(self) -> None:
        self._columns: list[str] = self._sweep.columns
        rows = [self._columns, *map(self._cells, sorted(self._sweep.done))]
        write_whole(self._folder / CSV, _csv(rows), self._hint)


def _csv(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    write_csv(rows, text)
    return text.getvalue()


def _comment(case: Case) -> str:
    values = printable(values_text(case.values)) or "nothing varied"
    return f"One case of a sweep: {values}.\nRun it with a row's --seed to get that row again."
