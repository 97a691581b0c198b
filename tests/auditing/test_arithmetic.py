"""Conditions are worked out exactly, on every engine and in every search."""

import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from support import inline, limit, scenario

import popemu
from popemu.engines.compiled.conditions import assemble, holds
from popemu.engines.compiled.execution import CompiledExecution
from popemu.scenarios.expressions import parse_condition

JUDGES = {
    "inline": inline,
    "compiled": lambda described: popemu.run(described, engine="compiled"),
    "counts": lambda described: popemu.run(described, engine="counts"),
    "verify": popemu.verify,
}


def seven_of_25(condition):
    protocol = {"rules": ["B B -> B C"], "states": ["A", "Z"]}
    population, expect = {"A": 7, "B": 18}, {"always": [condition]}
    return scenario("TW", "direct", population, protocol=protocol, expect=expect)


@pytest.mark.parametrize("judge", JUDGES)
@pytest.mark.parametrize(
    ("condition", "verdict"),
    [
        ("A >= 0.28 * n", "ok"),
        ("A < 0.28 * n", "violated"),
        ("0.1 * B + 0.1 * C == 1.8", "ok"),
        ("B / (B + C) + C / (B + C) == 1", "ok"),
        ("B / (B + C) + C / (B + C) == 1 and C < 9", "violated"),
        (f"{2**53 + 1} * A == {2**53} * A", "violated"),
        (f"({2**57} + B + C) % 5 == 0", "ok"),
        ("A < 1e999", "ok"),
        ("C * (18 - C) / (A * 1e200) / (A * 1e200) <= 0", "violated"),
        ("A >= 1  # it isn't moved\nand C < 5  # but this is", "violated"),
        ("(A >= 1 and\r\nC <= 4.5)", "violated"),
        ("A >= 1  # and C < 5", "ok"),
        ("not (A / Z > 1)", "violated"),
        ("min(1, A / Z) == 1", "violated"),
        ("A / Z and A > 0", "violated"),
        ("Z == 0 or A / Z > 1", "ok"),
        ("not (A / Z > 1 and Z > 0)", "ok"),
    ],
)
def test_the_verdict_is_that_of_fractions(judge, condition, verdict):
    assert JUDGES[judge](seven_of_25(condition)).verdict == verdict


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "counts"])
def test_a_long_run_goes_on_where_a_kernel_cannot_tell(engine):
    described = scenario(
        "TW", "direct", {"a": 10**5, "b": 10**5}, protocol=["a b -> c c"], stop=limit(200)
    )
    doubtful = "a / (b + 1) * (b + 1) == a"
    result = popemu.run(described.replace(expect={"always": [doubtful]}), engine=engine)
    assert (result.verdict, result.encounters, result.changes > 30) == ("ok", 200, True)
    result = popemu.run(
        described.replace(expect={"always": [f"{doubtful} and c < 40"]}), engine=engine
    )
    assert (result.verdict, result.counts["c"]) == ("violated", 40)


def random_term(chance, depth):
    """As a condition writes it, and as Python does with fractions."""
    if not depth:
        leaf = chance.choice(["a", "b", "a", "b", "3", "0.28", "0.1", "-2", "1e15", str(2**60 + 1)])
        return leaf, leaf if leaf in "ab" else f"F('{leaf}')"
    parts = [random_term(chance, chance.randrange(depth)) for _ in range(chance.choice([2, 2, 3]))]
    sign = chance.choice(["+", "-", "*", "/", "//", "%", "min", "max"])
    ours, theirs = zip(*parts, strict=True)
    if sign in ("min", "max"):
        return f"{sign}({', '.join(ours)})", f"{sign}({', '.join(theirs)})"
    if sign == "//":
        return f"({' // '.join(ours)})", f"F({' // '.join(theirs)})"
    return f"({f' {sign} '.join(ours)})", f"({f' {sign} '.join(theirs)})"


