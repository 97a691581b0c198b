"""The scheduler's side of a cluster."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.api.cluster_agents import ADDRESS, WAIT, check_wait
from popemu.engines.execution import Execution
from popemu.engines.table import CLUSTER
from popemu.network.engine_options import AUTO, Options, delivery_mode
from popemu.network.processes.engine import ProcessEngine
from popemu.network.processes.remote import ClusterHost, holding
from popemu.network.processes.security import SCHEDULER, check_address, load_credentials
from popemu.results.result import Result
from popemu.runs.resuming import Cluster
from popemu.runs.runner import begin, plan_for
from popemu.runs.watcher import current_watcher
from popemu.scenarios.files import ScenarioLike
from popemu.scenarios.plan import Plan


def scheduler(
    scenario: ScenarioLike,
    *,
    bind: str = ADDRESS,
    keys: str | Path | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    wait: float = WAIT,
    timeout: float | None = None,
    deliver: str = AUTO,
) -> Result:
    """Run a scenario on agents that connect over TCP, such as those that `agent` starts.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a name from `bundled()`.
        bind: the address to listen on.
        keys: the folder that `keys` made. Any address but loopback needs it.
        seed: replaces the scenario's.
        out: a new or empty folder for the results. Without one, nothing is written.
        wait: the seconds to wait for each next agent at the start.
        timeout: the seconds that an agent may take to answer; 30 by default.
        deliver: as for `run`. "all" suits an agent of your own that you want to test.

    Returns:
        The `Result`, which has the digest that `run` would give.
    """
    check_wait(wait)
    credentials = None if keys is None else load_credentials(Path(keys), SCHEDULER)
    watcher = current_watcher()
    plan = plan_for(scenario, {"seed": seed}, watcher, CLUSTER)
    if not isinstance(plan.scenario.protocol.python, str | None):
        raise InputError(
            "protocol.python is an object with no file, such as a lambda or a notebook's rule, "
            "so it cannot go to a cluster; save it in a file, or use popemu.run"
        )
    host = ClusterHost(plan.system, bind, credentials, wait)
    engine = ProcessEngine(plan.system, host, Options(timeout, delivery_mode(deliver)))
    return begin(Execution(plan, engine), CLUSTER, out, watcher)


def cluster_at(bind: str, keys: str | Path | None, wait: float, timeout: float | None) -> Cluster:
    """The agents that connect to this address, for a run that is resumed."""
    check_wait(wait)
    credentials = None if keys is None else load_credentials(Path(keys), SCHEDULER)
    address = check_address(bind, credentials)

    def take_over(plan: Plan, options: Options, states: Sequence[Any]) -> ProcessEngine:
        host = ClusterHost(plan.system, bind, credentials, wait)
        return ProcessEngine(plan.system, host, options._replace(timeout=timeout), states)

    return Cluster(CLUSTER._replace(take_over=take_over), partial(holding, address, credentials))
