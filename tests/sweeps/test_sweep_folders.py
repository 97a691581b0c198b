"""Sweep folders: one writer at a time, catching edits, and keeping old ones readable."""

import json
import os
import shutil
from pathlib import Path

import pytest
from support import DATA, command, scenario

import popemu
from popemu.sweeps import store


def test_a_sweep_of_format_1_always_opens_and_resumes():
    shutil.copytree(DATA / "format-1" / "sweep", "sweep")
    table, rows = Path("sweep/results.csv").read_text(), Path("sweep/rows.jsonl")
    assert popemu.report("sweep").exists()
    rows.write_text("".join(rows.read_text().splitlines(True)[:-2]))
    assert popemu.resume("sweep").verdict == "ok"
    assert Path("sweep/results.csv").read_text() == table


def unfinish(folder="sweep"):
    rows = Path(folder, "rows.jsonl")
    rows.write_text("".join(rows.read_text().splitlines(True)[:-1]))


def edit(name, old, new):
    path = Path("sweep", name)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def as_format_1(**changes):
    """Take out of a new sweep what format 1 did not have."""
    saved = json.loads(Path("sweep/sweep.json").read_text())
    del saved["files"]
    Path("sweep/sweep.json").write_text(json.dumps({**saved, "version": 1, **changes}))
    edit("rows.jsonl", ', "warnings": []', "")


def with_a_file():
    Path("rules.txt").write_text("c p -> cs spent\n")
    described = scenario("I1", protocol={"file": "rules.txt"})
    return popemu.sweep(described, {"size": [3, 6]}, out="sweep")


def test_a_sweep_of_format_2_always_opens_and_resumes():
    shutil.copytree(DATA / "format-2" / "sweep", "sweep")
    table = Path("sweep/results.csv").read_text()
    assert popemu.report("sweep").exists()
    unfinish()
    assert popemu.resume("sweep").verdict == "ok"
    assert Path("sweep/results.csv").read_text() == table


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "change", [("case-1.toml", '"I1"', '"I2"'), ("inputs/0/rules.txt", "spent", "lost")]
)
def test_an_edited_case_or_input_is_refused(version, change):
    rows = with_a_file().rows
    if version == 1:
        as_format_1()
    unfinish()
    edit(*change)
    for carry_on in (lambda: popemu.resume("sweep"), with_a_file):
        with pytest.raises(popemu.InputError, match="has been edited"):
            carry_on()
    edit(change[0], change[2], change[1])
    edit("case-1.toml", "# One case", "# A comment does no harm. One case")
    assert popemu.resume("sweep").rows == rows


@pytest.mark.slow
@pytest.mark.parametrize(
    ("refusal", "verdict"),
    [
        ("simulator.name = 'drect' is not a simulator; did you mean 'direct'?", "inconclusive"),
        ("simulator.name = 'locks' needs simulator.omission_bound, a bound L", "inconclusive"),
        (None, "inconclusive"),
        ("simulator.name = 'counter' is not sound in model = 'IO': Theorem 4 covers", "ok"),
        ("model = 'IO' has no simulator, even with a leader", "ok"),
    ],
)
def test_a_mistake_that_format_1_called_refused_is_not_ok(refusal, verdict):
    popemu.sweep("pairing-i1", {"model": ["I1", "IO"]}, out="sweep")
    first, second = json.loads(Path("sweep/sweep.json").read_text())["cases"]
    as_format_1(cases=[first, {**second, "refusal": refusal}])
    shutil.copy("sweep/case-0.toml", "sweep/case-1.toml")
    assert popemu.resume("sweep").verdict == verdict
    assert popemu.report("sweep").exists()


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["", '{"version": 1, "verd', "[]"])
def test_resume_rebuilds_a_damaged_result(cli, damage):
    with_a_file()
    result = Path("sweep/result.json")
    whole = result.read_text()
    result.write_text(damage)
    assert (cli("resume", "sweep")[0], result.read_text()) == (0, whole)


@pytest.mark.slow
def test_a_second_sweep_is_kept_out_before_the_first_has_written_anything(monkeypatch):
    copy, complaints = store.copy_inputs, []

    def copy_after_a_rival(places, folder):
        rival = command("sweep", "pairing-i1", "--out", "sweep")
        complaints.append((rival.returncode, "another popemu" in rival.stderr, os.listdir(folder)))
        copy(places, folder)

    monkeypatch.setattr(store, "copy_inputs", copy_after_a_rival)
    assert with_a_file().verdict == "ok"
    assert complaints == [(2, True, [])]
