"""`engine="counts"`: what it takes, where its runs end, and what its results say."""

import json
import tracemalloc

import pytest

import popemu
from popemu.engines.counts import execution
from popemu.engines.counts.rates import Rates
from popemu.engines.table import COUNTS, ENGINES
from popemu.network.adversary import Adversary
from popemu.network.models import MODELS
from popemu.network.timeline import Timeline

RESTLESS = ["a b -> c c", "c c -> a b"]


def scenario(protocol=RESTLESS, population=None, model="TW", **keys):
    if model != "TW":
        keys["expect"] = {"witness": False, **keys.get("expect", {})}
    population = population or {"a": 10, "b": 10}
    return popemu.Scenario(model=model, protocol=protocol, population=population, seed=1, **keys)


def run(*given, **keys):
    return popemu.run(scenario(*given, **keys), engine="counts")


def test_a_run_falls_silent_and_has_no_agents():
    result = run("pairing", {"p": 3, "c": 5})
    assert (result.verdict, result.ended, result.changes) == ("ok", "silent", 3)
    assert result.counts == {"c": 2, "cs": 3, "spent": 3}
    keys = json.loads(json.dumps(result.as_dict()))
    assert [keys[key] for key in ("states", "names", "leader_omissions", "torn")] == [None] * 4
    assert "another run than on the other engines" in keys["notes"][0]
    assert keys["notes"][0] in str(result)
    with pytest.raises(popemu.InputError, match="keeps no agents"):
        _ = result.values


def test_a_seed_repeats_and_another_differs():
    given = scenario(stop={"max_time": 20})
    first, again, other = (popemu.run(given, engine="counts", seed=k).digest for k in (1, 1, 2))
    assert first == again != other


def test_the_clock_has_no_say(monkeypatch):
    first = run(stop={"max_time": 200})
    monkeypatch.setattr(execution, "_SECONDS_BETWEEN_YIELDS", 0)
    assert run(stop={"max_time": 200}).digest == first.digest


def test_a_consensus_ends_the_run_before_silence():
    protocol = {"rules": ["i s -> i i", "i i -> i j", "j s -> j i", "j j -> i i"]}
    protocol["outputs"] = {"yes": ["i", "j"], "no": ["s"]}
    result = run(protocol, {"i": 1, "s": 30}, stop={"when": "consensus"})
    assert (result.verdict, result.ended, result.consensus) == ("ok", "consensus", "yes")


def test_an_agreement_that_can_be_lost_is_no_consensus():
    result = run(stop={"when": "consensus", "max_time": 50}, population={"c": 2})
    assert (result.verdict, result.ended) == ("inconclusive", "max_time")


def test_silence_with_no_consensus_is_a_violation():
    result = run(["a a -> a b"], {"a": 5}, stop={"when": "consensus"})
    assert "no consensus" in result.violations[0].message


def test_conditions_are_judged_on_the_counts():
    always = run(["a a -> a b"], {"a": 50}, expect={"always": ["b != 7"]})
    assert (always.verdict, always.changes, always.counts["b"]) == ("violated", 7, 7)
    assert always.violations[0].encounter == always.encounters
    assert run(["a a -> a b"], {"a": 9}, expect={"finally": ["a == 1"]}).verdict == "ok"
    assert run(["a a -> a b"], {"a": 9}, expect={"finally": ["a == 2"]}).verdict == "violated"
    assert run(expect={"always": ["c > 0"]}).encounters == 0


def test_a_bundled_protocol_is_held_to_its_own_checks():
    given = scenario("pairing", {"p": 3, "c": 9}, "I1")
    results = [popemu.run(given, engine="counts", seed=seed) for seed in range(40)]
    assert {result.verdict for result in results} == {"ok", "violated"}
    for result in results:
        assert bool(result) == (result.counts.get("cs") == 3)
        assert result.torn == result.changes > 0


def test_no_mark_that_lets_anyone_read_is_silence():
    result = run(model="T1", adversary={"rate": 1, "sides": "both"})
    assert (result.ended, result.encounters) == ("silent", 0)


def test_a_run_waits_for_the_omissions_to_stop():
    adversary = {"rate": 1, "sides": "both", "until": 500}
    result = run(["a b -> c c"], model="T1", adversary=adversary)
    assert (result.ended, result.omissions, result.counts) == ("silent", 500, {"c": 20})


def test_max_simulated_is_met_exactly():
    stop = {"when": "limit", "max_simulated": 777}
    result = run(model="T1", adversary={"rate": 0.9}, stop=stop)
    assert (result.verdict, result.ended, result.simulated) == ("ok", "max_simulated", 777)


