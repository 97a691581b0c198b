"""A system of agents, and the meaning of one encounter in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from popemu.agents.agent import StepFunction, step_function
from popemu.agents.events import REACTOR, STARTER, Contact, Event, Half, Loss, Read, Role, State
from popemu.agents.simulator import Simulator
from popemu.network.models import CONTACT, LOSS, READ, Delivery, Mark, Model


class Encounter(NamedTuple):
    starter: int
    reactor: int
    mark: int = Mark.CLEAN
    coin: int | None = None  # None leaves it to the seed.


@dataclass(frozen=True)
class System:
    """Who takes part, what they run, and the model in which they meet."""

    model: Model
    simulator: Simulator[Any]
    states: Sequence[State]
    leader: int | None = None
    unique_ids: bool = False

    @property
    def n(self) -> int:
        return len(self.states)

    def initial_locals(self) -> Iterator[Any]:
        for agent, q in enumerate(self.states):
            uid = agent if self.unique_ids else None
            yield self.simulator.initial(q, agent == self.leader, uid)

    @cached_property
    def step(self) -> StepFunction:
        return step_function(self.simulator)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_attributes", _attributes(self.simulator))

    @property
    def has_shared_memory(self) -> bool:
        """Whether the simulator has changed itself. In one process, all its agents see that."""
        return bool(vars(self)["_attributes"] != _attributes(self.simulator))

    def meet(
        self, starter: Any, reactor: Any, mark: int, coin: int = 0
    ) -> tuple[tuple[Any, Half | None], tuple[Any, Half | None]]:
        """The steps that two local states take in one encounter, the starter's first."""
        to_starter, to_reactor = self.model.deliveries(mark)
        first = event_for(to_starter, STARTER, reactor, coin)
        second = event_for(to_reactor, REACTOR, starter, coin)
        return (
            (starter, None) if first is None else self.step(starter, first),
            (reactor, None) if second is None else self.step(reactor, second),
        )


def event_for(delivery: Delivery, role: Role, partner: Any, coin: int) -> Event | None:
    if delivery is READ:
        return Read(role, partner, coin)
    if delivery is LOSS:
        return Loss(role)
    return Contact() if delivery is CONTACT else None


def _attributes(simulator: Simulator[Any]) -> str:
    shared = {**vars(type(simulator)), **vars(simulator)}
    plain = (list, dict, set, int, float, tuple, str)
    return repr([(k, v) for k, v in shared.items() if isinstance(v, plain) and k[:2] != "__"])
