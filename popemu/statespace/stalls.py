"""Progress: from here, with no more omissions, can the run still go on fairly?

A stall is reported only when every configuration that can follow has been seen, and every bottom
component among them fails `fairness.py`. It never comes from a time-out.
"""

import random
from itertools import accumulate, chain
from typing import NamedTuple

from popemu.auditing.auditor import Auditor
from popemu.auditing.halves import counterpart
from popemu.auditing.verdict import CONSENSUS
from popemu.auditing.violation import EXPECTATION, NO_PROGRESS, Violation
from popemu.auditing.witness import Change
from popemu.network.block import Commit
from popemu.network.inline import InlineEngine
from popemu.statespace.components import bottom_components
from popemu.statespace.exploring import UNKNOWN
from popemu.statespace.fairness import Stall, Transition, stall_in, transitions, unnamed
from popemu.statespace.space import Space
from popemu.statespace.witnesses import Debts

# In pairs of agents looked at.
EFFORT = 2_000_000
_MAX_AGENTS = 300
# Following every witness takes time exponential in the agents.
_MAX_AGENTS_FOR_ALL_WITNESSES = 8


class ProgressCheck(NamedTuple):
    """Whether the question of progress was settled, and the stall if there is one."""

    is_certain: bool
    stall: Stall | None = None


def judge_progress(auditor: Auditor) -> None:
    """`[expect] progress`, at the end of a run."""
    if auditor.violations or auditor.ended == "undecided":
        return
    if not auditor.plan.seeks_witness and auditor.plan.goal != "consensus":
        return  # A bare protocol has no simulator that could stall it.
    progress = _at_the_end(auditor) if auditor.plan.system.n <= _MAX_AGENTS else None
    if progress is None or not progress.is_certain:
        auditor.leave_unsettled(
            "expect.progress is undecided: too many configurations can follow, some are faulty, or "
            "a coin's raw value chooses among them"
        )
    elif (stall := progress.stall) is not None:
        kind = EXPECTATION if stall.check == CONSENSUS else NO_PROGRESS
        message = f"whatever happens next, {stall.message}"
        violation = Violation(kind, auditor.tally.encounters, stall.agents, message)
        auditor.report_stall(stall.check, violation)


