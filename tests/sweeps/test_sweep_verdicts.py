"""An ok sweep has run all that the map allows, and hides no warning."""

import csv
import json
import os
from pathlib import Path

import pytest
from support import GATED, inline, scenario

import popemu


@pytest.mark.parametrize(
    ("words", "case", "cause"),
    [
        ("--vary simulator.name=ids,drect", "simulator.name = drect", "did you mean 'direct'"),
        ("--vary simulator.name=counter,locks", "simulator.name = locks", "omission_bound"),
        ("--vary simulator.leader=0,false", "simulator.leader = false", "needs a leader"),
        ("--vary simulator.leader=0,99", "simulator.leader = 99", "is not an agent"),
        ("--vary simulator.name=ids,counter-wrapping", "name = counter-wrapping", "an exhibit"),
        ("--vary simulator.name=ids,gone.py:Mine", "name = gone.py:Mine", "does not exist"),
        ("--vary size=4,10000000 --engine processes", "size = 10000000", "use --engine"),
        (f"--vary simulator.name=ids,{GATED}:HoldsARun --engine compiled", "HoldsARun", "kernel"),
    ],
)
def test_a_mistake_in_one_case_stops_the_sweep_before_it_begins(cli, words, case, cause):
    status, _, complaint = cli("sweep", "pairing-i1", *words.split(), "--out", "sweep")
    assert (status, Path("sweep").exists()) == (2, False)
    assert f"{case}: " in complaint and cause in complaint


@pytest.mark.parametrize(
    ("simulator", "vary"),
    [
        ("auto", {"model": ["I1", "T1"]}),
        ("auto", {"simulator.leader": [0, False]}),
        ("auto", {"simulator.memory": ["unbounded", "bounded"]}),
        ("counter", {"model": ["I1", "IO"]}),
    ],
)
def test_what_a_theorem_rules_out_is_passed_over(simulator, vary):
    result = popemu.sweep(scenario("I1", simulator), vary)
    assert ([row["verdict"] for row in result.rows], result.verdict) == (["ok", "refused"], "ok")
    ((key, values),) = vary.items()
    assert popemu.sweep(scenario("I1", simulator), {key: values[1:]}).verdict == "inconclusive"


@pytest.mark.slow
def test_a_run_that_cannot_start_is_never_ok():
    Path("mine.py").write_text(
        f"import os\nassert os.getpid() == {os.getpid()}\nrule = lambda a, b: None\n"
    )
    described = scenario("TW", "direct", protocol={"python": "mine.py:rule"})
    result = popemu.sweep(described)
    assert (result.rows[0]["verdict"], result.verdict) == ("failed", "inconclusive")


@pytest.mark.slow
def test_warnings_are_in_every_output_and_survive_a_resume(cli):
    Path("mine.py").write_text("rule = lambda a, b: None\n")
    described = scenario("TW", "direct", protocol={"python": "mine.py:rule"})
    vary = {"expect.always": [["p == 1"], ["eror == 0"]]}
    plain, misspelt = (
        inline(described.replace({"expect.always": given})).warnings
        for given in vary["expect.always"]
    )
    (warning,) = set(misspelt) - set(plain)
    result = popemu.sweep(described, vary, out="sweep", report=True)
    with Path("sweep/results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["warnings"] for row in rows] == [row["warnings"] for row in result.rows]
    assert [row["warnings"] for row in rows] == ["; ".join(plain), "; ".join(misspelt)]
    assert list(rows[0])[-3:] == ["note", "case", "warnings"]
    assert result.warnings[:-1] == plain and "eror" in warning
    assert result.warnings[-1].startswith(f"{warning} (in 1 of 2 runs, first with expect.always")
    assert warning in str(result) and "<b>Warning</b>" in Path("sweep/report.html").read_text()
    _, output, complaint = cli("resume", "sweep", "--json")
    assert json.loads(output)["warnings"] == result.warnings and warning in complaint
    assert [group["warnings"] for group in json.loads(output)["summary"]] == [plain, misspelt]


def test_a_run_that_fails_keeps_the_warnings_of_its_plan():
    described = scenario("TW", {"name": "direct", "patience": 2}, protocol=lambda a, b: 1 / 0)
    (row,) = popemu.sweep(described).rows
    assert row["verdict"] == "failed" and "patience has no effect" in row["warnings"]
