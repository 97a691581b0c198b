"""Pajek and Matrix Market: a count of nodes, and then lines of node numbers from 1.

NetworkX has no reader for Matrix Market. Its reader for Pajek drops all but the first neighbour in
`*Edgeslist` and merges nodes that share a label, both without a word. So these two are read here.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from popemu.agents.errors import InputError
from popemu.network.settings import MAX_AGENTS
from popemu.scenarios.formats.text import shorten

_FIELD = re.compile(r""""([^"]*)"|(\S+)""")


class Network(NamedTuple):
    """A graph file's nodes, and its edges as places in `labels`."""

    labels: list[str]
    edges: list[tuple[int, int]]
    is_directed: bool


class _Line(NamedTuple):
    """A line that holds something, split into its fields."""

    path: Path
    number: int
    fields: list[str]

    def error(self, text: str) -> InputError:
        return InputError(
            f"{self.path}, line {self.number}: {shorten(' '.join(self.fields))} {text}"
        )

    def whole(self, field: int, least: int, most: int, what: str) -> int:
        text = self.fields[field] if field < len(self.fields) else ""
        if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
            raise self.error(f"needs {what}, from {least} to {most:,}, as its field {field + 1}")
        return int(text)

    def node(self, field: int, n: int) -> int:
        return self.whole(field, 1, n, "a node's number") - 1

    def is_nonzero(self, field: int) -> bool:
        try:
            return float(self.fields[field]) != 0
        except ValueError:
            raise self.error(f"needs a number as its field {field + 1}") from None


def parse_pajek(text: str, path: Path) -> Network:
    """A node's label is its name if all the names differ, and otherwise its number."""
    names: list[str] = []
    edges: list[tuple[int, int]] = []
    section, is_directed, row = "", False, 0
    for line in _lines(text, path):
        n, first = len(names), line.fields[0].lower()
        if first.startswith("*"):
            section, row = first[1:], 0
            if section == "vertices" and names:
                raise line.error("begins a second network or table; keep one network in the file")
            if section == "vertices":
                count = line.whole(1, 1, MAX_AGENTS, "the number of nodes")
                names = [str(node) for node in range(1, count + 1)]
            elif section not in ("network", "edges", "arcs", "edgeslist", "arcslist", "matrix"):
                raise line.error("is not a part of a network; keep only the nodes and the edges")
            continue
        if section == "vertices":
            names[line.node(0, n)] = line.fields[min(1, len(line.fields) - 1)]
        elif section == "matrix":
            if len(line.fields) != n or row == n:
                raise line.error(f"does not fit a matrix of {n} by {n}")
            edges += [(row, column) for column in range(n) if line.is_nonzero(column)]
            row += 1
        elif names:
            last = len(line.fields) if section.endswith("list") else 2
            edges += [(line.node(0, n), line.node(field, n)) for field in range(1, last)]
        else:
            raise line.error("comes before *Vertices; put % before a title")
        is_directed = is_directed or section in ("arcs", "arcslist", "matrix")
    are_distinct = len(set(names)) == len(names) and all(names)
    labels = names if are_distinct else [str(node) for node in range(1, len(names) + 1)]
    return Network(labels, edges, is_directed)


def parse_matrix_market(text: str, path: Path) -> Network:
    """An adjacency matrix in the coordinate format. An entry of 0 is no edge."""
    start = text.lower().index("matrixmarket")
    banner = text[start : start + 200].lower().partition("\n")[0].split()
    if "coordinate" not in banner:
        raise InputError(f"{path} is not in Matrix Market's coordinate format; save it as sparse")
    lines = _lines(text, path)
    size = next(lines, None)
    if size is None:
        raise InputError(f"{path} has a header and no data")
    n = size.whole(0, 1, MAX_AGENTS, "the number of rows")
    if size.whole(1, 1, MAX_AGENTS, "the number of columns") != n:
        raise size.error(
            "is not the size of a square matrix, so its rows and columns are not agents"
        )
    promised, edges, entries = size.whole(2, 0, 2**62, "the number of entries"), [], 0
    for line in lines:
        edge, values = (line.node(0, n), line.node(1, n)), range(2, len(line.fields))
        entries += 1
        if "pattern" in banner or not values or any(map(line.is_nonzero, values)):
            edges.append(edge)
    if entries != promised:
        raise size.error(f"promises {promised:,} entries, and the file has {entries:,}")
    return Network([str(node) for node in range(1, n + 1)], edges, "general" in banner)


def _lines(text: str, path: Path) -> Iterator[_Line]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip()[:1] not in ("", "%", "#"):
            has_quotes = '"' in line
            fields = [a or b for a, b in _FIELD.findall(line)] if has_quotes else line.split()
            yield _Line(path, number, fields)
