"""Contact lists and edge lists in the shapes of the public collections."""

import random
import re
import tomllib
from pathlib import Path

import networkx as nx
import pytest
from support import inline

import popemu
from popemu.scenarios.formats.links import parse_list

HERE = Path("file")
SHAPES = {
    "sociopatterns": ("", "{t}\t{i}\t{j}"),
    "classes": ("", "{t}\t{i}\t{j}\t{ci}A\t{cj}A"),
    "numbered classes": ("", "{t} {i} {j} {ci} {cj}"),
    "snap": ("", "{i} {j} {t}"),
    "snap's comment": ("# Contacts from a to b\n# SRC DST UNIXTS\n", "{i} {j} {t}"),
    "network repository": ("", "{i},{j},{t}"),
    "weight 1": ("", "{i},{j},1,{t}"),
    "weights": ("", "{i},{j},{w},{t}"),
    "duration": ("", "{i} {j} {t} {d}"),
    "konect": ("% sym positive\n% 9 9 9\n", "{i} {j} {w} {t}"),
    "netzschleuder": ("# source, target, weight, time\n", "{i},{j},{w},{t}"),
    "copenhagen": ("# timestamp,user_a,user_b,rssi\n", "{t},{i},{j},-{d}"),
    "header": ("end;node2;node1;start\n", "{e};{j};{i};{t}"),
    "haggle": ("", "{i}\t{j}\t{t}\t{e}\t{w}\t0"),
    "span first": ("", "{t} {e} {i} {j}"),
    "one": ("", "{t} CONN {i} {j} up\n{e} CONN {i} {j} down"),
    "events": ("", "{t} {i} {j} up\n{e} {i} {j} down"),
}


def trace(seed, rows=None):
    """Rows in order of time, with labels and times of several kinds."""
    chance = random.Random(seed)
    n, lowest = chance.choice([4, 9, 60, 400]), chance.choice([0, 1, 1000])
    label = chance.choice([str, str, str, "p{}".format])
    weights = [(k + 1) ** -chance.choice([0, 1]) for k in range(n)]
    time, step = chance.choice([0, 500, 1_500_000_000]), chance.choice([1, 20, 300])
    found = []
    while len(found) < (rows := rows or chance.choice([8, 30, 300])):
        i, j = chance.choices(range(lowest, lowest + n), weights, k=2)
        if i != j:
            time += step * chance.randint(1, 3)
            d, w = step * chance.randint(1, 3), chance.choice([1, 1, 1, 2, 5])
            found.append(
                {"t": time, "i": label(i), "j": label(j), "e": time + d, "d": d, "w": w}
                | {"ci": i % 3, "cj": j % 3}
            )
    return found


def written(shape, rows):
    head, line = SHAPES[shape]
    return head + "".join(line.format(**row) + "\n" for row in rows)


def pairs(links):
    return [
        (links.people[a], links.people[b]) for a, b in zip(links.first, links.second, strict=True)
    ]


def read(text, is_timed=True, **keys):
    warnings = []
    return pairs(parse_list(text, HERE, is_timed, warnings, **keys).links), " ".join(warnings)


def run(text, kind="contacts", out=None, **keys):
    HERE.write_text(text)
    scenario = popemu.Scenario(
        model="TW",
        seed=1,
        protocol=["i s -> i i", "s i -> i i"],
        population={"i": 1, "s": "rest"},
        scheduler={"kind": kind, "file": str(HERE), **keys},
    )
    return inline(scenario, out=out)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_a_trace_is_read_rightly_or_not_without_a_word(shape):
    doubts = 0
    for seed in range(60):
        rows = trace(seed)
        right = [(row["i"], row["j"]) for row in rows]
        if seed % 3 == 0:
            random.Random(seed).shuffle(rows)
        try:
            found, warnings = read(written(shape, rows))
        except popemu.InputError as error:
            assert "scheduler.columns = [" in str(error), seed
            assert not SHAPES[shape][1].startswith(("{t}\t{i}", "{t} {i}")), seed
            doubts += seed % 3 > 0
        else:
            assert found == right or "fits as well" in warnings, seed
            doubts += found != right
    # Rows out of order may be refused more often.
    assert doubts <= 10


@pytest.mark.parametrize("seed", range(4))
def test_every_shape_gives_one_digest_and_its_saved_columns_give_it_again(seed):
    rows, digests = trace(seed, 300), set()
    for k, shape in enumerate(SHAPES):
        try:
            digests.add(run(written(shape, rows), out=f"run{k}").digest)
        except popemu.InputError as error:
            assert "scheduler.columns = [" in str(error)
            continue
        assert "columns" in tomllib.loads(Path(f"run{k}/scenario.toml").read_text())["scheduler"]
        digests.add(inline(f"run{k}").digest)
    assert len(digests) == 1


PATH = [("1", "2"), ("2", "3"), ("3", "4")]


