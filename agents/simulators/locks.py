"""Theorem 5: naming in finite memory, given a bound L on the omissions that involve the leader.

The leader offers the first unlocked of L+1 names, and locks it whenever it senses a partner.
Invariant: a locked entry belongs to at most one agent, and is unlocked only once that agent has
shown that it took the name, or has acknowledged that it did not need it. An omission locks one
entry for good, so L of them leave one to work with.
"""

from typing import Any, ClassVar

from popemu.agents.events import Event, Read, State
from popemu.agents.handshake import Agent, Naming
from popemu.agents.simulator import senses_partner

LEADER = 0


class Locks(Naming):
    """The leader keeps L+1 names on offer, and locks each until it learns what became of it."""

    label = "locks"
    theorem = 5
    sound_in: ClassVar[tuple[str, ...]] = ("TW", "T2", "T3", "IT", "I1", "I2", "I3", "I4")
    needs_bound = True
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = has_lean = True
    heeds_unnamed: ClassVar[bool] = False

    def initial(self, q: State, leader: bool, uid: int | None) -> Agent:
        """The leader's `naming` is (next_ids, locked, waiting); any other's is `redundant`."""
        size = (self.omission_bound or 0) + 1
        if leader:
            return Agent(q, LEADER, (tuple(range(1, size + 1)), (False,) * size, (None,) * size))
        return Agent(q, None, (False,) * size)

    def learn(self, me: Agent, event: Event) -> Agent:
        if senses_partner(event):
            return _lock(me) if me.name == LEADER else me
        if type(event) is not Read:
            return me
        starter = event.partner
        if me.name == LEADER:
            # Unnamed, the starter would match every empty `waiting` entry and free it.
            heeded = starter.name is not None or self.heeds_unnamed
            return _unlock(me, starter) if heeded else me
        return _take(me, starter) if starter.name == LEADER else me

    def naming_look(self, me: Agent) -> str:
        if me.name == LEADER:
            return "leader" if all(me.naming[1]) else "offering"
        return "unnamed" if me.name is None else "named"

    def naming_heeds(self, look: Any, event: Event) -> bool:
        if senses_partner(event):
            return bool(look == "offering")
        if type(event) is not Read:
            return False
        if look in ("leader", "offering"):
            return event.partner != "unnamed" or self.heeds_unnamed
        return event.partner == "offering" or (look, event.partner) == ("named", "leader")

    def naming_variables(self, me: Agent) -> dict[str, Any]:
        if me.name == LEADER:
            return dict(zip(("next_ids", "locked", "waiting"), me.naming, strict=True))
        return {"redundant": me.naming}


class LocksAsPrinted(Locks):
    """An exhibit: `locks` as the paper prints it, whose leader heeds a starter with no name."""

    label = "locks-as-printed"
    sound_in = ()
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = has_lean = True
    heeds_unnamed = True


def _lock(leader: Agent) -> Agent:
    next_ids, locked, waiting = leader.naming
    if all(locked):
        return leader
    active = locked.index(False)
    return leader._replace(
        naming=(next_ids, (*locked[:active], True, *locked[active + 1 :]), waiting)
    )


def _unlock(leader: Agent, starter: Agent) -> Agent:
    next_ids, locked, waiting = map(list, leader.naming)
    for j, redundant in enumerate(starter.naming):
        if redundant:
            waiting[j] = starter.name
        elif waiting[j] == starter.name:
            waiting[j], locked[j] = None, False
        if next_ids[j] == starter.name:
            locked[j] = False
            next_ids[j] += len(next_ids)
    return leader._replace(naming=(tuple(next_ids), tuple(locked), tuple(waiting)))


def _take(me: Agent, leader: Agent) -> Agent:
    next_ids, locked, waiting = leader.naming
    name, redundant = me.name, list(me.naming)
    if not all(locked):
        active = locked.index(False)
        if name is None:
            name = next_ids[active]
        else:
            redundant[active] = True
    for j, waiter in enumerate(waiting):
        if name is not None and waiter == name:
            redundant[j] = False
    return me._replace(name=name, naming=tuple(redundant))
