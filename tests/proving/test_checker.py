"""The checker accepts each kind of lemma where it is true, and nothing else."""

import json
import random
from contextlib import suppress
from itertools import combinations_with_replacement, product

import pytest

from popemu.proving import checker_search
from popemu.proving.checker import Rejected, Undecided, check_proof
from popemu.proving.checker_lemmas import Facts
from popemu.proving.checker_terms import Reading
from popemu.proving.problem import Claim, Problem, moves_from
from popemu.scenarios.expressions import Term, parse_condition

STATES = ["a", "b", "c"]
PAIRS = list(combinations_with_replacement(range(3), 2))
FLOW, TOUR = ["flow"], ["tour"]


def tree(text):
    return parse_condition(text, "", None).tree


def case(rules, inputs, claim, precondition=None, omissive=""):
    """Rules are written as "ab>cc", and a claim as "always ..." or "finally ..."."""
    clean, torn = (
        moves_from(tuple(map(STATES.index, rule.replace(">", ""))) for rule in text.split())
        for text in (rules, omissive)
    )
    when, text = claim.split(" ", 1)
    starts = list(map(STATES.index, inputs)), precondition and tree(precondition)
    return Problem(STATES, clean, torn, *starts), Claim(claim, tree(text), when == "finally")


# In each proof, the claim does not follow without the lemma that it is named for.
PROOFS = {
    "kept": (case("aa>bb", "a", "always b % 2 == 0"), [["kept", [0, 1, 0], 2]]),
    "closed": (case("aa>ab", "a", "always a >= 1"), [["closed", [0]]]),
    "unfed": (case("ab>bb", "a", "always b == 0"), [["unfed", [1]]]),
    "until": (case("bb>cc", "ab", "always c == 0", "b <= 1"), [["until", [2], [0, 1, 0]]]),
    "flow": (case("aa>bc", "a", "always b == c"), [FLOW]),
    "trap": (case("aa>ab", "a", "always a >= 1"), [FLOW, ["trap", "x", [0]]]),
    "siphon": (case("ab>bb", "a", "always b == 0"), [FLOW, ["siphon", "x", [1]]]),
    "ends": (case("ab>bb", "a", "always b == 0"), [FLOW, ["ends", "x"]]),
    "first": (case("ab>bb", "a", "always b == 0"), [FLOW, ["first", "x", [0, 1], [1, 1]]]),
    "rank": (case("aa>ab", "a", "finally a <= 1"), [["rank", [1, 0, 0]]]),
    "layer": (case("aa>ab", "a", "finally a <= 1"), [["layer", [1, 0, 0], [[0, 0]], []]]),
    "tour": (case("aa>ab", "a", "finally a <= 1"), [TOUR]),
    # The lightest configuration has no a, and without one no move brings one back.
    "lowest": (
        case("aa>bb ab>bb ab>aa", "a", "finally a == 0"),
        [
            TOUR,
            [
                "lowest",
                [1, 0, 0],
                [[[2, 0, 0], [[[0, 0], [1, 1]]]], [[1, 1, 0], [[[0, 1], [1, 1]]]]],
            ],
            ["siphon", "M1b", [0]],
            ["unfed", [2]],
        ],
    ),
    "checked": (case("aa>ab", "a", "finally b == 2", "a == 3"), [["checked", [3, 0, 0]]]),
}
JUNK = [-1, 10**5000, True, 1.0, None, {}, "0", "0) (assert false", "x) (assert false", [[[]]]]


@pytest.mark.parametrize("kind", PROOFS)
def test_each_kind_of_lemma_carries_a_proof(kind):
    (problem, claim), lemmas = PROOFS[kind]
    check_proof(problem, claim, json.loads(json.dumps(lemmas)), 60)
    with pytest.raises(Rejected):
        check_proof(problem, claim, [lemma for lemma in lemmas if lemma[0] != kind], 60)


def edits(value):
    """Each way to put junk in the place of one part."""
    yield from JUNK
    if isinstance(value, list):
        yield [*value, None]
        for k, part in enumerate(value):
            yield from ([*value[:k], edit, *value[k + 1 :]] for edit in edits(part))


