"""The lean handshake is the same execution on the compiled engine as on inline."""

import pytest
from support import inline, limit, random_scenario, scenario

import popemu
from popemu.network.models import MODELS

pytestmark = pytest.mark.slow


def same(described, **options):
    described = described.replace({"simulator.lean": True})
    expected, found = inline(described), popemu.run(described, engine="compiled", **options)
    apart = {"engine": None, "seconds": None, "out": None, "deliveries": None}
    assert found.as_dict() | apart == expected.as_dict() | apart
    assert found.samples == expected.samples
    return found


@pytest.mark.parametrize("simulator", ["ids", "counter", "locks", "arrays"])
def test_every_model_with_either_audit(simulator):
    changes = 0
    for seed, model in enumerate([*MODELS, *reversed(MODELS)]):
        described = random_scenario(seed, model, simulator, 1500, 12)
        # A run that is saved hands its commits to the auditor.
        changes += same(described).changes + same(described, out=f"run{seed}").changes
    assert changes > 1000


def test_both_stop_at_the_same_interaction():
    for seed in range(8):
        stop = {**limit(3000), "max_simulated": 7}
        same(random_scenario(seed, "I1", "ids", 0, stop=stop))


def test_states_that_are_not_strings_sort_alike():
    def rule(a, b):
        return (b, a) if a != b else (a, b)

    population = [(state, 1) for state in (300, "b", -1, (2, 1), "a", 7)]
    assert same(scenario("I1", "ids", population, protocol=rule, stop=limit(900))).changes > 5


@pytest.mark.parametrize("script", ["0>1", "1>0"])
@pytest.mark.parametrize("engine", ["inline", "compiled"])
def test_a_rule_that_raises_in_either_order_ends_the_run(engine, script):
    def rule(a, b):
        return (a, 1 // 0) if (a, b) == (1, 2) else (a, b)

    section = {"name": "ids", "lean": True}
    with pytest.raises(popemu.EmulationError, match="ZeroDivisionError"):
        popemu.run(scenario("I1", section, [(1, 1), (2, 1)], script, protocol=rule), engine=engine)
