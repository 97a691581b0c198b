"""Folders that format 1's audit misjudged, by guessing partners or misreading conditions."""

import json
import shutil
from pathlib import Path

import pytest
from support import DATA, kinds

import popemu


def copy(name):
    shutil.copytree(next(DATA.glob(f"format-1-*/{name}")), "run")
    return json.loads(Path("run/result.json").read_text())


@pytest.mark.parametrize(
    ("name", "audited", "replayed"),
    [
        ("wrongly-ok", "violated", "violated"),
        ("wrongly-violated", "inconclusive", "ok"),
        ("rounded-to-ok", "violated", "violated"),
        ("misspelt", "inconclusive", "inconclusive"),
        ("rounded-to-violated", "inconclusive", "ok"),
        ("checkpointed-rounded-to-ok", "violated", "violated"),
    ],
)
def test_a_wrong_result_opens_whole_and_is_corrected(name, audited, replayed):
    stored = copy(name)
    result, again = popemu.audit("run"), popemu.replay("run")
    assert (result.verdict, again.verdict, result.digest) == (audited, replayed, stored["digest"])
    assert "mismatch" not in kinds(result) + kinds(again)
    assert "corrects that one" in result.warnings[-1] and "misjudged" in again.warnings[-1]
    assert len(list(popemu.export("run", "simulated"))) == result.changes + 1
    assert popemu.report("run").exists()
    Path("run/result.json").write_text(json.dumps({**stored, "omissions": 9}))
    assert "mismatch" in kinds(popemu.audit("run"))


@pytest.mark.parametrize("name", ["right", "rounded-rightly"])
def test_a_right_result_stays_as_it_was(name):
    stored = copy(name)
    for result in (popemu.audit("run"), popemu.replay("run")):
        assert (result.verdict, result.digest, result.warnings) == ("ok", stored["digest"], [])
