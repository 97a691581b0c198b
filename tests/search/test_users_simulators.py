"""`verify` and `hunt` on a user's own simulator: fairness, coins, and what they warn of."""

import pytest
import relays
from support import inline, kinds, scenario

import popemu
from popemu.runs.watcher import Interrupted, Watcher, watched_by
from popemu.search import hunting


@pytest.mark.parametrize("simulator", [relays.Courier, relays.Mail, relays.QuietMail])
@pytest.mark.parametrize(
    ("protocol", "population"),
    [("pairing", {"p": 1, "c": 2}), ("exact-majority", {"A": 2, "B": 1})],
)
def test_a_correct_relay_is_verified(simulator, protocol, population):
    popemu.verify(scenario("TW", simulator, population, protocol=protocol)).check()


def test_a_condition_is_verified_on_the_true_witness_of_a_relay():
    described = scenario("TW", relays.Courier, {"c": 3, "p": 1}, expect={"always": ["cs <= 1"]})
    popemu.verify(described).check()
    popemu.hunt(described, runs=6).check()


@pytest.mark.parametrize("simulator", [relays.AnyoneSigns, relays.AnswersTwice, relays.KeepsACopy])
def test_a_spoilt_relay_is_found(simulator):
    described = scenario("TW", simulator, {"p": 2, "c": 2}, protocol=["p c -> spent cs"])
    described = described.replace({"population.c": 3, "population.p": 1, "simulator.leader": 3})
    for finding in (popemu.verify(described), popemu.hunt(described, runs=200, seconds=600)):
        assert finding.verdict == "violated"
        assert inline(finding.scenario).violations == finding.violations


@pytest.mark.slow
def test_a_rule_that_applies_again_and_again_must_be_carried_out():
    rules = ["a a -> b c : 1/2", "a a -> bad bad : 1/2", "b c -> a a"]
    described = scenario("I1", relays.ForgetsTheCoin, {"a": 3}, protocol=rules)
    (violation,) = popemu.verify(described).violations
    assert violation.kind == "no-progress"
    assert "(a, a) -> (bad, bad) applies again and again" in violation.message
    popemu.verify(described.replace(simulator=relays.Shake)).check()


@pytest.mark.parametrize(
    "described",
    [
        scenario("I1", relays.Quiet),
        scenario("IT", {"name": "token", "unsafe": True}, {"p": 1, "c": 1}),
    ],
)
def test_a_pair_that_need_not_interact_is_a_note(described):
    finding = popemu.verify(described)
    assert (finding.verdict, "does not need them to" in finding.notes[-1]) == ("ok", True)
    assert inline(described.replace({"expect.progress": True})).verdict == "ok"
    assert len(popemu.verify(described.replace(simulator="ids")).notes) == 2


@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_a_users_simulator_gets_real_coins_for_a_deterministic_protocol(engine):
    assert popemu.run(scenario("I1", relays.AsksOnOddCoins), engine=engine).verdict == "ok"


def test_a_fault_that_depends_on_the_coin_is_found():
    described = scenario("I1", relays.GivesUpOnOddCoins, {"p": 2, "c": 4})
    runs = [inline(described.replace({"stop.max_encounters": 5000}), seed=s) for s in range(20)]
    assert sum(result.verdict == "violated" for result in runs) > 10
    for finding in (popemu.verify(described.replace(size=3)), popemu.hunt(described, runs=50)):
        assert inline(finding.scenario, seed=99).violations == finding.violations != []


@pytest.mark.parametrize(
    ("simulator", "verdict"),
    [
        (relays.AsksOnOddCoins, "inconclusive"),
        (relays.GivesUpOnOneRemainder, "inconclusive"),
        (relays.AsksOnHighCoins, "ok"),
        (relays.GivesUpInANarrowRange, "violated"),
    ],
)
def test_comparisons_of_a_coin_are_explored_and_its_raw_value_is_owned_up_to(simulator, verdict):
    finding = popemu.verify(scenario("I1", simulator))
    assert (finding.verdict, "raw value" in str(finding)) == (verdict, verdict == "inconclusive")


