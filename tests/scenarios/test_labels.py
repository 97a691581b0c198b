"""A string is a label, an integer is an index, and results speak in labels."""

import csv
import io
import json
import random
from pathlib import Path

import pytest
from support import inline, limit, scenario

import popemu
from popemu.scenarios.plan import make_plan


@pytest.fixture
def star():
    Path("star.txt").write_text("1 2\n1 3\n1 =Bo\n")
    scheduler = {"kind": "graph", "file": "star.txt"}
    population = {"i": 1, "s": "rest"}
    return scenario("I1", "counter", population, protocol="epidemic", scheduler=scheduler)


def everywhere(hub, leaf, other):
    return {
        "simulator.leader": hub,
        "adversary": {"rate": 0.5, "target": [leaf]},
        "faults": [{"at": 90, "kind": "leave", "agent": other}],
        "partitions": [{"at": 5, "until": 60, "groups": [[hub, leaf]]}],
        "placement": {other: "i"},
        "stop": limit(400),
    }


def test_labels_and_indices_name_the_same_agents(star):
    by_label = popemu.run(star.replace(everywhere("1", "=Bo", "3")), out="run")
    assert by_label.digest == inline(star.replace(everywhere(0, 3, 2))).digest
    assert by_label.labels == json.loads(Path("run/result.json").read_text())["labels"]
    assert by_label.labels == ["1", "2", "3", "=Bo"]
    for words in ('leader "1"', 'target "=Bo"', 'departure of agent "3"'):
        assert words in str(by_label)
    assert popemu.replay("run").verdict == "ok"
    assert make_plan(star.replace({"adversary.target": "=Bo"})).scenario.adversary.target == 3
    assert inline("pairing-i1").labels is None


def test_warnings_and_exports_show_labels(star, cli):
    result = inline(star.replace({"simulator.leader": 1, "stop.max_encounters": 300}), out="run")
    assert 'never meet the leader ("3", "=Bo")' in result.warnings[0]
    assert 'no name yet ("3", "=Bo")' in result.unsettled[0]
    for table in ("encounters", "simulated"):
        rows = list(csv.DictReader(io.StringIO(cli("export", "run", table)[1])))
        pairs = {
            (row[side], row[f"{side}_label"]) for row in rows for side in ("starter", "reactor")
        }
        assert set() < pairs <= {("0", "1"), ("1", "2"), ("2", "3"), ("3", "'=Bo")}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"simulator.leader": "=bo"}, "no such label; did you mean '=Bo'"),
        ({"faults": [{"at": 1, "kind": "kill", "agent": "9"}]}, r"faults\[0\].agent = '9' is not"),
        ({"partitions": [{"until": 9, "groups": [["1"], [0]]}]}, "lists an agent twice"),
        ({"placement": {"2": "i", "3": "i"}}, "more agents in 'i' than the 1"),
        ({"placement": {"2": "i", 1: "s"}}, "given twice"),
        ({"placement": {"2": "x"}}, "'x' is not a state"),
        ({"scheduler": None, "size": 4, "adversary.target": "leeder"}, "did you mean 'leader'"),
        ({"scheduler": None, "size": 4, "simulator.leader": "Bo"}, "there is no such file"),
    ],
)
def test_a_wrong_agent_is_refused(star, keys, message):
    with pytest.raises(popemu.InputError, match=message):
        inline(star.replace(keys))


def test_a_label_without_its_quotes_gets_a_hint(star):
    Path("star.txt").write_text("1157 1200\n1157 1300\n")
    with pytest.raises(popemu.InputError, match='write "1157" with the quotes'):
        inline(star.replace({"simulator.leader": 1157}))


def test_placement_comes_out_of_the_counts_and_the_others_keep_their_order():
    for seed in range(60):
        chance = random.Random(seed)
        pool = [q for q in ("p", "c", "cs") for _ in range(chance.randint(1, 4))]
        described = scenario(population={q: pool.count(q) for q in pool})
        agents = chance.sample(range(len(pool)), chance.randint(1, len(pool)))
        chosen = dict(zip(agents, chance.sample(pool, len(agents)), strict=True))
        plan = make_plan(described.replace({f"placement.{a}": q for a, q in chosen.items()}))
        n = len(pool)
        for state in chosen.values():
            pool.remove(state)
        assert list(plan.system.states()) == [chosen.get(a) or pool.pop(0) for a in range(n)]
