"""The audit must catch what is wrong, pass what is right, and have a witness for each ok."""

import random
from functools import cache
from itertools import permutations

import faulty
import pytest
from support import inline, kinds, limit, random_rules, random_scenario, scenario

import popemu
from popemu.auditing import relaying
from popemu.network.inline import InlineEngine


@pytest.mark.parametrize(
    ("simulator", "population", "kind"),
    [
        (faulty.Twice, {"p": 2, "c": 2}, "wrong-transition"),
        (faulty.Stale, {"p": 1, "c": 5}, "unmatched"),
        (faulty.Invents, {"c": 3}, "unmatched"),
        (faulty.WrongDelta, {"c": 3}, "wrong-transition"),
        (faulty.NoHalf, {"p": 2, "c": 2}, "wrong-transition"),
        (faulty.SameName, {"c": 3}, "duplicate-name"),
        (faulty.Renames, {"c": 3}, "renamed"),
    ],
)
def test_a_broken_simulator_is_caught_live_and_from_its_files(simulator, population, kind):
    section = {"name": simulator, "unique_ids": True}
    described = scenario("TW", section, population, stop=limit(300))
    result = inline(described, out="run")
    assert (result.verdict, kinds(result)[0]) == ("violated", kind)
    assert result.encounters == result.violations[0].encounter
    assert popemu.audit("run").violations == result.violations
    assert popemu.run(described).violations == result.violations
    assert kind in kinds(popemu.verify(described))


def test_a_cycle_in_time_is_caught():
    # Every half has a twin, but each interaction would have to come before the other.
    rules = ["a y -> b z", "b x -> c y"]
    result = inline(scenario("TW", faulty.Clairvoyant, {"a": 1, "x": 1}, "0>1", protocol=rules))
    assert kinds(result) == ["unmatched"]


def test_the_two_halves_must_share_their_draw():
    rules = ["a b -> c d : 0.5", "a b -> e f : 0.5"]
    result = inline(scenario("TW", faulty.OwnCoin, {"a": 1, "b": 1}, "0>1", protocol=rules))
    assert kinds(result) == ["unmatched"]


def test_a_state_that_merely_exists_somewhere_is_no_partner():
    rules = ["a b -> c d", "c e -> f b", "b g -> h h"]
    population = dict.fromkeys("aebg", 1)
    result = inline(scenario("T1", "direct", population, "0>2!r 0>1 2>3", protocol=rules))
    assert kinds(result) == ["unmatched"]
    assert not has_witness(result)


def test_one_producer_cannot_serve_two():
    result = inline(scenario("T1", "direct", script="0>1!s 0>2 0>1"))
    assert kinds(result) == ["unmatched", "expectation"]
    assert (result.encounters, result.counts["cs"]) == (3, 2)


def test_the_physical_partner_is_preferred_to_the_first_in_the_same_state():
    # 3 asks 1 and 4 asks 0; matched by state alone, 1's half would put the debt on 2 or 4.
    script = "1>3 0>4 3>1 4>0 0>4 1>3"
    result = inline(scenario("IO", "ids", {"p": 2, "c": 3}, script), out="run")
    assert result.verdict == "ok"
    assert [row[:2] for row in popemu.export("run", "simulated")][1:] == [(1, 3), (0, 4)]


def test_an_open_half_is_no_alarm_but_no_silence_either():
    described = scenario("IO", "ids", {"p": 1, "c": 1}, "0>1 1>0")
    assert (inline(described).verdict, inline(described).states) == ("ok", ["spent", "c"])
    waiting = inline(described.replace({"stop.when": "silent"}))
    assert waiting.verdict == "inconclusive"
    assert waiting.unsettled == ["1 interaction is half done (waiting for agent 1)"]


@pytest.mark.parametrize("model", ["IO", "T1"])
def test_a_bare_epidemic_is_correct_in_any_model(model):
    described = scenario(model, "direct", {"i": 1, "s": 9}, protocol="epidemic", adversary={})
    assert {inline(described, seed=seed).verdict for seed in range(20)} == {"ok"}


