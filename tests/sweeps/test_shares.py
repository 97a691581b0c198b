"""Shares of verdicts and of consensuses, and `torn` in the rows."""

import copy
import csv
import json
import shutil
from pathlib import Path

import pytest
from scipy import stats
from support import DATA

import popemu
from popemu.sweeps.statistics import share
from popemu.sweeps.store import read_sweep

STUDY = popemu.load("exact-majority-bare", {"population": {"A": 6, "B": 5}})


def sweep(scenario, vary=None, **keywords):
    return popemu.sweep(scenario, vary, engine="inline", workers=1, **keywords)


@pytest.mark.parametrize("of", [1, 2, 7, 100, 10**6])
def test_the_interval_is_wilsons(of):
    for runs in {0, 1, of // 3, of - 1, of}:
        theirs, ours = stats.binomtest(runs, of).proportion_ci(method="wilson"), share(runs, of)
        assert (ours.low, ours.high) == pytest.approx(tuple(theirs))
        assert 0 <= ours.low <= ours.share <= ours.high <= 1 and ours.low < ours.high


def test_nearly_all_is_not_printed_as_all():
    assert str(share(10, 10)) == "100% (72.2 to 100)"
    assert str(share(99_999, 100_000)).startswith(">99.9%")
    assert str(share(1, 100_000)).startswith("<0.1%")


@pytest.mark.slow
def test_exact_majority_is_right_less_often_with_omissions():
    done = sweep(STUDY, {"adversary.rate": [0, 0.6]}, seeds=40, out="study", report=True)
    clean, lossy = done.summary
    assert clean.consensus_shares == {"A": share(40, 40), "B": share(0, 40), None: share(0, 40)}
    assert lossy.verdict_shares["ok"] == lossy.consensus_shares["A"]
    for answer, part in lossy.consensus_shares.items():
        assert 0 < part.runs == sum(row["consensus"] == answer for row in done.rows[40:])
    saved = json.loads(Path("study/result.json").read_text())["summary"][1]
    assert saved["verdict_shares"]["ok"] == lossy.verdict_shares["ok"]._asdict()
    none = lossy.consensus_shares[None]
    assert saved["consensus_shares"][-1] == {"consensus": None, **none._asdict()}
    for text in (str(done), Path("study/report.html").read_text()):
        assert str(none) in text and "no consensus" in text and "none was sought" in text
    assert len(lossy) == 6
    assert copy.deepcopy(lossy).consensus_shares == lossy.consensus_shares


@pytest.mark.slow
def test_rows_have_torn_only_where_no_witness_was_sought():
    direct = STUDY.replace(
        {"simulator.name": "direct", "simulator.unsafe": True, "stop.max_time": 100}
    )
    done = sweep(direct, {"expect.witness": [False, True]}, seeds=4, out="mixed")
    torn = [popemu.run(direct, engine="inline", seed=row["seed"]).torn for row in done.rows[:4]]
    assert any(torn) and [row["torn"] for row in done.rows] == [*torn, *[None] * 4]
    assert popemu.resume("mixed").rows == done.rows
    with Path("mixed/results.csv").open() as file:
        assert [row["torn"] for row in csv.DictReader(file)] == [*map(str, torn), *[""] * 4]
    assert "torn" not in sweep("pairing-i1").rows[0]


@pytest.mark.slow
def test_failed_runs_count_and_ruled_out_ones_have_no_share():
    def rule(a, b):
        return 1 // (a + 1), 1 // (a + 1)

    described = popemu.Scenario(
        model="TW",
        protocol=popemu.Protocol(rule, output=lambda state: "yes"),
        population={-1: 1, 0: 1},
        stop={"when": "limit", "max_encounters": 1},
    )
    done = sweep(described, {"model": ["TW", "IO"]}, seeds=20, out="some", report=True)
    tried, ruled_out = done.summary
    failed = tried.verdicts["failed"]
    assert 0 < failed < 20 and tried.verdict_shares["ok"] == share(20 - failed, 20)
    assert tried.verdict_shares["failed"] == tried.consensus_shares[None] == share(failed, 20)
    assert not ruled_out.verdict_shares and not ruled_out.consensus_shares


@pytest.mark.slow
def test_many_answers_are_all_kept_and_the_rare_ones_printed_as_one():
    described = popemu.Scenario(
        model="TW",
        protocol=popemu.Protocol(lambda a, b: (a, a), output=lambda state: f"<i>{state}"),
        population=dict.fromkeys(range(9), 1),
    )
    done = sweep(described, seeds=60, out="voters", report=True)
    parts = done.summary[0].consensus_shares
    assert len(parts) == 10 and sum(part.runs for part in parts.values()) == 60
    rare = sum(sorted(part.runs for part in parts.values())[:4])
    assert "another" in str(done) and str(share(rare, 60)) in str(done)
    assert "<i>" not in Path("voters/report.html").read_text()


def test_a_sweep_of_format_1_has_shares():
    source = next((DATA / "format-1").glob("*/sweep.json")).parent
    old, _ = read_sweep(Path(shutil.copytree(source, "old")))
    group = old.summary[0]
    assert group.verdict_shares["ok"] == share(group.verdicts["ok"], group.verdicts.total())
    assert "torn" not in old.columns


@pytest.mark.slow
def test_a_sweep_on_counts_takes_a_billion_agents():
    brief = STUDY.replace(stop={"when": "limit", "max_time": 0.001}, expect={"witness": False})
    done = popemu.sweep(brief, {"size": [10**9]}, engine="counts", workers=1, out="large")
    assert done and done.rows[0]["encounters"] == 10**6 and done.rows[0]["torn"] > 0
