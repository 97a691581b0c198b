"""A sweep on a Dask cluster, whose workers need popemu but share no files with this machine."""

import tempfile
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from popemu.agents.errors import EmulationError, missing_extra
from popemu.runs.folder.inputs import input_places, with_places
from popemu.scenarios.files import relocate
from popemu.scenarios.schema import Scenario
from popemu.sweeps.grid import Grid
from popemu.sweeps.rows import FAILED, Row, blank_row, run_row
from popemu.version import __version__

# How long to wait for the scheduler, for a first worker, and for one to replace the last.
_CONNECT_SECONDS, _WORKER_SECONDS, _RETURN_SECONDS = 10, 60, 20
_TICK, _FETCH_SECONDS = 0.5, 5
_IN_FLIGHT = 2_000


class ClusterFailure(EmulationError):
    """The cluster cannot go on. Its unfinished runs have no rows, so resuming tries them again."""


def require_dask() -> None:
    """Refuse, with the command to install it, if Dask is missing."""
    if find_spec("distributed") is None:
        raise missing_extra("a sweep on a cluster", "Dask", "sweep")


def on_dask(
    grid: Grid, runs: Sequence[int], engine: str, address: str, tick: Callable[[], None]
) -> Generator[tuple[int, Row], None, None]:
    """Yield each of these runs with its row, as they finish. `tick` is called while none does."""
    import distributed

    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterFailure(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                raise ClusterFailure("it has no workers") from None
            tasks, waiting = _Tasks(client, grid, engine), iter(runs)
            retried: set[int] = set()
            for run in islice(waiting, _IN_FLIGHT):
                tasks.submit(run)
            while tasks.run_of:
                run, row = tasks.next_answer(tick)
                if isinstance(row, dask.KilledWorker):
                    # Dask also blames a run that was handed on while the workers went one by one.
                    if run not in retried:
                        retried.add(run)
                        tasks.submit(run)
                        continue
                    row = blank_row(
                        grid.seed_of(run), FAILED, "it killed each worker that tried it"
                    )
                if isinstance(row, BaseException):
                    raise row
                if isinstance(row, str):
                    raise ClusterFailure(f"{row}; install popemu {__version__} on every worker")
                yield run, row
                for run in islice(waiting, 1):
                    tasks.submit(run)
        except (KeyboardInterrupt, GeneratorExit):
            raise
        except BaseException as error:
            cause = str(error) if isinstance(error, ClusterFailure) else repr(error)
            raise ClusterFailure(f"the Dask cluster at {address} failed: {cause}") from None


class _Tasks:
    """The runs that the cluster has been given and has not yet answered."""

    def __init__(self, client: Any, grid: Grid, engine: str) -> None:
        self.run_of: dict[Any, int] = {}
        self._client, self._grid, self._engine = client, grid, engine
        self._places = input_places(group for case in grid.cases for group in case.files)
        self._contents = [
            (str(place), (str(file), file.read_bytes())) for file, place in self._places.items()
        ]
        self._files: Any = None
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._task = _portable_task()

    def submit(self, run: int) -> None:
        if self._files is None or self._files.status == "error":
            # A task rather than scattered data, so that it comes back if its worker dies.
            self._files = self._client.submit(dict, self._contents, pure=False)
        scenario = self._grid.case_of(run).scenario
        assert scenario is not None
        job = with_places(scenario.as_dict(), self._places), self._grid.seed_of(run), self._engine
        # As bytes, which only a worker that has passed its check opens.
        packed = cloudpickle.dumps(job)
        future = self._client.submit(self._task, __version__, packed, self._files, pure=False)
        self.run_of[future] = run
        future.add_done_callback(self._finished.put)

    def next_answer(self, tick: Callable[[], None]) -> tuple[int, Any]:
        """A run with what its task returned or raised. Dask would wait for ever for a worker."""
        last_seen = time.monotonic()
        while True:
            with suppress(Empty):
                future = self._finished.get(timeout=_TICK)
                try:
                    answer = future.result(_FETCH_SECONDS)
                except TimeoutError:
                    if future.status == "error":
                        raise
                    # Its worker has died with the answer, so the task is to be done again.
                    future.add_done_callback(self._finished.put)
                except Exception as error:
                    return self.run_of.pop(future), error
                else:
                    return self.run_of.pop(future), answer
            tick()
            if self._client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _RETURN_SECONDS:
                raise ClusterFailure(
                    f"its workers are gone, and none has come in {_RETURN_SECONDS:g} s"
                )


def _portable_task() -> Callable[..., Row | str]:
    """A local function travels by value, so a worker can run it whatever that has installed.

    A worker that could not import its task would die without a word. The task returns a row, or
    what is wrong with the worker.
    """

    def sweep_run(version: str, job: bytes, files: dict[str, tuple[str, bytes]]) -> Any:
        import socket
        from importlib import import_module

        worker = f"a worker on {socket.gethostname()}"
        try:
            found = getattr(import_module("popemu"), "__version__", "of no known version")
            if found != version:
                return f"{worker} has popemu {found}, and this machine has version {version}"
            run = getattr(import_module("popemu.sweeps.on_dask"), "run_job", None)
        except ImportError as error:
            return f"{worker} lacks popemu or a part of it ({error})"
        if run is None:
            return f"{worker} has another version of popemu"
        return run(job, files)

    return sweep_run


def run_job(job: bytes, files: dict[str, tuple[str, bytes]]) -> Row:
    """One run, on a worker. `files` has each input's original path and content, by its place."""
    keys, seed, engine = cloudpickle.loads(job)
    with tempfile.TemporaryDirectory(prefix="popemu-") as folder:
        for place, (_, content) in files.items():
            Path(folder, place).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, place).write_bytes(content)
        keys = relocate(keys, lambda file: str(Path(folder, file)))
        row = run_row(Scenario(**keys), seed, engine)
    # Messages name the user's own files, not copies that have gone.
    for place, (original, _) in files.items():
        copy = str(Path(folder, place))
        row["note"] = row["note"].replace(copy, original)
        row["warnings"] = [warning.replace(copy, original) for warning in row["warnings"]]
    return row
