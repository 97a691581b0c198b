"""`expect.witness = false`: a protocol with no simulator, judged on its agents' actual states."""

from collections import Counter
from itertools import permutations

import pytest
from support import inline, kinds, limit, random_scenario, scenario

import popemu
from popemu.network.models import MODELS, READ

BARE = {"witness": False}


def bare(seed, model, **keys):
    return random_scenario(seed, model, "direct", 400, expect=BARE, **keys)


def by_hand(result):
    """The states, and the numbers of interactions, changes and torn ones."""
    plan, seen = result.plan, Counter()
    states = list(plan.system.states())
    for _, a, b, mark, coin in plan.schedule().draw(result.encounters).rows():
        pair, reads = (states[a], states[b]), [d is READ for d in plan.system.model.cells[mark]]
        outcome = plan.protocol.outcomes(*pair)[plan.protocol.draw(*pair, coin)]
        states[a], states[b] = (outcome[r] if reads[r] else pair[r] for r in (0, 1))
        seen["simulated"] += any(reads)
        seen["changes"] += (states[a], states[b]) != pair
        seen["torn"] += sum(reads) == 1 and outcome[0] != pair[0] and outcome[1] != pair[1]
    return states, seen["simulated"], seen["changes"], seen["torn"]


@pytest.mark.parametrize("model", MODELS)
def test_a_run_is_the_plain_loop_and_stops_once_nothing_can_change(model):
    torn = 0
    for seed in range(12):
        result = inline(bare(seed, model, stop={"max_encounters": 400}))
        assert by_hand(result) == (result.states, result.simulated, result.changes, result.torn)
        sides = [role for role in (0, 1) if MODELS[model].clean[role] is READ]
        outcomes, pairs = result.plan.protocol.outcomes, permutations(result.states, 2)
        can_change = any(o[r] != p[r] for p in pairs for o in outcomes(*p) for r in sides)
        assert result.verdict == ("inconclusive" if can_change else "ok")
        torn += result.torn
    assert bool(torn) == (model != "TW")


@pytest.mark.parametrize("model", ["TW", "T1", "I3"])
@pytest.mark.parametrize("goal", ["silent", "consensus", "limit"])
def test_the_compiled_engine_agrees(model, goal):
    for seed in range(8):
        described = bare(seed, model, stop={"when": goal, "max_encounters": 900})
        described = described.replace({"expect.always": ["s0 < n"] if seed % 3 == 0 else []})
        ours, theirs = inline(described), popemu.run(described, engine="compiled")
        for key in ("digest", "verdict", "ended", "torn", "changes", "simulated", "useful"):
            assert getattr(ours, key) == getattr(theirs, key), (seed, key)


def test_a_folder_on_processes_is_audited_exported_and_reported():
    described = bare(3, "T1").replace(
        protocol=["a b -> c c", "c c -> a b"], population={"a": 4, "b": 4}, simulator=None
    )
    result = popemu.run(described, out="run", report=True)
    assert result.torn
    assert result.digest == inline(described).digest
    assert popemu.audit("run") == result
    heading, *_, last = popemu.export("run", "counts")
    assert {q: c for q, c in zip(heading[1:], last[1:], strict=True) if c} == result.counts
    with pytest.raises(popemu.InputError, match="no witness"):
        list(popemu.export("run", "simulated"))
    assert "no witness was sought" in str(result)
    assert f"{result.torn} torn" in str(result)


def test_a_condition_is_judged_after_both_sides():
    expect = {**BARE, "always": ["x == y"]}
    keys = {"protocol": ["a b -> x y"], "population": {"a": 2, "b": 2}, "expect": expect}
    inline(scenario("T1", **keys)).check()
    torn = inline(scenario("T1", script="0>2!s", **keys))
    assert (kinds(torn), torn.torn) == (["expectation"], 1)


def test_an_adversary_that_spares_nothing_leaves_one_side_able_to_change():
    keys = {"protocol": ["a b -> x b"], "population": {"a": 1, "b": 1}, "expect": BARE}
    total = {"rate": 1, "sides": "starter"}
    assert inline(scenario("T1", adversary=total, **keys)).encounters == 0
    assert inline(scenario("T1", adversary={**total, "until": 50}, **keys)).counts["x"] == 1


def test_verify_and_hunt_find_a_wrong_answer_and_pass_a_right_one():
    keys = {"expect": BARE, "stop": {"when": "consensus"}}
    robust = scenario("T1", population={"a": 3, "b": 2}, protocol="approximate-majority", **keys)
    assert "no witness was sought" in str(popemu.verify(robust))
    popemu.verify(robust).check()
    fragile = robust.replace(protocol="exact-majority", population={"A": 3, "B": 2})
    for search in (popemu.verify, popemu.hunt):
        found = search(fragile)
        assert kinds(inline(found.scenario)) == ["expectation"]
        assert found.run.torn
    popemu.verify(fragile.replace(model="TW")).check()


def test_a_violation_under_direct_points_to_the_key_and_a_simulator_is_refused():
    result = inline(scenario("I1", "direct", {"p": 3, "c": 5}, stop=limit(200)))
    assert "set expect.witness = false" in str(result)
    assert "0 interactions" not in str(result)
    assert result.torn is None
    with pytest.raises(popemu.InputError, match="set it to 'direct'"):
        inline(scenario("I1", "counter", expect=BARE))
