"""Theorem 6: naming in the two-way models, given a bound L on the leader's omissions.

An agent's name is the L+1 values of `next_id` that it has read from the leader. Invariant: two
agents read the same value only if an omission kept the leader from counting on, so two equal
names would take L+1 omissions.
"""

from typing import Any

from popemu.agents.events import Event, Read, State
from popemu.agents.handshake import Agent, Naming


class Arrays(Naming):
    """A name is L+1 readings of the leader's counter."""

    label = "arrays"
    theorem = 6
    sound_in = ("TW", "T1", "T2", "T3")
    needs_bound = True
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = has_lean = True

    @property
    def size(self) -> int:
        """How many readings make a name: L + 1."""
        return (self.omission_bound or 0) + 1

    def initial(self, q: State, leader: bool, uid: int | None) -> Agent:
        """The leader's `naming` is `next_id`; an unnamed agent's is its readings so far."""
        return Agent(q, (0,) * self.size, 1) if leader else Agent(q, None, ())

    def learn(self, me: Agent, event: Event) -> Agent:
        if type(event) is not Read:
            return me
        partner = event.partner
        if _leads(me) and partner.name is None:
            return me._replace(naming=me.naming + 1)
        if me.name is None and _leads(partner):
            readings = (*me.naming, partner.naming)
            if len(readings) == self.size:
                return me._replace(name=readings, naming=())
            return me._replace(naming=readings)
        return me

    def naming_look(self, me: Agent) -> str:
        return "leader" if _leads(me) else "unnamed" if me.name is None else "named"

    def naming_heeds(self, look: Any, event: Event) -> bool:
        return type(event) is Read and {look, event.partner} == {"leader", "unnamed"}

    def naming_variables(self, me: Agent) -> dict[str, Any]:
        return {"next_id": me.naming} if _leads(me) else {"readings": me.naming or None}


def _leads(agent: Agent) -> bool:
    return isinstance(agent.naming, int)
