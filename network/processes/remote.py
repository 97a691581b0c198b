"""Agents anywhere, which connect over TCP."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from popemu.network.engine import Logs
from popemu.network.processes import wire
from popemu.network.processes.agent_config import write_config
from popemu.network.processes.capacity import reserve_files
from popemu.network.processes.host import Host
from popemu.network.processes.router import Router
from popemu.network.processes.security import Credentials, check_address
from popemu.network.system import System

# Seconds. Any agent waits as long as this unasked.
_HOLD_AFTER = 1.0


class ClusterHost(Host):
    """Listens on TCP, and leaves starting the agents to somebody else."""

    timeout = 30.0

    def __init__(
        self, system: System, address: str, credentials: Credentials | None, wait: float
    ) -> None:
        self._address, self._credentials = check_address(address, credentials), credentials
        self._n, self.arrival = system.n, wait
        self.config = write_config(system.simulator, list(system.counts))
        reserve_files(system.n)

    def open(self, logs: Logs) -> Router:
        router = Router(self._address, self._n, logs.events, self._credentials)
        logs.events.info("listening", address=router.address, agents=self._n)
        return router

    def log_of(self, agent: int) -> str:
        return "its log is the standard error of its `popemu agent`"


@contextmanager
def holding(address: str, credentials: Credentials | None, n: int) -> Iterator[Callable[[], None]]:
    """Yields a function that answers the agents that wait for a place, so that none gives up."""
    router: Router | None = None
    due = time.monotonic() + _HOLD_AFTER

    def hold() -> None:
        nonlocal router
        if time.monotonic() < due:
            return
        if router is None:
            reserve_files(n)
            router = Router(address, n, _NoLog(), credentials)
        # Bounded, so that a talkative client cannot hold the scheduler up.
        for _ in range(2 * n):
            if (received := router.receive(waits=False)) is None:
                break
            router.send(received[0], wire.PING)

    try:
        yield hold
    finally:
        if router is not None:
            router.close()


class _NoLog:
    """Whoever is refused now is refused again, and logged, once the run goes on."""

    def warning(self, event: str, **details: object) -> None:
        return
