"""Turning a schedule that a search has found into a scenario, and having the audit confirm it."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from popemu.network.schedulers.script import write_script
from popemu.network.system import Encounter
from popemu.results.result import Result
from popemu.runs.runner import run_scenario
from popemu.scenarios.plan import Plan
from popemu.scenarios.schema import Scenario

# What decides one schedule, and so means nothing once the schedule is written out.
SCHEDULE_KEYS = ("adversary", "scheduler", "partitions", "faults", "stop", "title")


def scripted(
    scenario: Scenario,
    script: Sequence[Encounter],
    at_end: Sequence[str] = (),
    progress: bool = False,
    consensus: bool = False,
) -> Scenario:
    """`at_end` replaces `finally`, which says nothing of the moment at which a script ends.

    With `consensus` that is the goal, which `progress` then holds every fair future to.
    """
    return scenario.replace(
        {
            **dict.fromkeys(SCHEDULE_KEYS),
            "scheduler": {"kind": "script", "script": write_script(script)},
            "expect.finally": list(at_end) or None,
            "stop": {"when": "consensus"} if consensus else None,
            "expect.progress": progress or None,
        }
    )


def confirm(case: Scenario) -> Result | None:
    """Nothing is reported that the audit of an ordinary run does not find too."""
    result = run_scenario(case)
    return result if result.violations else None


def with_agents(scenario: Scenario, agents: Sequence[int]) -> Scenario:
    """Only these agents, in order. The population must be settled, and the leader among them."""
    keys = [key for key, count in scenario.population for _ in range(int(count))]
    population = [(key, len(list(same))) for key, same in groupby(keys[a] for a in agents)]
    changes: dict[str, Any] = {"population": population}
    if scenario.simulator.leader_index is not None:
        changes["simulator.leader"] = agents.index(scenario.simulator.leader_index)
    return scenario.replace(changes)


def budgets_of(plan: Plan) -> tuple[int | None, int | None]:
    """The bounds on all omissions, and on those at the leader."""
    adversary, bound = plan.scenario.adversary, plan.scenario.simulator.omission_bound
    total, at_leader = (adversary.budget, adversary.leader_budget) if adversary else (None, bound)
    return total, None if plan.system.leader is None else at_leader
