"""What an engine must provide."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from popemu.agents.errors import EmulationError
from popemu.agents.events import State
from popemu.network.block import Block, Commit
from popemu.network.engine_options import AUTO


class Logs(NamedTuple):
    """Where an engine writes what happens to its agents."""

    # A structlog logger.
    events: Any
    # Where local agent processes write, if anywhere.
    agents: Path | None = None


class Engine(ABC):
    """Runs the agents. It is asked for whole blocks, so it may play past a run's end unseen.

    Making one only checks that it can run; `start` takes the resources, and `close` frees them.
    """

    max_block: int
    # Which deliveries it was told to make.
    deliver = AUTO

    def start(self, logs: Logs) -> None:
        """Start the agents, and return once they are ready."""
        return

    @abstractmethod
    def play(self, block: Block) -> list[Commit]:
        """The block's commits in schedule order, a starter's before its reactor's."""

    def deliveries(self, audited: Block) -> int | None:
        """How many it made in this first part of the block just played. None if it makes none."""
        return None

    def survives(self, states: Sequence[State], limit: int | None) -> bool:
        """Whether it is safe to ask δ about this pair, or these states' closure within `limit`."""
        return True

    def close(self) -> None:
        """End the agents. It is called however the run ends."""
        return


class AgentFailure(EmulationError):
    """An agent could not take its step. `commits` are the block's from earlier encounters."""

    def __init__(
        self, agent: int, encounter: int, cause: str, commits: Sequence[Commit] = ()
    ) -> None:
        super().__init__(agent, encounter, cause)
        self.agent, self.encounter, self.cause = agent, encounter, cause
        self.commits = [commit for commit in commits if commit.encounter < encounter]

    def __str__(self) -> str:
        when = f"at encounter {self.encounter}" if self.encounter else "before encounter 1"
        return f"agent {self.agent} failed {when}: {self.cause}"
