"""The chain on counts, against exact Markov chains at small n and the mean field at large n."""

import json
from collections import Counter, defaultdict
from functools import cache

import pytest
from scipy import integrate, stats

from popemu import Protocol
from popemu.agents.errors import InputError, RuleError
from popemu.engines.counts import chain as chain_module
from popemu.engines.counts.chain import Chain, Mode, Stop
from popemu.network.models import MODELS, READ, Mark
from popemu.scenarios.expressions import parse_condition

TW, T1 = MODELS["TW"], MODELS["T1"]
MODES = [Mode.STEPS, Mode.BATCHES, Mode.JUMPS]
CLEAN = [Mark.CLEAN]
FLIP = {("a", "b"): ("c", "c"), ("c", "c"): ("a", "b")}
LEADER = {("l", "l"): ("l", "f")}
# Outcomes that move both, one and neither, and a swap.
MIXED = {
    ("a", "b"): {("c", "c"): 0.5, ("a", "a"): 0.25},
    ("c", "c"): ("a", "b"),
    ("b", "a"): ("a", "b"),
    ("a", "c"): {("a", "c"): 0.5, ("b", "c"): 0.125, ("c", "b"): 0.375},
}
TALLIES = ("omissions", "simulated", "useful", "changes", "torn")
UNLIKELY = 1e-4


def marks_of(model):
    return dict(zip(model.omissions, (0.25, 0.1, 0.05), strict=False))


def key(counts):
    return tuple(sorted((q, count) for q, count in counts.items() if count))


def finish(chain, until, marks=None, **keywords):
    while (stop := chain.advance(until, marks or {}, **keywords)) is Stop.WORK:
        pass
    return stop


def exact_law(rule, model, marks, start, encounters, ends=lambda before, after: False):
    """The law of (time, counts) at the end, and the mean tallies, from the definitions alone."""
    n, marks = sum(start.values()), {**marks, Mark.CLEAN: 1 - sum(marks.values())}

    @cache
    def successors(counts):
        found, tallies = defaultdict(float), Counter()
        for (a, first), (b, second) in ((x, y) for x in counts for y in counts):
            answer = rule.get((a, b), (a, b))
            shares = dict(answer) if isinstance(answer, dict) else {answer: 1}
            shares[a, b] = shares.get((a, b), 0) + 1 - sum(shares.values())
            for ((c, d), share), mark in ((o, m) for o in shares.items() for m in marks):
                p = first * (second - (a == b)) / n / (n - 1) * share * marks[mark]
                starter, reactor = (delivery == READ for delivery in model.deliveries(mark))
                pair, after = (c if starter else a, d if reactor else b), Counter(dict(counts))
                after.update(pair)
                after.subtract((a, b))
                if p:
                    found[key(after)] += p
                facts = (mark != Mark.CLEAN, starter or reactor, mark == Mark.CLEAN, pair != (a, b))
                torn = c != a and d != b and starter != reactor
                tallies.update({k: p * x for k, x in zip(TALLIES, (*facts, torn), strict=True)})
        return found, tallies

    going, ended, means = {key(start): 1.0}, defaultdict(float), Counter()
    for now in range(1, encounters + 1):
        before, going = going, defaultdict(float)
        for counts, p in before.items():
            found, tallies = successors(counts)
            means.update({name: p * x for name, x in tallies.items()})
            for after, share in found.items():
                if now == encounters or ends(dict(counts), dict(after)):
                    ended[now, after] += p * share
                else:
                    going[after] += p * share
    return ended, means


def p_value(law, seen):
    """Chi-square, with the rare cells pooled."""
    assert set(seen) <= set(law)
    runs = seen.total()
    common = [cell for cell in law if law[cell] * runs >= 8]
    cells = [(seen[cell], law[cell] * runs) for cell in common]
    rest = runs - sum(x for x, _ in cells), runs - sum(x for _, x in cells)
    cells += [rest] * (rest[1] > 1)
    assert len(cells) > 3
    return stats.chi2.sf(sum((x - mean) ** 2 / mean for x, mean in cells), len(cells) - 1)


def sample(protocol, model, marks, start, encounters, mode, runs=800, **keywords):
    seen, tallies = Counter(), defaultdict(list)
    for seed in range(runs):
        chain = Chain(protocol, model, start, seed, mode)
        finish(chain, encounters, marks, **keywords)
        seen[chain.now, key(chain.counts)] += 1
        for name in TALLIES:
            tallies[name].append(getattr(chain, name))
    return seen, tallies


