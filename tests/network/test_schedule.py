"""Adversaries, schedulers and the timeline."""

from collections import Counter
from pathlib import Path

import networkx
import numpy as np
import pytest
from support import inline, limit, scenario

import popemu
from popemu.network.models import Mark
from popemu.network.schedulers import reach
from popemu.results.story import scenes
from popemu.scenarios.plan import make_plan

CROWD = {"p": 3, "c": 6}


def drawn(count=4000, size=4000, model="T3", **keys):
    schedule, rows = make_plan(scenario(model, "ids", CROWD, **keys)).schedule(), []
    while len(rows) < count and len(block := schedule.draw(min(size, count - len(rows)))):
        rows += block.rows()
    return rows


def omitted(rows):
    return [row for row in rows if row[3] not in (Mark.CLEAN, Mark.APART)]


@pytest.mark.parametrize(
    "scheduler",
    [
        "uniform",
        "mobility",
        {"kind": "graph", "graph": "random"},
        {"script": "0>1! 2>3", "then": "uniform"},
    ],
)
@pytest.mark.parametrize("kind", ["uo", "adaptive"])
def test_the_schedule_does_not_depend_on_the_block_size(scheduler, kind):
    keys = {
        "scheduler": scheduler,
        "protocol": ["c p -> p c : 0.5"],
        "adversary": {
            "kind": kind,
            "rate": 0.3,
            "budget": 150,
            "leader_budget": 9,
            "bursts": {"every": 90, "length": 7},
        },
        "partitions": [{"at": 100, "until": 250, "groups": [[1, 2]]}],
        "faults": [
            {"at": 300, "kind": "leave", "agent": 4},
            {"at": 33, "kind": "kill", "agent": 1},
        ],
    }
    assert drawn(600, 1, **keys) == drawn(600, 37, **keys) == drawn(600, 600, **keys)


def test_uniform_is_uniform():
    counts = Counter(row[1:3] for row in drawn(72_000, 72_000))
    assert len(counts) == 72
    assert all(a != b for a, b in counts)
    assert 880 < min(counts.values()) <= max(counts.values()) < 1120


def test_rate_sides_target_and_budgets():
    assert len(omitted(drawn(adversary={"rate": 0.25}))) == pytest.approx(1000, abs=90)
    assert {row[3] for row in omitted(drawn(adversary={}))} == {1, 2, 3}
    assert {row[3] for row in omitted(drawn(adversary={"sides": "reactor"}))} == {Mark.REACTOR}
    assert {0 in row[1:3] for row in omitted(drawn(adversary={"target": "leader"}))} == {True}
    assert len(omitted(drawn(adversary={"kind": "eventually", "budget": 17}))) == 17
    rows = omitted(drawn(adversary={"leader_budget": 2}))
    assert (sum(0 in row[1:3] for row in rows), len(rows) > 400) == (2, True)
    rows = omitted(drawn(adversary={"kind": "eventually", "rate": 1, "until": 50}))
    assert [row[0] for row in rows] == list(range(1, 51))


def test_the_omission_bound_is_the_leaders_default_budget():
    result = inline(scenario("I1", {"omission_bound": 2}, CROWD, adversary={"rate": 0.5}))
    assert (result.verdict, result.leader_omissions) == ("ok", 2)


def test_bursts_and_phases():
    adversary = {
        "bursts": {"every": 10, "length": 2},
        "phases": [{"at": 20, "until": 23, "rate": 1}],
    }
    assert [row[0] for row in omitted(drawn(30, adversary=adversary))] == [
        9,
        10,
        19,
        20,
        21,
        22,
        23,
        29,
        30,
    ]


def test_a_partition_heals():
    partitions = [{"at": 0, "until": 3000, "groups": [[0, 1, 2]]}]
    for number, starter, reactor, mark, _ in drawn(partitions=partitions):
        assert (mark == Mark.APART) == (number <= 3000 and (starter < 3) != (reactor < 3))
    result = inline(scenario("I1", "ids", CROWD, partitions=partitions), out="run")
    assert (result.verdict, result.omissions, result.encounters > 3000) == ("ok", 0, True)
    assert len(list(popemu.export("run", "encounters"))) - 1 == result.encounters - result.apart


