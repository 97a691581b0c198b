"""verify, attack and hunt."""

import json
import random
import signal
from pathlib import Path

import faulty
import networkx
import pytest
from support import inline, kinds, random_scenario, scenario, start, wait_for

import popemu
from popemu.statespace.components import bottom_components

BOUNDED = {"omission_bound": 1, "unsafe": True}


def past_the_bound(model, name):
    return scenario(model, {"name": name, **BOUNDED}, adversary={"leader_budget": 2})


FAULTS = [
    ("locks-as-printed", "duplicate-name", 3),
    ("token-as-printed", "no-progress", 4),
    (past_the_bound("I1", "locks"), "no-progress", 2),
    (past_the_bound("T3", "arrays"), "duplicate-name", 4),
    (scenario("T1", "direct"), "unmatched", 2),
    (scenario("IO", faulty.Lazy), "no-progress", 0),
    (
        scenario(
            "IT", {"name": "token", "unsafe": True}, {"p": 1, "c": 1}, protocol=["c p -> cs spent"]
        ),
        "no-progress",
        0,
    ),
]


@pytest.mark.parametrize(("described", "kind", "steps"), FAULTS)
def test_verify_finds_the_shortest_counterexample_and_processes_replay_it(described, kind, steps):
    finding = popemu.verify(described, out="found")
    assert (finding.verdict, kinds(finding)[0], finding.steps) == ("violated", kind, steps)
    assert popemu.run(finding.counterexample).violations == finding.violations
    assert json.loads(Path("found/result.json").read_text()) == finding.as_dict()


@pytest.mark.parametrize(
    "described",
    [
        scenario("IT", "token", {"p": 2, "c": 2}),
        scenario("TW", "token"),
        scenario("IO", "ids", {"p": 2, "c": 2}),
        scenario("T3", {"name": "ids", "patience": 1}),
        scenario("I1", {"name": "locks", **BOUNDED}),
        scenario("T1", {"name": "arrays", **BOUNDED}),
        scenario("IO", "direct", {"i": 1, "s": 3}, protocol="epidemic"),
        scenario("T1", "direct", adversary={"budget": 0}),
    ],
)
def test_verify_finds_nothing_in_what_is_sound(described):
    popemu.verify(described).check()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "simulator"), [("IT", "token"), ("I2", "token"), ("T1", "direct"), ("TW", "direct")]
)
def test_symmetry_changes_no_verdict(model, simulator):
    savings = []
    for seed in range(8):
        described = random_scenario(seed, model, simulator, 0, 3, adversary={"budget": 1})
        described = described.replace({"expect.finally": ["s0 <= 2"]})
        reduced, full = (popemu.verify(described, symmetry=choice) for choice in (True, False))
        assert (reduced.verdict, reduced.steps) == (full.verdict, full.steps)
        savings.append(full.configurations - reduced.configurations)
    assert max(savings) > 0


