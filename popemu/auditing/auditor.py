"""The auditor, which reads the agents' commits and shares no code with the simulators.

A run is correct if a fault-free two-way execution, the witness, takes every agent through the same
states. The auditor builds that witness as the commits come. It checks each half against δ, has
the matcher fit it into the witness, and judges the scenario's conditions and its goal there.

Under a simulator that may relay states, a late half can change the witness's past: see
`idle_halves.py`. So nothing is judged, either way, while a late half that bears on it is to come.

It also decides where a run ends, so that every engine ends it at the same encounter. Everything
that changes the audit's state is a method here: other code reads its attributes, and sets none.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from popemu.agents.events import Half, State, text_of
from popemu.agents.simulator import Name
from popemu.auditing.conditions import first_failure
from popemu.auditing.halves import counterpart, fault_in, lean_shares
from popemu.auditing.history import History, Sample
from popemu.auditing.lookout import Foresight, Lookout
from popemu.auditing.matching import Matcher
from popemu.auditing.relaying import RelayMatcher
from popemu.auditing.rematching import GaveUp
from popemu.auditing.settling import MAX_CLOSURE, Guard, Settling
from popemu.auditing.tally import Tally
from popemu.auditing.violation import (
    DUPLICATE_NAME,
    EXPECTATION,
    RENAMED,
    WRONG_TRANSITION,
    Violation,
)
from popemu.auditing.witness import Change, Interaction, Witness
from popemu.network.block import Block, Commit
from popemu.network.models import Mark
from popemu.scenarios.expressions import Condition
from popemu.scenarios.plan import Plan

# How many further changes of a script a half with no place may wait for.
_MAX_UNPLACED = 64


class Snapshot(NamedTuple):
    """The agents as the audit knows them. The compiled engine's own audit goes on from one."""

    states: list[State]
    debts: dict[int, Half]
    changes: int
    seen: set[State]
    # None if no name has been given since the auditor last knew.
    names: list[Name | None] | None
    named_at: int


