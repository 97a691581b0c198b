"""Which conditions hold all along, if they hold at two moments."""

import pytest

import popemu
from popemu.auditing.monotony import is_monotone
from popemu.scenarios.plan import make_plan


def plan(condition, model="TW", **keys):
    return make_plan(
        popemu.Scenario(
            model=model,
            protocol=["a b -> c c", "c c -> a b", "d a -> e a"],
            population={"a": 10**11, "b": 10**11, "d": 5},
            expect={"always": [condition], "witness": False},
            **keys,
        )
    )


@pytest.mark.parametrize(
    "condition",
    [
        *("a == b", "d >= 1", "0 <= e < 3", "2 * a + c <= n", "-(d - e) * 3 < 7 and a - b == 0"),
        *("0.1 * a == 0.1 * b", "1e9 * a + d >= 1e9 * b", "n > 2 and d >= 1"),
    ],
)
def test_a_bound_on_a_sum_that_moves_one_way(condition):
    assert is_monotone(plan(condition))


@pytest.mark.parametrize(
    "condition",
    [
        *("c <= 5", "e != 2", "e < 1 or e > 3", "not e == 2", "e % 2 == 0", "d * e < 6"),
        *("d >= 1 and a > 0", "0.1 * a == 0.3 * b", "min(d, e) < 2"),
    ],
)
def test_anything_else_may_fail_in_between(condition):
    assert not is_monotone(plan(condition))


def test_a_torn_step_counts():
    assert is_monotone(plan("a == b", "T1"))
    assert is_monotone(plan("a == b", "T1", adversary={"sides": "both"}))
    assert not is_monotone(plan("a == b", "T1", adversary={}))
    assert not is_monotone(plan("a == b", "IO"))
