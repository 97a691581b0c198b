"""A sweep on a Dask cluster, whose workers need popemu but share no files with this machine."""

import tempfile
from collections.abc import Generator, Sequence
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

from popemu.agents.errors import EmulationError, missing_extra
from popemu.runs.folder.inputs import input_places, with_places
from popemu.scenarios.files import relocate
from popemu.scenarios.schema import Scenario
from popemu.sweeps.grid import Grid
from popemu.sweeps.rows import FAILED, Row, blank_row, run_row

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60
_IN_FLIGHT = 2_000


def require_dask() -> None:
    """Refuse, with the command to install it, if Dask is missing."""
    if find_spec("distributed") is None:
        raise missing_extra("a sweep on a cluster", "Dask", "sweep")


def on_dask(
    grid: Grid, runs: Sequence[int], engine: str, address: str
) -> Generator[tuple[int, Row], None, None]:
    """Yield each of these runs with its row, as the cluster finishes them."""
    import distributed

    dask: Any = distributed
    places = input_places(group for case in grid.cases for group in case.files)
    contents = {str(place): file.read_bytes() for file, place in places.items()}
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EmulationError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise EmulationError(f"the Dask scheduler at {address} has no workers") from None
        # A task rather than scattered data, so that it comes back if its worker dies.
        files = client.submit(dict, list(contents.items()), pure=False)
        waiting, run_of = iter(runs), {}
        finished = dask.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for run in islice(waiting, count):
                scenario = grid.cases[run // grid.seeds].scenario
                assert scenario is not None
                job = _Job(with_places(scenario.as_dict(), places), grid.seed_of(run), engine)
                future = client.submit(job.run, files, pure=False)
                run_of[future.key] = run
                finished.add(future)

        submit(_IN_FLIGHT)
        for future in finished:
            run = run_of.pop(future.key)
            try:
                row = future.result()
            except dask.KilledWorker:
                row = blank_row(grid.seed_of(run), FAILED, "it killed each worker that tried it")
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    raise
                # No row, so that resuming tries the run again.
                raise EmulationError(f"the Dask cluster at {address} failed: {error!r}") from None
            yield run, row
            submit(1)


class _Job:
    """An object, so that Dask does not look for its own keys among the scenario's."""

    def __init__(self, keys: dict[str, Any], seed: int, engine: str) -> None:
        self._keys, self._seed, self._engine = keys, seed, engine

    def run(self, files: dict[str, bytes]) -> Row:
        with tempfile.TemporaryDirectory(prefix="popemu-") as folder:
            for name, content in files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
            keys = relocate(self._keys, lambda file: str(Path(folder, file)))
            return run_row(Scenario(**keys), self._seed, self._engine)