def test_an_infinite_space_is_inconclusive_at_a_stated_bound():
    finding = popemu.verify(scenario("I1", "counter"), max_configurations=3000)
    assert (finding.verdict, finding.configurations // 100) == ("inconclusive", 30)
    assert "every schedule of up to" in finding.notes[1]
    with pytest.raises(AssertionError, match="max_configurations"):
        finding.check()


@pytest.mark.slow
def test_ctrl_c_still_says_what_was_covered():
    endless = "--max-configurations", 10**9, "--max-seconds", 10**9
    search = start("verify", "pairing-i1", "--set", "size=3", "--json", *endless)
    assert "never finish" in search.stderr.readline()
    spent = sum(search.cpu_times()[:2])
    wait_for(lambda: sum(search.cpu_times()[:2]) > spent + 0.5)
    search.send_signal(signal.SIGINT)
    assert "every schedule of up to" in json.loads(search.communicate()[0])["notes"][1]
    assert search.returncode == 130


def test_an_output_that_oscillates_fails_its_finally():
    keys = {"protocol": ["a a -> b b", "b b -> a a"], "expect": {"finally": ["a == 2"]}}
    finding = popemu.verify(scenario("I1", "ids", {"a": 2}, **keys), out="found")
    assert kinds(finding) == kinds(popemu.run(finding.counterexample)) == ["expectation"]


def test_a_cycle_that_fairness_leaves_is_no_fault():
    rules = ["a b -> b a", "a a -> done done", "done b -> done done"]
    keys = {"protocol": rules, "expect": {"finally": ["done == 3"]}}
    popemu.verify(scenario("TW", "direct", {"a": 2, "b": 1}, **keys)).check()


@pytest.mark.parametrize(("model", "simulator"), [("TW", "direct"), ("I1", "ids"), ("IT", "token")])
def test_verify_explores_every_outcome_of_a_randomized_rule(model, simulator):
    rule = {(0, 0): {(1, 1): 0.5, (2, 3): 1e-9}}
    described = scenario(
        model, simulator, {0: 3}, protocol=rule, expect={"always": ['count("3") == 0']}
    )
    finding = popemu.verify(described, out="found")
    assert kinds(finding) == kinds(popemu.run(finding.counterexample, seed=99)) == ["expectation"]


def test_the_failure_message_is_the_counterexample():
    with pytest.raises(AssertionError, match=r"(?s)2  2>0 .*agent 2: name none -> 1.*0>1 2>0 0>2"):
        popemu.verify("locks-as-printed").check()


def test_bottom_components_agree_with_networkx():
    chance = random.Random(1)
    for _ in range(300):
        n = chance.randint(1, 12)
        edges = [[chance.randrange(n + 1) for _ in range(chance.randrange(3))] for _ in range(n)]
        starts = [sum(map(len, edges[:k])) for k in range(n + 1)]
        graph = networkx.DiGraph(dict(enumerate(edges)))
        expected = {frozenset(c) for c in networkx.attracting_components(graph)} - {frozenset([n])}
        assert (
            set(map(frozenset, bottom_components(starts, [t for e in edges for t in e])))
            == expected
        )


@pytest.mark.parametrize(
    ("model", "simulator", "agents", "steps", "served"),
    [
        ("T1", "counter", 3, 8, 2),
        ("T1", "locks", 3, 8, 2),
        ("T1", "arrays", 3, 10, 2),
        ("IO", "counter", 3, 7, 2),
        ("T3", "arrays", 35, 67, 2),
        ("T3", "counter-wrapping", 19, 73, 3),
        ("T3", "locks", 2, 2, 0),
        ("T3", faulty.Plain, 5, 3, 2),
    ],
)
def test_the_attacks_work(model, simulator, agents, steps, served):
    finding = popemu.attack(scenario(model, {"name": simulator, "omission_bound": 1}), out="found")
    replayed = popemu.run(finding.counterexample)
    assert (finding.verdict, replayed.verdict) == ("violated", "violated")
    assert (replayed.agents, finding.steps, replayed.counts.get("cs", 0)) == (agents, steps, served)


@pytest.mark.parametrize(
    ("model", "simulator", "reason"),
    [
        ("T3", {"name": "counter"}, "needs finite memory"),
        ("T1", {"name": "ids"}, "unique IDs"),
        (
            "T3",
            {"name": "arrays", "omission_bound": 30},
            "too large to build: 17,179,869,187 agents",
        ),
    ],
)
def test_an_attack_says_why_it_does_not_apply(model, simulator, reason):
    finding = popemu.attack(scenario(model, simulator))
    assert (finding.verdict, reason in finding.notes[0]) == ("inconclusive", True)


def test_a_finding_too_large_for_processes_replays_inline():
    finding = popemu.attack(scenario("T3", {"name": "arrays", "omission_bound": 7}), out="found")
    assert "popemu run found/counterexample.toml --engine inline" in str(finding)
    assert inline(finding.counterexample).counts["cs"] == 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "kind"), [("locks-as-printed", "duplicate-name"), ("token-as-printed", "no-progress")]
)
def test_hunt_shrinks_twenty_agents_to_a_few_steps(name, kind, seed):
    finding = popemu.hunt(popemu.load(name, {"size": 20}), seed=seed, runs=50, seconds=600)
    assert (kinds(finding), finding.steps <= 8, finding.run.agents) == ([kind], True, 3)
    steps = finding.script.split()
    for k in range(len(steps)):
        assert (
            inline(
                finding.scenario.replace({"scheduler.script": steps[:k] + steps[k + 1 :]})
            ).verdict
            == "ok"
        )
    assert kinds(popemu.run(finding.scenario)) == [kind]


