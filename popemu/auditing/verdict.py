"""From an ended audit to a verdict, with what was left unsettled and what deserves a warning."""

from typing import NamedTuple

from popemu.agents.events import text_of
from popemu.agents.outcomes import Pair, show
from popemu.auditing.auditor import Auditor
from popemu.auditing.conditions import first_failure
from popemu.auditing.violation import EXPECTATION, Violation
from popemu.auditing.warnings import LIMITS, run_warnings
from popemu.network.labels import show_agents

OK, VIOLATED, INCONCLUSIVE = "ok", "violated", "inconclusive"
# The name of the check that a consensus comes and lasts.
CONSENSUS = "consensus"
_LATE = (
    "a half that is still on its way bears on a condition, so the run ended too early to judge it"
)
_UNANSWERED = (
    "the run ended before silence or a lasting consensus, so protocol.predicate was not judged"
)
_CUT_SHORT = {
    "interrupted": "the run was interrupted",
    "failed": "the emulation failed",
}


class Judgement(NamedTuple):
    """A verdict, with the sentences that qualify it."""

    verdict: str
    unsettled: list[str]
    warnings: list[str]


def conclude(auditor: Auditor) -> Judgement:
    """Run the checks that wait for the end."""
    plan = auditor.plan
    auditor.close()
    reached = _reached_goal(auditor)
    is_answered = _judge_the_answer(auditor)
    if reached:
        _judge_the_end(auditor)
    warnings = run_warnings(auditor)
    if reached and not is_answered and not auditor.violations:
        warnings.append(_UNANSWERED)
    # A saved run brings its own, which are then found again.
    undecided = list(
        dict.fromkeys([*auditor.unsettled, *plan.expectations.unsettled(auditor.seen)])
    )
    if auditor.violations:
        return Judgement(VIOLATED, [], warnings + undecided)
    if reached:
        return Judgement(INCONCLUSIVE if undecided else OK, undecided, warnings)
    return Judgement(INCONCLUSIVE, _unsettled(auditor) + undecided, warnings)


def _judge_the_answer(auditor: Auditor) -> bool:
    """Hold final outputs to the predicate, whatever the goal. False if it is too early to."""
    answers, now = auditor.plan.expectations.at_consensus, auditor.tally.encounters
    if not answers:
        return True
    is_final = auditor.ended in ("silent", "consensus") or (
        auditor.ended in LIMITS and auditor.is_decided and not auditor.awaits_late_half(now)
    )
    if is_final:
        auditor.expect(answers, now, ())
    return is_final


def _judge_the_end(auditor: Auditor) -> None:
    plan, now = auditor.plan, auditor.tally.encounters
    expectations, is_at_rest = plan.expectations, auditor.ended in ("silent", "consensus")
    if plan.goal == "consensus" and auditor.ended == "silent":
        hint = "" if plan.protocol.has_output else " on a state (protocol.outputs is not set)"
        message = f"the run fell silent with no consensus{hint}"
        auditor.fail(CONSENSUS, Violation(EXPECTATION, now, (), message))
    conditions = [*expectations.always, *expectations.at_goal]
    if auditor.has_suspicion or (not is_at_rest and auditor.awaits_late_half(now, conditions)):
        auditor.leave_unsettled(_LATE)
        return
    auditor.expect(expectations.at_goal, now, ())
    if expectations.once_settled and auditor.is_silent:
        failure = first_failure(expectations.once_settled, auditor.matcher.witness.counts)
        if failure and (is_at_rest or not auditor.awaits_late_half(now)):
            auditor.expect(expectations.once_settled, now, ())


def _reached_goal(auditor: Auditor) -> bool:
    stop = auditor.plan.scenario.stop
    if auditor.ended in ("silent", "consensus"):
        return True
    if auditor.plan.goal != "limit":
        return False
    # The default limit is a safety net, which is nobody's goal if they named another.
    by_default = auditor.ended == "max_encounters" and auditor.plan.own_limit is None
    if by_default and stop.max_simulated is not None:
        return False
    played_out = 0 < auditor.plan.scenario.scheduler.scripted == auditor.tally.encounters
    return auditor.ended in LIMITS or (played_out and auditor.ended == "violation")


def _unsettled(auditor: Auditor) -> list[str]:
    plan, witness, found = auditor.plan, auditor.matcher.witness, []
    if auditor.ended == "undecided":
        return []  # The auditor has said why.
    if auditor.ended in _CUT_SHORT:
        found.append(_CUT_SHORT[auditor.ended])
    labels = plan.context.labels
    unnamed = [agent for agent, name in enumerate(auditor.names) if name is None]
    if unnamed and (auditor.named or plan.system.simulator.names_agents):
        have = "agent has" if len(unnamed) == 1 else "agents have"
        found.append(f"{len(unnamed):,} {have} no name yet ({show_agents(unnamed, labels)})")
    if witness.debts:
        are = "interaction is" if len(witness.debts) == 1 else "interactions are"
        owing = show_agents(sorted(witness.debts), labels)
        found.append(f"{len(witness.debts):,} {are} half done (waiting for agent {owing})")
    # A function may be the very thing that hung or failed.
    may_ask = auditor.ended not in _CUT_SHORT or plan.scenario.protocol.python is None
    if plan.goal == "limit":
        if auditor.ended == "max_encounters":
            wanted = plan.scenario.stop.max_simulated
            found.append(f"only {auditor.tally.simulated:,} of {wanted:,} interactions were done")
    elif may_ask and (pair := _first_active_pair(auditor)):
        sizes = " and ".join(f"{witness.counts[q]:,} in {text_of(q)}" for q in dict.fromkeys(pair))
        found.append(f"a rule still applies to {show(pair)}, with {sizes}")
        if plan.goal == "consensus":
            agreed = auditor.agreement is not None
            found.append("the consensus may yet be lost" if agreed else "there is no consensus")
    elif auditor.ended in LIMITS and auditor.waits:
        found.append("a half is still on its way, of an interaction that its partner has finished")
    if auditor.ended in LIMITS:
        found += plan.scenario.scheduler.explain_stall(plan.context, unnamed)
    return found


def _first_active_pair(auditor: Auditor) -> Pair | None:
    """Afresh and in order, so that every engine names the same one."""
    counts = sorted(auditor.matcher.witness.counts.items(), key=lambda item: text_of(item[0]))
    return auditor.settling.first_active_pair(dict(counts))
