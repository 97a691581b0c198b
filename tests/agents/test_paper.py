"""The paper's claims, one by one, and agreement with a separate implementation."""

import json
import math
import os
import statistics

import pytest
from support import DATA, SOUND, command, inline, kinds, limit, random_scenario, scenario

import popemu
from popemu.network.models import MODELS, NOTHING, READ, Model

VECTORS = json.loads((DATA / "vectors.json").read_text())


@pytest.mark.parametrize(
    "engine", ["inline", "processes", pytest.param("compiled", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("case", VECTORS["cases"], ids=lambda c: f"{c['simulator']}-{c['model']}")
def test_vectors(case, engine):
    simulator = {"name": case["simulator"], "omission_bound": case.get("omission_bound")}
    described = scenario(
        case["model"], simulator, case["population"], case["script"], protocol=VECTORS["rules"]
    )
    result = popemu.run(described, engine=engine).as_dict()
    assert {key: result[key] for key in case["expected"]} == case["expected"]
    assert result["verdict"] == "ok"


@pytest.mark.parametrize(("model", "simulator"), SOUND)
def test_theorems_3_to_7_hold_for_random_protocols(model, simulator):
    results = [inline(random_scenario(seed, model, simulator, 6000)) for seed in range(6)]
    assert [result.violations for result in results] == [[]] * 6
    assert all(result.verdict == "ok" for result in results)
    assert sum(result.changes for result in results) > 20
    assert all(result.omissions > 100 for result in results) == bool(MODELS[model].omissions)


@pytest.mark.slow
def test_the_digest_depends_on_the_scenario_and_the_seed_alone():
    first = inline("pairing-i1").digest
    assert inline("pairing-i1").digest == popemu.run("pairing-i1").digest == first
    assert inline("pairing-i1", seed=8).digest != first
    for hash_seed in ("1", "2"):
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        done = command("run", "pairing-i1", "--json", env=environment)
        assert json.loads(done.stdout)["digest"] == first


NEW_STATES = [f"s{i} s{j} -> s{(i + 1) % 9} s{(j + 1) % 9}" for i in range(9) for j in range(9)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "simulator", "rules", "n", "expected"),
    [
        ("IT", {"name": "token"}, NEW_STATES, 8, 80),
        ("IT", {"name": "token"}, NEW_STATES, 16, 288),
        ("IO", {"name": "ids"}, NEW_STATES, 8, 52),
        ("IO", {"name": "ids"}, NEW_STATES, 64, 615),
        ("IO", {"name": "ids"}, ["s0 s0 -> s0 s0"], 16, 108),
        ("IO", {"name": "ids"}, ["s0 s0 -> s0 s0"], 256, 3274),
        ("IO", {"name": "ids", "patience": 32}, NEW_STATES, 64, 515),
        ("I1", {"name": "ids"}, NEW_STATES, 16, 116 / 0.8),
    ],
)
def test_reference_costs(model, simulator, rules, n, expected):
    stop = {"when": "limit", "max_simulated": 8000, "max_encounters": 10**9}
    adversary = {"rate": 0.2} if model == "I1" else None
    described = scenario(
        model, simulator, {"s0": n}, protocol=rules, stop=stop, adversary=adversary
    )
    result = popemu.run(described, engine="compiled")
    assert result.encounters / result.simulated == pytest.approx(expected, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "expected"),
    [
        ({"name": "counter"}, 8 * 7 * sum(1 / k for k in range(1, 8))),
        ({"name": "locks", "omission_bound": 0}, 2325),
        ({"name": "locks", "omission_bound": 2}, 725),
    ],
)
def test_reference_naming_times(simulator, expected):
    described = scenario("IT", simulator, {"c": 8}, stop=limit(int(expected * 12)))
    times = [popemu.run(described, engine="compiled", seed=s).named_at for s in range(150)]
    error = statistics.stdev(times) / math.sqrt(len(times))
    assert abs(statistics.mean(times) - expected) < 3.5 * error < expected / 4


def test_the_locks_need_their_correction():
    def run(name):
        section = {"name": name, "omission_bound": 1, "unsafe": True}
        return inline(scenario("I1", section, script="0>1 2>0 0>2"))

    assert (run("locks-as-printed").names, run("locks").names) == ([0, 1, 1], [0, 1, 2])


def test_the_token_needs_its_correction():
    def run(name):
        section, expect = {"name": name, "unsafe": True}, {"progress": True}
        return inline(scenario("IT", section, script="0>1 1>0 0>1 0>1", expect=expect))

    assert (kinds(run("token-as-printed")), run("token").verdict) == (["no-progress"], "ok")


@pytest.mark.parametrize(
    ("model", "keys", "n", "expected"),
    [
        ("TW", {"leader": False}, 3, "direct"),
        ("IO", {"unique_ids": True, "leader": False}, 3, "ids"),
        ("IT", {}, 3, "token"),
        ("IT", {}, 2, "locks"),
        ("T1", {"omission_bound": 1}, 3, "arrays"),
        ("I3", {"omission_bound": 0, "memory": "bounded"}, 3, "locks"),
        ("T2", {}, 3, "counter"),
    ],
)
def test_auto_follows_the_map(model, keys, n, expected):
    result = inline(scenario(model, keys, {"p": 1, "c": n - 1}))
    assert (result.simulator, result.verdict) == (expected, "ok")


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("I1", {"leader": False}, "need a leader.*unique_ids"),
        ("IO", {"omission_bound": 1}, "Theorem 2.*unique_ids"),
        ("T1", {}, "Theorem 2.*omission_bound.*unique_ids"),
        ("T3", {"memory": "bounded"}, "Theorem 1.*omission_bound"),
        ("I1", {"name": "token"}, "Theorem 7.*unsafe"),
        ("IT", {"name": "token-as-printed"}, "exhibit.*unsafe"),
    ],
)
def test_a_refusal_names_the_theorem_and_the_way_out(model, keys, message):
    with pytest.raises(popemu.InputError, match=message):
        inline(scenario(model, keys))


