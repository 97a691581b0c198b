"""One-sided interactions under a simulator that may relay states.

When a rule changes only one agent, the other's half is idle. It may come first, or last, or never
be announced. If it comes first, the idle agent may have moved on long before the other takes its
half. That half is then late: its interaction belongs earlier in the witness.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

from popemu.agents.events import Half, State
from popemu.auditing.witness import Change

# Of one kind. An older half that is forgotten only loses its say in who the partner was.
_MAX_WAITING = 64


class IdleHalves:
    """Pairs idle halves with the changes that they belong to, and knows which may yet be late."""

    def __init__(self, states: Sequence[State]) -> None:
        # Each agent's own state, and the encounter since which it has had it.
        self.states, self._since = list(states), [0] * len(states)
        # By (encounter, agent) of a one-sided change: the agent that announced its idle half.
        self.partners: dict[tuple[int, int], int] = {}
        # By state: the last encounter at which an agent may have left it.
        self._left_at: dict[State, int] = {}
        # By the half that they wait for: halves whose other half has not come.
        most = min(len(states), _MAX_WAITING)
        self._waiting = defaultdict[Half, deque[Change]](lambda: deque(maxlen=most))

    def notice(self, idle: Change) -> None:
        """Follow a half that changes nothing, of a rule that changes the partner."""
        first = self._take_first(idle)
        if first is None:
            self._waiting[idle.other].append(idle)
        else:
            self.partners[first[:2]] = idle.agent

    def follow(self, change: Change, free: Sequence[State | None]) -> Change:
        """Follow a change. If it is late, return it with the time and the partner that suit it."""
        _, agent, physical, half, _ = change
        if change.is_two_sided:
            self._left_at[half.partner] = change.encounter
        else:
            idle, is_met = self._take_first(change), self.states[physical] == half.partner
            if idle is not None and not is_met:
                change = change._replace(encounter=idle.encounter, physical=idle.agent)
            elif not is_met and half.partner not in free and half.partner in self._left_at:
                in_time = max(self._since[agent], self._left_at[half.partner] - 1)
                change = change._replace(encounter=in_time)
            if idle is None:
                self._waiting[change.other].append(change)
            else:
                self.partners[change[:2]] = idle.agent
        self._left_at[half.before] = max(change.encounter, self._left_at.get(half.before, 0))
        self.states[agent], self._since[agent] = half.after, change.encounter
        return change

    def was_held(self, state: State) -> bool:
        """Whether some agent is in this state, or may have been."""
        return state in self._left_at or state in self.states

    @property
    def left(self) -> Iterable[State]:
        """The states that some agent has left, or owes it to leave."""
        return self._left_at.keys()

    def announced(self) -> set[tuple[int, Half]]:
        """Each agent with each change that it could take, whose idle half has been announced."""
        latest = defaultdict[State, list[tuple[Half, int]]](list)
        for half, waiting in self._waiting.items():
            if waiting and half.after != half.before:
                latest[half.before].append((half, waiting[-1].encounter))
        return {
            (agent, half)
            for agent, state in enumerate(self.states)
            for half, encounter in latest.get(state, ())
            if self._since[agent] <= encounter
        }

    def _take_first(self, second: Change) -> Change | None:
        """The waiting half that this one completes: that of the agent met, or else the oldest."""
        waiting, since = self._waiting.get(second.half), self._since[second.agent]
        if not waiting:
            return None
        fitting = [c for c in waiting if c.encounter >= since and c.agent != second.agent]
        met = [c for c in fitting if c.agent == second.physical and c.physical == second.agent]
        for first in met[-1:] or fitting[:1]:
            waiting.remove(first)
            return first
        return None
