"""Who can meet whom, from a scheduler's file or from a NetworkX graph."""

import hashlib
import tempfile
from functools import cache
from pathlib import Path

from popemu.network.schedulers.base import Links
from popemu.network.schedulers.graph import is_networkx
from popemu.scenarios.formats.graphs import as_graphml, read_graph
from popemu.scenarios.formats.links import read_list
from popemu.scenarios.schema import Scenario


def read_meetings(
    scenario: Scenario, warnings: list[str]
) -> tuple[Scenario, Links | None, str | None]:
    """The scenario with the reading settled, what was read, and how; or None twice."""
    if is_networkx(graph := getattr(scenario.scheduler, "graph", None)):
        file = _save(as_graphml(graph))
        scenario = scenario.replace({"scheduler.graph": None, "scheduler.file": str(file)})
    scheduler = scenario.scheduler
    if not (scheduler.reads and (path := getattr(scheduler, "file", None))):
        return scenario, None, None
    listing = read_graph(Path(path), scheduler, warnings) if scheduler.reads == "edges" else None
    links, choices, reading = listing or read_list(Path(path), scheduler, warnings)
    settled = scenario.replace({f"scheduler.{key}": value for key, value in choices.items()})
    return settled, links, reading


def _save(content: bytes) -> Path:
    """As a file, a graph goes into a run folder or to a sweep's workers as any input does."""
    path = Path(_scratch().name, hashlib.sha256(content).hexdigest(), "graph.graphml")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return path


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """It is removed when this process exits."""
    return tempfile.TemporaryDirectory(prefix="popemu-")