@pytest.mark.parametrize(
    "text",
    [
        "2 3 1020\n1 2 1000\n3 4 1040\n",
        "Contacts at the fair\n1 2 1000\n2 3 1020\n3 4 1040\n",
        "1 2 100 110\n2 3 120 130\n3 4 140 150\n",
        "% asym dynamic\n1 2 +1 5\n1 2 -1 6\n2 3 +1 7\n3 4 +1 8\n",
        "1 CONN 1 2 up\n2 C M1 1 2 50\n3 CONN 1 2 down\n4 CONN 2 3 up\n5 CONN 3 4 UP\n",
        "date,time,i,j\n2016-11-30,10:15,2,3\n2016-11-30,9:15,1,2\n2016-12-01,8:00,3,4\n",
        "source,target,end_time,start_time\n2,3,8,7\n1,2,99,5\n3,4,10,9\n",
        "1 1 2\n1.125 2 3\n2 3 4\n",
    ],
)
def test_small_files(text):
    assert read(text)[0] == PATH


def test_the_reading_names_columns_and_counts():
    listing = parse_list("1 CONN a b up\n2 CONN a b down\n3 CONN c d up\n", HERE, True, [])
    assert listing.reading == (
        "4 agents, 2 contacts, read as `time _ i j event`, 1 down event left out"
    )


def test_time_first_is_kept_with_a_warning_that_its_key_silences():
    found, warnings = read("1 2 3\n2 3 1\n3 1 2\n")
    assert found == [("2", "3"), ("3", "1"), ("1", "2")]
    assert 'scheduler.columns = ["i", "j", "time"]' in warnings
    assert read("1 2 3\n2 3 1\n3 1 2\n", columns=["time", "i", "j"]) == (found, "")


def test_the_key_in_a_refusal_can_be_pasted():
    text = "a b 70 12\nb c 30 55\nc a 50 31\n"
    with pytest.raises(popemu.InputError) as refusal:
        run(text)
    keys = tomllib.loads(re.search(r"scheduler\.columns = \[.*?\]", str(refusal.value))[0])
    assert run(text, **keys["scheduler"]).agents == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20\ta\tb\n#N/A\tb\tc\n60\tb\td\n", "line 2.*#N/A"),
        ("#REF!,a,z\n40,b,c\n60,b,d\n", "line 1.*#REF!"),
        ("20,a,b\n40,#N/A,c\n", "line 2.*spreadsheet's error"),
        ("980 a b\n1.000 b c\n", "line 2.*'1.000' is ambiguous beside '980'"),
        ("1;2;1.500.000.020\n2;3;1.500.000.040\n", "line 1.*ambiguous"),
        ("1,2,30/11/2016\n2,3,01/12/2016\n", "line 1.*ambiguous"),
        (",2,1000\n2,3,1020\n3,4,1040\n2,4,1060\n", "line 1.*damaged row"),
        ("5;(0;1)\n6;(1;2)\n", "line 1.*part of a tuple"),
        ("source,target,weight\n1,2,3\n2,3,4\n", "no column of times"),
        ("% sym positive\n1 2 5\n2 3 7\n", "no column of times"),
        ("1 C M1 1 2 5\n2 CONN 1 2 up\n3 CONN 1 2 left\n", "line 3.*up or down"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(popemu.InputError, match=message):
        read(text)


def test_labels_that_are_nobody():
    text = "# timestamp,user_a,user_b,rssi\n0,0,1,-70\n300,1,-1,0\n600,2,-1,0\n900,2,3,-60\n"
    assert 'scheduler.ignore = ["-1"]' in read(text)[1]
    assert read(text, ignore=["-1"]) == ([("0", "1"), ("2", "3")], "")
    assert "has no label '-7'" in read(text, ignore=["-7"])[1]
    assert run(text, ignore=-1).agents == 4


def test_no_row_vanishes_without_a_word():
    assert "2 self-loops skipped" in read("10 a a\n20 a b\n30 b b\n")[1]
    assert "line 2 looks like a row" in read("a b\n#tag a\nb c\n", False)[1]
    assert read("a b\nc d\n", False)[0] == [("a", "b"), ("c", "d")]


@pytest.mark.parametrize("columns", [["i", "j"], ["time", "i", "i", "j"], ["when", "i", "j"]])
def test_wrong_columns_are_refused(columns):
    with pytest.raises(popemu.InputError, match=r"scheduler\.columns"):
        run("1 a b\n", columns=columns)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("data", [True, False, ["weight"]])
@pytest.mark.parametrize(
    "graph",
    [
        nx.grid_2d_graph(2, 3),
        nx.path_graph(4),
        nx.path_graph("abcd"),
        nx.path_graph([((0, 1), "x"), 5, (2,)]),
    ],
)
def test_networkx_edge_lists(graph, data, delimiter):
    nx.set_edge_attributes(graph, 0.5, "weight")
    nx.set_edge_attributes(graph, "a, (b)", "note")
    text = "\n".join(nx.generate_edgelist(graph, delimiter, data))
    assert read(text, False) == ([(str(a), str(b)) for a, b in graph.edges], "")


def test_edge_lists_with_other_columns():
    assert read("# time source target\n10 1 2\n20 2 3\n30 3 4\n", False)[0] == PATH
    assert read("10 1 2\n20 2 3\n30 3 4\n", False, columns=["_", "i", "j"])[0] == PATH
    assert '["_", "i", "j"]' in read("10 1 2\n20 2 3\n30 3 4\n", False)[1]
    assert read("% bip unweighted\n1 1\n2 1\n", False)[0] == [("1", "right:1"), ("2", "right:1")]
    assert run("0 1\n1 1\n1 2\n2 x\n", "graph", ignore=["x"]).agents == 3