@pytest.mark.parametrize("kind", PROOFS)
def test_junk_anywhere_in_a_proof_is_rejected(kind):
    (problem, claim), lemmas = PROOFS[kind]
    for edited in edits(lemmas):
        # A weight may be negative, and the lemma none the worse for it.
        if not any(isinstance(x, list) and len(x) == 3 and -1 in x for x in parts_of(edited)):
            with pytest.raises(Rejected):
                check_proof(problem, claim, edited, 60)


def parts_of(value):
    yield value
    for part in value if isinstance(value, list) else ():
        yield from parts_of(part)


@pytest.mark.parametrize(
    ("rules", "lemmas", "reason"),
    [
        ("aa>ab", [["kept", [0, 1, 0], 2]], "changes the weight"),
        ("aa>bb", [["kept", [0, 1, 0], 0]], "changes the weight"),
        ("aa>bb", [["kept", [0, 1], 2]], "2 items where 3"),
        ("aa>bb", [["closed", [0]]], "gives nothing back"),
        ("aa>bb", [["closed", [3]]], "does not exist"),
        ("aa>bb", [["unfed", [1]]], "takes nothing"),
        ("aa>bb", [["until", [0], [0, 0, 0]]], "gives nothing back"),
        ("aa>bb", [["until", [2], [1, 0, 0]]], "changes the weight"),
        ("aa>bb", [["trap", "x", [0]]], "no earlier lemma"),
        ("aa>bb", [FLOW, FLOW], "twice"),
        ("aa>bb", [FLOW, ["first", "x", [0, 0], [0, 1]]], "no such move"),
        ("aa>bb", [["layer", [0, 1, 0], [[0, 0]], []]], "no move that lowers"),
        ("aa>bb bb>aa", [["layer", [1, 0, 0], [[0, 0]], []]], "from outside"),
        ("aa>bb bc>ac", [["layer", [1, 0, 0], [[0, 0]], []]], "from outside"),
        ("aa>bb", [["lowest", [1, 0, 0], []]], "no earlier lemma"),
        ("aa>bb", [TOUR, ["lowest", [1, 0, 0], [[[1, 0, 0], [[[0, 0], [1, 1]]]]]]], "cannot make"),
        ("aa>bb", [TOUR, ["lowest", [1, 0, 0], [[[2, 0, 0], [[[0, 0], [2, 2]]]]]]], "cannot make"),
        ("aa>bb", [TOUR, ["lowest", [0, 0, 1], [[[2, 0, 0], [[[0, 0], [1, 1]]]]]]], "no weight"),
        ("aa>bb", [["checked", [3, 0, 0]]], "fails from its start"),
        ("aa>bb", [["checked", [10**30, 0, 0]]], "configurations follow"),
        ("aa>bb", [["rank", [1, 0, 0]]], "do not rule out"),
        ("aa>bb", [["admit", 0, FLOW]], "no known kind"),
        ("aa>bb", [[]], "no known kind"),
    ],
)
def test_a_false_lemma_is_rejected_with_its_reason(rules, lemmas, reason, monkeypatch):
    monkeypatch.setattr(checker_search, "MAX_CONFIGURATIONS", 100)
    with pytest.raises(Rejected, match=reason):
        check_proof(*case(rules, "a", "finally a == 0"), lemmas, 60)


@pytest.mark.parametrize("kind", ["rank", "layer", "tour", "lowest"])
def test_what_is_true_in_the_end_does_not_prove_always(kind):
    (problem, claim), lemmas = PROOFS[kind]
    with pytest.raises(Rejected, match="only of a final claim"):
        check_proof(problem, claim._replace(is_final=False), lemmas, 60)


def test_omissions_reach_more_but_owe_no_progress():
    for claim, lemmas in (
        ("always b == 0", [["unfed", [1]]]),
        ("always b == 0", [FLOW]),
        ("finally b == 0", [["checked", [2, 0, 0]]]),
        ("finally a <= 1", [["rank", [1, 0, 0]], TOUR]),
        ("finally a <= 1", [["checked", [2, 0, 0]]]),
    ):
        with pytest.raises(Rejected):
            check_proof(*case("", "a", claim, "a == 2", omissive="aa>ab"), lemmas, 60)


