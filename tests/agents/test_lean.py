"""The lean handshake: its key, its moves, and what it counts."""

import random
from pathlib import Path

import pytest
from lean_search import MODELS, mixed_rules, random_system, search
from support import inline, limit, random_scenario, scenario

import popemu
from popemu.agents import lean
from popemu.agents.simulators import bundled_simulators
from popemu.agents.simulators.ids import Ids
from popemu.network import delivering, idle, models

LEAN = [name for name, kind in bundled_simulators().items() if kind.has_lean]
IDS = {"name": "ids", "lean": True}


def test_pairing_1000_is_lean_and_right_at_a_smaller_size():
    described = popemu.load("pairing-1000", {"size": 24})
    result = popemu.run(described, deliver="needed")
    assert (result.verdict, result.digest) == ("ok", inline(described, deliver="all").digest)
    assert result.simulated == result.changes == 9
    assert "counter (Theorem 4), leader 0, lean" in str(result)


@pytest.mark.parametrize("name", ["direct", "token", type("Mine", (Ids,), {})])
def test_any_other_simulator_refuses_it(name):
    with pytest.raises(popemu.InputError, match=r"(direct|token|Mine) has no lean handshake"):
        inline(scenario("IT", {"name": name, "lean": True}))


@pytest.mark.parametrize("model", ["TW", "IT", "I1", "T3"])
@pytest.mark.parametrize("keys", [{}, {"unique_ids": True}, {"omission_bound": 1}])
def test_auto_picks_a_simulator_that_has_it(model, keys):
    result = inline(scenario(model, {"lean": True, **keys}))
    assert result.verdict == "ok" and result.plan.system.simulator.has_lean


def test_auto_says_so_if_none_that_has_it_fits():
    with pytest.raises(popemu.InputError, match="only direct is proved"):
        inline(scenario("TW", {"lean": True, "leader": False}))


def test_it_is_off_by_default_and_is_not_written_down():
    assert "lean" not in str(inline(scenario(), out="run")).split("Simulator")[1].split("\n")[0]
    assert "lean" not in Path("run/scenario.toml").read_text()


@pytest.mark.parametrize("patience", [0, 1])
@pytest.mark.parametrize("simulator", MODELS)
def test_every_step_is_a_two_way_step_and_each_stays_possible(simulator, patience):
    sizes = [search(random_system(seed, simulator, 2, patience)) for seed in range(12)]
    assert all(sizes)
    systems = (random_system(seed, simulator, 3, patience) for seed in range(1, 40))
    assert any(search(system, 2500) > 60 for system in systems)


@pytest.mark.parametrize(
    ("wrong", "complaint"), [(lean.REACT, "no two-way step"), (lean.IGNORE, "cannot always")]
)
def test_the_search_finds_a_wrong_move(monkeypatch, wrong, complaint):
    right = lean.lean_move
    monkeypatch.setattr(lean, "lean_move", lambda *a: wrong if right(*a) is lean.ASK else right(*a))
    with pytest.raises(AssertionError, match=complaint):
        for seed in range(20):
            search(random_system(seed, "ids", 2, 0))


@pytest.mark.slow
@pytest.mark.parametrize("simulator", LEAN)
@pytest.mark.parametrize("sparse", [1, 10**9], ids=["scanning", "one by one"])
def test_skipping_idle_reads_leaves_the_run_as_it_is(monkeypatch, simulator, sparse):
    monkeypatch.setattr(idle, "_SPARSE", sparse)
    monkeypatch.setattr(delivering, "ALL_AT_FIRST", 777)
    for seed, model in enumerate(models.MODELS):
        keys = {"simulator.lean": True, "simulator.omission_bound": seed % 3}
        described = random_scenario(seed, model, simulator, 1500, 20).replace(keys)
        every, some, few = (inline(described, deliver=mode) for mode in ("all", "auto", "needed"))
        assert every.digest == some.digest == few.digest
        assert every.violations == few.violations


def test_reads_that_lean_ignores_are_not_delivered():
    keys = {"protocol": "epidemic", "stop": limit(20_000)}
    result = inline(scenario("I1", IDS, {"i": 1, "s": 49}, **keys), deliver="needed")
    assert result.deliveries == result.simulated == 49


