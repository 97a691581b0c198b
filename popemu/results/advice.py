"""What to do about a run that hit its encounter limit."""

import math
from typing import NamedTuple

from popemu.auditing.verdict import INCONCLUSIVE
from popemu.network.models import READ
from popemu.results.facts import RunFacts
from popemu.scenarios.limits import MAX_LIMIT
from popemu.scenarios.naming_time import naming_time
from popemu.scenarios.restlessness import keeps_counts, swap_warnings

# The plain handshake takes the bundled protocols to silence in some hundreds of times n².
_SQUARES_TO_SILENCE = 500
# The encounters still to play from which a faster engine saves more than it costs to start.
_LONG_FOR = {"processes": 10**6, "cluster": 10**6, "inline": 10**8}
_FEW_AGENTS = 16


class Advice(NamedTuple):
    """A limit to play on to, and what would get there sooner."""

    limit: int
    engine: str | None
    lean: bool


def advise(result: RunFacts) -> Advice | None:
    """None unless the run stopped at its encounter limit, and playing on may settle it."""
    is_at_limit = result.ended in ("max_encounters", "max_time")
    if result.verdict != INCONCLUSIVE or not is_at_limit or _is_stuck(result):
        return None
    plan = result.plan
    simulator = plan.system.simulator
    naming = naming_time(plan.scenario, plan.system) or 0
    settling = _SQUARES_TO_SILENCE * result.agents**2
    wanted = max(10 * result.encounters, 4 * naming, 1_000)
    if simulator.names_agents or simulator.needs_leader:
        wanted = max(wanted, settling)
    wanted = min(wanted, MAX_LIMIT)
    unit = 10 ** int(math.log10(wanted))
    limit = -(-math.ceil(wanted) // unit) * unit
    # Lean saves the interactions that change nothing, and none of the time spent on naming.
    lean = (
        simulator.has_lean
        and bool(simulator.sound_in)
        and not plan.scenario.simulator.lean
        and plan.goal != "limit"
        and result.agents >= _FEW_AGENTS
        and (naming < settling / 10 or None not in (result.names or ()))
    )
    return Advice(limit, _faster_engine(result, limit), lean)


def _is_stuck(result: RunFacts) -> bool:
    plan, scenario = result.plan, result.plan.scenario
    if plan.goal == "limit":
        if result.simulated >= (scenario.stop.max_simulated or 0):
            return True
    else:
        is_whole = not result.debts and plan.meets_its_partner
        for counts in (plan.system.counts, *([result._final_counts] if is_whole else [])):
            if plan.goal == "silent" and swap_warnings(plan.protocol, counts):
                return True
            is_split = plan.goal == "consensus" and result.consensus is None
            if is_split and not result.debts and keeps_counts(plan.protocol, counts):
                return True
    # A scheduler warns when some agents are cut off from the others or from the leader.
    return _loses_everything(result) or bool(scenario.scheduler.check(plan.context))


def _loses_everything(result: RunFacts) -> bool:
    adversary, model = result.plan.scenario.adversary, result.plan.system.model
    if adversary is None or not model.omissions or adversary.base_rate < 1:
        return False
    ends = adversary.until, adversary.budget, adversary.leader_budget, adversary.bursts
    return (
        adversary.target == "any"
        and not adversary.phases
        and all(end is None for end in ends)
        and all(READ not in model.deliveries(mark) for mark in adversary.marks_in(model))
    )


def _faster_engine(result: RunFacts, limit: int) -> str | None:
    if limit - result.encounters < _LONG_FOR.get(result.engine, math.inf):
        return None
    plan = result.plan
    # A function may have more states than the compiled engine's table can hold.
    has_kernel = plan.system.simulator.is_bundled and plan.scenario.protocol.python is None
    adversary = plan.scenario.adversary
    is_adaptive = adversary is not None and adversary.kind == "adaptive"
    if has_kernel and not is_adaptive and limit >= _LONG_FOR["inline"]:
        return "compiled"
    return None if result.engine == "inline" else "inline"
