"""The agents' side of a cluster, and its keys. An agent must load none of the heavy libraries."""

import math
from multiprocessing.connection import Connection
from pathlib import Path

from popemu.agents.errors import EmulationError, InputError
from popemu.network.processes.agent import AgentOptions
from popemu.network.processes.capacity import check_room
from popemu.network.processes.children import Work, may_fork
from popemu.network.processes.security import AGENT, check_address, load_credentials, make_keys
from popemu.network.processes.supervisor import describe_exit, supervise_agents

ADDRESS = "tcp://127.0.0.1:5555"
WAIT = 60.0


def agent(
    connect: str = ADDRESS, *, keys: str | Path | None = None, count: int = 1, wait: float = WAIT
) -> None:
    """Run agent processes until a scheduler ends its run.

    They may start before or after the scheduler, and any that dies is started again.

    Args:
        connect: the scheduler's address.
        keys: the folder that `keys` made. Any address but loopback needs it.
        count: how many agents to run.
        wait: the seconds without a word from a scheduler after which an agent gives up.

    Raises:
        EmulationError: an agent was refused, or gave up.
    """
    if count < 1:
        raise InputError(f"count = {count}: must be a whole number, 1 or more")
    check_wait(wait)
    check_room(count)
    credentials = None if keys is None else load_credentials(Path(keys), AGENT)
    options = AgentOptions(check_address(connect, credentials), None, credentials, wait)
    if not (supervise_agents if may_fork() else _supervise_apart)(options, count):
        raise EmulationError(
            f"an agent was refused by, or never heard from, a scheduler at {connect}"
        )


def _supervise_apart(options: AgentOptions, count: int) -> bool:
    """A program with threads must not fork, so a fresh interpreter is the agents' parent."""
    parent = Work(_supervise, options, count).start_afresh()
    try:
        return bool(parent.receive())
    except EOFError:
        raise EmulationError(f"the agents' parent process {describe_exit(parent.end())}") from None
    finally:
        parent.end()


def _supervise(pipe: Connection, options: AgentOptions, count: int) -> None:
    pipe.send(supervise_agents(options, count, pipe.poll, (pipe.fileno(),)))


def keys(folder: str | Path, *, agents: int = 1) -> list[Path]:
    """Make CURVE keys for a scheduler and its agents. Keys that are there already are kept.

    Args:
        folder: where to put them.
        agents: how many agent keys to make. Many agents can share one.

    Returns:
        The files that are new.
    """
    if not 1 <= agents <= 10_000:
        raise InputError(f"agents = {agents}: must be a whole number from 1 to 10,000")
    return make_keys(Path(folder), agents)


def check_wait(wait: float) -> None:
    """Refuse a time to wait that is not above 0."""
    if math.isnan(wait) or wait <= 0:
        raise InputError(f"wait = {wait}: must be a number of seconds above 0")
