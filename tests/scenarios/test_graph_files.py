"""Graph files, as libraries write them and as people type them."""

import gzip
import shutil
from pathlib import Path

import networkx
import pytest
import scipy.io
from support import inline, limit, scenario

import popemu
from popemu.scenarios.plan import make_plan

WRITERS = {
    "GraphML": networkx.write_graphml,
    "GEXF": networkx.write_gexf,
    "GML": networkx.write_gml,
    "Pajek": networkx.write_pajek,
}


def spreading(scheduler, **keys):
    population = {"i": 1, "s": "rest"}
    return scenario("TW", "direct", population, protocol="epidemic", scheduler=scheduler, **keys)


def on_file(name="graph", **keys):
    return spreading({"kind": "graph", "file": name, **keys}, stop=limit(200))


def read(text, **keys):
    Path("graph").write_text(text)
    plan = make_plan(on_file(**keys))
    people, first, second = vars(plan.context.links).values()
    edges = {" ".join(sorted((people[a], people[b]))) for a, b in zip(first, second, strict=True)}
    return people, sorted(edges), plan.warnings


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(4))
def test_a_graph_has_one_digest_in_every_format(name, seed):
    graph = networkx.gnm_random_graph(12, 6 + 4 * seed, seed=seed)
    if seed % 2:
        graph = networkx.relabel_nodes(graph, lambda node: f"Zoë & <{99 - node}>")
    expected = inline(spreading(graph, stop=limit(200)))
    WRITERS[name](graph, "graph")
    Path("packed").write_bytes(gzip.compress(Path("graph").read_bytes()))
    for result in (inline(on_file()), inline(on_file("packed"))):
        assert (result.digest, result.labels) == (expected.digest, list(map(str, graph)))
        assert f"12 agents, {len(graph.edges)} edges, read as {name}" in str(result)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market_as_scipy_writes_it(symmetry):
    graph = networkx.gnm_random_graph(12, 30, seed=1)
    scipy.io.mmwrite("graph.mtx", networkx.to_scipy_sparse_array(graph), symmetry=symmetry)
    result = inline(on_file("graph.mtx"))
    assert (result.digest, result.warnings) == (
        inline(spreading(graph, stop=limit(200))).digest,
        [],
    )
    assert result.labels[0] == "1"


@pytest.mark.parametrize(
    "text",
    [
        '<graphml><graph><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="a" target="b"/><edge source="c" target="a"/></graph></graphml>',
        '<graphml><key id="k" for="node" attr.name="name" attr.type="string"/><graph>'
        + "".join(f'<node id="n{k}"><data key="k">{q}</data></node>' for k, q in enumerate("abc"))
        + '<edge source="n0" target="n1"/><edge source="n0" target="n2"/></graph></graphml>',
        '<?xml version="1.0" encoding="UTF-16"?>\n<gexf xmlns="http://gexf.net/1.3" version="1.3">'
        '<graph><nodes><node id="7" label="a"/><node id="8" label="b"/><node id="9" label="c"/>'
        '</nodes><edges><edge source="7" target="8"/><edge source="7" target="9"/></edges></graph>'
        "</gexf>",
        'Creator "x"\ngraph\n[\nnode [ id 1 label "a" ] node [ id 2 label "b" ]\n'
        'node [ id 3 label "c" ] edge [ source 1 target 2 ] edge [ source 2 target 1 ]\n'
        "edge [ source 1 target 3 ] ]",
        '*Vertices 3\n1 "a" 0.1 0.2\n2 b\n3 "c"\n*Edgeslist\n1 2 3\n',
        '% x\n*Network y\n*vertices 3\n1 a\n2 b\n3 c\n*Arcs\n*Edges :1 "likes"\n1 2 1.5\n3 1 1\n',
        "*Vertices 3\n1 a\n2 b\n3 c\n*Matrix\n0 1 1\n1 0 0\n1 0 0\n",
    ],
)
def test_files_from_other_tools(text):
    assert read(text) == (["a", "b", "c"], ["a b", "a c"], [])


def test_nothing_is_dropped_without_a_word():
    people, edges, warnings = read(
        "*Vertices 5\n1 x\n2 x\n*Arcs\n1 2\n2 2\n2 3\n3 5\n", ignore=["5"]
    )
    assert (people, edges) == (["1", "2", "3", "4"], ["1 2", "2 3"])
    for words in ("1 self-loop skipped", "is directed", 'outside the largest: "4"'):
        assert any(words in warning for warning in warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<graphml><graph><node", "cannot be read as a graph"),
        ("<graphml><graph></graph><graph></graph></graphml>", "several graphs"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml></graphml>', "entities"),
        ('<graphml><graph><node id="a"/><node id="b"/></graph></graphml>', "no edge"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3.*from 1 to 2"),
        ("*Vertices 99999999999\n", "line 1.*the number of nodes"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n", "square"),
        ("%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 3\n", "promises 2 entries"),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n", "coordinate"),
        ('{"nodes": [1, 2], "links": []}', "not an edge list"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(popemu.InputError, match=f"graph.*{message}"):
        read(text)


@pytest.mark.slow
def test_a_networkx_graph_is_saved_with_its_run_or_sweep(cli):
    described = spreading({"graph": networkx.grid_2d_graph(2, 3)}, placement={"(1, 2)": "i"})
    result = popemu.run(described, out="made")
    shutil.move("made", "run")
    assert Path("run/inputs/0/graph.graphml").is_file()
    assert (result.labels[-1], next(result.plan.system.states())) == ("(1, 2)", "s")
    assert cli("replay", "run")[0] == cli("audit", "run")[0] == 0
    assert popemu.sweep(described, seeds=2, out="sweep").verdict == "ok"
    assert popemu.resume("sweep").verdict == "ok"
    with pytest.raises(popemu.InputError, match="'1' is that of two nodes"):
        inline(spreading(networkx.Graph([(1, "1")])))


@pytest.mark.slow
def test_a_sweeps_rows_keep_the_warning_about_a_doubtful_reading():
    Path("log.txt").write_text("1 2 3\n2 3 1\n3 1 2\n")
    scheduler = {"kind": "contacts", "file": "log.txt"}
    described = popemu.Scenario(protocol="epidemic", model="TW", population={"i": 1, "s": 2})
    described = described.replace({"scheduler": scheduler})
    warned = [w for w in popemu.run(described, engine="inline").warnings if "columns" in w]
    assert warned
    assert all(warned[0] in row["warnings"] for row in popemu.sweep(described, seeds=2).rows)
