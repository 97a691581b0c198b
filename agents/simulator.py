"""What a simulator is: a pure function from (local state, event) to (local state, half)."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

from popemu.agents.events import REACTOR, STARTER, Contact, Event, Half, Read, State
from popemu.agents.protocol import Protocol
from popemu.agents.values import Codec

Local = TypeVar("Local")
Name: TypeAlias = int | str | tuple[Any, ...]
Step: TypeAlias = tuple[Local, Half | None]

_PROMISES = (
    "meets_its_partner",
    "keeps_its_contract",
    "coins_only_draw",
    "declares_idle",
    "only_reacts",
    "has_lean",
)


class Simulator(ABC, Generic[Local]):
    """The layer that gives a protocol a fault-free two-way world. Subclass it to write your own.

    Define `initial` and `step`, and pass the class as a scenario's `simulator`. One instance may
    serve many agents, so all that an agent remembers lives in its local state: an immutable value
    such as a NamedTuple. The simulated state inside it changes only by a half.

    The class attributes are its traits. popemu goes by them, and never by which class it is.
    """

    #: The name in scenarios, for a class in `agents/simulators/`.
    label: ClassVar[str | None] = None
    #: The number of the paper's theorem that proves it correct.
    theorem: ClassVar[int | None] = None
    #: The models in which it is proved correct. None says nothing, and refuses nothing.
    sound_in: ClassVar[tuple[str, ...] | None] = None
    #: Whether it leaves the protocol as it is. It may then run in any model, as a baseline.
    is_unprotected: ClassVar[bool] = False

    #: Whether it assumes a leader; unique IDs; a bound on the omissions at the leader.
    needs_leader: ClassVar[bool] = False
    needs_ids: ClassVar[bool] = False
    needs_bound: ClassVar[bool] = False
    #: The smallest population that it works for.
    min_agents: ClassVar[int] = 2
    #: Whether every agent must get a name. If it also needs a leader, the leader gives them.
    names_agents: ClassVar[bool] = False
    #: Whether a population of a given size has finitely many configurations.
    has_finite_memory: ClassVar[bool] = True
    #: Whether it reads `self.patience`.
    uses_patience: ClassVar[bool] = False

    # The rest are promises about `step`, which popemu relies on to save work. A subclass may
    # change `step`, so it inherits none of them: each class makes its own.

    #: Whether the first half is always taken on meeting the real partner. If so the audit can
    #: match halves as they come; if not, it must search for the partner.
    meets_its_partner: ClassVar[bool] = False
    #: Whether `step` is known to be pure and to return well-formed, immutable values, so that
    #: nobody needs to check each one.
    keeps_its_contract: ClassVar[bool] = False
    #: Whether a coin is only ever passed to `Protocol.draw`, in the step that brings it.
    coins_only_draw: ClassVar[bool] = False
    #: Whether `look`, `addressee` and `heeds` say which events are idle, and may be skipped.
    declares_idle: ClassVar[bool] = False
    #: A short way to declare that: it ignores every event but a read as the reactor. See `awaits`.
    only_reacts: ClassVar[bool] = False
    #: Whether it plays the lean handshake when `is_lean` is set, as `simulator.lean` does.
    has_lean: ClassVar[bool] = False
    is_lean: bool = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for promise in _PROMISES:
            if promise not in vars(cls):
                setattr(cls, promise, False)

    def __init__(
        self, protocol: Protocol, omission_bound: int | None = None, patience: int = 0
    ) -> None:
        self.protocol = protocol
        self.omission_bound = omission_bound
        self.patience = patience
        self._codec = Codec(getattr(type(self).initial, "__globals__", None))

    @abstractmethod
    def initial(self, q: State, leader: bool, uid: int | None) -> Local:
        """The local state of an agent that starts in the simulated state `q`.

        `leader` says whether it is the leader. `uid` is its unique ID, or None if none is assumed.
        """

    @abstractmethod
    def step(self, local: Local, event: Event) -> Step[Local]:
        """The local state after an `event`, and the half that this step commits, or None.

        The event is a `Read`, a `Loss` or a `Contact`. The answer may depend only on it and on
        `local`, the state before.
        """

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

    def look(self, local: Local) -> Hashable:
        """With `declares_idle`: all that `heeds` needs to know of a local state.

        It should take few values, so leave names and counters out. A phase is typical.
        """
        return self.awaits(local) is None

    def addressee(self, local: Local) -> Name | None:
        """With `declares_idle`: the name of an agent whose every read it heeds now, or None."""
        return self.awaits(local)

    def heeds(self, look: Any, event: Event, is_addressed: bool) -> bool:
        """With `declares_idle`: whether an agent with this `look` may do anything on an `event`.

        If not, the event is idle: `step` must return the same local state and no half, whatever
        the coin. A read's `partner` is the partner's look here, and `is_addressed` says whether
        that partner has this agent as its addressee.
        """
        return not self.only_reacts or (look and isinstance(event, Read) and event.role is REACTOR)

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
        """The local state that `pack` made this message from."""
        local: Local = self._codec.decode(message)
        return local

    @property
    def is_bundled(self) -> bool:
        """Whether this is our own code, which a reader of a run folder or a cluster may execute."""
        return type(self).__module__.startswith("popemu.agents.simulators.")

    @property
    def title(self) -> str:
        """What results call it: the label by which scenarios can name it, or its class's name."""
        return self.label if self.label and self.is_bundled else type(self).__name__


def senses_partner(event: Event) -> bool:
    """Whether a one-way algorithm (g, f) applies g to this event.

    It does on a contact, and on a read or a loss as the starter. It applies f on a read as the
    reactor, and ignores a loss as the reactor. That one rule runs it in every model.
    """
    return isinstance(event, Contact) or event.role is STARTER
