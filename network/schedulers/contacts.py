"""Encounters recorded in the real world."""

from collections.abc import Sequence
from typing import ClassVar

import simpy
from pydantic import Field

from popemu.network.schedulers.base import Links, Pairs, SchedulerContext, Source, with_roles
from popemu.network.schedulers.listed import Listed
from popemu.network.schedulers.reach import distinct_pairs
from popemu.network.settings import POSITIVE, Positive
from popemu.network.streams import Integers, Stream, raw, stream


class Contacts(Listed):
    """A list of contacts in order of time, `laps` times over, with roles from the seed."""

    kind: str = "contacts"
    file: str = Field(description="the path of a contact list")
    laps: Positive = Field(1, description=POSITIVE)
    reads: ClassVar[str | None] = "contacts"

    def meetings(self, context: SchedulerContext) -> tuple[Integers, Integers]:
        return distinct_pairs(_links(context).first, _links(context).second, context.n)

    def explain_stall(self, context: SchedulerContext, stalled: Sequence[int]) -> list[str]:
        lap = len(_links(context).first)
        hint = f"a lap is {lap:,} contacts and scheduler.laps = {self.laps}"
        return [*super().explain_stall(context, stalled), hint]

    def start(self, context: SchedulerContext, clock: simpy.Environment) -> Source:
        return _Laps(_links(context), self.laps, context.seed)


def _links(context: SchedulerContext) -> Links:
    assert context.links is not None, "`file` is required"
    return context.links


class _Laps:
    """The list, over and over."""

    def __init__(self, links: Links, laps: int, seed: int) -> None:
        self._links = links
        self._played, self._total = 0, laps * len(links.first)
        self._words = stream(seed, Stream.PAIRS)

    def draw(self, count: int) -> Pairs:
        lap = len(self._links.first)
        start = self._played % lap
        count = min(count, lap - start, self._total - self._played)
        self._played += count
        rows = slice(start, start + count)
        return with_roles(
            self._links.first[rows], self._links.second[rows], raw(self._words, count)
        )