def assert_follows(exact, sampled):
    (law, means), (seen, tallies) = exact, sampled
    assert p_value(law, seen) > UNLIKELY
    for name, values in tallies.items():
        assert abs(stats.tmean(values) - means[name]) <= 4.5 * stats.sem(values) + 1 / len(
            values
        ), name


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_each_mode_follows_the_exact_chain_in_each_model(model, mode):
    case = model, marks_of(model), {"a": 5, "b": 3}, 12
    assert_follows(exact_law(MIXED, *case), sample(Protocol(MIXED), *case, mode, runs=400))


def visits(rule, mode, marks, n=6, stride=5, **keywords):
    """A p-value for many short stretches of one run, each against the law from where it began."""
    chain, seen = Chain(Protocol(rule), T1, {"a": n // 2, "b": n // 2}, 1, mode), Counter()
    for _ in range(2500):
        before = key(chain.counts)
        finish(chain, chain.now + stride, marks, **keywords)
        seen[before, (stride, key(chain.counts))] += 1
    starts, law = Counter(before for before, _ in seen.elements()), {}
    for before, count in starts.items():
        for cell, p in exact_law(FLIP, T1, {Mark.BOTH: 0.2}, dict(before), stride)[0].items():
            law[before, cell] = p * count / seen.total()
    return p_value(law, seen)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_a_planted_bias_is_found(mode):
    assert visits(FLIP, mode, {Mark.BOTH: 0.2}, work=1) > UNLIKELY
    assert visits(FLIP, mode, {Mark.BOTH: 0.45}) < UNLIKELY


@pytest.mark.parametrize("mode", MODES)
def test_it_stops_at_the_very_encounter_of_silence(mode):
    case = T1, marks_of(T1), {"l": 2, "x": 2, "f": 2}, 150
    rule = {("l", "x"): ("f", "f"), ("x", "l"): ("f", "f")}
    exact = exact_law(rule, *case, lambda _, after: not {"l", "x"} <= set(after))
    assert_follows(exact, sample(Protocol(rule), *case, mode, silence=CLEAN, work=1))


@pytest.mark.parametrize("mode", MODES)
def test_it_stops_at_an_agreement_that_the_same_batch_would_lose(mode):
    rule = {("y", "n"): ("y", "y"), ("y", "y"): {("y", "n"): 0.5}}
    case = TW, {}, {"y": 9, "n": 1}, 40
    exact = exact_law(rule, *case, lambda _, after: len(after) == 1)
    assert_follows(exact, sample(Protocol(rule), *case, mode, agreement=True))


@pytest.mark.parametrize("mode", MODES)
def test_agreement_is_reported_again_when_a_state_comes_or_goes(mode):
    rule = {("a", "b"): ("b", "b"), ("b", "b"): {("b", "c"): 0.125}}
    case = TW, {}, {"a": 1, "b": 11}, 40
    exact = exact_law(rule, *case, lambda before, after: set(before) != set(after))
    protocol = Protocol(rule, output=lambda _: "yes")
    assert_follows(exact, sample(protocol, *case, mode, agreement=True))


@pytest.mark.parametrize("n", [10**6, 10**9, 10**12])
def test_a_large_population_follows_the_mean_field(n):
    def slope(_, x):
        a, b, c = x
        # The starter reads with probability 0.7, and the reactor with 0.85.
        da, db = 0.7 * (c * c - a * b), 0.85 * (c * c - a * b)
        return da, db, -da - db

    span = 0.1 if n == 10**12 else 2
    chain = Chain(Protocol(FLIP), T1, {"a": n // 2, "b": n // 4, "c": n // 4}, 1)
    finish(chain, int(span * n), marks_of(T1))
    field = integrate.solve_ivp(slope, (0, span), [0.5, 0.25, 0.25], rtol=1e-11, atol=1e-12)
    assert chain.has_batched
    for state, share in zip("abc", field.y[:, -1], strict=True):
        assert chain.counts[state] / n == pytest.approx(share, abs=3 / n**0.5)
    assert chain.omissions / chain.now == pytest.approx(0.4, abs=3 / chain.now**0.5)


def test_leader_election_takes_its_known_time_across_all_modes():
    n, times = 20_000, []
    for seed in range(200):
        chain = Chain(Protocol(LEADER), T1, {"l": n}, seed)
        assert finish(chain, 10**30, {Mark.BOTH: 0.5}, silence=CLEAN) is Stop.SILENT
        assert (chain.counts, chain.changes) == ({"l": 1, "f": n - 1}, n - 1)
        times.append(chain.now)
    assert abs(stats.tmean(times) - 2 * (n - 1) ** 2) < 4 * stats.sem(times)


def test_time_and_tallies_pass_64_bits():
    chain = Chain(Protocol(LEADER), T1, {"l": 2, "f": 10**10}, 3)
    assert finish(chain, 10**30, {Mark.BOTH: 0.75}, silence=CLEAN) is Stop.SILENT
    assert chain.now > 2**63 and chain.omissions + chain.useful == chain.now
    assert chain.omissions / chain.now == pytest.approx(0.75, abs=1e-8)
    assert chain.advance(10**40, {}) is Stop.UNTIL and chain.now == 10**40


def test_silence_is_judged_by_the_marks_that_are_still_allowed():
    chain = Chain(Protocol(LEADER), T1, {"l": 2}, 1)
    assert chain.advance(1000, {Mark.BOTH: 1}, silence=CLEAN) is Stop.UNTIL
    assert chain.advance(2000, {Mark.REACTOR: 1}, silence=[]) is Stop.SILENT
    assert (chain.now, chain.omissions, chain.simulated) == (1000, 1000, 0)
    assert chain.is_silent([Mark.REACTOR]) and not chain.is_silent([Mark.STARTER])


@pytest.mark.parametrize("mode", [*MODES, Mode.ANY])
def test_a_rule_raises_only_when_its_pair_meets(mode):
    def rule(a, b):
        return {("x", "x"): lambda: 1 / 0}.get((a, b), lambda: FLIP.get((a, b)))()

    alone = Chain(Protocol(rule), TW, {"x": 1, "a": 20, "b": 20}, 1, mode)
    assert finish(alone, 10_000, silence=CLEAN) is Stop.UNTIL
    times, protocol = [], Protocol(rule)
    for seed in range(100):
        chain = Chain(protocol, TW, {"x": 2, "a": 8}, seed, mode)
        with pytest.raises(RuleError, match="ZeroDivisionError"):
            finish(chain, 10_000, silence=CLEAN)
        times.append(chain.now + 1)
    assert abs(stats.tmean(times) - 45) < 4 * stats.sem(times)


@pytest.mark.parametrize("mode", [*MODES, Mode.ANY])
def test_states_without_end_are_numbered_as_they_come_and_forgotten(mode, monkeypatch):
    monkeypatch.setattr(chain_module, "_ROOMY", 16)
    protocol = Protocol(lambda a, b: (a + 1, b + 1))
    chain = Chain(protocol, TW, {protocol.encode(0): 4}, 1, mode)
    finish(chain, 300, silence=CLEAN, agreement=False)
    assert sum(protocol.decode(q) * count for q, count in chain.counts.items()) == 600
    assert len(chain.save()["states"]) < 40


def test_more_states_than_can_be_surveyed_are_played_by_steps():
    protocol = Protocol(lambda a, b: (b, a))
    start = {protocol.encode(k): 1 for k in range(3000)}
    chain = Chain(protocol, TW, start, 1)
    assert finish(chain, 1000, silence=CLEAN) is Stop.UNTIL
    assert (chain.counts, chain.changes) == (start, 1000) and len(protocol.known) <= 1001


@pytest.mark.parametrize("n", [10, 10**4, 10**8])
def test_a_restored_chain_goes_on_as_the_saved_one(n):
    chain = Chain(Protocol(MIXED), T1, {"a": n // 2, "b": n // 2}, 5)
    for _ in range(20):
        twin = Chain.restore(Protocol(MIXED), T1, json.loads(json.dumps(chain.save())))
        for each in (chain, twin):
            each.advance(10**18, marks_of(T1), agreement=True, work=3000)
        assert twin.save() == chain.save()
    assert chain.now >= 20


def test_a_condition_is_seen_at_the_change_that_breaks_it():
    chain = Chain(Protocol(LEADER), TW, {"l": 10**5}, 1, Mode.STEPS | Mode.JUMPS)
    chain.watch([parse_condition("f < 777", "always", None)])
    assert finish(chain, 10**9) is Stop.BROKEN
    assert chain.counts["f"] == 777 and not chain.has_batched
    chain.watch([])
    assert chain.advance(10**9, {}, each_change=True) is Stop.CHANGED and chain.changes == 778


@pytest.mark.parametrize("counts", [{"l": 1}, {"l": 10**12 + 1}, {"l": 5, "f": -1}])
def test_a_population_out_of_range_is_refused(counts):
    with pytest.raises(InputError, match="add up to"):
        Chain(Protocol(LEADER), TW, counts, 1)
