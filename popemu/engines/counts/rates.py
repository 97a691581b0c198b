"""A random adversary as the chance of each mark, stretch by stretch."""

import math
from bisect import bisect_right

from popemu.network.adversary import Adversary
from popemu.network.models import Mark, Model


class Rates:
    """What `network.timeline` gives, worked out for any encounter without going through time."""

    def __init__(self, adversary: Adversary | None, model: Model) -> None:
        self._marks = adversary.marks_in(model) if adversary else ()
        self._adversary = adversary if self._marks else None
        self._phases = sorted(adversary.phases if adversary else (), key=lambda phase: phase.at)
        is_total = self._adversary is not None and self._adversary.spares_nothing
        #: A run is silent when nothing can change under these. No omission lets more agents read.
        self.lasting = self._marks if is_total else (Mark.CLEAN,)

    def after(self, now: int) -> tuple[dict[Mark, float], float]:
        """The chances after encounter `now`, and the encounter up to which they hold."""
        rate, end = self._rate(now)
        return {mark: rate / len(self._marks) for mark in self._marks if rate}, end

    def _rate(self, now: int) -> tuple[float, float]:
        adversary = self._adversary
        if adversary is None or (adversary.until is not None and now >= adversary.until):
            return 0, math.inf
        rate, ends = adversary.base_rate, [adversary.until or math.inf]
        index = bisect_right(self._phases, now, key=lambda phase: phase.until)
        if index < len(self._phases):
            phase = self._phases[index]
            rate = phase.rate if now >= phase.at else rate
            ends.append(phase.until if now >= phase.at else phase.at)
        if (bursts := adversary.bursts) is not None:
            end = now - now % bursts.every + bursts.every
            rate = bursts.rate if now >= end - bursts.length else rate
            ends.append(end if now >= end - bursts.length else end - bursts.length)
        return rate, min(ends)
