"""The handshake of Theorem 3: a two-way interaction between named agents, from one-way reads.

Invariant: an asking agent keeps its state until it sees its peer commit or turn elsewhere, and a
committed one stays so until it sees its peer move on. So every starter's half is followed by
exactly one reactor's half on the same two states, however many encounters are lost between.

Only a reactor acts, in the two-way models too: if both did, two free agents would ask each other
and wait forever.

With `is_lean`, a free agent asks only where it must: see `lean.py`.
"""

from abc import abstractmethod
from collections.abc import Hashable
from operator import attrgetter
from typing import Any, NamedTuple

import msgpack

from popemu.agents.events import REACTOR, STARTER, Event, Read, State
from popemu.agents.lean import ASK, REACT, Move, Moves
from popemu.agents.protocol import Protocol
from popemu.agents.simulator import Name, Simulator, Step

FREE, ASKING, COMMITTED = "free", "asking", "committed"
# Two further looks: an agent with no name, and a free one whose patience has not run out.
UNNAMED, PATIENT = "unnamed", "patient"


class Agent(NamedTuple):
    """The local state of every simulator that is built on the handshake."""

    q: State
    name: Name | None
    naming: Any = None  # The naming algorithm's own variables.
    phase: str = FREE
    peer: Name | None = None
    peer_q: State | None = None
    draw: int = 0
    waited: int = 0  # Reads spent free, up to `patience`.


# It takes half the time of a named tuple's own constructor, and a fifth of that of `_replace`.
_make = tuple.__new__


def free(q: State, name: Name | None, naming: Any) -> Agent:
    """An agent in no handshake."""
    return _make(Agent, (q, name, naming, FREE, None, None, 0, 0))


def with_naming(me: Agent, name: Name | None, naming: Any) -> Agent:
    """The same agent, but for the naming layer's part."""
    return _make(Agent, (me.q, name, naming, *me[3:]))


class Handshake(Simulator[Agent]):
    """Ask, commit, finish. A subclass says where the names come from."""

    names_agents = uses_patience = True
    # These are called at every step, and cost less than methods.
    simulated: Any = attrgetter("q")
    name: Any = attrgetter("name")
    addressee: Any = attrgetter("peer")

    def __init__(
        self, protocol: Protocol, omission_bound: int | None = None, patience: int = 0
    ) -> None:
        super().__init__(protocol, omission_bound, patience)
        self._moves = Moves(protocol)

    def step(self, local: Agent, event: Event) -> Step[Agent]:
        if type(event) is not Read or event.role is not REACTOR:
            return local, None
        me, starter = local, event.partner
        # Only a free agent has no peer.
        if (peer := me.peer) is not None:
            if starter.name != peer:
                return me, None
            if starter.peer != me.name:
                return free(me.q, me.name, me.naming), None
            if me.phase == ASKING and starter.phase == COMMITTED and me.peer_q is not None:
                # peer_q, not starter.q: the starter has already moved on.
                half = self.protocol.half(REACTOR, me.q, me.peer_q, starter.draw)
                return free(half.after, me.name, me.naming), half
            return me, None
        move = ASK
        if self.is_lean and starter.phase != ASKING:
            move = self._moves.get(me.q, starter.q)
            if move >= REACT:
                return self._act_alone(me, move, starter.q, event.coin)
        if me.name is not None and starter.name is not None:
            if starter.peer == me.name and starter.phase == ASKING and starter.peer_q == me.q:
                draw = self.protocol.draw(me.q, starter.q, event.coin)
                half = self.protocol.half(STARTER, me.q, starter.q, draw)
                return Agent(
                    half.after, me.name, me.naming, COMMITTED, starter.name, None, draw
                ), half
            if me.waited < self.patience:
                return me._replace(waited=me.waited + 1), None
            if starter.phase == FREE and move is ASK:
                asking = me.q, me.name, me.naming, ASKING, starter.name, starter.q, 0, 0
                return _make(Agent, asking), None
        return me, None

    def look(self, local: Agent) -> Any:
        stage = local.phase
        if local.name is None:
            stage = UNNAMED
        elif stage == FREE and local.waited < self.patience:
            stage = PATIENT
        if self.is_lean:
            # Nobody goes by an asking agent's state until it is addressed.
            return stage, None if stage == ASKING else local.q
        return stage

    def heeds(self, look: Any, event: Event, is_addressed: bool) -> bool:
        if type(event) is not Read or event.role is not REACTOR:
            return False
        stage, other, move = look, event.partner, ASK
        if self.is_lean:
            (stage, mine), (other, theirs) = look, event.partner
            if stage not in (ASKING, COMMITTED) and other != ASKING:
                move = self._moves.get(mine, theirs)
        if move >= REACT:
            return True
        if stage != FREE:
            return bool(stage == PATIENT and other != UNNAMED)
        return is_addressed if other == ASKING else other in (FREE, PATIENT) and move is ASK

    def pack(self, local: Agent) -> bytes:
        message: bytes = msgpack.packb(local)
        return message

    def unpack(self, message: bytes) -> Agent:
        return Agent._make(msgpack.unpackb(message, use_list=False))

    def _act_alone(self, me: Agent, move: Move, theirs: State, coin: int) -> Step[Agent]:
        role, pair = (REACTOR, (theirs, me.q)) if move is REACT else (STARTER, (me.q, theirs))
        half = self.protocol.half(role, me.q, theirs, self.protocol.draw(*pair, coin))
        return me._replace(q=half.after), half


class Naming(Handshake):
    """A leader hands out names beneath the handshake. Both layers see the states from before."""

    needs_leader = True

    @abstractmethod
    def learn(self, me: Agent, event: Event) -> Agent:
        """The naming's step, which may change `name` and `naming` and nothing else."""

    @abstractmethod
    def naming_variables(self, me: Agent) -> dict[str, Any]:
        """The parts of `naming`, by name."""

    def naming_look(self, me: Agent) -> Hashable:
        """The naming's part of `look`."""
        return None

    def naming_heeds(self, look: Any, event: Event) -> bool:
        """The naming's part of `heeds`, on the naming's parts of the looks."""
        return True

    def look(self, local: Agent) -> Any:
        return Handshake.look(self, local), self.naming_look(local)

    def heeds(self, look: Any, event: Event, is_addressed: bool) -> bool:
        shaking, naming = event, event
        if type(event) is Read:
            shaking, naming = (Read(event.role, part) for part in event.partner)
        if self.naming_heeds(look[1], naming):
            return True
        return Handshake.heeds(self, look[0], shaking, is_addressed)

    def variables(self, local: Agent) -> dict[str, Any]:
        fields = {key: value for key, value in local._asdict().items() if key != "naming"}
        return fields | self.naming_variables(local)

    def step(self, local: Agent, event: Event) -> Step[Agent]:
        learnt = self.learn(local, event)
        if type(event) is not Read or event.role is not REACTOR:
            return learnt, None
        shaken, half = Handshake.step(self, local, event)
        if learnt is local or shaken is local:
            return (shaken if learnt is local else learnt), half
        return with_naming(shaken, learnt.name, learnt.naming), half
