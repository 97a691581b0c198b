"""The compiled engine is the same execution as inline, not an approximation."""

import json
import signal
from pathlib import Path

import faulty
import numpy as np
import pytest
from support import events, inline, limit, random_scenario, scenario, settings, start, wait_for

import popemu
from popemu.engines.compiled.conditions import assemble, holds
from popemu.engines.compiled.direct_loop import MANY_AGENTS
from popemu.engines.compiled.kernels.table import KERNELS
from popemu.network.models import MODELS
from popemu.runs.folder.trace import Trace
from popemu.scenarios.expressions import parse_condition


def same(described, **options):
    expected, found = inline(described), popemu.run(described, engine="compiled", **options)
    apart = {"engine": None, "seconds": None, "out": None, "deliveries": None}
    assert found.as_dict() | apart == expected.as_dict() | apart
    assert found.samples == expected.samples
    return found


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [kind.label for kind in KERNELS])
def test_the_whole_map_sound_or_not(simulator):
    results = [
        same(random_scenario(seed, model, simulator, 4000)) for model in MODELS for seed in range(4)
    ]
    assert sum(result.changes for result in results) > 200
    assert any(result.violations for result in results) == (simulator != "ids")


@pytest.mark.slow
@pytest.mark.parametrize(("model", "simulator"), [("TW", "direct"), ("T3", "ids")])
@pytest.mark.parametrize(
    "keys",
    [
        {"stop": {"when": "silent", "max_encounters": 3000}},
        {"stop": {"when": "consensus", "max_encounters": 3000}},
        {"stop": {"when": "limit", "max_simulated": 37}},
        {"expect": {"always": ["s0 * 2 - s1 // 2 < 7 or s1 % 2 == 1"]}},
        {"adversary": {"rate": 0.5, "budget": 40, "target": [1, 2]}},
        {"adversary": {"rate": 0.5, "budget": 10**6, "until": 900}},
        {"adversary": {"bursts": {"every": 50, "length": 9}}},
        {"partitions": [{"at": 20, "until": 700, "groups": [[0, 1]]}]},
        {
            "faults": [
                {"at": 400, "kind": "leave", "agent": 1},
                {"at": 9, "kind": "kill", "agent": 0},
            ]
        },
        {"scheduler": {"kind": "graph", "graph": "ring"}},
        {"scheduler": {"kind": "mobility", "range": 0.5}},
        {"scheduler": {"script": "0>1 1>0 0>1 2>1", "then": "uniform"}},
    ],
    ids=json.dumps,
)
def test_every_goal_scheduler_and_adversary(model, simulator, keys):
    for seed in range(6):
        same(random_scenario(seed, model, simulator, 2000, **keys))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["approximate-majority-tw", "threshold-t1", "pairing-unprotected", "exact-majority-i2"]
)
@pytest.mark.parametrize("when", ["silent", "consensus"])
def test_the_library_and_its_checks(name, when):
    same(popemu.load(name, {"size": 30, "stop.when": when, "stop.max_encounters": 150_000}))


def test_a_long_run_hands_over_from_keeping_halves_to_the_fast_audit():
    rules = ["a b -> c c : 0.5", "c c -> a b"]
    described = scenario(
        "I1", "counter", {"a": 9, "b": 9}, protocol=rules, adversary={}, stop=limit(400_000)
    )
    result = same(described, out="run")
    assert popemu.audit("run") == result


@pytest.mark.slow
def test_a_population_that_outgrows_the_cache():
    population = {"a": MANY_AGENTS, "b": 5000}
    described = scenario("TW", "direct", population, protocol=["a b -> b b"], stop=limit(20_000))
    assert same(described).changes > 500


def test_a_rule_that_raises_fails_at_the_same_encounter():
    def rule(a, b):
        return (a + 1) % 6, b // (a != 4)

    def failure(engine):
        with pytest.raises(popemu.EmulationError) as caught:
            popemu.run(scenario("TW", "direct", {0: 4}, protocol=rule), engine=engine)
        return str(caught.value)

    assert failure("compiled") == failure("inline")


@pytest.mark.parametrize(
    "operator", ["+", "-", "*", "/", "//", "%", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
)
def test_conditions_mean_the_same_in_a_kernel(operator):
    for text in (f"((a - 2) {operator} b) > 0", f"min(a, b) {operator} max(b, 1) != absent"):
        condition = parse_condition(text, "test", 5)
        for counts in np.ndindex(4, 4):
            expected = condition.holds(
                lambda name, counts=counts: dict(zip("ab", counts, strict=True)).get(name, 0)
            )
            assert holds(assemble([condition], "ab"), counts) == expected


@pytest.mark.parametrize(
    "described",
    [
        scenario(adversary={"kind": "adaptive"}),
        scenario("TW", faulty.Plain),
        scenario(population={0: 3}, protocol=lambda a, b: (a + 1, b)),
    ],
)
def test_what_it_cannot_take_is_refused_and_points_to_inline(described):
    with pytest.raises(popemu.InputError, match="--engine inline"):
        popemu.run(described, engine="compiled", out="run")
    assert not Path("run").exists()


@pytest.mark.slow
def test_ctrl_c_leaves_checkpoints_that_audit():
    keys = {"stop.when": "limit", "stop.max_encounters": 10**15}
    run = start(
        "run", "pairing-i1", "--engine", "compiled", *settings(keys), "--out", "run", "--json"
    )
    wait_for(lambda: events("run") and not Trace(Path("run/trace.msgpack")).is_full, 200)
    run.send_signal(signal.SIGINT)
    result = json.loads(run.communicate()[0])
    assert (run.returncode, result["ended"]) == (130, "interrupted")
    assert popemu.audit("run").as_dict() == result
