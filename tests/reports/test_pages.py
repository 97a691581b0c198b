"""What the pages say, and what they can be made from."""

import re
from html import unescape
from pathlib import Path

import pytest
from support import inline, limit, scenario

import popemu


def text(page):
    return unescape(page.read_text())


@pytest.mark.slow
def test_a_result_exports_the_same_with_and_without_a_folder():
    saved, unsaved = inline("pairing-i1", out="run", seed=1), inline("pairing-i1", seed=1)
    for table in ("encounters", "simulated", "counts"):
        rows = list(popemu.export("run", table))
        assert list(popemu.export(saved, table)) == list(popemu.export(unsaved, table)) == rows
    with pytest.raises(popemu.InputError, match="is not a table"):
        popemu.export(unsaved, "nothing")
    with pytest.raises(popemu.InputError, match="not a dict"):
        popemu.report({})
    assert popemu.report(saved) == Path("run/report.html")
    assert popemu.report(unsaved, out="pages") == Path("pages/report.html")
    for page in (popemu.report(unsaved), popemu.report("run")):
        assert unsaved.digest in text(page)
        assert "c p -> cs spent" in text(page)


def test_a_rule_that_has_changed_since_is_not_passed_off_as_the_run():
    answer = ["a"]
    keys = {"protocol": lambda a, b: (answer[0], answer[0]), "stop": limit(10)}
    result = inline(scenario("TW", "direct", {"a": 2, "b": 2}, **keys))
    answer[0] = "b"
    with pytest.raises(popemu.InputError, match="gave another run"):
        popemu.export(result, "counts")


def test_a_short_counterexample_has_no_charts():
    page = text(popemu.report(popemu.verify("locks-as-printed"), out="found.html"))
    assert ("Step by step" in page, "The whole run" in page) == (True, False)


def test_many_rules_are_cut_short():
    rules = [f"s{k} s{k} -> s{k + 1} s{k + 1}" for k in range(100)]
    page = text(popemu.report(inline(scenario("TW", "direct", {"s0": 2}, protocol=rules))))
    assert f"<li>{rules[59]}" in page
    assert f"<li>{rules[60]}" not in page
    assert "Only the first 60" in page


def test_a_bare_run_has_no_word_of_a_witness():
    result = inline(
        scenario("TW", "direct", {"p": 9, "c": 9}, expect={"witness": False}), out="run"
    )
    assert "witness" not in text(popemu.report(result)).lower()


@pytest.mark.slow
def test_a_sweep_gives_the_command_of_each_violated_run():
    described = scenario("I1", "ids", expect={"always": ["cs < 1"]})
    sweep = popemu.sweep(described, {"size": [4, 6]}, seeds=2, workers=1, out="sweep")
    listed = text(popemu.report(sweep)).partition('id="violated"')[2]
    commands = re.findall(r"popemu run (\S+) --seed (\d+)", listed)
    again = [inline(file, seed=int(seed)).digest for file, seed in commands]
    assert again == [row["digest"] for row in sweep.rows]


@pytest.mark.slow
def test_a_sweep_says_a_refusal_once():
    described = scenario("T1", "auto", adversary={})
    sweep = popemu.sweep(described, {"model": ["T1", "I1"], "size": [4, 6, 8]}, workers=1)
    refusals = [row["note"] for row in sweep.rows if row["verdict"] == "refused"]
    assert len(refusals) > len(set(refusals))
    assert text(popemu.report(sweep)).count(refusals[0]) == 1


def test_a_scenario_prints_as_the_call_that_builds_it():
    described = popemu.load("pairing-i1")
    assert "\n    model='I1',\n" in str(described)
    assert eval(repr(described), {"Scenario": popemu.Scenario}).as_dict() == described.as_dict()
    assert len(repr(described.replace(population={f"s{k}": 1 for k in range(999)}))) < 1_000
