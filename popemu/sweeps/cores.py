"""A sweep on this machine's cores.

Workers are forked, so a script needs no `__main__` guard. They are not in a pool, because a pool
is broken for good by one worker that dies, and here that is only a row that says so.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from popemu.network.processes.supervisor import describe_exit
from popemu.sweeps.grid import Grid
from popemu.sweeps.rows import FAILED, Row, blank_row, run_row


def available_cores() -> int:
    """How many cores this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def on_cores(
    grid: Grid, runs: Sequence[int], engine: str, workers: int
) -> Generator[tuple[int, Row], None, None]:
    """Yield each of these runs with its row, as they finish."""
    context, waiting = multiprocessing.get_context("fork"), list(reversed(runs))
    processes: dict[Any, Any] = {}
    busy: dict[Any, int] = {}
    retried: set[int] = set()
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                pipe = next((pipe for pipe in processes if pipe not in busy), None)
                if pipe is None:
                    pipe, theirs = context.Pipe()
                    arguments = grid, engine, theirs, os.getpid()
                    processes[pipe] = context.Process(target=_work, args=arguments)
                    processes[pipe].start()
                    theirs.close()
                busy[pipe] = waiting.pop()
                pipe.send(busy[pipe])
            for ready in wait(list(busy)):
                assert isinstance(ready, Connection)
                run = busy.pop(ready)
                try:
                    yield run, ready.recv()
                except (EOFError, ConnectionError):
                    process = processes.pop(ready)
                    process.join()
                    # Once may be bad luck; twice is the run's own doing.
                    if run in retried:
                        cause = f"its worker {describe_exit(process.exitcode)}"
                        yield run, blank_row(grid.seed_of(run), FAILED, cause)
                    else:
                        retried.add(run)
                        waiting.append(run)
    finally:
        for process in processes.values():
            process.kill()
            process.join()


def _work(grid: Grid, engine: str, pipe: Connection, parent: int) -> None:
    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
    while True:
        run = pipe.recv()
        scenario = grid.cases[run // grid.seeds].scenario
        assert scenario is not None
        pipe.send(run_row(scenario, grid.seed_of(run), engine))
