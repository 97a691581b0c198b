"""`prove` agrees with `verify` on random protocols and mutants, and a planted fault would show.

POPEMU_PROOF_SEEDS sets the number of protocols.
"""

import os
import random
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement

import pytest

import popemu
from popemu.proving import invariants, proof, query, weights

pytestmark = pytest.mark.slow
SEEDS = range(int(os.environ.get("POPEMU_PROOF_SEEDS", "200")))
SIZES = (2, 3, 4)
CONDITIONS = [
    "{} == 0", "{} <= 1", "{} <= 2", "{} + {} >= 1", "{} == 0 or {} == 0", "{} % 2 == 0",
    "{} <= {}", "{} < n", "2 * {} <= n", '{} <= start("a")', '({} + {}) % 2 == start("a") % 2',
    "min({}, {}) <= 1", "{} + {} >= n - 1", "{} // 2 <= {}",
]  # fmt: skip
# Rules, inputs and a claim that holds, until a rule is changed.
CLASSICS = [
    (["a a -> a b"], "a", "finally", "a == 1"),
    (["a b -> a a"], "ab", "finally", 'start("a") == 0 or a == n'),
    (["a b -> c c", "a c -> a a", "b c -> b b"], "ab", "finally", "a == 0 or b == 0"),
    (["a a -> b c", "b b -> a c", "a b -> d d"], "a", "always", "d % 2 == 0"),
    (
        ["a b -> c d", "a d -> a c", "b c -> b d", "c d -> d d"],
        "ab",
        "finally",
        'start("a") <= start("b") or a + c == n',
    ),
]
BARE_MODELS = ["T1", "T2", "T3", "I1", "I2", "I3", "I4", "IO", "IT"]


@cache
def scenario_of(seed):
    """Every third is a mutant, and two in five are bare."""
    chance = random.Random(seed)
    if seed % 3:
        states = "abcd"[: chance.randint(2, 4)]
        steps = [chance.choices(states, k=4) for _ in range(chance.randint(1, 6))]
        inputs, when = states[: chance.randint(1, 2)], chance.choice(["always", *["finally"] * 3])
        claim = chance.choice(CONDITIONS).format(*chance.sample(states, 2))
    else:
        rules, inputs, when, claim = chance.choice(CLASSICS)
        states, steps = "abcd", [rule.replace("->", "").split() for rule in rules]
        chance.choice(steps)[chance.randrange(4)] = chance.choice(states)
        steps += [[q, p, s, r] for p, q, r, s in steps]
    table = {(p, q): (r, s) for p, q, r, s in steps}
    is_bare = seed % 5 < 2
    return popemu.Scenario(
        model=chance.choice(BARE_MODELS) if is_bare else "TW",
        seed=0,
        protocol={
            "rules": [f"{p} {q} -> {r} {s}" for (p, q), (r, s) in table.items()],
            "states": list(states),
            "inputs": list(inputs),
        },
        population={"a": 2},
        simulator="direct",
        expect={when: [claim], "witness": not is_bare},
    )


@cache
def first_failing_size(seed):
    scenario = scenario_of(seed)
    for n in SIZES:
        for agents in combinations_with_replacement(scenario.protocol.inputs, n):
            verdict = popemu.verify(scenario.replace(population=dict(Counter(agents)))).verdict
            assert verdict != "inconclusive", seed
            if verdict == "violated":
                return n
    return None


@pytest.fixture
def solver_alone(monkeypatch):
    """A search of small sizes would refute a false claim before any lemma could prove it."""
    monkeypatch.setattr(proof, "search_small", lambda *_: (None, 1))


@pytest.mark.usefixtures("solver_alone")
def test_the_solver_agrees_with_verify():
    holding = Counter()
    for seed in SEEDS:
        size, finding = first_failing_size(seed), popemu.prove(scenario_of(seed), seconds=10)
        assert "checker rejects" not in str(finding), seed
        assert "a run does not show" not in str(finding), seed
        if finding.verdict == "violated":
            assert popemu.run(finding.scenario, engine="inline").verdict == "violated", seed
            assert size is not None or agents_in(finding) > max(SIZES), seed
        if size is None:
            holding[finding.verdict] += 1
        else:
            assert finding.verdict != "ok", seed
    print(f"of {len(SEEDS)} claims, those that hold at small sizes: {dict(holding)}")
    assert holding["ok"] >= len(SEEDS) / 5
    assert holding["inconclusive"] <= 0.05 * holding.total()


def agents_in(finding):
    return sum(count for _, count in finding.scenario.population)


def test_a_counterexample_is_as_small_as_verify_finds():
    for seed in filter(first_failing_size, SEEDS[::3]):
        finding = popemu.prove(scenario_of(seed))
        assert (finding.verdict, agents_in(finding)) == ("violated", first_failing_size(seed)), seed


FAULTS = {
    "one agent makes a pair": (
        query,
        "enabled",
        lambda pair, at: "(and (>= {0}_{1} 1) (>= {0}_{2} 1))".format(at, *pair),
    ),
    "an unclosed layer": (weights, "_pairs_before", lambda move, pair: {pair}),
    "a wrong weight": (
        invariants,
        "congruences",
        lambda problem, *_: [["kept", [1] + [0] * (len(problem.states) - 1), 2]],
    ),
}


@pytest.mark.usefixtures("solver_alone")
@pytest.mark.parametrize("fault", FAULTS)
def test_verify_and_the_checker_each_notice_a_planted_fault(fault, monkeypatch):
    monkeypatch.setattr(*FAULTS[fault])
    with monkeypatch.context() as unchecked:
        unchecked.setattr(proof, "check_proof", lambda *_: None)
        false_claims = map(scenario_of, filter(first_failing_size, range(1000)))
        fooled = next((s for s in false_claims if popemu.prove(s, seconds=10)), None)
    assert fooled is not None
    finding = popemu.prove(fooled)
    assert finding.verdict == "inconclusive"
    assert "checker rejects" in str(finding)