def test_a_one_sided_step_is_a_whole_interaction_and_needs_no_name_or_patience():
    section = {"name": "counter", "lean": True, "patience": 9}
    keys = {"protocol": ["i s -> i i"], "stop": {"max_simulated": 5}}
    result = inline(scenario("I1", section, {"s": 3, "i": 1}, "3>1 1>2", **keys), out="run")
    assert (result.simulated, result.changes, result.violations) == (2, 2, [])
    assert popemu.audit("run").digest == result.digest
    stopped = inline(scenario("I1", IDS, {"s": 30, "i": 1}, **keys))
    assert (stopped.ended, stopped.simulated, stopped.changes) == ("max_simulated", 5, 5)


def test_the_read_that_gives_a_name_may_take_a_step_too():
    section, rules = {"name": "counter", "lean": True}, ["a b -> a c", "b a -> d d"]
    result = inline(scenario("I1", section, {"a": 1, "b": 1}, "0>1", protocol=rules))
    assert (result.counts, result.named_at, result.violations) == ({"a": 1, "c": 1}, 1, [])


def test_a_handshake_that_changes_one_agent_counts_once():
    """The agent in `a` has two rules, and can take only one of them alone."""
    rules = ["a b -> c b", "b a -> b d"]
    result = inline(scenario("I1", IDS, {"a": 1, "b": 1}, "0>1 1>0 0>1", protocol=rules))
    assert (result.simulated, result.changes, result.counts) == (1, 1, {"b": 1, "c": 1})


def test_patience_delays_asking():
    def simulated(script):
        described = scenario("I1", {**IDS, "patience": 2}, {"p": 1, "c": 1}, script)
        return inline(described).simulated

    assert (simulated("0>1 0>1 1>0 0>1"), simulated("0>1 0>1 0>1 1>0 0>1")) == (0, 1)


@pytest.mark.parametrize(("first", "second"), [("Z", "a"), ("a", "ab"), ("\uffff", "\U00010000")])
def test_of_twins_the_state_with_the_lower_bytes_asks(first, second):
    protocol = popemu.Protocol({(first, second): ("x", "y")}, symmetric=True)
    assert lean.lean_move(protocol, first, second) is lean.ASK
    assert lean.lean_move(protocol, second, first) is lean.IGNORE


@pytest.mark.parametrize(
    ("model", "simulator"), [("IO", "ids"), ("I1", "counter"), ("I4", "locks"), ("T3", "arrays")]
)
def test_processes_play_the_same_run(monkeypatch, model, simulator):
    monkeypatch.setattr(delivering, "ALL_AT_FIRST", 300)
    described = random_scenario(1, model, simulator, 1500).replace({"simulator.lean": True})
    result = popemu.run(described, out="run")
    assert result.digest == inline(described, deliver="all").digest == popemu.audit("run").digest


@pytest.mark.slow
@pytest.mark.parametrize("deliver", ["all", "needed"])
def test_a_run_of_a_python_rule_on_processes_can_be_read_without_the_rule(deliver):
    Path("mine.py").write_text(
        "def rule(a, b):\n    return (a - 1, b + 1) if a > b + 1 else (a, b)\n"
    )
    keys = {"protocol": {"python": "mine.py:rule"}, "stop": limit(150)}
    described = scenario("I1", IDS, [(0, 2), (5, 1), (20, 1), (47, 1)], **keys)
    result = popemu.run(described, out="run", deliver=deliver)
    assert result.changes and popemu.audit("run").digest == result.digest
    popemu.report("run")
    assert "all 150 encounters" in Path("run/report.html").read_text()


@pytest.mark.parametrize(("model", "simulator"), [("I1", "ids"), ("T3", "arrays"), ("I2", "locks")])
def test_verify_accepts_it(model, simulator):
    section = {"name": simulator, "lean": True, "omission_bound": 0}
    for seed in range(4):
        protocol = mixed_rules(random.Random(seed), "ab")
        population = {"a": 1, "b": 2 if simulator == "ids" else 1}
        assert (
            popemu.verify(scenario(model, section, population, protocol=protocol)).verdict == "ok"
        )


def test_hunt_still_finds_a_wrong_naming_beneath_it():
    keys = {"simulator.lean": True, "scheduler": None}
    assert popemu.hunt(popemu.load("counter-wrapping", keys)).verdict == "violated"


@pytest.mark.slow
def test_a_sweep_can_vary_it():
    described = scenario("I1", "ids", {"i": 1, "s": 15}, protocol="epidemic")
    plain, quick = popemu.sweep(described, {"simulator.lean": [False, True]}, seeds=1).rows
    assert plain["verdict"] == quick["verdict"] == "ok"
    assert plain["encounters"] > 3 * quick["encounters"]
