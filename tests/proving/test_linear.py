"""A condition means the same to the solver, to the exact search and to a run."""

import random
import time

import pytest

from popemu.proving.linear import NotLinear, evaluator, formula
from popemu.proving.solver import Solver
from popemu.scenarios.expressions import parse_condition

NUMBER = {"a": 0, "b": 1}


def random_sum(chance, depth):
    if not depth:
        return chance.choice(["a", "b", "3", "0.5", "-2"])
    left, right = (random_sum(chance, chance.randrange(depth)) for _ in "lr")
    k = chance.choice(["2", "-4", "0.5", "3", "0.28", str(2**57 + 1)])
    shapes = [f"({left} {sign} {k})" for sign in ("*", "/", "//", "%")]
    shapes += [f"({left} + {right})", f"({left} - {right})", f"abs({left})", f"({left} < {right})"]
    return chance.choice([*shapes, f"min({left}, {right})", f"max({left}, {right}, 1)"])


@pytest.mark.slow
def test_three_readings_of_random_conditions_agree():
    chance, truths = random.Random(1), []
    for _ in range(400):
        sign = chance.choice(["<", "<=", "==", "!=", ">=", ">"])
        text = f"{random_sum(chance, 4)} {sign} {random_sum(chance, 2)}"
        condition = parse_condition(chance.choice([text, f"not ({text}) or a"]), "", None)
        counts = chance.randrange(9), chance.randrange(9)
        solver = Solver(time.monotonic() + 60)
        solver.declare("Int", ["C_0", "C_1"])
        solver.add(f"(= C_{q} {count})" for q, count in enumerate(counts))
        truths.append(condition.holds(dict(zip("ab", counts, strict=True)).get))
        assert bool(solver.solve(formula(condition.tree, NUMBER, "C"))) == truths[-1], text
        assert bool(evaluator(condition.tree, NUMBER)(counts, counts)) == truths[-1], text
    assert 100 < sum(truths) < 300


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a * b > 1", "multiplies"), ("1 / a > 1", "by a count"), ("a % (1 - 1) > 1", "by zero")],
)
def test_what_is_not_linear_is_named(text, cause):
    with pytest.raises(NotLinear, match=cause):
        formula(parse_condition(text, "", None).tree, NUMBER, "C")


def test_an_empty_solution_is_still_a_solution():
    assert Solver(time.monotonic() + 60).solve("true")
    assert Solver(time.monotonic() + 60).solve("false") is None
