"""Verdicts on simulators that relay states, against an exhaustive search for a witness."""

import os
import random
from collections import Counter
from functools import cache
from itertools import permutations

import pytest
import relays
from support import inline, kinds, limit, random_rules, scenario

import popemu
from popemu.auditing import relaying, rematching
from popemu.network.inline import InlineEngine

SEEDS = range(int(os.environ.get("POPEMU_SEEDS", 200)))
CORRECT = [relays.Courier, relays.Mail, relays.QuietMail]
SPOILT = [
    relays.Anon,
    relays.AnyoneSigns,
    relays.AnswersTwice,
    relays.KeepsACopy,
    relays.AnswersWhileWaiting,
]


def commits_of(result, encounters=None):
    block = result.plan.schedule().draw(result.encounters if encounters is None else encounters)
    return InlineEngine(result.plan.system).play(block)


def fewest_debts(result, encounters=None):
    """Over all two-way executions in which each agent takes its own halves, and at most one more.

    None if there is none. It shares no code with the audit.
    """
    start, outcomes = list(result.plan.system.states()), result.plan.protocol.outcomes
    halves = [[] for _ in start]
    for commit in commits_of(result, encounters):
        if commit.half is not None and commit.half.after != commit.half.before:
            halves[commit.agent].append(tuple(commit.half))

    @cache
    def search(places):
        if all(place >= len(own) for place, own in zip(places, halves, strict=True)):
            return sum(places) - sum(map(len, halves))
        found = []
        for pair in permutations([a for a, own in enumerate(halves) if places[a] <= len(own)], 2):
            states = [halves[a][places[a] - 1][2] if places[a] else start[a] for a in pair]
            for draw, outcome in enumerate(outcomes(*states)):
                after, is_committed = list(places), False
                for role, agent in enumerate(pair):
                    if outcome[role] != states[role]:
                        half = role, states[role], outcome[role], states[1 - role], draw
                        if (own := halves[agent][places[agent] :][:1]) not in ([], [half]):
                            break
                        after[agent] += 1
                        is_committed |= bool(own)
                else:
                    found += [search(tuple(after))] if is_committed else []
        return min((debts for debts in found if debts is not None), default=None)

    return search((0,) * len(start))


def random_run(simulator, seed, **keys):
    chance = random.Random(f"{simulator.__name__} {seed}")
    protocol = random_rules(chance, chance.randint(2, 4), randomized=seed % 3 == 0)
    population = [(chance.choice(protocol["states"]), 1) for _ in range(chance.randint(3, 5))]
    keys = {"protocol": protocol, "seed": seed, "stop": limit(chance.randint(10, 70)), **keys}
    return scenario("TW", simulator, population, **keys)


def witness_of(folder):
    return [row[:2] for row in popemu.export(folder, "simulated")][1:]


@pytest.mark.slow
@pytest.mark.parametrize("simulator", CORRECT + SPOILT)
def test_the_verdict_is_that_of_an_exhaustive_search(simulator):
    verdicts = Counter()
    for seed in SEEDS:
        result = inline(random_run(simulator, seed))
        verdicts[result.verdict] += 1
        if "wrong-transition" in kinds(result):
            half, protocol = commits_of(result)[-1].half, result.plan.protocol
            pair = (half.partner, half.before) if half.role else (half.before, half.partner)
            assert half.draw >= len(protocol.outcomes(*pair)), seed
            continue
        fewest = fewest_debts(result)
        assert result.verdict == ("violated" if fewest is None else "ok"), seed
        if fewest is None:
            assert fewest_debts(result, result.encounters - 1) is not None, seed
        elif simulator in CORRECT:
            assert result.debts == fewest, seed
    assert verdicts["ok"] > 0
    assert (verdicts["violated"] > 0) == (simulator in SPOILT)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", SPOILT)
def test_a_script_is_judged_as_a_whole(simulator):
    for seed in SEEDS[::3]:
        chance, described = random.Random(seed), random_run(simulator, seed, stop={})
        pairs = (chance.sample(range(len(described.population)), 2) for _ in range(30))
        result = inline(described.replace(scheduler={"script": [f"{a}>{b}" for a, b in pairs]}))
        if "wrong-transition" not in kinds(result):
            assert result.verdict == ("violated" if fewest_debts(result) is None else "ok"), seed


@pytest.mark.parametrize("simulator", CORRECT)
def test_the_exported_witness_is_a_run_that_ends_in_the_agents_states(simulator):
    for seed in range(12):
        result = inline(random_run(simulator, seed, stop=limit(600)), out=f"run{seed}")
        states = list(result.plan.system.states())
        for a, b, *step in list(popemu.export(result.out, "simulated"))[1:]:
            assert [states[a], states[b]] == step[:2]
            assert tuple(step[2:]) in [o[:2] for o in result.plan.protocol.outcomes(*step[:2])]
            states[a], states[b] = step[2:]
        assert sum(map(str.__ne__, states, result.states)) == result.debts
        assert popemu.audit(result.out) == result


