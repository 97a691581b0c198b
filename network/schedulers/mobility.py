"""Passive mobility: agents wander in a unit square, and meet when they come within range.

Only arithmetic and square roots are used, which IEEE 754 makes the same on every machine.
"""

from collections.abc import Sequence

import numpy as np
import simpy
from numpy.typing import NDArray
from pydantic import Field

from popemu.agents.errors import InputError
from popemu.network.schedulers.base import Pairs, Scheduler, SchedulerContext, Source, with_roles
from popemu.network.settings import Amount
from popemu.network.streams import Integers, Stream, high, raw, shuffled, stream
from popemu.network.timeline import Process

# Time is counted in encounters, so it stands still while nobody meets.
MAX_LONELY_MOVES = 20_000
MAX_CANDIDATES = 200_000_000


class Mobility(Scheduler):
    """Random waypoints in a unit square. After each move, every pair within `range` meets."""

    kind: str = "mobility"
    range: Amount = Field(0.1, description="a distance above 0, where the square's side is 1")
    speed: Amount = Field(0.05, description="the distance covered in one move, above 0")

    def check(self, context: SchedulerContext) -> list[str]:
        if context.n**2 * min(self.range, 1) > MAX_CANDIDATES:
            raise InputError(
                f"scheduler.range = {self.range:g} puts too many of the {context.n:,} agents near "
                f"each other; use at most {MAX_CANDIDATES / context.n**2:.2g}"
            )
        return []

    def explain_stall(self, context: SchedulerContext, stalled: Sequence[int]) -> list[str]:
        return [
            f"agents meet only within scheduler.range = {self.range:g}, and the run ends if "
            f"nobody has met for {MAX_LONELY_MOVES:,} moves"
        ]

    def start(self, context: SchedulerContext, clock: simpy.Environment) -> Source:
        plane = _Plane(self, context)
        clock.process(plane.wander(clock))
        return plane


class _Plane:
    """Where the agents are, and the meetings that their last move brought."""

    def __init__(self, settings: Mobility, context: SchedulerContext) -> None:
        self._range, self._speed = settings.range, settings.speed
        self._layout = stream(context.seed, Stream.LAYOUT)
        self._words = stream(context.seed, Stream.PAIRS)
        self._positions, self._waypoints = self._places(context.n), self._places(context.n)
        self._waiting = np.empty((2, 0), dtype=np.int64)

    def wander(self, clock: simpy.Environment) -> Process:
        lonely = 0
        while lonely < MAX_LONELY_MOVES:
            self._move()
            near = self._near()
            count = near.shape[1]
            lonely = 0 if count else lonely + 1
            if count:
                self._waiting = near[:, shuffled(self._words, count)]
                yield clock.timeout(count)

    def draw(self, count: int) -> Pairs:
        (first, second), self._waiting = self._waiting[:, :count], self._waiting[:, count:]
        return with_roles(first, second, raw(self._words, len(first)))

    def _places(self, count: int) -> NDArray[np.float64]:
        return (high(raw(self._layout, 2 * count)) / 2**32).reshape(count, 2)

    def _move(self) -> None:
        way = self._waypoints - self._positions
        distance = np.sqrt(way[:, 0] * way[:, 0] + way[:, 1] * way[:, 1])
        self._positions += way * (self._speed / np.maximum(distance, self._speed))[:, None]
        arrived = np.flatnonzero(distance <= self._speed)
        self._waypoints[arrived] = self._places(len(arrived))

    def _near(self) -> Integers:
        """The pairs within range, by a sweep from left to right."""
        order = np.argsort(self._positions[:, 0], kind="stable")
        x, y = self._positions[order].T
        found = [np.empty((2, 0), dtype=np.int64)]
        for gap in range(1, len(order)):
            dx, dy = x[gap:] - x[:-gap], y[gap:] - y[:-gap]
            if dx.min() > self._range:
                break
            close = np.flatnonzero(dx * dx + dy * dy <= self._range * self._range)
            found.append(np.stack((order[close], order[close + gap])))
        return np.concatenate(found, axis=1)
