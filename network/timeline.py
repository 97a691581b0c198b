"""What happens when, on a SimPy clock whose tick is one encounter.

The processes here only set the conditions: the omission rate, who is cut off from whom, which
processes are to fail. Between two of their events the conditions are constant, and encounters
are drawn in bulk.
"""

from collections.abc import Generator, Sequence
from typing import TypeAlias

import numpy as np
import simpy
from numpy.typing import NDArray

from popemu.network.adversary import Adversary, Bursts, Phase
from popemu.network.faults import Fault, Partition
from popemu.network.labels import index_of
from popemu.network.streams import Integers

Process: TypeAlias = Generator[simpy.Event, None, None]


class Timeline:
    """The conditions in force, kept up to date by one SimPy process for each source of them."""

    def __init__(
        self,
        n: int,
        adversary: Adversary | None,
        partitions: Sequence[Partition],
        faults: Sequence[Fault],
    ) -> None:
        self.clock = simpy.Environment()
        self.due: list[Fault] = []
        self._n = n
        self._base_rate = adversary.base_rate if adversary else 0.0
        self._phase: Phase | None = None
        self._burst: Bursts | None = None
        self._stopped = False
        self._splits: dict[int, Integers] = {}
        self._departed: list[int] = []
        if adversary is not None:
            self.clock.process(self._phases(adversary.phases))
            if adversary.bursts is not None:
                self.clock.process(self._bursts(adversary.bursts))
            if adversary.until is not None:
                self.clock.process(self._stop(adversary.until))
        for index, partition in enumerate(partitions):
            self.clock.process(self._partition(index, partition))
        self.clock.process(self._faults(faults))

    def advance(self, now: int) -> float:
        """Run all events up to and at `now`, and return how long the conditions then hold."""
        if now > self.clock.now:
            self.clock.run(until=now)
        # `run(until=now)` leaves out the events at `now` itself.
        while self.clock.peek() <= now:
            self.clock.step()
        return self.clock.peek() - now

    @property
    def rate(self) -> float:
        """The omission rate now."""
        if self._stopped:
            return 0.0
        current = self._burst or self._phase
        return current.rate if current else self._base_rate

    @property
    def keeps_apart(self) -> bool:
        """Whether a partition or a departure now keeps some pairs from meeting."""
        return bool(self._splits or self._departed)

    def apart(self, starters: Integers, reactors: Integers) -> NDArray[np.bool_] | None:
        """Which of these pairs cannot meet now; None when all can."""
        if not self.keeps_apart:
            return None
        apart = np.isin(starters, self._departed) | np.isin(reactors, self._departed)
        for group in self._splits.values():
            apart |= group[starters] != group[reactors]
        return apart

    def _wait(self, time: int) -> simpy.Event:
        return self.clock.timeout(time - self.clock.now)

    def _phases(self, phases: Sequence[Phase]) -> Process:
        for phase in sorted(phases, key=lambda phase: phase.at):
            yield self._wait(phase.at)
            self._phase = phase
            yield self._wait(phase.until)
            self._phase = None

    def _bursts(self, bursts: Bursts) -> Process:
        while not self._stopped:
            yield self.clock.timeout(bursts.every - bursts.length)
            self._burst = bursts
            yield self.clock.timeout(bursts.length)
            self._burst = None

    def _stop(self, until: int) -> Process:
        yield self._wait(until)
        self._stopped = True

    def _partition(self, index: int, partition: Partition) -> Process:
        yield self._wait(partition.at)
        group = np.full(self._n, -1, dtype=np.int64)
        for number, members in enumerate(partition.groups):
            group[list(map(index_of, members))] = number
        self._splits[index] = group
        yield self._wait(partition.until)
        del self._splits[index]

    def _faults(self, faults: Sequence[Fault]) -> Process:
        for fault in sorted(faults, key=lambda fault: fault.at):
            yield self._wait(fault.at)
            if fault.kind == "leave":
                self._departed.append(index_of(fault.agent))
            else:
                self.due.append(fault)
