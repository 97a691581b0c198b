"""Playing one schedule quickly, to see whether and how it fails."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from popemu.auditing.conditions import first_failure
from popemu.auditing.verdict import CONSENSUS
from popemu.auditing.violation import EXPECTATION, NO_PROGRESS
from popemu.engines.execution import Execution, Stretch
from popemu.network.block import Block
from popemu.network.inline import InlineEngine
from popemu.network.system import Encounter
from popemu.scenarios.plan import Plan
from popemu.scenarios.schema import Scenario
from popemu.search.cases import scripted
from popemu.statespace.space import Space
from popemu.statespace.stalls import look_ahead

# Enough for a stall in which little still moves. A livelier one is `verify`'s to find.
STALL_EFFORT = 20_000


class Failure(NamedTuple):
    """How a run failed, and the encounters that led there."""

    kind: str
    script: list[Encounter]
    # Which condition failed, or which part of fairness.
    check: str | None = None
    # The text of that condition, if it is one that is judged once the run is silent.
    at_end: str | None = None

    def is_like(self, other: "Failure") -> bool:
        """Whether the other run fails in the same way."""
        is_as_late = (self.at_end is None) == (other.at_end is None)
        return (self.kind, self.check) == (other.kind, other.check) and is_as_late

    def case(self, scenario: Scenario) -> Scenario:
        """The scenario in which an ordinary run shows it."""
        at_end = [self.at_end] if self.at_end else []
        progress, consensus = self.kind == NO_PROGRESS, self.check == CONSENSUS
        return scripted(scenario, self.script, at_end, progress, consensus)


class Trial:
    """The plan's goal must be "limit", so that only a violation ends a run early."""

    def __init__(self, plan: Plan, wants_consensus: bool) -> None:
        self.plan, self.wants_consensus = plan, wants_consensus
        # In all its runs: the encounters, and the states that some agent was in.
        self.encounters, self.seen = 0, set(plan.system.counts)
        self._space = Space(plan, omissions=False)

    def play(
        self, draw: Callable[[int], Block], length: int, stalls: bool | None
    ) -> Failure | None:
        """With `stalls` None, only a run that ends quietly gets the expensive look for a stall."""
        stretches: list[Stretch] = []
        engine = InlineEngine(self.plan.system)
        # A late half is no concern here, since an ordinary run confirms whatever is found.
        execution = Execution(self.plan, engine, draw, lambda *question: False)
        execution.on_stretch = stretches.append
        deque(execution.play(length), 0)
        auditor, expectations = execution.auditor, self.plan.expectations
        self.encounters += auditor.tally.encounters
        self.seen |= auditor.seen
        if auditor.violations:
            kind = next(iter(auditor.violations))
            check = auditor.failed_check if kind == EXPECTATION else None
            return Failure(kind, _script(stretches), check)
        if auditor.ended == "undecided":
            return None
        conditions = [*expectations.at_goal, *expectations.once_settled]
        witness, n = auditor.matcher.witness, self.plan.system.n
        if (conditions or self.wants_consensus) and auditor.is_silent:
            if self.wants_consensus and auditor.agreement is None:
                return Failure(EXPECTATION, _script(stretches), CONSENSUS)
            if failed := first_failure(conditions, witness.counts):
                return Failure(EXPECTATION, _script(stretches), failed[0].name, failed[0].text)
        answers = expectations.at_consensus
        if answers and auditor.is_decided and (failed := first_failure(answers, witness.counts)):
            return Failure(EXPECTATION, _script(stretches), failed[0].name, failed[0].text)
        if stalls is None:
            stalls = not any(stretch.commits for stretch in stretches[-2:])
        if stalls:
            if len(self._space.cells) > 200_000:
                self._space = Space(self.plan, omissions=False)
            debts = tuple(map(witness.debts.get, range(n)))
            cells = self._space.configuration(engine.local_states(), [debts])
            effort = max(STALL_EFFORT, 4 * n**2)
            if stall := look_ahead(self._space, cells, effort=effort, walk=False).stall:
                return Failure(NO_PROGRESS, _script(stretches), stall.check)
        return None

    def replay(self, script: Sequence[Encounter], stalls: bool) -> Failure | None:
        """`play` exactly these encounters."""
        rows = np.array([(*e[:3], e.coin or 0) for e in script], dtype=np.int64).reshape(-1, 4)
        has_coins, now = self.plan.system.needs_coins, 0

        def draw(count: int) -> Block:
            nonlocal now
            starters, reactors, marks, coins = rows[now : now + count].T
            start, now = now, now + len(starters)
            return Block(
                start, starters, reactors, marks.astype(np.uint8), coins if has_coins else None
            )

        return self.play(draw, len(script), stalls)


def _script(stretches: list[Stretch]) -> list[Encounter]:
    return [
        Encounter(starter, reactor, mark, None if block.coins is None else coin)
        for block, _ in stretches
        if block is not None
        for _, starter, reactor, mark, coin in block.rows()
    ]
