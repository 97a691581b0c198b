"""What a simulator is: a pure function from (local state, event) to (local state, half)."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

from popemu.agents.events import STARTER, Contact, Event, Half, State
from popemu.agents.protocol import Protocol
from popemu.agents.values import Codec

Local = TypeVar("Local")
Name: TypeAlias = int | str | tuple[Any, ...]
Step: TypeAlias = tuple[Local, Half | None]


class Simulator(ABC, Generic[Local]):
    """The layer that gives a protocol a fault-free two-way world.

    One instance may serve many agents, so all that an agent remembers lives in its local state:
    an immutable value such as a NamedTuple. The simulated state inside it changes only by a half.
    """

    # The name in scenarios. Only the bundled simulators have one.
    label: ClassVar[str | None] = None
    theorem: ClassVar[int | None] = None
    # The models in which it is proved correct; None makes no claim and refuses nothing.
    sound_in: ClassVar[tuple[str, ...] | None] = None
    needs_leader: ClassVar[bool] = False
    needs_ids: ClassVar[bool] = False
    needs_bound: ClassVar[bool] = False
    min_agents: ClassVar[int] = 2
    # Whether it ignores every event but a read as the reactor, so that `inline` may skip the rest.
    only_reacts: ClassVar[bool] = False

    def __init__(
        self, protocol: Protocol, omission_bound: int | None = None, patience: int = 0
    ) -> None:
        self.protocol = protocol
        self.omission_bound = omission_bound
        self.patience = patience
        self._codec = Codec(getattr(type(self).initial, "__globals__", None))

    @abstractmethod
    def initial(self, q: State, leader: bool, uid: int | None) -> Local:
        """The local state of an agent that starts in `q`. `uid` is None unless IDs are assumed."""

    @abstractmethod
    def step(self, local: Local, event: Event) -> Step[Local]:
        """The new local state, and the half that this step commits, if any."""

    def simulated(self, local: Local) -> State:
        """The protocol's state inside a local state: by default its field `q`."""
        q: State = local.q  # type: ignore[attr-defined]
        return q

    def name(self, local: Local) -> Name | None:
        """The agent's name, which must be unique and final: by default its field `name`."""
        return getattr(local, "name", None)

    def awaits(self, local: Local) -> Name | None:
        """With `only_reacts`: the name of the only starter that it heeds now, if there is one."""
        return None

    def variables(self, local: Local) -> dict[str, Any]:
        """What a counterexample and a report show of a local state: by default its fields."""
        if dataclasses.is_dataclass(local):
            return {field.name: getattr(local, field.name) for field in dataclasses.fields(local)}
        fields: dict[str, Any] = getattr(local, "_asdict", lambda: {"state": local})()
        return fields

    def pack(self, local: Local) -> bytes:
        """The local state as it travels on the wire."""
        return self._codec.encode(local)

    def unpack(self, message: bytes) -> Local:
        local: Local = self._codec.decode(message)
        return local

    @property
    def is_bundled(self) -> bool:
        """Whether this is our own code, which a reader of a run folder may run."""
        return type(self).__module__.startswith("popemu.agents.simulators.")

    @property
    def title(self) -> str:
        return self.label if self.label and self.is_bundled else type(self).__name__


def senses_partner(event: Event) -> bool:
    """Whether a one-way algorithm (g, f) applies g to this event.

    It does on a contact, and on a read or a loss as the starter. It applies f on a read as the
    reactor, and ignores a loss as the reactor. That one rule runs it in every model.
    """
    return isinstance(event, Contact) or event.role is STARTER
