"""Warnings before a run that will not reach its goal, and advice after one that did not."""

import os
import random
import shlex
import subprocess
import sys
from collections import Counter
from itertools import product
from statistics import mean

import pytest

import popemu
from popemu import Protocol, Scenario
from popemu.scenarios.files import load
from popemu.scenarios.naming_time import naming_time
from popemu.scenarios.plan import make_plan
from popemu.scenarios.restlessness import swap_warnings


def scenario(n=8, limit=50, **keys):
    usual = {"model": "I1", "protocol": "pairing", "population": {"p": n // 2, "c": n - n // 2}}
    return Scenario(**{**usual, "seed": 1, "stop": {"max_encounters": limit}, **keys})


def summary(*args, **keys):
    return str(popemu.run(scenario(*args, **keys), engine="inline"))


def swapping(rule, **keys):
    return scenario(protocol=rule, population={"a": 2, "b": 2}, simulator="ids", **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "simulator", "rate", "n"),
    [
        ("I1", {"name": "counter"}, 0.6, 8),
        ("T3", {"name": "counter"}, 0.6, 8),
        ("T1", {"name": "arrays", "omission_bound": 4}, 0.3, 10),
        ("I1", {"name": "locks", "omission_bound": 0}, 0.2, 6),
        ("I2", {"name": "locks", "omission_bound": 1}, 0.1, 7),
    ],
)
def test_the_naming_time_matches_runs(model, simulator, rate, n):
    given = scenario(n, model=model, simulator=simulator, adversary={"rate": rate})
    plan = make_plan(given)
    expected = naming_time(plan.scenario, plan.system)
    given = given.replace(stop={"when": "limit", "max_encounters": int(12 * expected)})
    measured = mean(popemu.run(given, engine="inline", seed=s).named_at for s in range(25))
    assert 0.7 < measured / expected < 1.4


def test_naming_that_outlasts_the_limit_is_foreseen():
    (warning,) = make_plan(scenario(1000, 10**6, simulator="counter")).forecasts()
    assert "about 7,500,000 encounters" in warning
    assert not make_plan(scenario(1000, 10**7, simulator="counter")).forecasts()
    assert make_plan(
        scenario(1000, 10**7, simulator="counter", adversary={"rate": 0.5})
    ).forecasts()
    assert not make_plan(scenario(1000, 10, simulator="ids")).forecasts()
    assert "one interaction" in summary(model="IT", simulator="token")


def test_no_bundled_scenario_raises_an_alarm():
    for name in popemu.bundled()["scenarios"]:
        assert not make_plan(load(name, {})).forecasts(), name


def test_a_table_that_only_swaps_is_foreseen_and_not_played_on():
    given = swapping({"rules": ["a b -> b a", "x y -> y y"]})
    plan = make_plan(given)
    assert "only swaps" in plan.forecasts()[0]
    assert not plan.protocol.known
    text = str(popemu.run(given, engine="inline"))
    assert "stop.when = 'limit'" in text
    assert "Play longer" not in text
    assert not make_plan(given.replace({"stop.when": "limit"})).forecasts()


def test_a_swap_may_outlast_other_rules_or_not():
    assert make_plan(swapping({"rules": ["a b -> b a", "a a -> a c"]})).forecasts()
    assert not make_plan(swapping({"rules": ["a b -> b a", "a a -> c c"]})).forecasts()


def test_a_function_is_probed_apart():
    plan = make_plan(swapping(Protocol(lambda a, b: (b, a))))
    assert "only swaps" in plan.forecasts(probe=True)[0]
    assert not make_plan(swapping(Protocol(lambda a, b: os._exit(1)))).forecasts(probe=True)
    endless = Protocol(lambda a, b: (b, a) if a != b else (a + "x", b))
    assert not make_plan(swapping(endless)).forecasts(probe=True)


def test_no_protocol_that_can_fall_silent_is_said_not_to():
    dice, claims = random.Random(1), 0
    pairs = list(product("abcd", repeat=2))
    for _ in range(600):
        rules = {p: dice.choice([p[::-1], dice.choice(pairs)]) for p in dice.sample(pairs, 5)}
        start = tuple(dice.choices("abcd", k=4))
        if not swap_warnings(Protocol(rules), Counter(start)):
            continue
        claims += 1
        found = [tuple(sorted(start))]
        for states in found:
            after = []
            for i, j in product(range(4), repeat=2):
                pair = states[i], states[j]
                if i != j and rules.get(pair, pair) != pair:
                    rest = (q for k, q in enumerate(states) if k not in (i, j))
                    after.append(tuple(sorted([*rest, *rules[pair]])))
            assert after, (rules, start)
            found += set(after) - set(found)
    assert claims > 50


def test_the_summary_gives_the_command_that_carries_on(tmp_path):
    result = popemu.run(scenario(), engine="inline", out=tmp_path / "it's a run")
    (line,) = (line for line in str(result).splitlines() if "Carry on" in line)
    *words, limit = shlex.split(line)[2:]
    assert words == ["popemu", "resume", str(result.out), "--max-encounters"]
    assert popemu.run(scenario(limit=int(limit)), engine="inline").verdict == "ok"
    assert f"stop.max_encounters = {limit}" in summary()


def test_lean_is_named_only_where_it_saves():
    assert "simulator.lean = true" in summary(20, 500, simulator="ids")
    assert "lean = true" not in summary(20, 50, simulator={"name": "ids", "lean": True})
    assert "lean = true" not in summary(40, simulator={"name": "locks", "omission_bound": 0})
    assert "lean = true" not in summary()


def test_an_engine_is_named_only_for_a_long_run():
    assert "--engine" not in summary()
    assert "--engine compiled" in summary(600)


def test_no_hint_where_playing_on_cannot_help(tmp_path):
    (tmp_path / "edges.txt").write_text("0 1\n2 3\n")
    apart = {"kind": "graph", "file": str(tmp_path / "edges.txt")}
    for text in (summary(4, scheduler=apart), summary(adversary={"rate": 1})):
        assert text.startswith("inconclusive")
        assert "Play longer" not in text


@pytest.mark.slow
def test_the_command_warns_once_before_the_run(tmp_path):
    (tmp_path / "swap.py").write_text("def rule(a, b):\n    return b, a\n")
    (tmp_path / "swap.toml").write_text(
        'model = "TW"\nprotocol.python = "swap.py:rule"\npopulation = {a = 2, b = 2}\n'
        "stop.max_encounters = 200\n"
    )
    command = [sys.executable, "-m", "popemu", "run", "swap.toml", "--engine", "inline"]
    for flags in ([], ["--json"]):
        done = subprocess.run([*command, *flags], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 3
        assert done.stderr.count("cannot fall silent") == 1
        assert "cannot fall silent" in done.stdout
