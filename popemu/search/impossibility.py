"""The paper's two impossibility proofs, as constructions against any simulator.

Both run pairing with the leader as the only producer. They first find how the leader serves one
consumer, and then let copies of that consumer see all that it sees, without the leader noticing.
The simulator is a black box: they only compare its states and call its step.
"""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from popemu.network.models import NOTHING, Mark
from popemu.network.system import Encounter, System

LEADER, CONSUMER = 0, 1
MAX_CONFIGURATIONS = 20_000
_DIRECTIONS = (LEADER, CONSUMER), (CONSUMER, LEADER)
# The local states of the leader and the consumer.
Couple: TypeAlias = tuple[Any, Any]


class Unbounded(Exception):
    """Two agents have more configurations than finite memory plausibly allows."""


class TwoAgentSystem:
    """The system of the leader and one consumer."""

    def __init__(self, system: System) -> None:
        self._system = system
        leader, consumer, *_ = system.initial_locals()
        self.start: Couple = leader, consumer
        self._recurrences: dict[tuple[Couple, int], list[Encounter] | None] = {}

    def after(self, couple: Couple, encounter: Encounter) -> Couple:
        """The two local states after one encounter."""
        starter, reactor, mark, _ = encounter
        (first, _), (second, _) = self._system.meet(couple[starter], couple[reactor], mark)
        return (first, second) if starter == LEADER else (second, first)

    def serving(self) -> list[Encounter] | None:
        """The shortest run without omissions in which both take their half."""
        clean = [Encounter(*direction) for direction in _DIRECTIONS]
        return self.shortest(self.start, lambda couple: clean, self._is_served)

    def recurrence(self, couple: Couple, starter: int) -> list[Encounter] | None:
        """Encounters, the first omissive on both sides, after which the leader is as it was."""
        if (couple, starter) not in self._recurrences:
            first = Encounter(starter, 1 - starter, Mark.BOTH)
            marks = (Mark.CLEAN, *self._system.model.omissions)
            every = [Encounter(*direction, mark) for mark in marks for direction in _DIRECTIONS]
            rest = self.shortest(
                self.after(couple, first),
                lambda _: every,
                lambda now: now[LEADER] == couple[LEADER],
            )
            self._recurrences[couple, starter] = None if rest is None else [first, *rest]
        return self._recurrences[couple, starter]

    def lemma(self, goal: Callable[[Couple], bool] | None = None) -> list[Encounter] | None:
        """Lemma 1: serving, with an omission wherever the configuration is not recurrent."""

        def options(couple: Couple) -> Iterable[Encounter]:
            for starter, reactor in _DIRECTIONS:
                recurs = self.recurrence(couple, starter) is not None
                yield Encounter(starter, reactor, Mark.CLEAN if recurs else Mark.BOTH)

        return self.shortest(self.start, options, goal or self._is_served)

    def shortest(
        self,
        start: Couple,
        options: Callable[[Couple], Iterable[Encounter]],
        goal: Callable[[Couple], bool],
    ) -> list[Encounter] | None:
        """The fewest encounters that lead to `goal`, or None. May raise `Unbounded`."""
        came: dict[Couple, tuple[Couple, Encounter] | None] = {start: None}
        waiting = deque([start])
        while waiting:
            couple = waiting.popleft()
            if goal(couple):
                path = []
                while (step := came[couple]) is not None:
                    couple = step[0]
                    path.append(step[1])
                return path[::-1]
            if len(came) > MAX_CONFIGURATIONS:
                raise Unbounded(len({leader for leader, _ in came}))
            for encounter in options(couple):
                if (after := self.after(couple, encounter)) not in came:
                    came[after] = couple, encounter
                    waiting.append(after)
        return None

    def _is_served(self, couple: Couple) -> bool:
        return tuple(map(self._system.simulator.simulated, couple)) == ("spent", "cs")


def shadow(system: System, serving: list[Encounter]) -> list[Encounter]:
    """Theorem 2: agent 2 meets the leader just before agent 1 does, and the leader never knows."""
    script, cells = [], system.model.cells
    for encounter in serving:
        side = int(encounter.reactor == LEADER)
        seen = system.model.clean[1 - side]
        # In IO a starter sees nothing, so there is nothing for the shadow to copy.
        if seen is not NOTHING:
            wanted = (seen, NOTHING) if side else (NOTHING, seen)
            script.append(_recast(encounter, LEADER, 2, cells.index(wanted)))
        script.append(encounter)
    return script


def crowd_size(two_agents: TwoAgentSystem, lemma: list[Encounter]) -> tuple[int, int]:
    """The agents and encounters of Theorem 1's run."""
    copies = 2 ** len(lemma)
    encounters = sum(
        (copies >> step) * (1 if recurrence is None else len(recurrence) + 1) + 1
        for step, recurrence in enumerate(_recurrences(two_agents, lemma), 1)
    )
    return copies + 3, encounters


def crowd(two_agents: TwoAgentSystem, lemma: list[Encounter]) -> list[Encounter]:
    """Theorem 1: at each step, half of the copies keep up, and the other half reset the leader."""
    script, width = [], 2 ** len(lemma)
    dummy = width + 2
    for encounter, recurrence in zip(lemma, _recurrences(two_agents, lemma), strict=True):
        width //= 2
        at_leader = Mark.STARTER if encounter.starter == LEADER else Mark.REACTOR
        for copy in range(2, width + 2):
            if recurrence is None:
                script.append(_recast(encounter, dummy, copy, Mark.BOTH))
                continue
            script.append(_recast(encounter, LEADER, copy, at_leader))
            script.append(_recast(encounter, dummy, copy + width, Mark.BOTH))
            script += [_recast(step, LEADER, copy + width, step.mark) for step in recurrence[1:]]
        script.append(encounter)
    return script


def _recurrences(
    two_agents: TwoAgentSystem, lemma: list[Encounter]
) -> Iterable[list[Encounter] | None]:
    couple = two_agents.start
    for encounter in lemma:
        yield None if encounter.mark else two_agents.recurrence(couple, encounter.starter)
        couple = two_agents.after(couple, encounter)


def _recast(encounter: Encounter, leader: int, consumer: int, mark: int) -> Encounter:
    """The same roles, played by other agents."""
    cast = leader, consumer
    return Encounter(cast[encounter.starter], cast[encounter.reactor], mark)
