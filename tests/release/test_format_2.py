"""The sample run folders of format 2 open whole."""

import json
import shutil
from pathlib import Path

import pytest

import popemu

SAMPLES = Path(__file__).parents[1] / "data" / "format-2"


@pytest.fixture(params=["contacts-run", "relaying-run"])
def folder(request, tmp_path):
    return shutil.copytree(SAMPLES / request.param, tmp_path / "run")


def stored(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.mark.parametrize("check", [popemu.audit, popemu.replay])
def test_a_sample_gives_its_stored_result(folder, check):
    again = check(folder).as_dict()
    assert again["verdict"] == "ok"
    for key in ("digest", "encounters", "simulated", "counts", "states", "names", "labels"):
        assert again[key] == stored(folder)[key]


def test_a_sample_exports(folder):
    for table, key in (("encounters", "encounters"), ("simulated", "changes")):
        assert len(list(popemu.export(folder, table))) == 1 + stored(folder)[key]
    assert len(list(popemu.export(folder, "counts"))) > 2


def test_a_sample_reports(folder):
    assert stored(folder)["digest"] in popemu.report(folder).read_text(encoding="utf-8")


def test_the_contact_sample_has_labels_and_skipped_deliveries():
    result = stored(SAMPLES / "contacts-run")
    assert result["labels"] == ["al", "bo", "cy", "di"]
    assert result["deliveries"] < result["encounters"]


def test_the_sample_on_counts_is_derived_again_from_its_seed(tmp_path):
    folder = shutil.copytree(SAMPLES / "counts-run", tmp_path / "run")
    again = popemu.audit(folder)
    assert (again.verdict, again.digest) == ("ok", stored(folder)["digest"])
    assert list(popemu.export(folder, "counts"))[-1][0] == stored(folder)["encounters"]
    assert again.digest in popemu.report(folder).read_text(encoding="utf-8")
