"""Simulators that are wrong on purpose, and one that is right in an awkward way."""

import os
import time
from dataclasses import dataclass
from typing import NamedTuple

from popemu import REACTOR, STARTER, Half, Read, Simulator
from popemu.agents.simulators.counter import Counter
from popemu.agents.simulators.ids import Ids


class Bare(NamedTuple):
    q: str
    name: int | None = None
    memory: object = None


class Plain(Simulator):
    """`direct`, to be spoilt."""

    def initial(self, q, leader, uid):
        return Bare(q)

    def step(self, me, event):
        return self.read(me, event) if isinstance(event, Read) else (me, None)

    def read(self, me, event):
        return self.take(me, event.role, event.partner.q)

    def take(self, me, role, partner, draw=None):
        half = self.protocol.half(role, me.q, partner, draw)
        return me._replace(q=half.after), half


class Twice(Plain):
    def read(self, me, event):
        if me.memory is not None:
            return me._replace(memory=None), Half(*me.memory)
        new, half = super().read(me, event)
        return new._replace(memory=half if half.after != half.before else None), half


class Stale(Plain):
    def read(self, me, event):
        return self.take(
            me._replace(memory=me.memory or me.q),
            event.role,
            event.partner.memory or event.partner.q,
        )


class Invents(Plain):
    def read(self, me, event):
        return self.take(me, event.role, "p")


class WrongDelta(Plain):
    def read(self, me, event):
        return me._replace(q="cs"), Half(event.role, me.q, "cs", event.partner.q)


class NoHalf(Plain):
    def read(self, me, event):
        return super().read(me, event)[0], None


class SameName(Plain):
    def read(self, me, event):
        return me._replace(name=7), None


class Renames(Plain):
    def initial(self, q, leader, uid):
        return Bare(q, uid)

    def read(self, me, event):
        return me._replace(name=me.name + 100), None


class Clairvoyant(Plain):
    """Each agent takes two halves, and each uses a state that the other has yet to reach."""

    def read(self, me, event):
        role, partner = {"a": (STARTER, "y"), "x": (REACTOR, "b")}.get(me.q, (STARTER, me.q))
        return self.take(me, role, partner)


class OwnCoin(Plain):
    def read(self, me, event):
        return self.take(me, event.role, event.partner.q, int(event.role))


class Relay(Plain):
    """Correct on `RELAYED`: the starter's half has a partner other than the one it meets."""

    def initial(self, q, leader, uid):
        return Bare(q, memory=uid)

    def read(self, me, event):
        if me.q == "a" and event.role is STARTER:
            return self.take(me, STARTER, "b")
        if me.q == "b" and event.role is STARTER:
            return self.take(me, REACTOR, "a" if me.memory == 2 else "z")
        return me, None


RELAYED = {"rules": ["a b -> c d", "z b -> z e"]}


class Lazy(Ids):
    """Never asks, so nothing ever happens."""

    def step(self, me, event):
        return me, None


class Spy(Simulator):
    """Writes down all that it is given, in its name-free local state and on standard output."""

    def initial(self, q, leader, uid):
        return Bare(q, memory=0)

    def step(self, me, event):
        print("spy", os.getpid(), me.q, me.memory, repr(event))
        return me._replace(memory=me.memory + 1), None


class Breaks(Counter):
    """Goes wrong when the leader's counter reaches 20."""

    def step(self, me, event):
        if me.name == 0 and me.naming == 20:
            self.go_wrong()
        return super().step(me, event)

    def go_wrong(self):
        raise ZeroDivisionError("on purpose")


class Hangs(Breaks):
    def go_wrong(self):
        time.sleep(1000)


class Dies(Breaks):
    def go_wrong(self):
        os._exit(9)


class KeepsItsCoin(Plain):
    """Correct for two agents in TW: it draws with the coin of their previous encounter."""

    def read(self, me, event):
        if me.memory is None:
            return me._replace(memory=event.coin), None
        pair = (me.q, event.partner.q)[:: -1 if event.role else 1]
        return self.take(me, event.role, event.partner.q, self.protocol.draw(*pair, me.memory))


class AlwaysTheLastDraw(Plain):
    def read(self, me, event):
        pair = (me.q, event.partner.q)[:: -1 if event.role else 1]
        return self.take(me, event.role, event.partner.q, self.protocol.draw(*pair, 2**32 - 1))


class Counts(Plain):
    """Remembers something outside its local state."""

    reads = 0

    def read(self, me, event):
        self.reads += 1
        return super().read(me._replace(memory=self.reads), event)


@dataclass(unsafe_hash=True)
class Loose:
    q: str


class Mutable(Plain):
    def initial(self, q, leader, uid):
        return Loose(q)