def has_witness(result):
    """By brute force, sharing nothing with the audit: is there a two-way execution that takes each
    agent through its states, and at most one step further?"""
    plan = result.plan
    paths = [[state] for state in plan.system.states()]
    for commit in InlineEngine(plan.system).play(plan.schedule().draw(result.encounters)):
        if commit.state != paths[commit.agent][-1]:
            paths[commit.agent].append(commit.state)

    @cache
    def search(places):
        if all(place >= len(path) - 1 for place, path in zip(places, paths, strict=True)):
            return True
        for pair in permutations([a for a, path in enumerate(paths) if places[a] < len(path)], 2):
            for outcome in plan.protocol.outcomes(*(paths[a][places[a]] for a in pair)):
                after = list(places)
                for agent, new in zip(pair, outcome[:2], strict=True):
                    if new != paths[agent][places[agent]]:
                        after[agent] += 1
                        if paths[agent][after[agent] :][:1] not in ([], [new]):
                            break
                else:
                    if tuple(after) != places and search(tuple(after)):
                        return True
        return False

    return search((0,) * len(paths))


@pytest.mark.parametrize(
    ("model", "simulator", "encounters"),
    [("T1", "direct", 7), ("IO", "direct", 5), ("I1", "token", 60), ("T1", "counter", 120)],
)
def test_brute_force_confirms_every_ok(model, simulator, encounters):
    results = [inline(random_scenario(s, model, simulator, encounters, 4)) for s in range(150)]
    passed = [result for result in results if result.verdict == "ok"]
    assert sum(result.changes > 0 for result in passed) > 10
    assert all(map(has_witness, passed))
    if simulator == "direct":
        assert not all(map(has_witness, results))


def relayed(script):
    section = {"name": faulty.Relay, "unique_ids": True}
    return scenario("TW", section, {"a": 1, "b": 2, "z": 1}, script, protocol=faulty.RELAYED)


def test_a_wrong_guess_about_a_relay_is_taken_back():
    result = inline(relayed("0>1 1>3 2>3"), out="run")
    assert (result.verdict, result.changes, has_witness(result)) == ("ok", 2, True)
    assert [row[:2] for row in popemu.export("run", "simulated")][1:] == [(0, 2), (3, 1)]
    popemu.verify(relayed("")).check()


@pytest.mark.parametrize("bound", ["MAX_TRIES", "MAX_WINDOW"])
def test_giving_up_on_a_relay_is_inconclusive(monkeypatch, bound):
    monkeypatch.setattr(relaying, bound, 0)
    result = inline(relayed("0>1 1>3 2>3"))
    assert (result.verdict, result.ended) == ("inconclusive", "undecided")


@pytest.mark.slow
def test_second_thoughts_accept_nothing_without_a_witness():
    chance, rescued = random.Random(5), 0
    for seed in range(300):
        protocol = random_rules(chance, 3)
        keys = {"protocol": protocol, "seed": seed, "adversary": {"rate": 0.6}, "stop": limit(6)}
        bare = inline(scenario("T1", "direct", {"s0": 3, "s1": 2}, **keys))
        theirs = inline(scenario("T1", faulty.Plain, {"s0": 3, "s1": 2}, **keys))
        assert not theirs or has_witness(theirs)
        assert theirs or not bare
        rescued += bool(theirs) and not bare
    assert rescued


def test_expectations_are_judged_on_the_witness():
    # The agents' own counts break this between the two halves.
    described = scenario("I1", "ids", {"p": 3, "c": 3}, expect={"always": ["cs == spent"]})
    assert inline(described).verdict == "ok"
    result = inline(described.replace({"expect.always": ["cs <= 1"]}))
    assert (kinds(result), result.changes) == (["expectation"], 2)
    assert "cs = 2" in result.violations[0].message
    assert kinds(inline(described.replace({"expect.finally": ["cs == 2"]}))) == ["expectation"]
    assert inline(described.replace({"expect.always": ["p == 0"]})).violations[0].encounter == 0


