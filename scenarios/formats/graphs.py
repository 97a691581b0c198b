"""Graph files: GraphML, GEXF, GML, Pajek and Matrix Market. Each is told by its content.

Only the nodes and the edges are read. Directions, weights and times play no part.
"""

import io
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from popemu.agents.errors import InputError
from popemu.network.schedulers.base import Links, Scheduler
from popemu.scenarios.formats.links import MAX_BYTES, Listing
from popemu.scenarios.formats.numbered_graphs import Network, parse_matrix_market, parse_pajek
from popemu.scenarios.formats.text import plural, read_text, shorten

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_HEAD = 20_000


class Format(NamedTuple):
    """A kind of graph file: what marks one near its start, and how it is parsed."""

    name: str
    mark: str
    parse: Callable[[str, Path], Network]


def read_graph(path: Path, scheduler: Scheduler, warnings: list[str]) -> Listing | None:
    """None if the file is not a graph file, and so is a list of edges."""
    if getattr(scheduler, "columns", None) or getattr(scheduler, "read_as", None):
        return None
    assumed: list[str] = []
    text = read_text(path, "scheduler.file", MAX_BYTES, assumed)
    found = next((f for f in FORMATS if re.search(f.mark, text[:_HEAD], re.I | re.M)), None)
    if found is None:
        if text.lstrip().startswith(("<?xml", '{"', "{\n")):
            known = ", ".join(kind.name for kind in FORMATS)
            raise InputError(f"{path} is not an edge list, nor any of {known}; convert it to one")
        return None
    warnings += assumed
    network = found.parse(text, path)
    links = _links(network, path, set(getattr(scheduler, "ignore", ())), warnings)
    sizes = f"{plural(len(links.people), 'agent')}, {plural(len(links.first), 'edge')}"
    return Listing(links, {}, f"{sizes}, read as {found.name}")


def as_graphml(graph: Any) -> bytes:
    """A NetworkX graph's nodes, with their text as labels, and its edges."""
    import networkx

    labels = {node: str(node) for node in graph}
    for label, count in Counter(labels.values()).items():
        if count > 1 or not label or _NOT_IN_XML.search(label):
            fault = "is that of two nodes" if count > 1 else "cannot be saved in GraphML"
            raise InputError(f"scheduler.graph: the label {shorten(label)} {fault}; relabel it")
    bare = networkx.DiGraph() if graph.is_directed() else networkx.Graph()
    bare.add_nodes_from(labels.values())
    bare.add_edges_from((labels[a], labels[b]) for a, b in graph.edges())
    saved = io.BytesIO()
    networkx.write_graphml_xml(bare, saved)
    return saved.getvalue()


def _links(network: Network, path: Path, ignore: set[str], warnings: list[str]) -> Links:
    labels = network.labels
    for label in sorted(ignore.difference(labels)):
        warnings.append(f"scheduler.ignore has {label!r}, which is no label in {path}")
    kept = [node for node, label in enumerate(labels) if label not in ignore]
    # As in an edge list, the labels 0 to n - 1 are the agents' own indices.
    if {labels[node] for node in kept} == set(map(str, range(len(kept)))):
        kept.sort(key=lambda node: int(labels[node]))
    agent_of = np.full(len(labels), -1)
    agent_of[kept] = np.arange(len(kept))
    ends = agent_of[np.array(network.edges, dtype=np.int64).reshape(-1, 2)]
    ends = ends[(ends >= 0).all(axis=1)]
    is_loop = ends[:, 0] == ends[:, 1]
    if loops := int(is_loop.sum()):
        warnings.append(f"{path}: {plural(loops, 'self-loop')} skipped")
    if is_loop.all():
        raise InputError(f"{path} has no edge between two different agents")
    pairs = set(map(tuple, ends[~is_loop].tolist()))
    if network.is_directed and any((b, a) not in pairs for a, b in pairs):
        warnings.append(f"{path} is directed, but either end of an edge may be the starter")
    first, second = np.array(sorted({(min(pair), max(pair)) for pair in pairs})).T
    return Links([labels[node] for node in kept], first, second)


