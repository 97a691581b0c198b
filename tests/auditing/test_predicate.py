"""`protocol.predicate` and `start(...)` in runs, saved runs and searches."""

import pytest

import popemu
from popemu import Protocol, Scenario

TIES = ["A B -> a b", "A b -> A a", "B a -> B b"]
MAJORITY = [*TIES, "b a -> b b"]
OUTPUTS = {"true": ["B", "b"], "false": ["A", "a"]}


def majority(rules, population, **more):
    protocol = {"rules": rules, "symmetric": True, "outputs": OUTPUTS, "predicate": "B >= A"}
    return Scenario(model="TW", seed=1, protocol=protocol, population=population).replace(more)


def restless(predicate, **more):
    """Its agents never fall silent, and always say yes."""
    rules = ["x x -> y y", "y y -> x x", "x y -> y x"]
    protocol = {"rules": rules, "outputs": {"Yes": ["x", "y"]}, "predicate": predicate}
    return Scenario(model="TW", seed=1, protocol=protocol, population={"x": 4}, **more)


@pytest.mark.parametrize("engine", ["inline", "counts"])
def test_a_run_is_held_to_the_predicate(engine):
    right = popemu.run(majority(MAJORITY, {"A": 3, "B": 3}), engine=engine)
    assert right.verdict == "ok"
    assert "the predicate" in str(right)
    wrong = popemu.run(majority(TIES, {"A": 3, "B": 3}), engine=engine)
    assert "is true of the start, but there are a = " in wrong.violations[0].message


@pytest.mark.parametrize("goal", ["consensus", "limit", "silent"])
def test_a_lasting_consensus_is_judged_whatever_the_goal(goal):
    stop = {"when": goal, "max_encounters": 50}
    assert popemu.run(restless("x > 4", stop=stop)).verdict == "violated"
    assert not popemu.run(restless("x == n", stop=stop)).violations


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"protocol.precondition": "A != B"}, "does not meet the precondition"),
        ({"protocol.inputs": ["A"]}, "starts in B, outside"),
        ({"stop": {"when": "limit", "max_encounters": 1}}, "ended before silence"),
    ],
)
def test_a_predicate_that_is_not_judged_is_warned_of(change, warning):
    result = popemu.run(majority(TIES, {"A": 3, "B": 3}, **change))
    assert result.verdict == "ok"
    assert any(warning in text and "not judged" in text for text in result.warnings)


@pytest.mark.parametrize("search", [popemu.verify, popemu.hunt])
def test_a_search_finds_a_wrong_answer_that_a_run_confirms(search):
    for scenario in (majority(TIES, {"A": 2, "B": 2}), restless("x > 4")):
        finding = search(scenario)
        assert finding.verdict == "violated"
        assert "the predicate" in popemu.run(finding.scenario).violations[0].message


def test_verify_accepts_a_right_answer():
    assert popemu.verify(majority(MAJORITY, {"A": 2, "B": 2})).verdict == "ok"


@pytest.mark.parametrize(("least", "verdict"), [(3, "ok"), (4, "violated")])
def test_a_function_is_judged_and_its_saved_run_agrees(tmp_path, least, verdict):
    rule = Protocol(lambda a, b: (min(a + b, 3), 3 * (a + b >= 3)), output=lambda q: q == 3)
    predicate = f'count("1") + 2 * count("2") >= {least}'
    protocol = {"python": rule, "inputs": [0, 1, 2], "predicate": predicate}
    scenario = Scenario(model="TW", seed=1, protocol=protocol, population={1: 3, 0: 1})
    result = popemu.run(scenario, out=tmp_path / "run")
    assert (result.verdict, result.warnings) == (verdict, [])
    assert popemu.audit(tmp_path / "run").verdict == verdict


def test_start_is_an_initial_count():
    def verdict(condition):
        scenario = majority(MAJORITY, {"A": 4, "B": 2}, **{"expect.always": [condition]})
        return popemu.run(scenario).verdict

    assert verdict('A - B == start("A") - start("B")') == "ok"
    assert verdict('A == start("A")') == "violated"


@pytest.mark.parametrize(("rest", "verdict"), [(1, "ok"), (0, "violated")])
def test_a_predicate_is_exact_beyond_floats(rest, verdict):
    protocol = {
        "rules": ["y y -> x x"],
        "outputs": {"true": ["x"]},
        "predicate": f"(1000000001 * x + 1) % 2 == {rest}",
    }
    scenario = Scenario(model="TW", seed=1, protocol=protocol, population={"x": 10**12})
    assert popemu.run(scenario, engine="counts").verdict == verdict