def test_a_kernel_never_passes_what_is_false_and_seldom_doubts_what_is_true():
    chance, found = random.Random(1), Counter()
    for _ in range(3000):
        (text, python), sign = random_term(chance, 3), chance.choice(["<", "<=", "==", "!=", ">"])
        counts = {q: chance.choice([0, 1, 7, 25, 10**12 - 1]) for q in "ab"}
        try:
            exact = eval(python, {"F": Fraction, **{q: Fraction(k) for q, k in counts.items()}})
        except ZeroDivisionError:
            exact = None
        # Half of the bounds are the very value, where rounding would decide.
        bound = chance.choice([Fraction(exact or 0), Fraction(5)])
        if max(abs(bound.numerator), bound.denominator) > 10**300:
            continue
        right = f"({bound.numerator} / {bound.denominator})"
        condition = parse_condition(f"{text} {sign} {right}", "", None).given(counts)
        truth = exact is not None and eval(f"exact {sign} bound")
        assert condition.holds(counts.get) == truth, (condition.text, counts)
        with np.errstate(all="ignore"):
            found[truth, holds(assemble([condition], "ab"), list(counts.values()))] += 1
    assert found[False, True] == 0 and found[False, False] > 1000
    assert found[True, True] > 2 * found[True, False] > 0


def test_a_proof_reads_large_numbers_whole():
    described = seven_of_25(f"({2**57} * n) % 5 == 0")
    assert popemu.prove(described).verdict == "violated"
    popemu.prove(seven_of_25(f"({2**57} * n - 2 * n) % 5 == 0")).check()


def test_a_proof_and_a_run_agree_on_a_tie():
    narrowed = {"protocol.precondition": "A >= 0.28 * n and n == 25"}
    assert (
        popemu.prove(seven_of_25("A < 0.28 * n or A > 7").replace(narrowed)).verdict == "violated"
    )


def test_a_predicate_that_divides_by_zero_is_not_judged():
    keys = {"protocol.predicate": "A / Z >= 1", "protocol.outputs": {"false": ["A", "B", "C"]}}
    result = inline(seven_of_25("A > 0").replace(keys))
    assert any("divides by zero" in text and "not judged" in text for text in result.warnings)


@pytest.mark.parametrize("number", ["1e1000", "1e-1000", "1e" + "9" * 30, "9" * 5000])
def test_a_number_beyond_the_range_is_refused(number):
    with pytest.raises(popemu.InputError, match="too large or too small"):
        inline(seven_of_25(f"A < {number}"))


def test_a_hash_inside_a_name_begins_no_comment():
    text = r"""count("#1") + count('it\'s #2') > 0  # x"""
    assert parse_condition(text, "", None).states == ["#1", "it's #2"]


@pytest.mark.parametrize("scheduler", [{}, {"kind": "graph", "graph": "random", "degree": 20}])
def test_doubts_that_keep_coming_are_handed_over_in_ever_longer_stretches(monkeypatch, scheduler):
    blocks, audit_block = [], CompiledExecution.audit_block
    monkeypatch.setattr(
        CompiledExecution, "audit_block", lambda *given: blocks.append(audit_block(*given))
    )
    described = scenario(
        "TW",
        "direct",
        {"A": 300, "B": 300},
        protocol=["A B -> a b", "a b -> A B"],
        stop=limit(5000),
        expect={"always": ["A / (A + B) <= 0.5"]},
    ).replace(scheduler=scheduler or None)
    result, expected = popemu.run(described, engine="compiled"), inline(described)
    assert (result.verdict, result.digest) == ("ok", expected.digest)
    assert result.samples == expected.samples
    assert result.changes > 500 and 0 < len(blocks) < 20


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["1e9", "1e19"])
def test_a_counterexample_that_is_too_large_to_run_is_not_built(bound):
    found = popemu.prove(seven_of_25(f"A <= {bound}"))
    assert found.verdict == "inconclusive" and "too many to confirm" in found.unproved[0]


def test_a_product_that_is_too_large_for_the_solver_is_refused():
    with pytest.raises(popemu.InputError, match="too large for a proof"):
        popemu.prove(seven_of_25("A <= " + " * ".join(["1e999"] * 5)))
