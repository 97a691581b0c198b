"""Progress: from here, with no more omissions, can everyone be named and every pair interact?

A stall is reported only when every configuration that can follow has been seen, never from a
time-out. The simulator is a black box, so a pair has interacted when its two agents have each
taken their half of one rule, or one has and the rule leaves the other as it is.
"""

import random
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

from popemu.agents.errors import RuleError
from popemu.agents.events import State
from popemu.agents.outcomes import show
from popemu.agents.protocol import Protocol
from popemu.auditing.auditor import Auditor
from popemu.auditing.halves import counterpart
from popemu.auditing.settling import can_meet, present_pairs
from popemu.auditing.violation import NO_PROGRESS
from popemu.network.inline import InlineEngine
from popemu.network.schedulers.reach import some
from popemu.statespace.space import Move, Space

# In pairs of agents looked at.
EFFORT = 2_000_000
_MAX_AGENTS = 300


class Stall(NamedTuple):
    """What can never happen again, and to whom."""

    agents: tuple[int, ...]
    message: str


class ProgressCheck(NamedTuple):
    """Whether the question of progress was settled, and the stall if there is one."""

    is_certain: bool
    stall: Stall | None = None


def judge_progress(auditor: Auditor) -> None:
    """`[expect] progress`, at the end of a run."""
    plan, end = auditor.plan, auditor.tally.encounters
    if auditor.violations or auditor.ended == "undecided":
        return
    progress = ProgressCheck(False)
    if plan.system.n <= _MAX_AGENTS:
        # The run's own engine may have played past the end, so the local states are derived again.
        schedule, engine = plan.schedule(), InlineEngine(plan.system)
        while schedule.now < end:
            engine.play(schedule.draw(min(engine.max_block, end - schedule.now)))
        space = Space(plan, omissions=False, every_witness=not plan.meets_its_partner)
        start = space.configuration(engine.local_states(), auditor.matcher.witness.debts)
        progress = look_ahead(space, start)
    if progress.stall is not None:
        auditor.report(NO_PROGRESS, end, *progress.stall)
    elif not progress.is_certain:
        auditor.leave_unsettled(
            "expect.progress is undecided: too many configurations can follow, or some are faulty"
        )