@pytest.mark.parametrize("until", [None, 0, 47])
@pytest.mark.parametrize("bursts", [None, {"every": 10, "length": 3, "rate": 0.75}])
def test_the_rates_are_those_of_the_timeline(until, bursts):
    phases = [{"at": 20, "until": 33, "rate": 0.5}, {"at": 0, "until": 8, "rate": 0}]
    phases.append({"at": 33, "until": 60, "rate": 1})
    adversary = Adversary(rate=0.25, until=until, bursts=bursts, phases=phases)
    timeline, rates = Timeline(2, adversary, [], []), Rates(adversary, MODELS["T1"])
    end = 0
    for now in range(90):
        timeline.advance(now)
        if now == end:
            marks, end = rates.after(now)
        assert sum(marks.values()) == pytest.approx(timeline.rate)


def test_the_default_limit_stops_a_protocol_that_never_rests(monkeypatch):
    monkeypatch.setattr(execution, "DEFAULT_MAX_ENCOUNTERS", 10)
    result = run()
    assert (result.verdict, result.ended) == ("inconclusive", "max_encounters")
    assert 1_000 <= result.changes < 1_100
    assert "stop.max_time" in result.unsettled[-1]


def test_bursts_that_are_too_many_for_the_population_get_a_warning():
    keys = {"adversary": {"bursts": {"every": 10, "length": 2}}, "stop": {"max_encounters": 30}}
    for size, is_slow in ((10**4, False), (10**9, True)):
        warnings = run(model="T1", size=size, **keys).warnings
        assert any("plays each by itself" in warning for warning in warnings) == is_slow


@pytest.mark.parametrize(
    ("size", "condition", "notes", "warnings"),
    [(10**6, "c < n", 0, 0), (10**8, "c < n", 0, 1), (10**8, "a == b", 1, 0)],
)
def test_the_result_says_where_always_was_checked(size, condition, notes, warnings):
    stop = {"when": "limit", "max_encounters": 10**6}
    result = run(size=size, expect={"always": [condition]}, stop=stop)
    assert result.verdict == "ok"
    assert sum("between batches" in text for text in result.notes) == notes
    assert sum("between batches" in text for text in result.warnings) == warnings
    assert ("(between batches)" in str(result)) == bool(warnings)


def test_a_trillion_agents_take_no_memory():
    given = scenario(size=10**12, stop={"when": "limit", "max_encounters": 1_000})
    popemu.run(given, engine="counts")
    tracemalloc.start()
    result = popemu.run(given, engine="counts")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.verdict, sum(result.counts.values())) == ("ok", 10**12)
    assert peak < 20 * 2**20


@pytest.mark.parametrize(
    ("keys", "cause", "engine"),
    [
        ({"simulator": "ids"}, "no simulator", "compiled"),
        ({"simulator": "token-as-printed"}, "no simulator", "inline"),
        ({"model": "I1"}, "expect.witness = false", "compiled"),
        ({"model": "T1", "simulator": "direct"}, "expect.witness = false", "compiled"),
        ({"scheduler.script": "0>1"}, "uniform", "compiled"),
        ({"adversary.budget": 3}, "adversary.budget", "compiled"),
        ({"adversary.leader_budget": 3}, "adversary.leader_budget", "compiled"),
        ({"adversary.target": 1}, "adversary.target", "compiled"),
        ({"adversary.kind": "adaptive"}, "adaptive", "inline"),
        ({"partitions": [{"at": 0, "until": 5, "groups": [[0]]}]}, "partitions", "compiled"),
        ({"faults": [{"at": 1, "kind": "leave", "agent": 0}]}, "faults", "compiled"),
        ({"placement": {0: "b"}}, "placement", "compiled"),
        ({"expect.progress": True}, "expect.progress", "compiled"),
    ],
)
def test_a_refusal_names_an_engine_that_can(keys, cause, engine):
    with pytest.raises(popemu.InputError, match=f"{cause}.*--engine {engine}"):
        popemu.run(scenario().replace(keys), engine="counts")


@pytest.mark.parametrize("engine", ["processes", "inline", "compiled"])
def test_the_other_engines_name_this_one_above_their_limit(engine):
    with pytest.raises(popemu.InputError, match="--engine counts"):
        popemu.run(scenario(size=10**9), engine=engine)


def test_without_numba_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(ENGINES, "counts", COUNTS._replace(needs=("Absent", COUNTS.needs[1])))
    with pytest.raises(popemu.InputError, match=r"popemu\[fast\]"):
        run()
