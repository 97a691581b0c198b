"""Sweep folders: one writer at a time, catching edits, and keeping old ones readable."""

import shutil
from pathlib import Path

from support import DATA

import popemu


def test_a_sweep_of_format_1_always_opens_and_resumes():
    shutil.copytree(DATA / "format-1" / "sweep", "sweep")
    table, rows = Path("sweep/results.csv").read_text(), Path("sweep/rows.jsonl")
    assert popemu.report("sweep").exists()
    rows.write_text("".join(rows.read_text().splitlines(True)[:-2]))
    assert popemu.resume("sweep").verdict == "ok"
    assert Path("sweep/results.csv").read_text() == table
