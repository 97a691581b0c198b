"""Theorem 7: simulation in constant memory where nothing is lost, by passing a token.

Invariant: at most one simulated interaction is under way. The leadership moves twice to pick its
starter; the next agent to read that starter takes the reactor's half, and its old state wanders
as the token until it reaches the starter, which takes the other half and becomes the leader.
"""

from typing import Any, ClassVar, NamedTuple

import msgpack

from popemu.agents.events import REACTOR, STARTER, Event, Read, State
from popemu.agents.simulator import Simulator, Step, senses_partner

AVAILABLE, LEADER, MOVING, STARTING, PENDING = "available", "leader", "moving", "starter", "pending"
_AFTER_SENDING = {LEADER: AVAILABLE, MOVING: AVAILABLE, STARTING: PENDING}


class Carrier(NamedTuple):
    """An agent's local state: its part in the current interaction, and the token if it has it."""

    q: State
    role: str
    token: tuple[State, int] | None = None  # The reactor's old state, and the draw.


class Token(Simulator[Carrier]):
    """One interaction at a time, with the reactor's state carried back by a wandering token."""

    label = "token"
    theorem = 7
    sound_in: ClassVar[tuple[str, ...]] = ("TW", "IT")
    needs_leader = True
    # With two agents the leader would be the starter of every interaction.
    min_agents = 3
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = True
    copies_no_token: ClassVar[bool] = False

    def initial(self, q: State, leader: bool, uid: int | None) -> Carrier:
        return Carrier(q, LEADER if leader else AVAILABLE)

    def step(self, local: Carrier, event: Event) -> Step[Carrier]:
        if senses_partner(event):
            if local.token is None and local.role not in _AFTER_SENDING:
                return local, None
            return Carrier(local.q, _AFTER_SENDING.get(local.role, local.role)), None
        if type(event) is not Read:
            return local, None
        starter = event.partner
        # Copying "no token" would erase the only token there is.
        copies = starter.token is not None or self.copies_no_token
        token = starter.token if copies else local.token
        if starter.role == LEADER:
            return Carrier(local.q, MOVING, token), None
        if starter.role == MOVING:
            return Carrier(local.q, STARTING, token), None
        if starter.role == STARTING:
            draw = self.protocol.draw(starter.q, local.q, event.coin)
            half = self.protocol.half(REACTOR, local.q, starter.q, draw)
            return Carrier(half.after, local.role, (local.q, draw)), half
        if local.role == PENDING and token is not None:
            half = self.protocol.half(STARTER, local.q, *token)
            return Carrier(half.after, LEADER), half
        return (local if token == local.token else Carrier(local.q, local.role, token)), None

    def look(self, local: Carrier) -> tuple[str, bool]:
        return local.role, local.token is not None

    def heeds(self, look: Any, event: Event, is_addressed: bool) -> bool:
        role, has_token = look
        if senses_partner(event):
            return bool(has_token or role in _AFTER_SENDING)
        if type(event) is not Read:
            return False
        starters_role, brings_token = event.partner
        uses_its_own = has_token and (role == PENDING or self.copies_no_token)
        return bool(starters_role in _AFTER_SENDING or brings_token or uses_its_own)

    def pack(self, local: Carrier) -> bytes:
        message: bytes = msgpack.packb(local)
        return message

    def unpack(self, message: bytes) -> Carrier:
        return Carrier._make(msgpack.unpackb(message, use_list=False))


class TokenAsPrinted(Token):
    """An exhibit: `token` as the paper prints it, whose holder can erase its own token."""

    label = "token-as-printed"
    sound_in = ()
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = True
    copies_no_token = True
