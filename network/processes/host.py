"""Where a run's agents live: on this machine, or somewhere in a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from popemu.network.engine import Logs
from popemu.network.processes.router import Router


class Host(ABC):
    """What the process engine needs from the place where its agents run."""

    # Seconds to wait for an answer, unless the user says otherwise.
    timeout: float
    # Seconds to wait for the next agent to arrive at the start.
    arrival: float
    # The simulator and δ as data, for agents that do not have them.
    config: dict[str, Any] | None = None
    # Whether it starts the agents itself. If not, whoever the router lets in may take a place.
    starts_agents = False

    @abstractmethod
    def open(self, logs: Logs) -> Router:
        """Begin to listen."""

    @abstractmethod
    def log_of(self, agent: int) -> str:
        """Where this agent's log is, in words."""

    def spawn(self, agent: int, token: bytes) -> None:
        """Start a process for this agent, which will say hello with this token."""
        return

    def kill(self, agent: int) -> None:
        """End this agent's process, if it is ours to end."""
        return

    def deaths(self) -> Iterable[tuple[int, str]]:
        """The agents whose processes have ended since the last call, and how."""
        return ()

    def close(self) -> None:
        """End every process that it started."""
        return
