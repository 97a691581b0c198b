"""The ten interaction models, as one table.

A model says what the starter and the reactor experience in an encounter, for each way in which
the adversary may mark it. Every engine and every search reads this table and nothing else.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from popemu.agents.events import Role


class Delivery(IntEnum):
    """What becomes of the message to one agent, and so which event it has."""

    NOTHING = 0  # dropped
    CONTACT = 1  # truncated to the preamble
    LOSS = 2  # truncated inside the body
    READ = 3  # delivered


class Mark(IntEnum):
    """The sides on which an encounter is omissive."""

    CLEAN = 0
    STARTER = 1
    REACTOR = 2
    BOTH = 3
    # Not an omission: a partition or a departure kept the two from meeting at all.
    APART = 4


MARK_TEXT = ("", "!s", "!r", "!", "apart")
OMISSIONS = (Mark.STARTER, Mark.REACTOR, Mark.BOTH)
NOTHING, CONTACT, LOSS, READ = Delivery
Deliveries = tuple[Delivery, Delivery]


@dataclass(frozen=True)
class Model:
    """What the starter and the reactor get, with no omission and with each kind of one."""

    name: str
    about: str
    clean: Deliveries
    starter_side: Deliveries | None = None
    reactor_side: Deliveries | None = None
    both_sides: Deliveries | None = None

    @cached_property
    def cells(self) -> tuple[Deliveries | None, ...]:
        """(starter, reactor) for each `Mark`; None where the model has no such mark."""
        return self.clean, self.starter_side, self.reactor_side, self.both_sides, (NOTHING, NOTHING)

    @cached_property
    def omissions(self) -> tuple[Mark, ...]:
        """The marks that an adversary can put on an encounter."""
        return tuple(mark for mark in OMISSIONS if self.cells[mark])

    @property
    def is_one_way(self) -> bool:
        """Whether one side does not read even when nothing is lost."""
        return self.clean != (READ, READ)

    def readers(self, marks: Iterable[int]) -> tuple[Role, ...]:
        """The sides that read their partner under any of these marks."""
        cells = [self.deliveries(mark) for mark in marks]
        return tuple(role for role in Role if any(cell[role] is READ for cell in cells))

    def deliveries(self, mark: int) -> Deliveries:
        """What the starter and the reactor get in an encounter with this mark."""
        cell = self.cells[mark]
        if cell is None:
            raise ValueError(f"{self.name} has no mark {MARK_TEXT[mark]}")
        return cell


_TWO_WAY, _ONE_WAY = (READ, READ), (CONTACT, READ)

# fmt: off
MODELS = {model.name: model for model in (
    Model("TW", "two-way, no omissions", _TWO_WAY),
    Model("T1", "two-way; neither side detects an omission",
          _TWO_WAY, (NOTHING, READ), (READ, NOTHING), (NOTHING, NOTHING)),
    Model("T2", "two-way; only the starter detects an omission",
          _TWO_WAY, (LOSS, READ), (READ, NOTHING), (LOSS, NOTHING)),
    Model("T3", "two-way; both sides detect an omission",
          _TWO_WAY, (LOSS, READ), (READ, LOSS), (LOSS, LOSS)),
    Model("IT", "immediate transmission: one-way, no omissions", _ONE_WAY),
    Model("IO", "immediate observation: one-way, unknown to the starter", (NOTHING, READ)),
    Model("I1", "one-way; an omission hides the encounter from the reactor",
          _ONE_WAY, both_sides=(CONTACT, NOTHING)),
    Model("I2", "one-way; an omission leaves both with a bare contact",
          _ONE_WAY, both_sides=(CONTACT, CONTACT)),
    Model("I3", "one-way; the reactor detects an omission", _ONE_WAY, both_sides=(CONTACT, LOSS)),
    Model("I4", "one-way; the starter detects an omission", _ONE_WAY, both_sides=(LOSS, CONTACT)),
)}
# fmt: on