class Auditor:
    """The audit of one run.

    `survives` says where δ may safely be asked (see `Engine.survives`), and `foresight` whether a
    late half will come.
    """

    def __init__(self, plan: Plan, survives: Guard, foresight: Foresight) -> None:
        self.plan = plan
        self.states = list(plan.system.states())
        self.names = list(plan.initial_names)
        self.owners: dict[Name, int] = {}
        self.tally, self.history = Tally(), History()
        self.settling = Settling(plan.protocol, survives, plan.movers)
        kind = Matcher if plan.meets_its_partner else RelayMatcher
        self.matcher = kind(self.states, self._check_always)
        # Every state that some agent has been in.
        self.seen: set[State] = set(self.matcher.witness.counts)
        self.named, self.named_at = 0, 0
        # The first of each kind.
        self.violations: dict[str, Violation] = {}
        # Checks that were asked for and could not be decided.
        self.unsettled: list[str] = []
        # Which check an expectation's violation, or a stall, is about.
        self.failed_check: str | None = None
        # A violation that took the simulator itself to find, and so is stored in the trace.
        self.stall: Violation | None = None
        # Each (encounter, number of candidates) at which a late half was foreseen.
        self.waits: list[tuple[int, int]] = []
        self._foresight = foresight
        self._relay = self.matcher if isinstance(self.matcher, RelayMatcher) else None
        # A failure of `always` that a late half may overturn, and the interaction that it follows.
        self._suspicion: tuple[int, Condition, Violation] | None = None
        self._is_suspicion_new = False
        # Whether the matcher has given up, so that there is no witness to judge.
        self._is_lost = False
        self._ended: str | None = None
        self._goal, self._scripted = plan.goal, plan.scenario.scheduler.scripted
        self._max_simulated = plan.scenario.stop.max_simulated
        self._is_lean = plan.scenario.simulator.lean
        self._counterparts: dict[Half, Half] = {}
        # Whether a state has changed since the goal was last judged.
        self._has_moved = True
        for agent, name in enumerate(self.names):
            if name is not None:
                self._take_name(0, agent, name)
        self.expect(plan.expectations.always, 0, ())
        self.judge(0)

    @property
    def ended(self) -> str | None:
        """Why the run ended, as in `Result.ended`; None while it goes on."""
        return self._ended

    def end(self, reason: str) -> None:
        """End the run for a reason that the commits cannot show, such as Ctrl-C."""
        self._ended = reason

    def close(self) -> None:
        """No more commits will come: report what has no place, and make the witness final."""
        self._give_in()
        self.matcher.flush()

    def play_out(self, encounter: int) -> None:
        """Let no goal or violation end the run before this encounter, as with a script."""
        self._scripted = max(self._scripted, encounter)
        if self.tally.encounters < encounter:
            # The start alone may have ended it.
            self._ended, self._has_moved = None, True

    def forgo_history(self) -> None:
        """Take no more samples, which are most of the cost of a short run in a kernel."""
        self.history.stride = self.history.due = 2**52

    def leave_unsettled(self, *reasons: str) -> None:
        """Note checks that could not be decided, which keeps the verdict from being "ok"."""
        self.unsettled += reasons

    def report_stall(self, check: str, stall: Violation) -> None:
        """Record what a search of the run's future has found, and which check that fails."""
        self.failed_check = self.failed_check or check
        self.stall = self.violations.setdefault(stall.kind, stall)

    def follow_witness(self, listener: Callable[[Interaction], None]) -> None:
        """Call `listener` with each interaction of the witness, once nothing can undo it."""
        self.matcher.on_final = listener

    def add(self, stretch: Tally, samples: Iterable[Sample]) -> None:
        """Count encounters that a kernel has audited. `stretch.mix` is the run's, not a part."""
        for sample in samples:
            self.history.fill(*sample)
        self.tally.add(stretch)

    def restore(self, snapshot: Snapshot) -> None:
        """Take over from a kernel's audit, which has found nothing wrong."""
        self.states, self.seen, self._has_moved = snapshot.states, snapshot.seen, True
        self.matcher.restart(Witness(snapshot.states, snapshot.debts), snapshot.changes)
        if snapshot.names is not None:
            self.names, self.named_at = snapshot.names, snapshot.named_at
            self.owners = {name: a for a, name in enumerate(self.names) if name is not None}
            self.named = len(self.owners)

    def read(self, block: Block, commits: Sequence[Commit]) -> Block:
        """Audit a block, and return as much of it as belongs to the run."""
        tally, history, marks = self.tally, self.history, block.marks.tobytes()
        now = block.start
        for commit in commits:
            if commit.encounter != now:
                if now != block.start and self.judge(now):
                    break
                now = commit.encounter
                if now > history.due:
                    self._sample(now - 1)
                if marks[now - block.start - 1] == Mark.CLEAN:
                    tally.useful += 1
            self._read_commit(commit)
        else:
            if now == block.start or not self.judge(now):
                now = block.end
                self.judge(now)
        block = block.until(now)
        omissions, at_leader = block.omissions(self.plan.system.leader)
        tally.encounters = now
        tally.omissions += omissions
        tally.leader_omissions += at_leader
        tally.apart += int(np.count_nonzero(block.marks == np.uint8(Mark.APART)))
        self._sample(now)
        return block

    def judge(self, now: int) -> str | None:
        """Decide whether the run ends with this encounter. A script is played out regardless."""
        if self._relay is not None and self._relay.unplaced:
            # A script goes on whatever happens, so its later halves may yet complete a witness.
            if now < self._scripted and len(self._relay.unplaced) < _MAX_UNPLACED:
                return self._limit(now)
            self._give_in()
        if self._is_suspicion_new:
            self._judge_suspicion(now)
        if self.ended is None and now >= self._scripted:
            if self.violations:
                self._ended = "violation"
            elif self._is_lost:
                self._ended = "undecided"
            elif self._has_moved and self._goal != "limit":
                self._has_moved, self._ended = False, self._rest(now)
        return self._limit(now)

    @property
    def is_silent(self) -> bool:
        """Whether nobody has a debt, and no rule would change any two agents."""
        witness = self.matcher.witness
        return not witness.debts and self.settling.active_pair(witness.counts) is None

    @property
    def agreement(self) -> str | None:
        """The output that the witness and the agents themselves all have now."""
        witness = self.matcher.witness
        lagging = (debt.before for debt in witness.debts.values())
        return self.settling.agreement(chain(witness.counts, lagging))

    @property
    def is_decided(self) -> bool:
        """Whether the outputs are final: the run is silent, or its consensus cannot be lost."""
        counts = self.matcher.witness.counts
        return self.is_silent or (self.agreement is not None and self.settling.is_stable(counts))

    def report(self, kind: str, encounter: int, agents: tuple[int, ...], message: str) -> None:
        """Record a violation, unless there is one of its kind already."""
        self.violations.setdefault(kind, Violation(kind, encounter, agents, message))

    def expect(self, conditions: list[Condition], now: int, agents: tuple[int, ...]) -> None:
        """Report the first of these conditions that the witness does not meet now."""
        if self._is_lost or not conditions:
            return
        if failure := first_failure(conditions, self.matcher.witness.counts):
            self.fail(failure[0].name, Violation(EXPECTATION, now, agents, failure[1]))

    def fail(self, check: str, violation: Violation) -> None:
        """Record that the expectation of this name does not hold."""
        if self.violations.setdefault(EXPECTATION, violation) is violation:
            self.failed_check = check

    def awaits_late_half(self, now: int, conditions: Sequence[Condition] | None = None) -> bool:
        """Whether a late half is to come: any, or one that changes what these conditions count."""
        if conditions is None:
            return self._foresees(now, lambda half: True)
        return bool(conditions) and self._foresees(now, _counted_by(conditions))

    @property
    def has_suspicion(self) -> bool:
        """Whether an `always` fails in the witness as it stands, which a late half may yet mend."""
        return self._suspicion is not None

    def _judge_suspicion(self, now: int) -> None:
        self._is_suspicion_new = False
        if self._suspicion is not None:
            _, condition, violation = self._suspicion
            if not self.awaits_late_half(now, [condition]):
                self.fail(condition.name, replace(violation, encounter=now))
                self._suspicion = None

    def _limit(self, now: int) -> str | None:
        if self.ended is None:
            if self._max_simulated is not None and self.tally.simulated >= self._max_simulated:
                self._ended = "max_simulated"
            elif now >= self.plan.max_encounters:
                self._ended = "max_encounters"
        return self.ended

    def _give_in(self) -> None:
        for change in self._relay.give_in() if self._relay and self._relay.unplaced else ():
            self._place(change)

    def _foresees(
        self, now: int, matters: Callable[[Half], bool], to_come: Iterable[State] = ()
    ) -> bool:
        """Playing on is dear, so it is not done unless some agent could take a late half."""
        if self._relay is None or self.violations:
            return False
        witness, idle_halves = self.matcher.witness, self._relay.idle_halves
        lookout = Lookout(witness, idle_halves, matters)
        states = {*idle_halves.states, *witness.counts, *to_come}
        candidates = lookout.candidates(states, self.settling.one_sided)
        if candidates and self._foresight(now, lookout, candidates):
            self.waits.append((now, candidates))
            return True
        return False

    def _rest(self, now: int) -> str | None:
        if self.has_suspicion:
            return None
        if self._goal != "consensus" or self.agreement is None:
            return "silent" if self.is_silent and not self.awaits_late_half(now) else None
        counts, expectations = self.matcher.witness.counts, self.plan.expectations
        if not (self.is_silent or self.settling.is_stable(counts)):
            return None
        if self._relay is None:
            return "consensus"
        states, is_counted = set(counts), _counted_by([*expectations.always, *expectations.at_goal])

        def matters(late: Half) -> bool:
            # Late halves that keep the consensus matter only to the conditions.
            states.add(late.after)
            return is_counted(late) or not self.settling.is_stable(states)

        to_come = () if self.is_silent else self.plan.protocol.closure(counts, MAX_CLOSURE)
        return None if self._foresees(now, matters, to_come or ()) else "consensus"

    def _sample(self, now: int) -> None:
        if self.history.due <= now:
            self.history.fill(now, self.named, self.tally.simulated, self.matcher.witness.counts)

    def _read_commit(self, commit: Commit) -> None:
        now, agent, physical, half, state, name = commit
        old = self.states[agent]
        if name != self.names[agent]:
            self._rename(now, agent, name)
        if state != old:
            self._change(now, agent, old, state)
        elif half is None:
            return
        other = None if half is None else self._counterpart(half)
        if half is not None:
            self._count(half)
        if half is None or other is None or half.before != old or half.after != state:
            self._give_in()
            fault = fault_in(self.plan.protocol, old, half, state)
            self.report(WRONG_TRANSITION, now, (agent,), f"agent {agent} {fault}")
            self._force(now, agent, state)
        elif state != old:
            self._place(Change(now, agent, physical, half, other))
        elif self._relay is not None and other.after != other.before:
            self._relay.idle_halves.notice(Change(now, agent, physical, half, other))

    def _count(self, half: Half) -> None:
        if self._is_lean:
            starters, reactors = lean_shares(self.plan.protocol, half)
            self.tally.starter_halves += starters
            self.tally.reactor_halves += reactors
        elif half.role:
            self.tally.reactor_halves += 1
        else:
            self.tally.starter_halves += 1

    def _counterpart(self, half: Half) -> Half | None:
        other = self._counterparts.get(half)
        if other is None and (other := counterpart(self.plan.protocol, half)) is not None:
            if len(self._counterparts) > 1 << 14:
                self._counterparts.clear()
            self._counterparts[half] = other
        return other

    def _change(self, now: int, agent: int, old: State, state: State) -> None:
        self.states[agent], self._has_moved = state, True
        self.seen.add(state)
        self.tally.stir(now, agent, state)
        for label, allows in self.plan.expectations.moves.items():
            if not allows(text_of(old), text_of(state)):
                change = f"agent {agent} went from {text_of(old)} to {text_of(state)}"
                message = f"{label} does not hold: {change}"
                self.fail(label, Violation(EXPECTATION, now, (agent,), message))

    def _place(self, change: Change) -> None:
        if self._is_lost:
            return
        try:
            violation = self.matcher.place(change)
        except GaveUp:
            self._is_lost, self._suspicion = True, None
            self.leave_unsettled(
                f"the half of agent {change.agent} at encounter {change.encounter:,} fits no "
                "witness that the audit could find, and there were too many matchings to rule one "
                "out; `popemu hunt` looks for a shorter run that shows the fault"
            )
            return
        self._is_suspicion_new = self.has_suspicion
        if violation is not None:
            self.violations.setdefault(violation.kind, violation)
            self._force(change.encounter, change.agent, change.half.after)

    def _force(self, now: int, agent: int, state: State) -> None:
        if not self._is_lost:
            self.matcher.force(agent, state)
        self.expect(self.plan.expectations.always, now, (agent,))

    def _check_always(self, step: Interaction) -> None:
        always, matcher = self.plan.expectations.always, self.matcher
        if not always:
            return
        agents = step.starter, step.reactor
        if self._relay is None:
            self.expect(always, step.encounter, agents)
            return
        if self._suspicion is not None and self._suspicion[0] >= matcher.changes:
            self._suspicion = None  # That interaction has been taken back.
        if self._suspicion is None and (failure := first_failure(always, matcher.witness.counts)):
            violation = Violation(EXPECTATION, step.encounter, agents, failure[1])
            self._suspicion = matcher.changes, failure[0], violation

    def _rename(self, now: int, agent: int, name: Name | None) -> None:
        old, self.names[agent] = self.names[agent], name
        if old is not None:
            self.named -= 1
            self.report(RENAMED, now, (agent,), f"agent {agent}'s name went from {old} to {name}")
        if name is not None:
            self._take_name(now, agent, name)

    def _take_name(self, now: int, agent: int, name: Name) -> None:
        self.named, self.named_at = self.named + 1, now
        owner = self.owners.setdefault(name, agent)
        if owner != agent:
            message = f"agent {agent} took the name {name}, which agent {owner} already has"
            self.report(DUPLICATE_NAME, now, (owner, agent), message)


def _counted_by(conditions: Iterable[Condition]) -> Callable[[Half], bool]:
    counted = {state for condition in conditions for state in condition.states}
    return lambda half: not counted.isdisjoint((text_of(half.before), text_of(half.after)))