def test_no_time_is_neither_yes_nor_no():
    (problem, claim), lemmas = PROOFS["flow"]
    with pytest.raises(Undecided):
        check_proof(problem, claim, lemmas, 0)


@pytest.mark.parametrize("text", ["a * b >= 0", "a % b >= 0", "a // 0 >= 0"])
def test_a_condition_outside_linear_arithmetic_is_rejected(text):
    with pytest.raises(Rejected, match="a condition"):
        check_proof(*case("", "a", f"always {text}"), [], 60)


@pytest.mark.parametrize(
    "text",
    [
        "(a - 5) // 2", "(a - 5) // -2", "(a - b) % 4", "(a - b) % -4", "(a + 0.25) % 1.5",
        "a / 4 - b * 0.5", "min(a, b / 2, 3)", "max(a / 4, b - 2)", "abs(a - 1.5 * b)",
        "(a < b) + 2 * (a != 3) - (a and b > 1) + (not a)", "nobody * a + b", "a // 0.5 // 3",
    ],
)  # fmt: skip
def test_a_number_means_what_it_does_in_python(text):
    for a, b in ((0, 3), (3, 7), (6, 1)):
        value = eval(text, {"a": a, "b": b, "nobody": 0})
        problem, claim = case("", "ab", f"always {text} == {value}", f"a == {a} and b == {b}")
        check_proof(problem, claim, [FLOW], 60)
        assert Reading(STATES, (a, b, 0), (a, b, 0)).formula(claim.tree) == "true"
        with pytest.raises(Rejected):
            check_proof(problem, claim._replace(tree=tree(f"{text} != {value}")), [FLOW], 60)


def closure(agents, moves):
    """By brute force, on sorted lists of agents."""
    found = [agents]
    for now in found:
        for (i, p), (j, q) in product(enumerate(now), repeat=2):
            rest = [state for k, state in enumerate(now) if k not in (i, j)]
            steps = (
                tuple(sorted([*rest, *m.after])) for m in moves if m.before == (p, q) and i < j
            )
            found += set(steps) - set(found)
    return found


def random_lemma(chance, problem):
    w, (move, *run) = chance.choices(range(-1, 3), k=3), chance.choices(problem.moves, k=3)
    states, path = chance.sample(range(3), chance.randint(1, 2)), chance.choice("xy")
    layer, needed = (chance.sample(PAIRS, chance.randint(least, 2)) for least in (1, 0))
    group = [move.before.count(q) + chance.randint(0, 1) for q in range(3)]
    return chance.choice(
        [
            ["kept", w, chance.randrange(4)], ["closed", states], ["unfed", states],
            ["until", states, w], ["trap", path, states], ["siphon", path, states],
            ["ends", path], ["first", path, *move], ["rank", w], ["layer", w, layer, needed],
            ["lowest", w, [[group, [move, *run[: chance.randrange(3)]]]]], ["checked", group],
        ]
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(60))
def test_no_lemmas_rule_out_what_really_happens(seed):
    chance = random.Random(seed)
    steps = [tuple(chance.choices(range(3), k=4)) for _ in range(chance.randint(2, 6))]
    clean = moves_from([(0, 1, 2, 2), *steps[1:]])
    problem = Problem(STATES, clean, sorted({*moves_from(steps)} - {*clean}), [0, 1, 2])
    start = tuple(sorted(chance.choices(range(3), k=chance.randint(2, 4))))
    ends, is_final = closure(start, problem.moves), seed % 4 > 0
    if is_final:
        ends = [c for c in ends if all(c in closure(d, clean) for d in closure(c, clean))]
    differences = (
        Term("!=", (Term(kind, (STATES[q],)), Term("number", (agents.count(q),))))
        for kind, agents in (("start", start), ("count", chance.choice(ends)))
        for q in range(3)
    )
    claim = Claim("this run never happens", Term("or", tuple(differences)), is_final)
    facts, lemmas = Facts(problem, claim, float("inf")), []
    for lemma in [FLOW, TOUR, *(random_lemma(chance, problem) for _ in range(80))]:
        with suppress(Rejected):
            facts.admit(len(lemmas), lemma)
            lemmas.append(lemma)
    with pytest.raises(Rejected, match="do not rule out"):
        check_proof(problem, claim, lemmas, 60)