def test_a_swap_is_a_change_so_it_is_never_silent():
    described = scenario("TW", "direct", {"a": 1, "b": 1}, protocol=["a b -> b a"])
    assert inline(described.replace({"stop.max_encounters": 50})).verdict == "inconclusive"


def test_a_consensus_counts_only_once_it_cannot_be_lost():
    protocol = {"name": "threshold", "parameters": {"k": 3}}
    result = inline(
        scenario("TW", "direct", {"q1": 5}, protocol=protocol, stop={"when": "consensus"})
    )
    assert (result.ended, result.consensus) == ("consensus", "true")
    tie = scenario(
        "TW", "direct", {"A": 1, "B": 1}, protocol="exact-majority", stop={"when": "consensus"}
    )
    assert kinds(inline(tie)) == ["expectation"]


def test_a_limit_is_inconclusive_and_says_what_was_unsettled():
    result = inline(scenario("I1", "counter", {"p": 1, "c": 4}, "0>1", stop={"when": "silent"}))
    assert result.verdict == "inconclusive"
    assert result.unsettled[0] == "3 agents have no name yet (2, 3, 4)"
    with pytest.raises(AssertionError, match="no name yet"):
        result.check()


def test_nothing_happening_ends_cleanly():
    nothing = popemu.run(scenario(stop={"max_encounters": 0}), out="run", report=True)
    assert (nothing.verdict, nothing.encounters, popemu.audit("run").verdict) == (
        "inconclusive",
        0,
        "inconclusive",
    )
    adversary = {"rate": 1, "sides": "both"}
    dropped = popemu.run(scenario("T1", "ids", adversary=adversary, stop={"max_encounters": 500}))
    assert (dropped.verdict, dropped.omissions, dropped.simulated) == ("inconclusive", 500, 0)


@pytest.mark.parametrize(("model", "rate"), [("I1", 0), ("IT", 0.5)])
def test_an_adversary_that_never_fired_gets_a_warning(model, rate):
    assert "never fired" in inline(scenario(model, adversary={"rate": rate})).warnings[0]


@pytest.mark.parametrize("engine", ["inline", "processes", "compiled"])
def test_progress_is_checked_however_the_run_ends(engine):
    section, stop = {"name": "locks", "omission_bound": 0}, {"when": "limit", "max_simulated": 3}
    scheduler = {"script": "0>1 1>0 0>2!", "then": "uniform"}
    described = scenario("I1", section, scheduler=scheduler, stop=stop, expect={"progress": True})
    result = popemu.run(described, engine=engine)
    assert (result.ended, kinds(result)) == ("max_simulated", ["no-progress"])


def test_n_is_not_silently_taken_for_the_size_when_it_is_a_state():
    keys = {"protocol": lambda a, b: ("y", "n") if a == b == "u" else None}
    described = scenario("TW", "direct", {"u": 4}, expect={"finally": ["n == 4", "Y == 0"]}, **keys)
    for result in (inline(described), popemu.verify(described)):
        assert (result.verdict, 'count("n")' in str(result)) == ("inconclusive", True)
        assert "no agent was ever in: Y" in result.warnings[0]


def test_a_consensus_is_not_stable_where_the_rule_raises():
    protocol = popemu.Protocol(lambda a, b: (a + 1, b // (1 - a)), output=lambda q: True)
    with pytest.raises(popemu.EmulationError, match="ZeroDivisionError"):
        inline(scenario("TW", "direct", {0: 2}, protocol=protocol, stop={"when": "consensus"}))


def test_a_simulator_is_held_to_its_contract():
    assert "changed its own attributes" in inline(scenario("TW", faulty.Counts)).warnings[0]
    with pytest.raises(popemu.EmulationError, match="is mutable"):
        inline(scenario("TW", faulty.Mutable))
    with pytest.raises(popemu.EmulationError, match="needs a draw"):
        inline(scenario("TW", faulty.Plain, {"a": 2}, protocol=["a a -> b b : 0.5"]))
