"""States that are equal but spelled differently, and what else a rule from ppsim brings."""

import random
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import ppsim
import pytest
from support import inline, limit, scenario

import popemu
from popemu import Protocol
from popemu.agents import equality
from popemu.network.processes.agent_config import pack_code, unpack_code


class Bit(NamedTuple):
    x: int


class Rank(IntEnum):
    LOW = 0
    HIGH = 1


@dataclass(unsafe_hash=True)
class Voter:
    leader: bool = True
    seen: int = field(default=0, compare=False)


class Boxed:
    def __init__(self, size):
        self._size = size

    def __eq__(self, other):
        return self._size == other._size

    def __hash__(self):
        return hash(self._size)


def elect(a, b):
    a.seen += 1
    b.leader = b.leader and not a.leader


def climb(a, b):
    """Which spelling of a level comes first depends on who meets whom."""
    return (min(a + 1, 5) if a == b else float(min(max(a, b) + 1, 5))), b


DOUBLING = {(4, 4): (8.0, 0), (8, 8): (16, 0)}


def described(protocol, start, **keys):
    return scenario("TW", "direct", start, protocol=protocol, **keys)


@pytest.mark.parametrize(
    ("rule", "start"),
    [
        (DOUBLING, {4: 4}),
        ({(Bit(1), Bit(0)): ((1,), (1,))}, {Bit(1): 1, (0,): 5}),
        ({(Rank.HIGH, Rank.LOW): (1, True)}, {1.0: 1, Rank.LOW: 5}),
        (elect, {Voter(): 6}),
        (climb, {0: 6}),
        (lambda a, b: (Boxed(max(a._size, b._size)),) * 2, {Boxed(0): 5, Boxed(1): 1}),
        (lambda a, b: (max(a, b),) * 2, {Fraction(1, 2): 5, Fraction(3, 4): 1}),
    ],
)
def test_the_end_is_ppsims(rule, start):
    theirs = ppsim.Simulation(start, rule, seed=1)
    theirs.run(500, timer=False)
    result = inline(described(Protocol.from_ppsim(rule), start))
    assert (result.verdict, result.ended, result.warnings) == ("ok", "silent", [])
    assert len(result.counts) == len(theirs.config_dict)
    assert {value: result.values.count(value) for value in result.values} == theirs.config_dict


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["processes", "compiled"])
def test_one_seed_has_one_digest(engine):
    run = described(Protocol.from_ppsim(climb), {0: 4})
    digest = popemu.run(run, engine=engine, out="run").digest
    assert digest == inline(run).digest == popemu.audit("run").digest


def test_the_order_of_discovery_does_not_choose_the_spelling():
    spellings = set()
    for seed in range(10):
        protocol = Protocol.from_ppsim(climb)
        protocol.start_from([0])
        protocol = unpack_code(*pack_code(protocol)) if seed % 2 else protocol
        values = random.Random(seed).sample([*range(6), *map(float, range(6))], 12)
        spellings.add(frozenset(map(protocol.encode, values)))
    assert [len(states) for states in spellings] == [6]


def test_the_populations_order_does_not_choose_the_spelling():
    protocol = Protocol.from_ppsim(lambda a, b: (9 if a == 1 else 9.0, b))
    ends = [inline(described(protocol, start)).counts for start in ({1: 2, 2: 2}, {2: 2, 1: 2})]
    assert ends == [{"9": 4}, {"9": 4}]


def test_a_state_with_one_spelling_keeps_it():
    def rule(a, b):
        return min(a + 1, 3.0), b

    ours = inline(described(Protocol.from_ppsim(rule, "asymmetric"), {0.0: 3}))
    assert (ours.counts, ours.digest) == ({"3.0": 3}, inline(described(rule, {0.0: 3})).digest)


def test_two_spellings_beyond_the_survey_are_refused(monkeypatch):
    monkeypatch.setattr(equality, "MAX_STATES", 10)
    protocol = Protocol.from_ppsim(lambda a, b: (a + 1, b))
    protocol.start_from([0])
    assert protocol.decode(protocol.encode(50)) == 50
    with pytest.raises(TypeError, match=r"50\.0 equals 50"):
        protocol.encode(50.0)


def test_conditions_and_outputs_find_any_equal_spelling():
    section = {"python": "mine.py:rule", "transition_order": "symmetric"}
    Path("mine.py").write_text("def rule(a, b):\n    return min(a + 1, 2), b\n")
    run = described(
        {**section, "outputs": {"top": ["2.0"]}},
        {"0": 2, "False": 1},
        expect={"finally": ['count("Fraction(2)") == 3']},
    )
    result = inline(run, out="run")
    assert (result.verdict, result.consensus, result.counts) == ("ok", "top", {"2": 3})
    assert popemu.audit("run").verdict == "ok"


@pytest.mark.parametrize(
    ("rule", "start", "pair"),
    [
        (DOUBLING, {4: 4}, "8 and 8.0"),
        (lambda a, b: (float(a), b), {1: 3}, "1 and 1.0"),
        (lambda a, b: (tuple(a), b), {Bit(1): 3}, "(1,) and Bit(x=1)"),
    ],
)
def test_a_plain_protocol_warns_of_lookalikes(rule, start, pair):
    run = described(Protocol(rule), start)
    (warning,) = inline(run, out="run").warnings
    assert f"{pair} are equal but for their type" in warning
    assert warning in popemu.audit("run").warnings
    assert warning in popemu.verify(run).warnings


def test_ppsims_keywords_of_a_run_are_shown_their_place():
    with pytest.raises(popemu.InputError, match=r"Scenario\(seed="):
        Protocol.from_ppsim(DOUBLING, seed=1)
    with pytest.raises(popemu.InputError, match="engine"):
        Protocol.from_ppsim(climb, simulator_method="Sequential")
    with pytest.raises(popemu.InputError, match="scales the rates of reactions"):
        Protocol.from_ppsim(DOUBLING, volume=2)
    protocol = Protocol.from_ppsim(lambda a, b, seed: (seed, seed), seed=7)
    assert inline(described(protocol, {0: 2})).counts == {"7": 2}


def test_a_count_may_miss_a_whole_number_only_by_rounding():
    run = scenario(population={"p": 0.55 * 100, "c": (1 - 0.55) * 100})
    assert run.population == [("p", 55), ("c", 45)]
    with pytest.raises(popemu.InputError, match="whole number"):
        scenario(population={"p": 2.5, "c": 2})


def test_a_table_leaves_out_just_the_pairs_that_roll_dice():
    protocol = Protocol(lambda a, b: (a + (a == b == 1 and random.random() < 0), b))
    zero, one = protocol.encode(0), protocol.encode(1)
    assert protocol.closure([zero, one], 10) == [zero, one]
    assert protocol.known.keys() == {(zero, zero), (zero, one), (one, zero)}


def test_editing_a_nested_part_cannot_rewrite_the_past():
    def rule(a, b):
        a[0].seen += 1

    result = inline(described(rule, [((Voter(), 0), 3)], stop=limit(30)))
    assert sum(voter.seen for voter, _ in result.values) == 30


def test_an_output_is_spelled_alike_on_every_python():
    class Later(tuple):
        def __repr__(self):
            return "('\U0001fae8',)"  # As a Python with Unicode 15 writes it.

    assert Protocol({}, output={"a": Later()}).output("a") == r"('\U0001fae8',)"
