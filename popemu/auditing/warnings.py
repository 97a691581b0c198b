"""What a user should know beside the verdict: above all, what was asked for and never tested."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from popemu.agents.events import State, text_of
from popemu.auditing.auditor import Auditor
from popemu.network.labels import index_of, show_agent
from popemu.scenarios.plan import Plan

#: The values of `Result.ended` for a run that has come to one of its limits.
LIMITS = ("max_encounters", "max_simulated", "schedule")
_MAX_LISTED = 5


class Disturbance(NamedTuple):
    """A fault, a phase, a partition or the bursts, and whether the run lasted until it began."""

    text: str
    came: bool


def disturbances(plan: Plan, encounters: int) -> Iterator[Disturbance]:
    """Those of a plan, in a run of so many encounters."""
    scenario = plan.scenario
    for fault in scenario.faults:
        what = "departure" if fault.kind == "leave" else fault.kind
        agent = show_agent(index_of(fault.agent), plan.context.labels)
        text = f"the {what} of agent {agent} after encounter {fault.at:,}"
        yield Disturbance(text, fault.at < encounters)
    for partition in scenario.partitions:
        text = f"the partition from encounter {partition.at:,} to {partition.until:,}"
        yield Disturbance(text, partition.at < encounters)
    if (adversary := scenario.adversary) is None:
        return
    end = encounters if adversary.until is None else min(encounters, adversary.until)
    for phase in adversary.phases:
        text = f"the phase at rate {phase.rate:g} from encounter {phase.at:,} to {phase.until:,}"
        yield Disturbance(text, phase.at < end)
    if (bursts := adversary.bursts) is not None:
        first = bursts.every - bursts.length
        yield Disturbance(f"the bursts from encounter {first:,} on", first < end)


def listing(texts: list[str]) -> str:
    """The first few, and how many more there are."""
    more = [f"and {len(texts) - _MAX_LISTED:,} more"] if len(texts) > _MAX_LISTED else []
    return "; ".join([*texts[:_MAX_LISTED], *more])


def plan_warnings(plan: Plan, seen: Iterable[State], is_inert: bool) -> list[str]:
    """What any command says, given every state that it saw, and whether no rule ever applied."""
    found, model = list(plan.warnings), plan.system.model
    if plan.scenario.adversary is not None and not model.omissions:
        found.append(f"the adversary never fired, as {model.name} has no omissions")
    if is_inert:
        start = ", ".join(
            repr(q) if isinstance(q, str) else text_of(q) for q in islice(plan.system.counts, 8)
        )
        what = "applies to" if len(plan.movers) == 2 else "changes an agent that reads, among"
        found.append(f"no rule {what} the states at the start ({start}), so nothing happened")
    if plan.system.has_shared_memory:
        found.append(
            f"{plan.simulator_name} changed its own attributes, which real agents do not share; "
            "keep all that an agent remembers in its local state"
        )
    return found + plan.expectations.warnings(seen)


def run_warnings(auditor: Auditor) -> list[str]:
    """Those of the plan, and those about this one run."""
    plan, tally = auditor.plan, auditor.tally
    is_inert = auditor.ended == "silent" and not auditor.matcher.changes
    found = plan_warnings(plan, auditor.seen, is_inert) + plan.forecasts()
    if plan.scenario.adversary is not None and plan.system.model.omissions and not tally.omissions:
        found.append("the adversary never fired, so no omission was tested")
    bound = plan.scenario.simulator.omission_bound
    if bound is not None and tally.leader_omissions > bound:
        found.append(
            f"{tally.leader_omissions:,} omissions involved the leader, more than "
            f"simulator.omission_bound = {bound}"
        )
    if auditor.ended in LIMITS and tally.starter_halves == tally.reactor_halves == 0:
        found.append("no interaction was simulated, so the audit had nothing to check")
    missed = [d.text for d in disturbances(plan, tally.encounters) if not d.came]
    if missed:
        found.append(f"{listing(missed)}: never came in this run's {tally.encounters:,} encounters")
    return found
