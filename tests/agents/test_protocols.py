"""Protocols that people bring: Python, ppsim's conventions, and Peregrine's JSON."""

import enum
import json
import os
import random
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy
import ppsim
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import inline, kinds, limit, scenario

import popemu
from popemu import Protocol
from popemu.agents.values import Codec


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


class Point(NamedTuple):
    x: int
    colour: Colour


@dataclass(unsafe_hash=True)
class Walker:
    steps: int = 0


ATOMS = st.none() | st.booleans() | st.integers() | st.text() | st.floats(allow_nan=False)
RECORDS = st.builds(Point, st.integers(), st.sampled_from(Colour)) | st.builds(
    Walker, st.integers()
)
VALUES = st.recursive(ATOMS | RECORDS, lambda inner: st.lists(inner, max_size=3).map(tuple))


@given(VALUES, VALUES)
def test_values_keep_their_types(first, second):
    codec = Codec()
    assert repr(codec.decode(codec.encode(first))) == repr(first)
    assert (codec.encode(first) == codec.encode(second)) == (repr(first) == repr(second))


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["processes", "inline", "compiled"])
def test_states_survive_each_engine_with_their_types(engine):
    states = [
        1,
        True,
        1.0,
        "1",
        None,
        (1, (2,)),
        2**80,
        Point(1, Colour.RED),
        Colour.BLUE,
        Walker(2),
    ]
    described = scenario(
        "IT",
        "token",
        [(q, 1) for q in states],
        protocol=lambda a, b: (b, a),
        stop={"when": "limit", "max_simulated": 12},
    )
    result = popemu.run(described, engine=engine)
    assert (result.verdict, len(result.counts), result.changes > 5) == ("ok", 10, True)
    assert sorted(map(repr, result.values)) == sorted(map(repr, states))
    assert result.digest == inline(described).digest


@pytest.mark.slow
def test_states_are_discovered_as_the_run_goes():
    def rule(a, b, by):
        return a + by, b

    protocol = Protocol(rule, parameters={"by": 3})
    result = popemu.run(scenario("I1", "counter", {0: 3}, protocol=protocol, stop=limit(900)))
    assert sum(result.values) == 3 * result.changes > 30


def test_editing_the_arguments_cannot_rewrite_the_past():
    kept = []

    def rule(a, b):
        for earlier in kept:
            earlier.steps = -1
        kept.append(a)
        a.steps += 1

    start = Walker()
    result = inline(scenario("TW", "direct", [(start, 3)], protocol=rule, stop=limit(50)))
    assert (start.steps, sum(walker.steps for walker in result.values)) == (0, 50)


@pytest.mark.parametrize("engine", ["processes", "inline"])
def test_a_rule_that_raises_is_reported_with_its_states_and_line(cli, engine):
    Path("mine.py").write_text("def rule(a, b):\n    return a + 1, b // (2 - a)\n")
    Path("s.toml").write_text(
        'model = "TW"\nprotocol.python = "mine.py:rule"\npopulation = { 0 = 2 }\n'
    )
    status, _, complaint = cli("run", "s.toml", "--engine", engine)
    assert (status, "Traceback" in complaint) == (4, False)
    assert "given (2, " in complaint
    assert "mine.py, line 2: return a + 1, b // (2 - a)" in complaint


@pytest.mark.parametrize(
    "rule",
    [
        lambda a, b: (os.urandom(8), b),
        lambda a, b: (a + (random.random() < 1e-12), b),
        lambda a, b: (a + (numpy.random.random() < 1e-12), b),
    ],
)
def test_a_rule_that_rolls_its_own_dice_is_refused(rule):
    with pytest.raises(popemu.EmulationError, match="left to chance"):
        inline(scenario("TW", "direct", {0: 2}, protocol=rule))


@pytest.mark.parametrize("spelling", ["Walker(1)", "Walker(steps = 1)", "Walker(steps=1)"])
def test_a_condition_may_spell_a_state_in_any_way(spelling):
    keys = {
        "protocol": lambda a, b: (Walker(1), b),
        "expect": {"always": [f'count("{spelling}") == 0']},
    }
    assert inline(scenario("TW", "direct", {Walker(): 2}, **keys), out="run").verdict == "violated"
    assert kinds(popemu.audit("run")) == ["expectation"]


def outcomes(protocol, a, b):
    return [outcome[:2] for outcome in protocol.outcomes(a, b)]


def test_ppsims_transition_orders():
    rule = {("a", "b"): ("c", "d")}
    assert outcomes(Protocol.from_ppsim(rule), "b", "a") == [("d", "c")]
    assert outcomes(Protocol.from_ppsim(rule, "asymmetric"), "b", "a") == [("b", "a")]
    rule["b", "a"] = ("e", "e")
    assert outcomes(Protocol.from_ppsim(rule), "b", "a") == [("e", "e")]
    with pytest.raises(popemu.InputError, match="different outcomes"):
        Protocol.from_ppsim(rule, "symmetric_enforced")
    assert outcomes(Protocol.from_ppsim({("a", "a"): {("b", "b"): 0.25}}), "a", "a") == [
        ("b", "b"),
        ("a", "a"),
    ]


