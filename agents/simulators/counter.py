"""Theorem 4: naming by a leader with unbounded memory.

Invariant: whenever an agent reads the leader as its starter, the leader senses the encounter and
counts on. So no two agents see the same `next_id`, which is the leader's `naming`.
"""

from typing import Any, ClassVar

from popemu.agents.events import REACTOR, Event, Read, State
from popemu.agents.handshake import Agent, Naming, with_naming
from popemu.agents.simulator import senses_partner

LEADER = 0


class Counter(Naming):
    """The leader counts its encounters, and an agent takes the count as its name."""

    label = "counter"
    theorem = 4
    sound_in: ClassVar[tuple[str, ...]] = ("TW", "T2", "T3", "IT", "I1", "I2", "I3", "I4")
    has_finite_memory: ClassVar[bool] = False
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = has_lean = True

    def initial(self, q: State, leader: bool, uid: int | None) -> Agent:
        return Agent(q, LEADER, 1) if leader else Agent(q, None)

    def learn(self, me: Agent, event: Event) -> Agent:
        if me.name == LEADER:
            if senses_partner(event):
                return with_naming(me, LEADER, self.successor(me.naming))
        elif me.name is None and type(event) is Read and event.role is REACTOR:
            leader = event.partner
            return with_naming(me, leader.naming, me.naming) if leader.name == LEADER else me
        return me

    def naming_look(self, me: Agent) -> str:
        return "leader" if me.name == LEADER else "unnamed" if me.name is None else "named"

    def naming_heeds(self, look: Any, event: Event) -> bool:
        if senses_partner(event):
            return bool(look == "leader")
        return type(event) is Read and (look, event.partner) == ("unnamed", "leader")

    def naming_variables(self, me: Agent) -> dict[str, Any]:
        return {"next_id": me.naming}

    def successor(self, next_id: int) -> int:
        """The name that the leader offers after this one."""
        return next_id + 1


class CounterWrapping(Counter):
    """An exhibit: `counter` in finite memory, wrapping at 4, which Theorem 1 rules out."""

    label = "counter-wrapping"
    sound_in = ()
    has_finite_memory = True
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = has_lean = True

    def successor(self, next_id: int) -> int:
        return next_id % 4 + 1
