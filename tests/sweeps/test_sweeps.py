import csv
import json
import signal
from pathlib import Path

import pytest
from scipy import stats
from support import (
    GATED,
    inline,
    is_running,
    limit,
    scenario,
    settings,
    start,
    wait_for,
    wait_until_held,
)

import popemu
from popemu.sweeps import rows
from popemu.sweeps.statistics import estimate, student

HELD = {"stop.when": "limit", "stop.max_encounters": 2000, "simulator.name": f"{GATED}:HoldsASweep"}


def table(folder):
    with Path(folder, "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def saved_rows(folder):
    path = Path(folder, "rows.jsonl")
    return path.read_text().split("\n")[:-1] if path.exists() else []


@pytest.mark.slow
def test_the_product_of_values_and_seeds(cli):
    words = ["sweep", "pairing-i1", "--set", "simulator.name=auto", "--seeds", 3, "--json"]
    words += ["--vary", "model=I1,IO", "--vary", "size=4,6"]
    status, output, _ = cli(*words, "--out", "first")
    rows = table("first")
    assert (status, json.loads(output)["runs"], len({row["seed"] for row in rows})) == (0, 12, 12)
    assert [row["verdict"] for row in rows] == ["ok"] * 6 + ["refused"] * 6
    assert "Theorem 2" in rows[-1]["note"]
    assert inline("first/case-1.toml", seed=int(rows[4]["seed"])).digest == rows[4]["digest"]
    cli(*words, "--out", "second", "--workers", 1, "--engine", "processes")
    assert table("second") == rows
    assert cli(*words, "--out", "first", "--seed", 5)[0] == 2


@pytest.mark.slow
def test_runs_that_hit_a_limit_are_kept_out_of_the_means():
    result = popemu.sweep(popemu.load("pairing-i1", {"stop.max_encounters": 700}), seeds=12)
    (group,) = result.summary
    finished = [row["encounters"] for row in result.rows if row["verdict"] == "ok"]
    assert 1 < len(finished) == 12 - group.verdicts["inconclusive"] < 12
    assert (group.encounters, result.verdict) == (estimate(finished), "inconclusive")


def test_confidence_intervals_agree_with_scipy():
    for freedom in (1, 3, 5, 6, 10, 100):
        assert student(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-3)
    mean, margin = estimate([1, 2, 6])
    assert (mean - margin, mean + margin) == pytest.approx(
        stats.t.interval(0.95, 2, 3, stats.sem([1, 2, 6])), rel=1e-3
    )


@pytest.mark.slow
def test_a_run_that_fails_or_kills_its_worker_is_a_row():
    Path("mine.py").write_text(
        "import os\ndef rule(a, b, how):\n"
        "    return os._exit(3) if how == 2 else (a // (1 - how), b)\n"
    )
    described = scenario(
        "TW", "direct", {"1": 3}, protocol={"python": "mine.py:rule"}, stop=limit(9)
    )
    rows = popemu.sweep(described, {"protocol.parameters.how": [0, 1, 2]}).rows
    assert [row["verdict"] for row in rows] == ["ok", "failed", "failed"]
    assert "ZeroDivisionError" in rows[1]["note"]
    assert "exited with status 3" in rows[2]["note"]


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_without_repeating_a_row(cli, gate, sent):
    words = [
        "sweep",
        "pairing-i1",
        *settings(HELD),
        "--seeds",
        16,
        "--workers",
        2,
        "--out",
        "sweep",
    ]
    sweep = start(*words)
    wait_until_held()
    workers = sweep.children()
    sweep.send_signal(sent)
    assert sweep.wait() == (-9 if sent == signal.SIGKILL else 130)
    if sent != signal.SIGKILL:
        assert ("by Ctrl-C" if sent == signal.SIGINT else "by SIGTERM") in sweep.stdout.read()
    wait_for(lambda: not any(map(is_running, workers)))
    gate.unlink()
    # A mark that a repeated run would not have.
    before = [line.replace('"note": ""', '"note": "kept"') for line in saved_rows("sweep")]
    Path("sweep/rows.jsonl").write_text("\n".join([*before, '{"run": 9, "se']))
    assert 4 <= len(before) < 16
    assert cli(*(words if sent == signal.SIGINT else ["resume", "sweep"]))[0] == 0
    rows = table("sweep")
    assert len({row["seed"] for row in rows}) == len(saved_rows("sweep")) == 16
    assert sum(row["note"] == "kept" for row in rows) == len(before)


def test_many_short_runs_move_to_the_compiled_engine_and_keep_their_rows(monkeypatch):
    described, kinds, fastest = popemu.load("pairing-i1"), [], rows.fastest
    monkeypatch.setattr(rows, "_has_met_a_long_run", False)
    monkeypatch.setattr(rows, "_played", 0)
    monkeypatch.setattr(rows, "_MANY", 100)
    monkeypatch.setattr(rows, "fastest", lambda *given: kinds.append(given) or fastest(*given))
    first = rows.run_row(described, 1, "auto")
    assert not kinds
    assert rows.run_row(described, 1, "auto") == first and len(kinds) == 1
