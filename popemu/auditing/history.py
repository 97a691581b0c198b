"""Evenly spaced samples of a run, whose number stays bounded however long it is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from popemu.agents.events import State

MAX_SAMPLES = 512


class Sample(NamedTuple):
    """How the run stood after one encounter."""

    encounter: int
    named: int
    simulated: int
    # Of witness states. A `Result`'s samples have their texts.
    counts: Mapping[Any, int]


@dataclass
class History:
    """The samples so far. When there are too many, every other one is dropped."""

    stride: int = 1
    samples: list[Sample] = field(default_factory=list)
    # The encounter after which the next sample is to be taken.
    due: int = 0

    def fill(self, now: int, named: int, simulated: int, counts: Mapping[State, int]) -> None:
        """Take every sample that is due up to `now`. Nothing has changed since the first."""
        counts = dict(counts)
        while self.due <= now:
            self.samples.append(Sample(self.due, named, simulated, counts))
            if len(self.samples) == MAX_SAMPLES:
                self.samples, self.stride = self.samples[::2], self.stride * 2
            self.due = len(self.samples) * self.stride