@pytest.mark.slow
def test_a_new_model_is_one_row_and_nothing_is_claimed_for_it(monkeypatch):
    monkeypatch.setitem(MODELS, "RO", Model("RO", "only the starter reads", (READ, NOTHING)))
    assert set(popemu.models()["RO"]["map"].values()) == {"unknown"}
    described = scenario("RO", "direct", {"i": 1, "s": 3}, protocol="epidemic")
    assert popemu.run(described).digest == popemu.run(described, engine="compiled").digest
    popemu.verify(described).check()


@pytest.mark.parametrize("name", popemu.bundled()["scenarios"])
def test_bundled_scenarios(name):
    fails = name in (
        "pairing-unprotected",
        "token-as-printed",
        "locks-as-printed",
        "counter-wrapping",
    )
    assert inline(name).verdict == ("violated" if fails else "ok")


@pytest.mark.parametrize(
    ("protocol", "population", "consensus"),
    [
        ({"name": "exact-majority"}, {"A": 2, "B": 3}, "B"),
        ({"name": "exact-majority"}, {"A": 2, "B": 2}, None),
        ({"name": "threshold", "parameters": {"k": 3}}, {"q1": 3, "q0": 2}, "true"),
        ({"name": "threshold", "parameters": {"k": 4}}, {"q1": 3, "q0": 2}, "false"),
        ({"name": "remainder"}, {"v1": 2, "v2": 2}, "true"),
        ({"name": "remainder", "parameters": {"modulus": 4, "rest": 1}}, {"v3": 2}, "false"),
        ({"name": "approximate-majority"}, {"a": 1, "u": 3}, "a"),
        ({"name": "leader-election"}, {"leader": 4}, None),
        ({"name": "epidemic"}, {"i": 1, "s": 3}, None),
    ],
)
def test_the_library_meets_its_own_checks_on_every_schedule(protocol, population, consensus):
    described = scenario("TW", "direct", population, protocol=protocol)
    popemu.verify(described).check()
    assert inline(described).consensus == consensus
