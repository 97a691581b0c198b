"""A run in progress: a schedule, an engine that plays it, and the audit that reads the commits."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from popemu.auditing.auditor import Auditor
from popemu.auditing.bare import auditor_for
from popemu.auditing.lookout import Foresight
from popemu.auditing.tally import Tally
from popemu.engines.foresight import PlayingOn
from popemu.engines.interrupts import uninterrupted
from popemu.network.block import NO_ENCOUNTERS, Block, Commit
from popemu.network.engine import AgentFailure, Engine, Logs
from popemu.scenarios.plan import Plan

_FIRST_BLOCK = 64


class Stretch(NamedTuple):
    """Encounters that have been played and audited. Either part is None if it was not kept."""

    block: Block | None
    commits: Sequence[Commit] | None


class Execution:
    """Draws blocks, has the engine play them and the auditor read them, until the run ends."""

    def __init__(
        self,
        plan: Plan,
        engine: Engine,
        draw: Callable[[int], Block] | None = None,
        foresight: Foresight | None = None,
    ) -> None:
        """`draw` and `foresight` stand in for the plan's own schedule, and for playing it on."""
        self.plan, self.engine = plan, engine
        self.draw = draw or plan.schedule().draw
        self.auditor = auditor_for(plan, engine.survives, foresight or PlayingOn(plan))
        # Told of each stretch in the same breath as the audit, so that Ctrl-C cannot part them.
        self.on_stretch: Callable[[Stretch], None] = lambda stretch: None
        # Whether anyone needs the commits themselves.
        self.keep = True
        # Whether an error struck between the audit and `on_stretch`, so that they may disagree.
        self.torn = False
        # How many deliveries have been made; None if the engine makes none.
        self.deliveries = engine.deliveries(NO_ENCOUNTERS)

    @property
    def tally(self) -> Tally:
        """The counts so far."""
        return self.auditor.tally

    def start(self, logs: Logs) -> None:
        """Start the engine."""
        self.engine.start(logs)

    def play(self, until: int | None = None) -> Iterator[int]:
        """Play to the run's end, or to encounter `until`, yielding the time now and then."""
        end = self.plan.max_encounters if until is None else min(until, self.plan.max_encounters)
        scripted = self.plan.scenario.scheduler.scripted
        while self.auditor.ended is None and (now := self.tally.encounters) < end:
            count = min(self.block_size(), end - now)
            self.advance(min(count, scripted - now) if now < scripted else count)
            yield self.tally.encounters

    def finish(self) -> Auditor:
        """The audit, up to date."""
        return self.auditor

    def block_size(self) -> int:
        """Short runs should not pay for a long block, most of which lies past their end."""
        return min(max(_FIRST_BLOCK, self.tally.encounters // 2), self.engine.max_block)

    def advance(self, count: int) -> None:
        """Play and audit up to `count` further encounters."""
        block = self.draw(count)
        if len(block):
            self.audit_block(block)
        else:
            self.auditor.end("schedule")

    def audit_block(self, block: Block) -> None:
        """Play and audit this block. An agent's failure is raised after what came before it."""
        failure = None
        try:
            commits = self.engine.play(block)
        except AgentFailure as error:
            failure, commits, block = error, error.commits, block.until(error.encounter - 1)
        with uninterrupted():
            self.torn = True
            block = self.auditor.read(block, commits)
            if self.deliveries is not None:
                self.deliveries += self.engine.deliveries(block) or 0
            if commits and commits[-1].encounter > block.end:
                commits = [commit for commit in commits if commit.encounter <= block.end]
            self.on_stretch(Stretch(block, commits))
            self.torn = False
        # An engine may fail past the run's end, where it does not count.
        if failure is not None and self.auditor.ended is None:
            raise failure
