"""A sweep's folder.

`rows.jsonl` is the record, a line for each run as it finishes. `results.csv` is made from it, so
a spreadsheet that saves the CSV in its own way loses nothing.
"""

import hashlib
import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.results.summary import printable, shell
from popemu.runs.folder.disk import lock, make_folder, read_json, write_json, write_whole, writing
from popemu.runs.folder.inputs import copy_inputs, input_places, with_places
from popemu.runs.folder.recorder import RESULT, SWEEP
from popemu.runs.tables import write_csv
from popemu.scenarios.files import load, write_scenario
from popemu.scenarios.formats.text import MIB, read_text
from popemu.sweeps.grid import Case, Grid
from popemu.sweeps.outcome import VERDICTS, VERSION, Sweep, sweep_of, value_text, values_text
from popemu.sweeps.rows import COLUMNS, Row

ROWS, CSV = "rows.jsonl", "results.csv"


def create_or_match(folder: Path, grid: Grid, engine: str) -> None:
    """A folder that holds this very sweep is left as it is, to be carried on."""
    places = input_places(group for case in grid.cases for group in case.files)
    files = {
        case_file(index): write_scenario(with_places(case.keys, places), _comment(case))
        for index, case in enumerate(grid.cases)
        if case.keys is not None
    }
    cases = [{"values": case.values, "refusal": case.refusal} for case in grid.cases]
    inputs = [hashlib.sha256(file.read_bytes()).hexdigest() for file in places]
    keys = [case.keys and with_places(case.keys, places) for case in grid.cases]
    identity = [[case.values for case in grid.cases], keys, inputs, grid.seeds, grid.seed]
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
    if (folder / SWEEP).is_file():
        if read_json(folder / SWEEP, VERSION).get("identity") != digest:
            raise InputError(f"{folder} holds a different sweep; choose another folder for --out")
        return
    make_folder(folder)
    copy_inputs(places, folder)
    for name, text in files.items():
        write_whole(folder / name, text)
    definition = {"seeds": grid.seeds, "seed": grid.seed, "engine": engine, "cases": cases}
    write_json(folder / SWEEP, {"version": VERSION, "identity": digest, **definition})


def case_file(index: int) -> str:
    """The name of a case's scenario file."""
    return f"case-{index}.toml"


def read_sweep(folder: Path) -> tuple[Sweep, str]:
    """The sweep as far as it has got, and its engine. No code in the folder is executed."""
    saved = read_json(folder / SWEEP, VERSION)
    try:
        cases = [Case(dict(case["values"]), refusal=case["refusal"]) for case in saved["cases"]]
        grid, engine = Grid(cases, int(saved["seeds"]), int(saved["seed"])), str(saved["engine"])
        if len(grid) < 1:
            raise ValueError("it has no runs")
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{folder / SWEEP} is damaged: {error!r}") from None
    for index, case in enumerate(cases):
        if case.refusal is None:
            cases[index] = replace(case, scenario=load(folder / case_file(index)))
    return sweep_of(grid, read_rows(folder, grid), folder), engine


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
                done[row["run"]] = {column: row[column] for column in COLUMNS}
        except (LookupError, TypeError, ValueError) as error:
            # A last line with no end is what a killed sweep leaves.
            if number < len(lines):
                raise InputError(f"{path}, line {number} is damaged: {error!r}") from None
    return done


class Journal:
    """Saves each row as it comes."""

    def __init__(self, sweep: Sweep, folder: Path) -> None:
        self._sweep, self._folder = sweep, folder
        self._hint = f"; make room, then run: {shell('resume', folder)}"
        self._lock = (folder / SWEEP).open("rb")
        lock(self._lock, folder)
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
        """Write the CSV in order and `result.json`, and let go of the folder."""
        with self._lock:
            self._write_table()
            write_json(self._folder / RESULT, self._sweep.as_dict(), self._hint)

    def _line(self, run: int) -> str:
        return json.dumps({"run": run, **self._sweep.done[run]}) + "\n"

    def _cells(self, run: int) -> list[Any]:
        row, varied = self._sweep.row(run), self._sweep.varied
        return [value_text(row[c]) if c in varied else row[c] for c in self._sweep.columns]

    def _write_table(self) -> None:
        rows = [self._sweep.columns, *map(self._cells, sorted(self._sweep.done))]
        write_whole(self._folder / CSV, _csv(rows), self._hint)


def _csv(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    write_csv(rows, text)
    return text.getvalue()


def _comment(case: Case) -> str:
    values = printable(values_text(case.values)) or "nothing varied"
    return f"One case of a sweep: {values}.\nRun it with a row's --seed to get that row again."