@pytest.mark.slow
@pytest.mark.parametrize("simulator", CORRECT)
@pytest.mark.parametrize("goal", ["silent", "consensus"])
def test_a_goal_that_was_reached_lasts_when_the_run_is_played_on(simulator, goal):
    reached = 0
    for seed in SEEDS[::5]:
        result = inline(random_run(simulator, seed, stop={"when": goal, "max_encounters": 400}))
        assert kinds(result) in ([], ["expectation"]), seed
        if result.ended in ("silent", "consensus") and result.encounters:
            reached += 1
            later = commits_of(result, result.encounters + 500)[len(commits_of(result)) :]
            assert all(commit.state == result.states[commit.agent] for commit in later), seed
    assert reached > 5


def couriered(**expect):
    protocol = {"rules": ["c p -> cs spent"], "states": ["l"]}
    population = {"l": 1, "c": 2, "p": 2}
    return scenario(
        "TW", relays.Courier, population, "2>0 0>4 0>2", protocol=protocol, expect=expect
    )


def test_two_halves_belong_together_before_a_partner_is_invented():
    result = inline(couriered(always=["cs <= 1"]), out="run")
    assert (result.verdict, result.debts, witness_of("run")) == ("ok", 0, [(2, 4)])
    assert kinds(inline(couriered(**{"finally": ["cs == 2"]}))) == ["expectation"]


@pytest.mark.parametrize("simulator", [relays.Mail, relays.QuietMail])
def test_a_half_that_changes_nothing_may_be_the_first(simulator):
    script = "0>1 1>2 0>2 2>0 0>3 0>3 1>3 1>0"
    described = scenario("TW", simulator, {"A": 2, "B": 2}, script, protocol="exact-majority")
    assert inline(described, out="run").verdict == "ok"
    assert witness_of("run") == [(0, 2), (0, 3), (1, 3)]


def test_the_partner_that_stays_as_it_is_is_the_one_that_said_so():
    # The letter of agent 2 goes by way of agent 0, which would do as the partner too.
    described = scenario("TW", relays.Mail, {"i": 3, "s": 1}, protocol=["i s -> i i"])
    inline(described.replace(scheduler={"script": "2>1 0>2 0>3 3>2"}), out="run")
    assert witness_of("run") == [(2, 3)]


def overtaken(simulator, **keys):
    """Agent 1 answers the letter of agent 0, and becomes w before the answer is back."""
    scheduler = {"script": "0>1 0>1 2>0 3>1 2>1 1>2", "then": "uniform"}
    protocol = ["x y -> z y", "g y -> h w"]
    population = [("x", 1), ("y", 1), ("g", 1), ("h", 1)]
    return scenario("TW", simulator, population, protocol=protocol, scheduler=scheduler, **keys)


@pytest.mark.parametrize("simulator", [relays.Mail, relays.QuietMail])
@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_a_run_is_not_silent_while_a_late_half_is_on_its_way(simulator, engine):
    result = popemu.run(overtaken(simulator), engine=engine, out="run")
    assert (result.verdict, result.states) == ("ok", ["z", "w", "h", "h"])
    assert popemu.audit("run") == result


@pytest.mark.parametrize("simulator", [relays.Mail, relays.QuietMail])
def test_a_condition_is_not_judged_on_a_past_that_a_late_half_changes(simulator):
    spared, caught = ({"always": [f"{q} + {r} < 2"]} for q, r in ("xw", "zy"))
    assert inline(overtaken(simulator, expect=spared)).verdict == "ok"
    assert kinds(inline(overtaken(simulator, expect=caught))) == ["expectation"]
    for name, expect in enumerate((spared, caught, {"finally": ["x == 1"]})):
        cut = inline(overtaken(simulator, expect=expect, stop=limit(6)), out=f"run{name}")
        assert (cut.verdict, "on its way" in cut.unsettled[0]) == ("inconclusive", True)
        assert popemu.audit(cut.out) == cut


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [relays.Mail, relays.QuietMail])
def test_the_work_for_each_half_does_not_grow_with_the_run(monkeypatch, simulator):
    tries, run = [], rematching.Search.run

    def counted(search, max_tries):
        try:
            return run(search, max_tries)
        finally:
            tries.append(search.tries)

    monkeypatch.setattr(rematching.Search, "run", counted)
    monkeypatch.setattr(relaying, "MAX_WINDOW", 300)
    rules = ["a b -> c c", "c c -> a b", "a c -> b c", "b b -> b a", "c a -> c c"]
    described = scenario("TW", simulator, {"a": 12, "b": 12}, protocol=rules, stop=limit(150_000))
    result = inline(described)
    assert (result.verdict, result.changes > 700) == ("ok", True)
    assert sum(tries) < 60 * result.changes


@pytest.mark.slow
@pytest.mark.parametrize("name", ["approximate-majority", "leader-election", "exact-majority"])
@pytest.mark.parametrize("simulator", [relays.Shake, relays.Quiet])
def test_a_handshake_of_the_users_ends_where_ours_does(name, simulator):
    states = {"approximate-majority": "ab", "exact-majority": "AB"}.get(name, ["leader"])
    for seed in range(6):
        goal = "consensus" if seed % 2 and len(states) > 1 else "silent"
        keys = {"protocol": name, "seed": seed, "adversary": {}, "stop": {"when": goal}}
        population = dict(zip(states, (4, 3), strict=False))
        theirs, ours = (
            inline(scenario("I1", kind, population, **keys), out=f"{seed}{kind is simulator}")
            for kind in (simulator, "ids")
        )
        assert (theirs.verdict, theirs.encounters) == ("ok", ours.encounters)
        assert witness_of(theirs.out) == witness_of(ours.out)