def test_hunt_keeps_to_the_budgets_and_never_says_ok():
    finding = popemu.hunt(
        scenario("I2", {"omission_bound": 1}, {"p": 3, "c": 4}), runs=8, seconds=600
    )
    assert (finding.verdict, finding.violations) == ("inconclusive", [])
    finding.check()
    past = past_the_bound("I1", "locks").replace(size=12)
    with pytest.raises(AssertionError, match="no-progress in 2 steps"):
        popemu.hunt(past, runs=200, seconds=600).check()


def test_hunt_does_not_shrink_a_wrong_finally_into_nothing():
    described = scenario("I1", "ids", {"p": 2, "c": 4}, expect={"finally": ["cs == 3"]})
    finding = popemu.hunt(described, runs=50, seconds=600)
    assert (kinds(finding), finding.run.agents, finding.run.counts["cs"]) == (["expectation"], 6, 2)


def test_a_violation_at_the_very_start_is_found():
    keys = {"protocol": ["l l -> l f"], "expect": {"always": ["l <= 1"]}}
    finding = popemu.verify(scenario("TW", "direct", {"l": 2}, **keys))
    assert (kinds(finding), finding.steps) == (["expectation"], 0)


@pytest.mark.parametrize("rules", [["a a -> a b"], ["a a -> b b", "b b -> a a"]])
def test_a_consensus_that_never_comes_or_never_lasts_is_found(rules):
    described = scenario("TW", "direct", {"a": 2}, protocol=rules, stop={"when": "consensus"})
    assert "can fail consensus forever" in str(popemu.verify(described))
    assert kinds(popemu.hunt(described, runs=3)) == ["expectation"] * (len(rules) == 1)


def test_a_coin_that_is_kept_for_later_is_explored():
    keys = {"protocol": ["a a -> win win : 0.5", "a a -> lose lose : 0.5"]}
    described = scenario(
        "TW", faulty.KeepsItsCoin, {"a": 2}, expect={"always": ["lose == 0"]}, **keys
    )
    assert kinds(popemu.verify(described)) == ["expectation"]


def test_an_outcome_that_is_never_carried_out_is_a_stall():
    described = scenario("TW", faulty.AlwaysTheLastDraw, {"a": 2}, protocol=["a a -> b b : 0.5"])
    assert "(a, a) -> (b, b) always applies" in popemu.verify(described).violations[0].message


def test_verify_refuses_a_step_that_is_not_a_function():
    with pytest.raises(popemu.EmulationError, match="its arguments alone"):
        popemu.verify(scenario("TW", faulty.Counts))


def test_hunt_shrinks_within_the_precondition():
    protocol = {"rules": ["a b -> c b", "c c -> d d"], "precondition": "b >= 2"}
    described = scenario(
        "TW", "direct", {"a": 6, "b": 2}, protocol=protocol, expect={"always": ["d == 0"]}
    )
    assert popemu.hunt(described, runs=3).run.counts["b"] == 2


@pytest.mark.slow
def test_hunt_warns_that_it_does_not_judge_finally_at_the_limit():
    keys = {"stop": {"when": "limit", "max_encounters": 1}, "expect": {"finally": ["cs == 0"]}}
    assert "not at the scenario's limit" in popemu.hunt(scenario(**keys), runs=1).warnings[-1]
