"""The audit of a bare protocol, for `expect.witness = false`.

No two-way execution is sought. Each half must still agree with δ and with the agent that was met.
The matcher's witness just follows the agents' actual states, so that goals and conditions are
judged on those, once both sides of an encounter have had their turn.
"""

from popemu.agents.events import Half, State, text_of
from popemu.auditing.auditor import Auditor
from popemu.auditing.halves import describe_half
from popemu.auditing.lookout import Foresight
from popemu.auditing.settling import Guard
from popemu.auditing.violation import WRONG_TRANSITION
from popemu.auditing.witness import Change
from popemu.network.block import Commit
from popemu.scenarios.plan import Plan


class BareAuditor(Auditor):
    """Counts the torn interactions, where the `Auditor` would stop at the first."""

    def __init__(self, plan: Plan, survives: Guard, foresight: Foresight) -> None:
        # Of the encounter that is being read: its first half, and the halves that changed a state.
        self._first: Half | None = None
        self._changes: list[Change] = []
        super().__init__(plan, survives, foresight)

    def judge(self, now: int) -> str | None:
        self._close_encounter()
        return super().judge(now)

    def _read_commit(self, commit: Commit) -> None:
        now, agent, physical, half, _, _ = commit
        if half is not None and not self._fits(half, self.states[physical]):
            met = self.states[physical] if self._first is None else self._first.before
            message = f"agent {agent} took {describe_half(half)}, which does not fit its encounter"
            message += f" with agent {physical} in {text_of(met)}"
            self.report(WRONG_TRANSITION, now, (agent, physical), message)
        super()._read_commit(commit)

    def _fits(self, half: Half, met: State) -> bool:
        if self._first is None:
            return half.partner == met
        return half == self._counterpart(self._first)

    def _count(self, half: Half) -> None:
        if self._first is None:
            self._first = half
            self.tally.starter_halves += 1
            self.tally.reactor_halves += 1

    def _place(self, change: Change) -> None:
        self.matcher.force(change.agent, change.half.after)
        self._changes.append(change)

    def _close_encounter(self) -> None:
        changes, self._changes, self._first = self._changes, [], None
        if not changes:
            return
        change = changes[0]
        if len(changes) == 1 and change.is_two_sided:
            self.tally.torn += 1
            change = change._replace(other=change.other._replace(after=change.other.before))
        self.matcher.announce(change, change.physical)


def auditor_for(plan: Plan, survives: Guard, foresight: Foresight) -> Auditor:
    """The audit that the plan asks for."""
    return (Auditor if plan.seeks_witness else BareAuditor)(plan, survives, foresight)