def _from_networkx(read: Callable[[Any], Any], path: Path) -> tuple[Any, list[str]]:
    """The graph that `read` gets with NetworkX, and its nodes' ids."""
    import networkx

    try:
        graph = read(networkx)
    except MemoryError:
        raise
    except Exception as error:
        # Its readers raise whatever a malformed file leads to.
        raise InputError(f"{path} cannot be read as a graph: {error}") from None
    return graph, list(map(str, graph))


def _network(graph: Any, ids: list[str], *attributes: str) -> Network:
    """The labels are the first of these attributes that tells all nodes apart, or else the ids."""
    for attribute in attributes:
        names = [str(name) for _, name in graph.nodes(data=attribute) if name not in (None, "")]
        if len(set(names)) == len(ids):
            ids = names
            break
    if len(set(ids)) < len(ids):
        raise InputError(f"two nodes have the label {Counter(ids).most_common(1)[0][0]!r}")
    number = {node: index for index, node in enumerate(graph)}
    return Network(ids, [(number[a], number[b]) for a, b in graph.edges()], graph.is_directed())


def _xml(text: str, path: Path, root: str) -> io.BytesIO:
    """The root element alone, since the declaration may name the encoding that is now undone."""
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which are not read; remove them")
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        raise InputError(f"{path} holds several graphs, or nested ones; save one flat graph")
    start = text.lower().index(f"<{root}")
    return io.BytesIO(("\n" * text.count("\n", 0, start) + text[start:]).encode())


def _parse_graphml(text: str, path: Path) -> Network:
    # NetworkX insists on the namespace, which files that are typed by hand lack.
    text = re.sub(r"<graphml(?![^>]*\sxmlns=)", f'<graphml xmlns="{_GRAPHML}"', text, count=1)
    source = _xml(text, path, "graphml")
    graph, ids = _from_networkx(lambda networkx: networkx.read_graphml(source), path)
    # igraph and yEd make up ids such as n0, and keep the user's own names beside them.
    is_made_up = all(re.fullmatch(r"n\d+", node) for node in ids)
    return _network(graph, ids, *(("name", "label", "id") if is_made_up else ()))


def _parse_gexf(text: str, path: Path) -> Network:
    # Its versions differ in nothing that is read here.
    source = _xml(re.sub(r'(<gexf[^>]*?)\sxmlns="[^"]*"', r"\1", text, count=1), path, "gexf")
    source = io.BytesIO(source.read().replace(b"<gexf", f'<gexf xmlns="{_GEXF}"'.encode(), 1))
    return _network(*_from_networkx(lambda networkx: networkx.read_gexf(source), path), "label")


def _parse_gml(text: str, path: Path) -> Network:
    # Well-known files list an edge twice without saying that they may.
    if not re.search(r"^\s*multigraph\s+1\b", text, re.M):
        text = re.sub(r"^\s*multigraph\s+0\b", "", text, count=1, flags=re.M)
        text = re.sub(_GML, r"\g<0> multigraph 1 ", text, count=1, flags=re.M)
    graph, ids = _from_networkx(lambda networkx: networkx.parse_gml(text, label=None), path)
    return _network(graph, ids, "label", "name")


_GRAPHML, _GEXF = "http://graphml.graphdrawing.org/xmlns", "http://www.gexf.net/1.2draft"
_GML = r"^[ \t]*graph\s*\["
FORMATS = (
    Format("GraphML", r"<graphml[\s>]", _parse_graphml),
    Format("GEXF", r"<gexf[\s>]", _parse_gexf),
    Format("GML", _GML, _parse_gml),
    Format("Pajek", r"^[ \t]*\*vertices\b", parse_pajek),
    Format("Matrix Market", r"^[ \t]*%+\s*MatrixMarket\b", parse_matrix_market),
)
