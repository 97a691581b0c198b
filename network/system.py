"""A system of agents, and the meaning of one encounter in it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, repeat, starmap
from typing import Any, NamedTuple

from popemu.agents.agent import StepFunction, check_local, explain, step_function
from popemu.agents.errors import EmulationError, InputError
from popemu.agents.events import REACTOR, STARTER, Contact, Event, Half, Loss, Read, Role, State
from popemu.agents.simulator import Simulator
from popemu.network.models import CONTACT, LOSS, READ, Delivery, Mark, Model
from popemu.network.settings import MAX_AGENTS

# Above `MAX_AGENTS`, only an engine that keeps counts can hold a system.
MAX_POPULATION = 10**12


class Encounter(NamedTuple):
    """One meeting, as a script writes it."""

    starter: int
    reactor: int
    mark: int = Mark.CLEAN
    coin: int | None = None  # None leaves it to the seed.


@dataclass(eq=False)
class System:
    """Who takes part, what they run, and the model in which they meet."""

    model: Model
    simulator: Simulator[Any]
    # The first states, as (state, how many agents) in the order of the agents, with no zeros.
    population: Sequence[tuple[State, int]]
    leader: int | None = None
    unique_ids: bool = False
    _first_attributes: str = field(init=False)

    def __post_init__(self) -> None:
        self._first_attributes = _attributes(self.simulator)

    @cached_property
    def n(self) -> int:
        """The number of agents."""
        return sum(self.counts.values())

    @cached_property
    def counts(self) -> Counter[State]:
        """How many agents start in each state."""
        return count_states(self.population)

    @property
    def needs_coins(self) -> bool:
        """Whether a coin can make a difference. If not, each is 0, which saves drawing it."""
        return self.simulator.protocol.needs_coins or not self.simulator.coins_only_draw

    def states(self) -> Iterator[State]:
        """Each agent's first state. Only this and `initial_locals` take time in n."""
        check_one_by_one(self.n)
        return chain.from_iterable(starmap(repeat, self.population))

    def initial_locals(self) -> Iterator[Any]:
        """Each agent's first local state. A failure is reported with the user's own line."""
        simulator, agent, states = self.simulator, 0, self.states()
        try:
            for agent, q in enumerate(states):
                uid = agent if self.unique_ids else None
                local = simulator.initial(q, agent == self.leader, uid)
                if not simulator.keeps_its_contract:
                    check_local(simulator, local)
                    if simulator.simulated(local) != q:
                        raise ValueError("initial must keep the simulated state that it is given")
                yield local
        except Exception as error:
            raise EmulationError(f"agent {agent} could not start: {explain(error)}") from error

    @cached_property
    def step(self) -> StepFunction:
        """The simulator's step function, with its checks."""
        return step_function(self.simulator)

    @property
    def has_shared_memory(self) -> bool:
        """Whether the simulator has changed itself. In one process, all its agents see that."""
        return self._first_attributes != _attributes(self.simulator)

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


def check_one_by_one(n: int) -> None:
    """Refuse more agents than can be kept one by one."""
    if n > MAX_AGENTS:
        raise InputError(
            f"population has {n:,} agents; the limit is {MAX_AGENTS:,} where each agent is kept, "
            f"and {MAX_POPULATION:,} for a bare protocol with --engine counts"
        )


def count_states(population: Iterable[tuple[State, int]]) -> Counter[State]:
    """The totals of a population that may list a state more than once."""
    counts = Counter[State]()
    for state, count in population:
        counts[state] += count
    return counts


def event_for(delivery: Delivery, role: Role, partner: Any, coin: int) -> Event | None:
    """What an agent experiences of a delivery; None if it notices nothing."""
    if delivery is READ:
        return Read(role, partner, coin)
    if delivery is LOSS:
        return Loss(role)
    return Contact() if delivery is CONTACT else None


def _attributes(simulator: Simulator[Any]) -> str:
    shared = {**vars(type(simulator)), **vars(simulator)}
    plain = (list, dict, set, int, float, tuple, str)
    return repr([(k, v) for k, v in shared.items() if isinstance(v, plain) and k[:2] != "__"])