def test_leaving_is_outside_the_model_and_the_result_says_so():
    faults = [{"at": 0, "kind": "leave", "agent": 0}]
    result = inline(scenario("I1", "counter", faults=faults, stop={"max_encounters": 500}))
    assert (result.verdict, result.names) == ("inconclusive", [0, None, None])
    assert "outside the paper's model" in result.warnings[0]


def test_the_adaptive_adversary_wastes_no_omission():
    def wasted(kind):
        """Omissions without which the encounter would have done just the same."""
        adversary = {"kind": kind, "rate": 0.7, "budget": 300}
        plan = make_plan(scenario("I1", "ids", CROWD, adversary=adversary))
        played = scenes(plan.system, [plan.schedule().draw(4000)])
        hit = [scene for scene in played if scene.mark]
        assert len(hit) == 300
        return sum(
            plan.system.meet(*scene.before, Mark.CLEAN)
            == tuple(zip(scene.after, scene.halves, strict=True))
            for scene in hit
        )

    assert wasted("adaptive") == 0
    assert wasted("uo") > 100
    starved = scenario(
        "I1", "ids", CROWD, adversary={"kind": "adaptive", "rate": 0.9}, stop=limit(5000)
    )
    result = inline(starved)
    blind = inline(
        starved.replace({"adversary.kind": "uo", "adversary.rate": result.omissions / 5000})
    )
    assert result.simulated < blind.simulated / 2


@pytest.mark.parametrize(
    ("graph", "edges"), [("ring", 9), ("star", 8), ("grid", 12), ("random", 18)]
)
def test_graphs(graph, edges):
    pairs = {row[1:3] for row in drawn(scheduler={"kind": "graph", "graph": graph})}
    assert len(pairs) == 2 * edges
    assert all(pair[::-1] in pairs for pair in pairs)


def test_a_sparse_graph_is_explained_before_and_after():
    ring = {"kind": "graph", "graph": "ring"}
    described = scenario("I1", "counter", CROWD, scheduler=ring, stop={"max_encounters": 2000})
    assert "6 of the agents never meet the leader" in make_plan(described).warnings[0]
    assert "these agents never meet the leader: 2, 3, 4, 5, 6, 7" in inline(described).unsettled
    Path("edges.txt").write_text("0 1\n2 3\n")
    apart = scenario(
        "I1", "ids", {"p": 2, "c": 2}, scheduler={"kind": "graph", "file": "edges.txt"}
    )
    assert "2 separate components" in make_plan(apart).warnings[0]


def test_components_agree_with_networkx():
    for seed in range(40):
        graph = networkx.gnm_random_graph(30, 1 + seed, seed=seed)
        expected = sorted(map(len, networkx.connected_components(graph)), reverse=True)
        assert reach._sizes(reach._components(*np.array(graph.edges).T, 30)) == expected


def test_mobility_is_local():
    def repeats(scheduler):
        pairs = [frozenset(row[1:3]) for row in drawn(scheduler=scheduler)]
        return np.mean([pair in pairs[k - 3 : k] for k, pair in enumerate(pairs)])

    assert repeats({"kind": "mobility", "speed": 0.01}) > 4 * repeats("uniform")
    assert inline(scenario("I1", "ids", CROWD, scheduler="mobility", adversary={})).verdict == "ok"


def test_contacts_are_replayed_in_time_order_for_some_laps():
    Path("t.dat").write_text("40 bo cy\n20 al bo\n60 cy al\n")
    scheduler = {"kind": "contacts", "file": "t.dat", "laps": 20}
    described = scenario(
        "IO", "ids", {"p": 1, "c": "rest"}, scheduler=scheduler, stop={"when": "limit"}
    )
    result = inline(described, out="run")
    Path("t.dat").unlink()
    rows = list(popemu.export("run", "encounters"))[1:]
    assert (result.agents, result.ended) == (3, "schedule")
    assert [set(row[1:3]) for row in rows] == [{0, 1}, {1, 2}, {0, 2}] * 20
    assert len({row[1:3] for row in rows}) == 6
    assert popemu.replay("run").verdict == "ok"
