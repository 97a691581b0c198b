"""What the benchmarks share."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import popemu

# It never falls silent, and two encounters in nine change both states.
FLIP = {("a", "b"): ("c", "c"), ("c", "c"): ("a", "b")}


class Figure(NamedTuple):
    """One measurement, and its target if it has one."""

    what: str
    value: float
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def is_met(self) -> bool:
        """Whether it meets its target."""
        low, high = self.at_least, self.at_most
        return (low is None or self.value >= low) and (high is None or self.value <= high)


def flipping(n: int, encounters: int, model: str, simulator: str) -> popemu.Scenario:
    """A scenario that runs `FLIP` for exactly so many encounters."""
    return popemu.Scenario(
        model=model,
        seed=1,
        protocol=["a b -> c c", "c c -> a b"],
        population={"a": n // 2, "b": n - n // 2},
        simulator=simulator,
        adversary=None if model == "TW" else {"rate": 0.2},
        stop={"when": "limit", "max_encounters": encounters},
    )


def rate(scenario: popemu.Scenario, engine: str, **options: Any) -> float:
    """Encounters a second, with the audit and the trace on."""
    with tempfile.TemporaryDirectory() as folder:
        result = popemu.run(scenario, engine=engine, out=folder, **options)
    result.check()
    return result.encounters / result.seconds


def ratio(
    what: str,
    ours: Callable[[], float],
    theirs: Callable[[], float],
    at_least: float | None,
    count: int = 5,
) -> Figure:
    """The median of some rounds. The two take turns, so a busy machine slows both."""
    rounds = [(ours(), theirs()) for _ in range(count)]
    rates = (f"{statistics.median(side):,.0f}/s" for side in zip(*rounds, strict=True))
    return Figure(
        what, statistics.median(a / b for a, b in rounds), " against ".join(rates), at_least
    )


def in_fresh_process(code: str) -> tuple[Any, float]:
    """The value of `answer` after running `code`, and the process's peak memory in MiB."""
    report = (
        "\nimport json, re\nstatus = open('/proc/self/status').read()\n"
        "print(json.dumps([answer, int(re.search(r'VmHWM:\\s*(\\d+)', status)[1]) / 1024]))"
    )
    program = [sys.executable, "-c", f"import popemu\nfrom measure import *\n{code}{report}"]
    done = subprocess.run(program, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE)
    answer, memory = json.loads(done.stdout)
    return answer, memory
