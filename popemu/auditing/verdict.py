"""From an ended audit to a verdict, with what was left unsettled and what deserves a warning."""

from itertools import islice
from typing import NamedTuple

from popemu.agents.events import text_of
from popemu.agents.outcomes import Pair, show
from popemu.auditing.auditor import Auditor
from popemu.auditing.violation import EXPECTATION
from popemu.network.schedulers.reach import some

OK, VIOLATED, INCONCLUSIVE = "ok", "violated", "inconclusive"
_LIMITS = ("max_encounters", "max_simulated", "schedule")
_CUT_SHORT = {
    "interrupted": "the run was interrupted",
    "failed": "the emulation failed",
    "undecided": "the audit gave up looking for a witness among too many matchings",
}


class Judgement(NamedTuple):
    """A verdict, with the sentences that qualify it."""

    verdict: str
    unsettled: list[str]
    warnings: list[str]


def conclude(auditor: Auditor) -> Judgement:
    """Run the checks that wait for the end."""
    plan, now = auditor.plan, auditor.tally.encounters
    auditor.matcher.flush()
    reached = _reached_goal(auditor)
    if reached:
        if plan.goal == "consensus" and auditor.ended == "silent":
            hint = "" if plan.protocol.has_output else " on a state (protocol.outputs is not set)"
            auditor.report(EXPECTATION, now, (), f"the run fell silent with no consensus{hint}")
        auditor.expect(plan.expectations.at_goal, now, ())
        if plan.expectations.once_settled and auditor.is_silent:
            auditor.expect(plan.expectations.once_settled, now, ())
    warnings = [*plan.warnings, *_warnings(auditor)]
    undecided = [*auditor.unsettled, *plan.expectations.unsettled(auditor.seen)]
    if auditor.violations:
        return Judgement(VIOLATED, [], warnings + undecided)
    if reached:
        return Judgement(INCONCLUSIVE if undecided else OK, undecided, warnings)
    return Judgement(INCONCLUSIVE, _unsettled(auditor) + undecided, warnings)


def _reached_goal(auditor: Auditor) -> bool:
    stop = auditor.plan.scenario.stop
    if auditor.ended in ("silent", "consensus"):
        return True
    if auditor.plan.goal != "limit":
        return False
    # The default limit is a safety net, which is nobody's goal if they named another.
    by_default = auditor.ended == "max_encounters" and stop.max_encounters is None
    if by_default and stop.max_simulated is not None:
        return False
    played_out = 0 < auditor.plan.scenario.scheduler.scripted == auditor.tally.encounters
    return auditor.ended in _LIMITS or (played_out and auditor.ended == "violation")


def _unsettled(auditor: Auditor) -> list[str]:
    plan, witness, found = auditor.plan, auditor.matcher.witness, []
    if auditor.ended in _CUT_SHORT:
        found.append(_CUT_SHORT[auditor.ended])
    unnamed = [agent for agent, name in enumerate(auditor.names) if name is None]
    if unnamed and (auditor.named or plan.system.simulator.names_agents):
        have = "agent has" if len(unnamed) == 1 else "agents have"
        found.append(f"{len(unnamed):,} {have} no name yet ({some(unnamed)})")
    if witness.debts:
        are = "interaction is" if len(witness.debts) == 1 else "interactions are"
        owing = some(sorted(witness.debts))
        found.append(f"{len(witness.debts):,} {are} half done (waiting for agent {owing})")
    if plan.goal == "limit":
        if auditor.ended == "max_encounters":
            wanted = plan.scenario.stop.max_simulated
            found.append(f"only {auditor.tally.simulated:,} of {wanted:,} interactions were done")
    elif auditor.ended not in _CUT_SHORT and (pair := _first_active_pair(auditor)):
        sizes = " and ".join(f"{witness.counts[q]:,} in {text_of(q)}" for q in dict.fromkeys(pair))
        found.append(f"a rule still applies to {show(pair)}, with {sizes}")
        if plan.goal == "consensus":
            agreed = auditor.agreement is not None
            found.append("the consensus may yet be lost" if agreed else "there is no consensus")
    if auditor.ended in _LIMITS:
        found += plan.scenario.scheduler.explain_stall(plan.context, unnamed)
    return found


def _first_active_pair(auditor: Auditor) -> Pair | None:
    """Afresh and in order, so that every engine names the same one."""
    counts = sorted(auditor.matcher.witness.counts.items(), key=lambda item: text_of(item[0]))
    return auditor.settling.first_active_pair(dict(counts))


def _warnings(auditor: Auditor) -> list[str]:
    plan, tally, found = auditor.plan, auditor.tally, []
    model, bound = plan.system.model, plan.scenario.simulator.omission_bound
    if plan.scenario.adversary is not None and not tally.omissions:
        why = (
            "so no omission was tested" if model.omissions else f"as {model.name} has no omissions"
        )
        found.append(f"the adversary never fired, {why}")
    if bound is not None and tally.leader_omissions > bound:
        found.append(
            f"{tally.leader_omissions:,} omissions involved the leader, more than "
            f"simulator.omission_bound = {bound}"
        )
    if auditor.ended in _LIMITS and tally.starter_halves == tally.reactor_halves == 0:
        found.append("no interaction was simulated, so the audit had nothing to check")
    if auditor.ended == "silent" and not auditor.matcher.changes:
        start = ", ".join(
            repr(q) if isinstance(q, str) else text_of(q)
            for q in islice(auditor.matcher.witness.counts, 8)
        )
        found.append(f"no rule applies to the states at the start ({start}), so nothing happened")
    if plan.system.has_shared_memory:
        found.append(
            f"{plan.simulator_name} changed its own attributes, which real agents do not share; "
            "keep all that an agent remembers in its local state"
        )
    return found + plan.expectations.warnings(auditor.seen)
