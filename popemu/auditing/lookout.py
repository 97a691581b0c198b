"""Telling the late halves among a run's future commits: those that belong in the witness's past.

It only counts, and keeps no witness. A one-sided half is late if its partner announced the other
half beforehand, or if the partner's state was held once, and by no free agent ever since.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TypeAlias

from popemu.agents.events import Half, State
from popemu.agents.protocol import Protocol
from popemu.auditing.halves import counterpart
from popemu.auditing.idle_halves import IdleHalves
from popemu.auditing.witness import Witness
from popemu.network.block import Commit


class Lookout:
    """Watches the future of a run, from the witness as it stands. It can be used once.

    `matters` is called with each late half in turn, and says whether the judgement must wait.
    """

    def __init__(
        self, witness: Witness, idle_halves: IdleHalves, matters: Callable[[Half], bool]
    ) -> None:
        self._matters, self._states = matters, list(idle_halves.states)
        self._owed = Counter(witness.debts.values())
        self._free = Counter(state for state in witness.free if state is not None)
        # For each state that has been left: the most free agents that have held it since.
        self._most = {state: self._free[state] for state in idle_halves.left}
        self._announced = idle_halves.announced()

    def candidates(
        self, states: Iterable[State], one_sided: Callable[[State, State], Iterable[Half]]
    ) -> int:
        """How many kinds of late half agents in these states could take first."""
        scarce = [partner for partner, most in self._most.items() if most < 2]
        pairs = ((s, partner) for s in states for partner in scarce if self._is_gone(partner, s))
        return len(self._announced) + sum(1 for pair in pairs for _ in one_sided(*pair))

    def sees_one(self, protocol: Protocol, commits: Iterable[Commit]) -> bool:
        """Whether a late half that matters is among these."""
        states, moved = self._states, set[int]()
        for _, agent, met, half, state, _ in commits:
            if state == states[agent]:
                continue
            if half is None or (other := counterpart(protocol, half)) is None:
                return False  # That is a violation, and nothing after it has a witness.
            if other.after == other.before:
                is_awaited = agent not in moved and (agent, half) in self._announced
                is_late = is_awaited and states[met] != half.partner
                if (is_late or self._is_gone(half.partner, half.before)) and self._matters(half):
                    return True
            self._count(half, other)
            states[agent] = state
            moved.add(agent)
        return False

    def _is_gone(self, partner: State, own: State) -> bool:
        return self._most.get(partner, 2) < (2 if partner == own else 1)

    def _count(self, half: Half, other: Half) -> None:
        if self._owed[half]:
            self._owed[half] -= 1
        else:
            self._free[half.before] -= 1
            if other.after != other.before:
                self._owed[other] += 1
                self._free[other.before] -= 1
        self._free[half.after] += 1
        if half.after in self._most:
            self._most[half.after] = max(self._most[half.after], self._free[half.after])


# Whether the lookout will see a late half after this encounter. The last argument, the number of
# candidates, tells apart the questions that a trace records for one encounter.
Foresight: TypeAlias = Callable[[int, Lookout, int], bool]