MAJORITY = {("a", "b"): ("u", "u"), ("a", "u"): ("a", "a"), ("b", "u"): ("b", "b")}
ELECTION = {("l", "l"): ("l", "f")}
COINED = {("a", "b"): {("a", "a"): 0.5, ("b", "b"): 0.25}}


def by_ppsim(rule, start, encounters, seed):
    simulation, time = ppsim.Simulation(start, rule, seed=seed), encounters / sum(start.values())
    simulation.run(time, time, time, timer=False)
    return simulation.config_dict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "start", "state"),
    [
        (MAJORITY, {"a": 12, "b": 8}, "a"),
        (ELECTION, {"l": 20}, "l"),
        (COINED, {"a": 5, "b": 15}, "a"),
    ],
)
def test_the_distribution_midway_agrees_with_ppsims(rule, start, state):
    described = scenario("TW", "direct", start, protocol=Protocol.from_ppsim(rule), stop=limit(40))
    ours = [inline(described, seed=seed).counts.get(state, 0) for seed in range(400)]
    theirs = [by_ppsim(rule, start, 40, seed).get(state, 0) for seed in range(400)]
    assert stats.ks_2samp(ours, theirs).pvalue > 0.001
    # It has the power to tell a run half as long, which is what no mirror image would give.
    slower = described.replace({"stop.max_encounters": 20})
    halved = [inline(slower, seed=seed).counts.get(state, 0) for seed in range(400)]
    assert stats.ks_2samp(halved, theirs).pvalue < 0.001


@pytest.mark.parametrize(
    ("rule", "start"),
    [
        (MAJORITY, {"a": 3, "u": 4}),
        (ELECTION, {"l": 7}),
        ({("a", "b"): {("a", "a"): 0.3}}, {"a": 1, "b": 6}),
    ],
)
def test_the_only_outcome_is_reached_through_a_simulator_under_omissions(rule, start):
    result = inline(
        scenario("I1", "counter", start, protocol=Protocol.from_ppsim(rule), adversary={})
    )
    assert (result.verdict, result.omissions > 0) == ("ok", True)
    assert result.counts == by_ppsim(rule, start, 5000, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "simulator"), [("TW", "direct"), ("IT", "token"), ("I1", "counter")]
)
def test_both_halves_share_one_fair_draw(model, simulator):
    def rule(a, b):
        return {
            ((a[0] + 1, a[1]), (b[0] + 1, b[1])): 0.3,
            ((a[0], a[1] + 1), (b[0], b[1] + 1)): 0.7,
        }

    stop = {"when": "limit", "max_simulated": 1500}
    result = inline(scenario(model, simulator, {(0, 0): 3}, protocol=rule, stop=stop, adversary={}))
    assert result.verdict == "ok"
    assert sum(heads for heads, _ in result.values) / 3000 == pytest.approx(0.3, abs=0.04)


PEREGRINE = {
    "states": ["Y, strong", "N", "y", "n"],
    "initialStates": ["Y, strong", "N"],
    "trueStates": ["Y, strong", "y"],
    "transitions": [
        {"name": "cancel", "pre": ["Y, strong", "N"], "post": ["y", "n"]},
        {"pre": ["Y, strong", "n"], "post": ["Y, strong", "y"]},
        {"pre": ["N", "y"], "post": ["N", "n"]},
        {"pre": ["y", "n"], "post": ["y", "y"]},
    ],
}


@pytest.mark.parametrize(
    ("document", "yes", "consensus"),
    [(PEREGRINE, 3, "true"), ({"protocol": PEREGRINE}, 1, "false")],
)
def test_peregrine(document, yes, consensus):
    Path("p.json").write_text(json.dumps(document))
    described = scenario("I1", "ids", {"Y, strong": yes, "N": 2}, protocol={"file": "p.json"})
    assert f"Consensus     {consensus}" in str(inline(described))


def test_peregrines_several_outcomes_are_equally_likely():
    transitions = [
        {"pre": pre, "post": [q, q]} for pre, q in ((["a", "b"], "x"), (["b", "a"], "y"))
    ]
    Path("p.json").write_text(json.dumps({"states": list("abxy"), "transitions": transitions}))
    described = scenario("TW", "direct", {"a": 1, "b": 1}, protocol={"file": "p.json"})
    ends = Counter(inline(described, seed=seed).states[0] for seed in range(200))
    assert 75 < ends["x"] == 200 - ends["y"] < 125


def test_a_parameterized_protocol_is_refused_with_its_cause():
    formulas = {"states": {"formula": "(< q c)"}, "transitions": {"formula": "(= q1 q2)"}}
    Path("p.ppp").write_text(json.dumps(formulas))
    with pytest.raises(popemu.InputError, match="SMT formulas"):
        inline(scenario(protocol={"file": "p.ppp"}))
