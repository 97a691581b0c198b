"""Agents anywhere, which connect over TCP."""

from popemu.network.engine import Logs
from popemu.network.processes.agent_config import write_config
from popemu.network.processes.capacity import reserve_files
from popemu.network.processes.host import Host
from popemu.network.processes.router import Router
from popemu.network.processes.security import Credentials, check_address
from popemu.network.system import System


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
