"""Encounters along the edges of a fixed graph."""

import math
import sys
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import simpy
from pydantic import Field, WrapValidator, model_validator

from popemu.agents.errors import InputError
from popemu.network.schedulers.base import Pairs, SchedulerContext, Source, with_roles
from popemu.network.schedulers.listed import Listed
from popemu.network.schedulers.reach import distinct_pairs
from popemu.network.schedulers.uniform import UniformPairs
from popemu.network.settings import Amount, AnyCase, KeyProblem
from popemu.network.streams import Integers, Stream, below, high, raw, stream

MAX_EDGES = 10_000_000
Shape = Literal["ring", "star", "grid", "random"]


def is_networkx(value: object) -> bool:
    """Whether this is a NetworkX graph, without loading NetworkX to find out."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def _or_networkx(value: Any, validate: Callable[[Any], Any]) -> Any:
    """A plan replaces such a graph with a file."""
    return value if is_networkx(value) else validate(value)


class Graph(Listed):
    """A uniformly random edge of a ring, a star, a grid, a random graph or a file's graph."""

    kind: str = "graph"
    graph: Annotated[Shape | None, AnyCase, WrapValidator(_or_networkx)] = Field(
        None, description='"ring", "star", "grid" or "random"'
    )
    degree: Amount = Field(4.0, description="the random graph's mean degree, above 0")
    file: str | None = Field(None, description="the path of an edge list or a graph file")
    reads: ClassVar[str | None] = "edges"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.graph is None) == (self.file is None):
            raise KeyProblem(
                "kind", "= 'graph' needs one of graph (ring, star, grid, random) and file"
            )
        return self

    def meetings(self, context: SchedulerContext) -> tuple[Integers, Integers]:
        import networkx

        n = context.n
        if context.links is not None:
            return distinct_pairs(context.links.first, context.links.second, n)
        if self.graph == "ring":
            edges = networkx.cycle_graph(n).edges
        elif self.graph == "star":
            hub = context.leader or 0
            edges = networkx.star_graph([hub, *range(hub), *range(hub + 1, n)]).edges
        elif self.graph == "grid":
            width = math.isqrt(n - 1) + 1
            grid = networkx.grid_2d_graph(width, width)
            grid = networkx.relabel_nodes(grid, lambda cell: cell[0] * width + cell[1])
            edges = grid.subgraph(range(n)).edges
        else:
            edges = self._random_edges(context)
        first, second = np.array(list(edges), dtype=np.int64).T
        return distinct_pairs(first, second, n)

    def _random_edges(self, context: SchedulerContext) -> set[tuple[int, int]]:
        """From our own stream: NetworkX does not promise one graph for one seed."""
        wanted = max(1, round(min(self.degree, context.n - 1) * context.n / 2))
        if wanted > MAX_EDGES:
            raise InputError(
                f"scheduler.degree = {self.degree:g} makes {wanted:,} edges; the limit is "
                f"{MAX_EDGES:,}"
            )
        source = UniformPairs(context.n, context.seed, Stream.LAYOUT)
        edges: set[tuple[int, int]] = set()
        while len(edges) < wanted:
            first, second, *_ = source.draw(wanted - len(edges))
            ends = np.minimum(first, second).tolist(), np.maximum(first, second).tolist()
            edges.update(zip(*ends, strict=True))
        return edges

    def start(self, context: SchedulerContext, clock: simpy.Environment) -> Source:
        return _Edges(self.meetings(context), context.seed)


class _Edges:
    """An edge at random for each encounter."""

    def __init__(self, ends: tuple[Integers, Integers], seed: int) -> None:
        self._first, self._second = ends
        self._words = stream(seed, Stream.PAIRS)

    def draw(self, count: int) -> Pairs:
        words = raw(self._words, count)
        chosen = below(high(words), len(self._first))
        return with_roles(self._first[chosen], self._second[chosen], words)
