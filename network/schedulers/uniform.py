"""The usual probabilistic scheduler, which is globally fair with probability 1."""

import simpy

from popemu.network.schedulers.base import Pairs, Scheduler, SchedulerContext, Source
from popemu.network.streams import Stream, below, high, low, raw, stream


class Uniform(Scheduler):
    """Every ordered pair is equally likely."""

    kind: str = "uniform"

    def start(self, context: SchedulerContext, clock: simpy.Environment) -> Source:
        return UniformPairs(context.n, context.seed)


class UniformPairs:
    """Ordered pairs of different agents, one random word for each."""

    def __init__(self, n: int, seed: int, use: Stream = Stream.PAIRS) -> None:
        self.n = n
        self.words = stream(seed, use)

    def draw(self, count: int) -> Pairs:
        words = raw(self.words, count)
        starters, reactors = below(high(words), self.n), below(low(words), self.n - 1)
        # The reactor is one of the other n - 1, so those from the starter on move up by one.
        reactors += reactors >= starters
        return Pairs(starters, reactors)
