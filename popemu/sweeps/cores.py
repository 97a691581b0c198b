"""A sweep on this machine's cores.

Workers are not in a pool, because a pool is broken for good by one worker that dies, and here that
is only a row that says so.
"""

import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait

from popemu.network.processes.children import CannotHandOver, Child, Work, flush_output
from popemu.network.processes.supervisor import describe_exit
from popemu.sweeps.grid import Grid
from popemu.sweeps.rows import FAILED, Row, blank_row, run_row

_TICK = 0.5


def available_cores() -> int:
    """How many cores this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def on_cores(
    grid: Grid, runs: Sequence[int], engine: str, workers: int, tick: Callable[[], None]
) -> Generator[tuple[int, Row], None, None]:
    """Yield each of these runs with its row, as they finish. `tick` is called while none does."""
    if not hasattr(os, "fork"):
        # Nor can such a system hand a pipe to a fresh interpreter.
        yield from ((run, _row(grid, run, engine)) for run in runs)
        return
    work = Work(_work, grid, engine, os.getpid(), as_they_are=True)
    waiting = list(reversed(runs))
    children: list[Child] = []
    busy: dict[Child, int] = {}
    retried: set[int] = set()
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                if len(busy) == len(children):
                    children.append(work.start())
                child = next(child for child in children if child not in busy)
                busy[child] = waiting.pop()
                child.send(busy[child])
            if not (ready := wait([child.pipe for child in busy], _TICK)):
                tick()
            for child in [child for child in busy if child.pipe in ready]:
                try:
                    row = child.receive()
                except EOFError:
                    children.remove(child)
                    cause = f"its worker {describe_exit(child.end())}"
                    # Once may be bad luck; twice is the run's own doing.
                    if busy[child] not in retried:
                        retried.add(busy[child])
                        waiting.append(busy.pop(child))
                        continue
                    row = blank_row(grid.seed_of(busy[child]), FAILED, cause)
                yield busy.pop(child), row
    except CannotHandOver:
        waiting += busy.values()
    finally:
        for child in children:
            child.end()
    # What can be neither forked nor pickled can still run here.
    for run in sorted(waiting):
        yield run, _row(grid, run, engine)


def _row(grid: Grid, run: int, engine: str) -> Row:
    scenario = grid.case_of(run).scenario
    assert scenario is not None
    return run_row(scenario, grid.seed_of(run), engine)


def _work(pipe: Connection, grid: Grid, engine: str, parent: int) -> None:
    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_TICK)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    while True:
        row = _row(grid, pipe.recv(), engine)
        flush_output()
        pipe.send(row)
