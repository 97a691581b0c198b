"""The two sides of a cluster run, and their keys."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from popemu.agents.errors import EmulationError, InputError
from popemu.network.processes.security import (
    AGENT,
    SCHEDULER,
    check_address,
    load_credentials,
    make_keys,
)

if TYPE_CHECKING:
    from popemu.results.result import Result
    from popemu.runs.runner import Watcher
    from popemu.scenarios.files import ScenarioLike

ADDRESS = "tcp://127.0.0.1:5555"
WAIT = 60.0


def scheduler(
    scenario: "ScenarioLike",
    *,
    bind: str = ADDRESS,
    keys: str | Path | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    wait: float = WAIT,
    timeout: float | None = None,
    _watcher: "Watcher | None" = None,
) -> "Result":
    """Run a scenario on agents that connect over TCP.

    It waits `wait` seconds for each next agent at the start, and `timeout` for any answer.
    """
    # Imported here, because `agent` must load none of the heavy libraries.
    from popemu.engines.execution import Execution
    from popemu.network.processes.engine import ProcessEngine
    from popemu.network.processes.remote import ClusterHost
    from popemu.runs.runner import begin, plan_for

    _check_wait(wait)
    credentials = None if keys is None else load_credentials(Path(keys), SCHEDULER)
    plan = plan_for(scenario, {"seed": seed}, _watcher)
    if not isinstance(plan.scenario.protocol.python, str | None):
        raise InputError(
            "protocol.python is an object with no file, such as a lambda or a notebook's rule, "
            "so it cannot go to a cluster; save it in a file, or use popemu.run"
        )
    host = ClusterHost(plan.system, bind, credentials, wait)
    return begin(
        Execution(plan, ProcessEngine(plan.system, host, timeout)), "cluster", out, _watcher
    )


def agent(
    connect: str = ADDRESS, *, keys: str | Path | None = None, count: int = 1, wait: float = WAIT
) -> None:
    """Run `count` agent processes until the scheduler ends the run. They are forked from this one.

    Each gives up after `wait` seconds without a word from a scheduler.
    """
    from popemu.network.processes.agent import AgentOptions
    from popemu.network.processes.capacity import check_room
    from popemu.network.processes.supervisor import supervise_agents

    if count < 1:
        raise InputError(f"count = {count}: must be a whole number, 1 or more")
    _check_wait(wait)
    check_room(count)
    credentials = None if keys is None else load_credentials(Path(keys), AGENT)
    if not supervise_agents(
        AgentOptions(check_address(connect, credentials), None, credentials, wait), count
    ):
        raise EmulationError(
            f"an agent was refused by, or never heard from, a scheduler at {connect}"
        )


def keys(folder: str | Path, *, agents: int = 1) -> list[Path]:
    """Make CURVE keys for a scheduler and its agents. Keys that are there already are kept."""
    if not 1 <= agents <= 10_000:
        raise InputError(f"agents = {agents}: must be a whole number from 1 to 10,000")
    return make_keys(Path(folder), agents)


def _check_wait(wait: float) -> None:
    if math.isnan(wait) or wait <= 0:
        raise InputError(f"wait = {wait}: must be a number of seconds above 0")