def look_ahead(
    space: Space, start: list[int], effort: int = EFFORT, walk: bool = True
) -> ProgressCheck:
    """Without `walk`, progress is rarely shown in a large population, but a stall is as certain."""
    if len(start) > _MAX_AGENTS:
        return ProgressCheck(False)
    goals, pairs = _Goals(space, start), list(permutations(range(len(start)), 2))
    seen, waiting, spent = {tuple(start)}, [start], 0
    is_whole, chance = True, random.Random(0)
    while waiting and spent < effort:
        if walk and spent > effort // 100:
            # Too many to list quickly, so a stall is unlikely: look for the evidence of none.
            walk = False
            _wander(space, goals, start, effort // 4, chance)
        if goals.are_met:
            return ProgressCheck(True)
        cells = waiting.pop(chance.randrange(max(0, len(waiting) - 8), len(waiting)))
        spent += len(pairs)
        for starter, reactor in pairs:
            for move in space.between(cells[starter], cells[reactor]):
                if move.mark:
                    break
                after = goals.follow(cells, starter, reactor, move)
                if after is None:
                    is_whole = False  # A violation lies that way, which is no stall.
                elif (key := tuple(after)) not in seen:
                    seen.add(key)
                    waiting.append(after)
    if goals.are_met:
        return ProgressCheck(True)
    return ProgressCheck(False) if waiting or not is_whole else ProgressCheck(True, goals.missed())


def _wander(
    space: Space, goals: "_Goals", cells: list[int], steps: int, chance: random.Random
) -> None:
    n = len(cells)
    for _ in range(steps):
        starter = chance.randrange(n)
        reactor = (starter + chance.randrange(1, n)) % n
        moves = [m for m in space.between(cells[starter], cells[reactor]) if not m.mark]
        if moves:
            cells = goals.follow(cells, starter, reactor, chance.choice(moves)) or cells
            if goals.are_met:
                return


class _Goals:
    """What has not yet been seen to happen."""

    def __init__(self, space: Space, start: list[int]) -> None:
        agents = [space.cells[number] for number in start]
        self._space = space
        self._unnamed = {a for a, cell in enumerate(agents) if cell.name is None}
        # A simulator that names nobody, here or anywhere seen, does without names.
        is_naming = space.plan.system.simulator.names_agents
        if not is_naming and all(cell.name is None for cell in space.cells):
            self._unnamed = set()
        self._owing = {a for a, cell in enumerate(agents) if all(cell.debts)}
        self._pairs = set(permutations(range(len(start)), 2))
        # The outcomes that change something, of rules that have applied in every configuration.
        self._rules = _enabled(space.plan.protocol, space.counts(start))
        # Who has taken which side of which rule.
        self._takers: defaultdict[tuple[int, State, State], set[int]] = defaultdict(set)

    @property
    def are_met(self) -> bool:
        return not (self._pairs or self._unnamed or self._owing or self._rules)

    def follow(self, cells: list[int], starter: int, reactor: int, move: Move) -> list[int] | None:
        space = self._space
        if move.is_global:
            after = space.settle(cells, starter, reactor, move)
            if after is None:
                return None
            self._unnamed = {a for a in self._unnamed if space.cells[after[a]].name is None}
            self._owing = {a for a in self._owing if all(space.cells[after[a]].debts)}
            if self._rules:
                counts = space.counts(after)
                self._rules = {(a, b, k) for a, b, k in self._rules if can_meet(counts, a, b)}
        else:
            after = cells.copy()
            after[starter], after[reactor] = move.starter, move.reactor
        if move.halves != (None, None):
            self._count_halves(cells, (starter, reactor), move)
        return after

    def missed(self) -> Stall:
        opening = "whatever happens next,"
        if self._unnamed:
            agents = sorted(self._unnamed)
            return Stall(tuple(agents), f"{opening} agent {some(agents)} can never get a name")
        if self._owing:
            agents = sorted(self._owing)
            text = f"{opening} agent {some(agents)} can never finish the interaction that it is in"
            return Stall(tuple(agents), text)
        if not self._pairs:
            a, b, draw = min(self._rules, key=repr)
            outcome = self._space.plan.protocol.outcomes(a, b)[draw]
            rule = f"{show((a, b))} -> {show(outcome[:2])}"
            return Stall((), f"{opening} the rule {rule} always applies and is never carried out")
        (starter, reactor), others = min(self._pairs), len(self._pairs) - 1
        text = f"{opening} starter {starter} and reactor {reactor} can never finish an interaction"
        return Stall(
            (starter, reactor), text + (f", nor can {others} of the other pairs" if others else "")
        )

    def _count_halves(self, cells: list[int], agents: tuple[int, int], move: Move) -> None:
        for agent, half in zip(agents, move.halves, strict=True):
            other = half and counterpart(self._space.plan.protocol, half)
            if half is None or other is None:
                continue
            first, second = (other, half) if half.role else (half, other)
            self._rules.discard((first.before, second.before, half.draw))
            self._takers[half.role, half.before, half.partner].add(agent)
            partners = self._takers[other.role, other.before, other.partner]
            if other.after == other.before:
                states = (self._space.cells[number].state for number in cells)
                partners = partners | {a for a, q in enumerate(states) if q == other.before}
            self._pairs -= {(a, agent) if half.role else (agent, a) for a in partners}


def _enabled(protocol: Protocol, counts: Mapping[State, int]) -> set[tuple[State, State, int]]:
    found = set()
    for pair in present_pairs(counts):
        with suppress(RuleError):  # The step that meets this pair will report it.
            found |= {(*pair, k) for k, o in enumerate(protocol.outcomes(*pair)) if o[:2] != pair}
    return found
