"""Measure popemu against its targets. Give the names of groups to run only those.

Exits with 1 if a target is missed. Linux only: memory is read from /proc.
"""

import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil
from measure import FLIP, Figure, flipping, in_fresh_process, rate, ratio

import popemu

GROUPS: dict[str, Callable[[], Iterator[Figure]]] = {}


def group(function: Callable[[], Iterator[Figure]]) -> Callable[[], Iterator[Figure]]:
    """Register a function as a group of figures, under its own name."""
    GROUPS[function.__name__] = function
    return function


def seconds_of(work: Callable[[], Any]) -> float:
    """How long some work takes."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@group
def processes() -> Iterator[Figure]:
    """The process engine against a bare relay."""

    def relay() -> float:
        return float(subprocess.check_output([sys.executable, Path(__file__).parent / "relay.py"]))

    scenario = flipping(64, 40_000, "I1", "counter")
    what = "processes: counter in I1, 64 agents, against the bare relay"
    yield ratio(what, lambda: rate(scenario, "processes", deliver="all"), relay, 0.8)


@group
def thousand() -> Iterator[Figure]:
    """The start-up and the memory of a thousand agent processes."""

    def limit_files() -> None:
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        )

    with tempfile.TemporaryDirectory() as folder:
        settings = ("size=1000", "stop.when=limit", "stop.max_encounters=150000")
        command = [sys.executable, "-m", "popemu", "run", "pairing-i1", "--out", folder]
        command += ["--deliver", "all"]
        command += [word for setting in settings for word in ("--set", setting)]
        began, log = time.perf_counter(), Path(folder, "log.jsonl")
        run = psutil.Popen(
            command, preexec_fn=limit_files, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        while run.poll() is None and not (log.exists() and "agents ready" in log.read_text()):
            time.sleep(0.1)
        started = time.perf_counter() - began
        time.sleep(5)
        sizes = [child.memory_full_info().pss / 2**20 for child in run.children(recursive=True)]
        assert run.wait() == 0 and len(sizes) > 1000, run.stderr.read()
    yield Figure(
        "seconds to start 1,000 agent processes, soft limit 1,024 files", started, at_most=30
    )
    yield Figure("MiB PSS for each of them, while running", statistics.mean(sizes), at_most=8)


@group
def needed() -> Iterator[Figure]:
    """Skipping idle deliveries."""
    import deliveries

    yield from deliveries.figures()


@group
def lean() -> Iterator[Figure]:
    """The lean handshake against the plain one."""
    from lean import figures

    yield from figures()


@group
def inline() -> Iterator[Figure]:
    """The inline engine against a bare Python loop."""
    import bare

    scenario = flipping(64, 2_000_000, "I1", "ids")
    what = "inline: ids in I1, 64 agents, against a bare Python loop"
    yield ratio(
        what,
        lambda: rate(scenario, "inline"),
        lambda: bare.rate(bare.python_loop, 64, 4_000_000),
        0.3,
    )


@group
def compiled() -> Iterator[Figure]:
    """The compiled engine against a bare Numba loop."""
    import bare

    scenario = flipping(1024, 300_000_000, "I1", "ids")
    what = "compiled: ids in I1, 1,024 agents, against a bare Numba loop"
    yield ratio(
        what,
        lambda: rate(scenario, "compiled"),
        lambda: bare.rate(bare.numba_loop, 1024, 200_000_000),
        0.5,
    )


@group
def ppsim() -> Iterator[Figure]:
    """An unprotected protocol against ppsim, at several sizes."""
    import ppsim

    def theirs(n: int, encounters: int) -> float:
        start = {"a": n // 2, "b": n - n // 2}
        simulation = ppsim.Simulation(start, FLIP, transition_order="asymmetric", seed=1)
        span = encounters / n
        return encounters / seconds_of(lambda: simulation.run(span, span, span, timer=False))

    theirs(1000, 100_000)
    for n in (1000, 100, 10**5, 10**6, 10**7):
        scenario, target = (
            flipping(n, 200_000_000 if n < 10**6 else 50_000_000, "TW", "direct"),
            10 if n == 1000 else None,
        )
        yield ratio(
            f"compiled: direct in TW, {n:,} agents, against ppsim",
            lambda scenario=scenario: rate(scenario, "compiled"),  # type: ignore[misc]
            lambda n=n: theirs(n, max(10_000_000, 2 * n)),  # type: ignore[misc]
            target,
        )
    for n in (10**8, 10**10):
        yield Figure(
            f"ppsim alone, {n:,} agents (past popemu's limit), millions/s",
            theirs(n, 5 * 10**7) / 1e6,
        )


@group
def counts() -> Iterator[Figure]:
    """The counts engine against a bare kernel, batss and ppsim."""
    from counts import figures

    yield from figures()


@group
def tabulate() -> Iterator[Figure]:
    """Working δ out for 200 states, against ppsim."""
    import ppsim
    from tables import RULES

    def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> float:
        began = time.process_time()
        work(*arguments)
        return time.process_time() - began

    def ours(make: Callable[[Any], popemu.Protocol], rule: Any, start: Any) -> None:
        protocol = make(rule)
        protocol.start_from([start])
        assert len(protocol.closure([protocol.encode(start)], 1000) or ()) == 200

    for kind, (rule, start) in RULES.items():
        for make in (popemu.Protocol.from_ppsim, popemu.Protocol):
            rounds = [
                (
                    cpu_seconds(ours, make, rule, start),
                    cpu_seconds(ppsim.Simulation, {start: 100}, rule),
                )
                for _ in range(3)
            ]
            yield Figure(
                f"CPU time to tabulate 200 states over ppsim's: {kind}, {make.__name__}",
                statistics.median(a / b for a, b in rounds),
                " against ".join(
                    f"{statistics.median(s):.2f} s" for s in zip(*rounds, strict=True)
                ),
                at_most=2,
            )


@group
def memory() -> Iterator[Figure]:
    """Memory with many agents and with long runs, and the size of a run folder."""

    def peak(engine: str, *scenario: object) -> float:
        return in_fresh_process(f"answer = rate(flipping{scenario}, {engine!r})")[1]

    peak("compiled", 64, 10**6, "I1", "ids")
    yield Figure(
        "MiB for a million agents: compiled, ids",
        peak("compiled", 10**6, 10**8, "I1", "ids"),
        at_most=500,
    )
    for engine, encounters in (("processes", 20_000), ("inline", 10**6), ("compiled", 10**8)):
        short, long = (peak(engine, 64, k * encounters, "I1", "counter") for k in (1, 10))
        what = f"peak memory of a run ten times longer: {engine}"
        yield Figure(what, long / short, f"{long:.0f} against {short:.0f} MiB", at_most=1.1)
    with tempfile.TemporaryDirectory() as folder:
        popemu.run(flipping(1000, 10**9, "TW", "direct"), engine="compiled", out=folder).check()
        size = sum(file.stat().st_size for file in Path(folder).iterdir())
        popemu.audit(folder).check()
    yield Figure(
        "MiB on disk for 10^9 encounters, audited again from there", size / 2**20, at_most=10
    )


@group
def verify() -> Iterator[Figure]:
    """How fast, and in how much memory, configurations are searched."""
    four = popemu.Scenario(
        model="I1", protocol="pairing", population={"p": 2, "c": 2}, simulator="ids"
    )
    finding = popemu.verify(four)
    finding.check()
    detail = f"{finding.configurations:,} configurations"
    yield Figure(
        "seconds to verify pairing under ids, 4 agents", finding.seconds, detail, at_most=30
    )
    for simulator, size in (("ids", 6), ("counter", 3)):
        (count, seconds), peak = in_fresh_process(
            f"scenario = popemu.load('pairing-i1').replace(size={size}, simulator={simulator!r})\n"
            "found = popemu.verify(scenario, max_seconds=600)\n"
            "answer = found.configurations, found.seconds"
        )
        assert count >= 10**6
        what = f"a million configurations: {simulator}, {size} agents"
        yield Figure(f"seconds for {what}", seconds, at_most=120)
        yield Figure(f"MiB for {what}", peak, at_most=2048)
    yield Figure("seconds for the map", popemu.derive_map().seconds, at_most=300)


@group
def prove() -> Iterator[Figure]:
    """Proofs for every size."""
    import proofs

    yield from proofs.figures()


@group
def sweep() -> Iterator[Figure]:
    """A sweep on two cores against one."""
    scenario = flipping(64, 500_000, "I1", "ids")

    def runs_a_second(workers: int) -> float:
        return 16 / seconds_of(
            lambda: popemu.sweep(scenario, seeds=16, engine="inline", workers=workers)
        )

    figure = ratio(
        "sweep: two cores against one", lambda: runs_a_second(2), lambda: runs_a_second(1), 1.7
    )
    yield figure._replace(detail="")


@group
def latency() -> Iterator[Figure]:
    """How long a user waits for the first answer."""

    def command(*words: str) -> float:
        program = [Path(sys.executable).with_name("popemu"), *words]
        with tempfile.TemporaryDirectory() as folder:
            return seconds_of(
                lambda: subprocess.run(program, cwd=folder, capture_output=True, check=True)
            )

    yield Figure(
        "seconds for --help", statistics.median(command("--help") for _ in range(9)), at_most=0.3
    )
    first_run = statistics.median(command("run", "pairing-i1") for _ in range(3))
    yield Figure("seconds for run pairing-i1", first_run, at_most=5)
    with tempfile.TemporaryDirectory() as folder:
        chance, path = random.Random(1), Path(folder, "contacts.dat")
        rows = ((20 * (k // 9), *chance.sample(range(1000, 1400), 2)) for k in range(10**6))
        path.write_text("".join("{}\t{}\t{}\n".format(*row) for row in rows))
        keys = {
            "scheduler": {"kind": "contacts", "file": str(path)},
            "stop.max_encounters": 0,
            "stop.when": "limit",
        }
        scenario = popemu.load("epidemic-io", {**keys, "population.s": "rest"})
        loading = statistics.median(
            seconds_of(lambda: popemu.run(scenario, engine="inline")) for _ in range(3)
        )
    yield Figure("seconds to load a million contacts", loading, at_most=5)


@group
def report() -> Iterator[Figure]:
    """The size of a large run's page, and the time to open it."""
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        popemu.run(flipping(1000, 10**8, "I1", "ids"), engine="compiled", out=folder, report=True)
        path = Path(folder, "report.html")
        page = playwright.chromium.launch(executable_path="/usr/bin/chromium").new_page()
        opening = seconds_of(lambda: (page.goto(path.as_uri()), page.wait_for_selector("#step h3")))
        what = "the report of 10^8 encounters among 1,000 agents"
        yield Figure(f"MB for {what}", path.stat().st_size / 1e6, at_most=10)
        yield Figure(f"seconds to open {what}", opening, at_most=2)


def main(names: list[str]) -> int:
    """Print the figures as a Markdown table, and return the exit status."""
    if unknown := set(names) - GROUPS.keys():
        sys.exit(f"no such group: {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    print("| What | Measured | Target | |\n|---|---|---|---|")
    missed = False
    for figure in (figure for name in names or GROUPS for figure in GROUPS[name]()):
        target = (
            f"≥ {figure.at_least}"
            if figure.at_least
            else f"≤ {figure.at_most}"
            if figure.at_most
            else ""
        )
        note = figure.detail if figure.is_met else f"MISSED {figure.detail}"
        print(f"| {figure.what} | {figure.value:,.2f} | {target} | {note} |", flush=True)
        missed |= not figure.is_met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
