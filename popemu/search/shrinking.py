"""Making a failing run smaller, until it needs each encounter, agent and omission in it."""

from collections.abc import Callable, Sequence

from popemu.agents.errors import InputError
from popemu.agents.events import by_text
from popemu.auditing.verdict import CONSENSUS
from popemu.auditing.violation import NO_PROGRESS
from popemu.network.models import Mark
from popemu.network.system import Encounter
from popemu.scenarios.answer import exclusion
from popemu.scenarios.plan import Plan, make_plan
from popemu.search.cases import with_agents
from popemu.search.trials import Failure, Trial


class Shrinker:
    """Holds the smallest failure so far, and tries smaller ones."""

    def __init__(self, trial: Trial, failure: Failure, on_step: Callable[[Failure], None]) -> None:
        self.failure = failure
        self._trial, self._on_step = trial, on_step

    @property
    def plan(self) -> Plan:
        """The plan of the smallest failure, whose population may have shrunk too."""
        return self._trial.plan

    def shrink(self) -> None:
        """Go on until nothing more can be removed."""
        self._cut_short()
        # `|` and not `or`, so that each round tries all three.
        while self._drop_encounters() | self._drop_agents() | self._simplify():
            pass

    def accepts(self, script: Sequence[Encounter], trial: Trial | None = None) -> bool:
        """Take this run in place of the current one, if it fails in the same way."""
        found = (trial or self._trial).replay(script, stalls=self.failure.kind == NO_PROGRESS)
        if found is None or not found.is_like(self.failure):
            return False
        # A smaller population may fail a condition from the start, which shows nothing.
        if trial is not None and self.failure.script and not found.script:
            return False
        self.failure, self._trial = found, trial or self._trial
        self._on_step(found)
        return True

    def still_fails(self, script: Sequence[Encounter]) -> bool:
        """Whether this run fails just as the current one does, at its very end."""
        found = self._trial.replay(script, stalls=self.failure.kind == NO_PROGRESS)
        return (
            found is not None and found.is_like(self.failure) and len(found.script) == len(script)
        )

    def _cut_short(self) -> None:
        """A stall is noticed long after it began."""
        low = 0
        while low < len(self.failure.script):
            middle = (low + len(self.failure.script)) // 2
            if not self.accepts(self.failure.script[:middle]):
                low = middle + 1

    def _drop_encounters(self) -> bool:
        length = size = len(self.failure.script)
        while size:
            size, end = size // 2, len(self.failure.script)
            while end > 0:
                script, start = self.failure.script, max(0, end - max(size, 1))
                self.accepts(script[:start] + script[end:])
                end = min(start, len(self.failure.script))
        return len(self.failure.script) < length

    def _drop_agents(self) -> bool:
        # The user's `finally`, or their hope of a consensus, is about this very population.
        theirs = [condition.name for condition in self.plan.expectations.at_goal]
        if self.failure.check in (CONSENSUS, *theirs):
            return False
        n = self.plan.system.n
        active = {agent for encounter in self.failure.script for agent in encounter[:2]}
        idle = [agent for agent in range(n) if agent not in active]
        # Highest first, so that the numbers of those still to be tried do not change.
        while idle:
            batch = idle[len(idle) // 2 :]
            while len(batch) > 1 and not self._accepts_without(batch):
                batch = batch[len(batch) // 2 :]
            idle = idle[: -len(batch)]
        for agent in reversed(range(self.plan.system.n)):
            self._accepts_without([agent])
        return self.plan.system.n < n

    def _accepts_without(self, gone: list[int]) -> bool:
        system = self.plan.system
        kept = sorted(set(range(system.n)).difference(gone))
        if system.leader in gone or len(kept) < system.simulator.min_agents:
            return False
        try:
            trial = Trial(
                make_plan(with_agents(self.plan.scenario, kept)), self._trial.wants_consensus
            )
        except InputError:
            return False
        if _is_admitted(self.plan) and not _is_admitted(trial.plan):
            return False
        number = {agent: index for index, agent in enumerate(kept)}
        script = [
            e._replace(starter=number[e.starter], reactor=number[e.reactor])
            for e in self.failure.script
            if e.starter in number and e.reactor in number
        ]
        return self.accepts(script, trial)

    def _simplify(self) -> bool:
        """Take back an omission, or let one agent play another's part too."""
        script = self.failure.script
        for index, encounter in enumerate(script):
            clean = encounter._replace(mark=Mark.CLEAN)
            if encounter.mark and self.accepts([*script[:index], clean, *script[index + 1 :]]):
                return True
        active = sorted({agent for encounter in script for agent in encounter[:2]})
        # Merging can move omissions to the leader, and so past its budget.
        understudies = [agent for agent in active if agent != self.plan.system.leader]
        pairs = [(a, b) for a in understudies for b in understudies if b < a]
        return len(active) <= 12 and any(self.accepts(_merged(script, *pair)) for pair in pairs)


def _merged(script: list[Encounter], old: int, new: int) -> list[Encounter]:
    cast = {old: new}
    recast = [Encounter(cast.get(a, a), cast.get(b, b), mark, coin) for a, b, mark, coin in script]
    return [encounter for encounter in recast if encounter.starter != encounter.reactor]


def _is_admitted(plan: Plan) -> bool:
    """Whether the population meets the protocol's precondition."""
    return exclusion(plan.claims, by_text(plan.system.counts)) is None