def look_ahead(
    space: Space,
    start: list[int],
    wants_consensus: bool = False,
    effort: int = EFFORT,
    walk: bool = True,
) -> ProgressCheck:
    """Without `walk`, progress is rarely shown in a large population, but a stall is as certain."""
    if not space.plan.seeks_witness and not wants_consensus:
        return ProgressCheck(True)
    if len(start) > _MAX_AGENTS:
        return ProgressCheck(False)
    future, looks_fair = _Future(space, start, wants_consensus), False
    if walk and space.plan.seeks_witness and not future.explore(effort // 100):
        # Too many to list quickly, so a stall is unlikely: look for the evidence of none.
        # A user's simulator may work at first and then wear out, so its early steps show nothing.
        looks_fair = future.wander(effort // 4, 0 if space.plan.meets_its_partner else effort // 20)
    is_listed = future.explore(effort)
    if future.can_rest:
        return ProgressCheck(True)
    progress = future.judge() if is_listed else ProgressCheck(False)
    return progress if progress.is_certain else ProgressCheck(looks_fair)


def _at_the_end(auditor: Auditor) -> ProgressCheck:
    plan, end = auditor.plan, auditor.tally.encounters
    n, wants_consensus = plan.system.n, plan.goal == "consensus" and auditor.ended != "consensus"
    may_retry = not plan.meets_its_partner and n <= _MAX_AGENTS_FOR_ALL_WITNESSES
    # The run's own engine may have played past the end, so the local states are derived again.
    schedule, engine = plan.schedule(), InlineEngine(plan.system)
    every = Space(plan, omissions=False, every_witness=True)
    witnesses: list[Debts] = [(None,) * n] if may_retry else []
    states = list(plan.system.states())
    while schedule.now < end:
        for commit in engine.play(schedule.draw(min(engine.max_block, end - schedule.now))):
            if witnesses and commit.state != states[commit.agent]:
                witnesses = every.witnesses.after(witnesses, states, _change(every, commit))
            states[commit.agent] = commit.state
    space, debts = Space(plan, omissions=False), auditor.matcher.witness.debts
    start = space.configuration(engine.local_states(), [tuple(map(debts.get, range(n)))])
    progress = look_ahead(space, start, wants_consensus)
    if progress.is_certain or not witnesses:
        return progress
    return look_ahead(every, every.configuration(engine.local_states(), witnesses), wants_consensus)


def _change(space: Space, commit: Commit) -> Change:
    assert commit.half is not None, "the audit has passed it"
    other = counterpart(space.plan.protocol, commit.half)
    assert other is not None
    return Change(0, commit.agent, commit.partner, commit.half, other)


class _Future:
    """The configurations that can follow one, with the agents told apart."""

    def __init__(self, space: Space, start: list[int], wants_consensus: bool) -> None:
        self._space, self._start, self._wants_consensus = space, start, wants_consensus
        self._configurations, self._numbers = [start], {tuple(start): 0}
        self._edges: list[set[int]] = []
        # Whether one of them is silent for good, which is a fair way to go on.
        self.can_rest = self._is_at_rest(start)

    def explore(self, effort: int) -> bool:
        """Go on until this much has been spent in all. Returns whether there is no more to do."""
        space, known, edges = self._space, self._configurations, self._edges
        while len(edges) < len(known) and not self.can_rest:
            if len(edges) * len(self._start) * (len(self._start) - 1) > effort:
                return False
            cells, targets = known[len(edges)], set()
            for _, _, move, after in space.successors(cells):
                if after is None:
                    targets.add(UNKNOWN)  # A violation lies that way, which is no stall.
                    continue
                number = self._numbers.setdefault(tuple(after), len(known))
                if number == len(known):
                    known.append(after)
                    self.can_rest = self.can_rest or (move.is_global and self._is_at_rest(after))
                targets.add(number)
            edges.append(targets | {UNKNOWN} if space.is_sampled(cells) else targets)
        return True

    def judge(self) -> ProgressCheck:
        """Once all have been explored."""
        starts, stalls = [0, *accumulate(map(len, self._edges))], []
        for members in bottom_components(starts, list(chain.from_iterable(self._edges))):
            component = [self._configurations[member] for member in sorted(members)]
            if (stall := stall_in(self._space, component, self._wants_consensus)) is None:
                return ProgressCheck(True)
            stalls.append(stall)
        if any(UNKNOWN in targets for targets in self._edges):
            return ProgressCheck(False)
        if len(set(stalls)) == 1:
            return ProgressCheck(True, stalls[0])
        message = f"the run comes to a dead end, such as one in which {stalls[0].message}"
        return ProgressCheck(True, stalls[0]._replace(message=message))

    def wander(self, steps: int, warm_up: int) -> bool:
        """Whether a random run names everyone, pays the debts, and carries out what it enables.

        A rule may be enabled early and then never again, so the tally starts afresh now and then.
        What is carried out in the first `warm_up` steps does not count.
        """
        space, cells, chance = self._space, self._start, random.Random(0)
        n, owed, protocol = len(cells), set(space.debts(cells)), space.plan.protocol
        enabled, done = set(transitions(protocol, space.counts(cells))), set[Transition]()
        for step in range(1, steps + 1):
            starter = chance.randrange(n)
            reactor = (starter + chance.randrange(1, n)) % n
            moves = [m for m in space.between(cells[starter], cells[reactor]) if not m.mark]
            if step == warm_up:
                owed, done = set(space.debts(cells)), set()
            if step == warm_up or step.bit_count() == 1:
                enabled = set(transitions(protocol, space.counts(cells)))
            if not moves:
                continue
            move = chance.choice(moves)
            if (after := space.follow(cells, starter, reactor, move)) is None:
                continue
            cells = after
            if not move.is_global:
                continue
            if self._is_at_rest(cells):
                self.can_rest = True
                return True
            for half in filter(None, move.halves):
                owed.discard(half)
                if (other := counterpart(protocol, half)) is not None:
                    first, second = (other, half) if half.role else (half, other)
                    done.add(((first.before, second.before), (first.after, second.after)))
            enabled.update(transitions(protocol, space.counts(cells)))
            if step >= warm_up and enabled <= done and not owed and not unnamed(space, cells):
                return True
        return False

    def _is_at_rest(self, cells: list[int]) -> bool:
        space = self._space
        if space.debts(cells) or space.settling.active_pair(space.counts(cells)) is not None:
            return False
        return stall_in(space, [cells], self._wants_consensus) is None
