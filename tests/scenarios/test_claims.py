"""Claims about every population, and what they come to for one."""

import random
from collections import Counter

import pytest

from popemu import InputError, Scenario
from popemu.scenarios.claims import predicate_claim
from popemu.scenarios.library import LIBRARY
from popemu.scenarios.plan import make_plan

MAJORITY = {
    "rules": ["A B -> a b", "A b -> A a", "B a -> B b", "b a -> b b"],
    "symmetric": True,
    "outputs": {"true": ["B", "b"], "false": ["A", "a"]},
    "predicate": "B >= A",
}


def plan(protocol, population, **keys):
    return make_plan(Scenario(model="TW", protocol=protocol, population=population, **keys))


def test_claims_are_symbolic_and_inputs_include_empty_states():
    made = plan(MAJORITY, {"A": 3, "B": 0}, expect={"always": ['A <= start("A") + n']})
    claims = made.claims
    assert claims.inputs == ["A", "B"]
    assert (claims.predicate.starts, claims.predicate.states) == (["B", "A"], [])
    assert claims.always[0].given({"A": 1, "B": 1}).holds({"A": 3}.get)
    assert not claims.always[0].given({"A": 1, "B": 1}).holds({"A": 4}.get)
    assert made.expectations.always[0].holds({"A": 6}.get)
    tie = predicate_claim(claims.predicate, made.protocol, "ABab").given({"A": 1, "B": 1})
    assert tie.holds(Counter(b=2).__getitem__)
    assert not tie.holds(Counter(a=1, b=1).__getitem__)


@pytest.mark.parametrize("name", LIBRARY)
def test_a_bundled_claim_says_the_same_in_general_and_in_particular(name):
    chance, inputs = random.Random(1), LIBRARY[name]().inputs
    for _ in range(8):
        start = {q: chance.choice([0, 0, 1, 2]) for q in inputs}
        start[inputs[0]] += 2
        made = plan(name, start)
        for _ in range(30):
            states = chance.sample(list(made.protocol.states), 2)
            now = Counter(chance.choices(states, k=sum(start.values()))).__getitem__
            for when in ("always", "once_settled"):
                general = all(c.given(start).holds(now) for c in getattr(made.claims, when))
                assert general == all(c.holds(now) for c in getattr(made.expectations, when))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"outputs": {}}, "has no outputs"),
        ({"outputs": {"left": ["A"], "right": ["B"]}}, "has the outputs left, right"),
        ({"predicate": "C > 1"}, "protocol.predicate.*not a state"),
        ({"precondition": 'start("C") > 1'}, "protocol.precondition.*not a state"),
        ({"inputs": ["C"]}, "protocol.inputs.*not a state"),
        ({"inputs": []}, "protocol.inputs"),
    ],
)
def test_bad_claims_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        plan({**MAJORITY, **change}, {"A": 1, "B": 1})
