"""Folders in which popemu 0.1.0 misread a list keep that reading."""

import json
import shutil
from pathlib import Path

import pytest
from support import inline

import popemu
from popemu.runs.folder.records import read_records

SAMPLES = Path(__file__).parents[1] / "data" / "format-1-misread"


@pytest.fixture(params=["run", "spreadsheet"])
def digest(request):
    shutil.copytree(SAMPLES / request.param, "old")
    return json.loads(Path("old/result.json").read_text())["digest"]


def test_audit_and_replay(digest):
    results = [popemu.audit("old"), popemu.replay("old", out="new")]
    results += [popemu.audit("new"), popemu.replay("new"), inline("old")]
    for result in results:
        assert (result.digest, result.violations) == (digest, [])
        assert any("as popemu 0.1.0 read it" in warning for warning in result.warnings)


def test_export_and_report(digest):
    saved = json.loads(Path("old/result.json").read_text())
    assert len(list(popemu.export("old", "encounters"))) == 1 + saved["encounters"]
    popemu.report("old")
    assert "as popemu 0.1.0 read it" in Path("old/report.html").read_text()


def test_resume(digest):
    trace = Path("old/trace.msgpack")
    trace.write_bytes(trace.read_bytes()[: next(read_records(trace))[1].offset])
    Path("old/result.json").unlink()
    assert popemu.resume("old").digest == popemu.audit("old").digest == digest


@pytest.mark.slow
def test_a_sweep_is_resumed_with_its_reading():
    shutil.copytree(SAMPLES / "sweep", "old")
    rows = Path("old/rows.jsonl")
    lines = rows.read_text().splitlines(keepends=True)
    rows.write_text(lines[0])
    popemu.resume("old")
    then, now = (
        sorted(json.loads(line)["digest"] for line in text)
        for text in (lines, rows.read_text().splitlines())
    )
    assert now == then


def test_a_counterexample_runs_as_it_was_found():
    saved = json.loads((SAMPLES / "found/run/result.json").read_text())
    assert inline(SAMPLES / "found/counterexample.toml").digest == saved["digest"]


def test_a_users_own_scenario_gets_todays_reading():
    shutil.copytree(SAMPLES / "run", "old")
    assert inline("old").agents == 8
    keys = {"population.s": "rest", "scheduler.columns": "i,j,time"}
    assert inline(popemu.load("old", keys)).agents == 4
    shutil.copy("old/scenario.toml", "old/mine.toml")
    assert inline(popemu.load("old/mine.toml", {"population.s": "rest"})).agents == 4
