"""The schedule of a run: who meets whom, what is omitted, and the coins.

It depends on the scenario and the seed alone. In particular it does not depend on the sizes of
the blocks in which an engine asks for it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popemu.network.adaptive import AdaptiveOmitter
from popemu.network.adversary import Adversary, Omitter
from popemu.network.block import Block
from popemu.network.faults import Fault, Partition
from popemu.network.models import Mark
from popemu.network.schedulers.base import Scheduler, SchedulerContext
from popemu.network.schedulers.uniform import UniformPairs
from popemu.network.streams import Stream, high, raw, stream
from popemu.network.system import System
from popemu.network.timeline import Timeline


class Schedule:
    """Draws blocks of encounters from the scheduler, and marks them as the timeline says."""

    def __init__(
        self,
        system: System,
        scheduler: Scheduler,
        context: SchedulerContext,
        adversary: Adversary | None = None,
        partitions: Sequence[Partition] = (),
        faults: Sequence[Fault] = (),
    ) -> None:
        self.now = 0
        self.timeline = Timeline(system.n, adversary, partitions, faults)
        self.source = scheduler.start(context, self.timeline.clock)
        self.omitter: Omitter | None = None
        if adversary is not None:
            kind = AdaptiveOmitter if adversary.kind == "adaptive" else Omitter
            self.omitter = kind(adversary, system, context.seed)
        self.coins = stream(context.seed, Stream.COINS) if system.needs_coins else None

    def draw(self, count: int) -> Block:
        """At most `count` further encounters; none once the scheduler has run out."""
        end = self.now + count
        pieces = [self._piece(count)]
        while self.now < end and len(pieces[-1]):
            self.timeline.advance(self.now)
            if self.timeline.due:
                break  # Process faults happen between blocks.
            pieces.append(self._piece(end - self.now))
        if len(pieces) == 1:
            return pieces[0]
        coins = [piece.coins for piece in pieces if piece.coins is not None]
        return replace(
            pieces[0],
            starters=np.concatenate([piece.starters for piece in pieces]),
            reactors=np.concatenate([piece.reactors for piece in pieces]),
            marks=np.concatenate([piece.marks for piece in pieces]),
            coins=np.concatenate(coins) if coins else None,
        )

    def skip(self, count: int, omissions: int, at_leader: int) -> None:
        """Pass over uniform encounters that a kernel has drawn for itself."""
        assert isinstance(self.source, UniformPairs)
        self.source.words.advance(count)
        if self.coins is not None:
            self.coins.advance(count)
        if self.omitter is not None:
            self.omitter.words.advance(count)
            self.omitter.charge(omissions, at_leader)
        self.now += count

    def _piece(self, count: int) -> Block:
        """Encounters up to the timeline's next event."""
        pairs = self.source.draw(int(min(count, self.timeline.advance(self.now))))
        size = len(pairs.starters)
        marks = np.zeros(size, dtype=np.uint8) if pairs.marks is None else pairs.marks.copy()
        apart = self.timeline.apart(pairs.starters, pairs.reactors)
        if apart is not None:
            marks[apart] = Mark.APART
        coins = None if self.coins is None else high(raw(self.coins, size))
        if coins is not None and pairs.coins is not None:
            coins = np.where(pairs.coins < 0, coins, pairs.coins)
        faults, self.timeline.due = tuple(self.timeline.due), []
        block = Block(self.now, pairs.starters, pairs.reactors, marks, coins, faults)
        if self.omitter is not None:
            # A script is played exactly as written.
            rate = self.timeline.rate if pairs.marks is None else 0.0
            block = replace(block, marks=self.omitter.mark(block, rate))
            if (self.omitter.budget, self.omitter.leader_budget) != (None, None):
                self.omitter.charge(*block.omissions(self.omitter.leader))
        self.now += size
        return block
