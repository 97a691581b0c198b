"""What skipping idle deliveries gains, on `pairing-i1`."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from measure import Figure, rate, ratio

import popemu

# The commit of popemu 0.1.0, which made every delivery.
RELEASE = "b883464"
ROOT = Path(__file__).resolve().parent.parent


def figures() -> Iterator[Figure]:
    """Against `--deliver all` on processes, against popemu 0.1.0 inline, and to a verdict."""
    yield ratio(
        "processes: pairing-i1, 1,000 agents, needed deliveries against all",
        lambda: rate(popemu.load("pairing-i1", _keys(1000, 10**7)), "processes", deliver="needed"),
        lambda: rate(popemu.load("pairing-i1", _keys(1000, 30_000)), "processes", deliver="all"),
        100,
        count=1,
    )
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        for package in ("agents", "network", "scenarios"):
            Path(release, package).rename(Path(release, "popemu", package))
        for n, ours, theirs, target in (
            (1000, 100_000_000, 1_000_000, 20),
            (8, 400_000, 400_000, 1),
        ):
            yield ratio(
                f"inline: pairing-i1, {n:,} agents, against popemu 0.1.0",
                partial(_inline_rate, ROOT, _keys(n, ours)),
                partial(_inline_rate, Path(release), _keys(n, theirs)),
                target,
                count=3,
            )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "popemu", "run", "pairing-1000", "--out", folder]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - began
    yield Figure("seconds for `popemu run pairing-1000` to say ok", seconds, at_most=60)


def _keys(n: int, encounters: int) -> dict[str, Any]:
    return {"size": n, "stop": {"when": "limit", "max_encounters": encounters}}


def _inline_rate(code: Path, keys: dict[str, Any]) -> float:
    """In a process that imports popemu from this folder."""
    program = (
        f"import popemu; assert popemu.__file__.startswith({str(code)!r})\n"
        f"r = popemu.run(popemu.load('pairing-i1', {keys!r}), engine='inline', out='run')\n"
        "r.check(); print(r.encounters / r.seconds)"
    )
    environment = {**os.environ, "PYTHONPATH": str(code)}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", program]
        return float(subprocess.check_output(command, cwd=folder, env=environment))