def test_no_stall_is_claimed_for_coins_that_were_not_tried():
    class AsksRarely(relays.Shake):
        def asks(self, coin):
            return coin % 1_000_003 == 777

    described = scenario("I1", AsksRarely)
    assert popemu.verify(described).verdict == popemu.hunt(described, runs=8).verdict
    checked = described.replace({"expect.progress": True, "stop.max_encounters": 50})
    assert popemu.verify(described).verdict == inline(checked).verdict == "inconclusive"


@pytest.mark.parametrize(("model", "simulator"), [("TW", "direct"), ("I1", "ids")])
@pytest.mark.parametrize("more", [[], ["c c -> a b"]])
def test_finally_is_judged_at_the_consensus_where_a_run_would_end(model, simulator, more):
    protocol = {"rules": ["b a -> a a", *more], "outputs": {"no": ["a", "b"]}}
    population = {"b": 1, "a": 1, **({"c": 2} if more else {})}
    keys = {"protocol": protocol, "stop": {"when": "consensus"}}
    described = scenario(model, simulator, population, expect={"finally": ["b == 0"]}, **keys)
    assert kinds(popemu.verify(described)) == kinds(inline(described)) == ["expectation"]
    popemu.verify(described.replace({"stop.when": "silent"})).check()


def test_finally_is_judged_in_a_search_that_cannot_finish():
    described = scenario("I1", "counter", expect={"finally": ["cs == 2"]})
    assert kinds(popemu.verify(described, max_configurations=5000)) == ["expectation"]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (["a a -> b b", "b b -> a a"], "the consensus on a or b is lost"),
        (["a a -> a b"], "no consensus"),
    ],
)
def test_a_lost_consensus_is_named_and_no_condition_is_made_up(rules, words):
    described = scenario("TW", "direct", {"a": 2}, protocol=rules, stop={"when": "consensus"})
    finding = popemu.verify(described, out="found")
    assert words in finding.violations[0].message
    assert "count(" not in str(finding) + finding.counterexample.read_text()
    assert popemu.run(finding.counterexample).violations == finding.violations
    assert popemu.audit("found").violations == finding.violations


@pytest.mark.parametrize("seed", range(3))
def test_hunt_shrinks_to_the_failure_that_it_found(seed):
    keys = {
        "protocol": ["a a -> b b", "b b -> c c", "c c -> bad bad"],
        "expect": {"always": ["bad == 0", "a + b >= 2 or c + bad >= 8"]},
    }
    finding = popemu.hunt(scenario("TW", "direct", {"a": 10}, **keys), seed=seed)
    assert finding.violations[0].message.startswith("bad == 0 does not hold")


@pytest.mark.parametrize(
    ("name", "at", "verdict"),
    [("pairing-i1", "3 runs", "inconclusive"), ("locks-as-printed", "shrinking", "violated")],
)
def test_an_interrupted_hunt_says_what_it_tried(name, at, verdict):
    def interrupt(done, total, note):
        if note.startswith(at):
            raise KeyboardInterrupt

    with watched_by(Watcher(on_progress=interrupt)), pytest.raises(Interrupted) as caught:
        popemu.hunt(name, seconds=hunting.SECONDS * 100, out="found")
    text = str(caught.value.result)
    assert text.startswith(verdict)
    assert " encounters in all, from seed" in text and "stopped by Ctrl-C" in text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"protocol": lambda a, b: (b, b), "expect": {"always": ["eror == 0"]}}, "ever in: eror"),
        ({"protocol": ["c n -> c c"], "expect": {"always": ["c <= n + 9"]}}, 'count("n") for the'),
        ({"protocol": ["p p -> c c"]}, "no rule applies"),
        ({"adversary": {}}, "TW has no omissions"),
        ({"simulator": {"name": "direct", "patience": 2}}, "has no effect"),
    ],
)
def test_searches_give_the_warnings_of_a_run(keys, words):
    population = {"c": 2, "n": 1} if "n" in str(keys.get("protocol"))[:8].split() else None
    described = scenario(**{"model": "TW", "simulator": "direct", "population": population, **keys})
    (warning,) = inline(described).warnings
    assert words in warning
    assert popemu.verify(described).warnings == popemu.hunt(described, runs=2).warnings == [warning]
