"""Whether a run has come to rest: silence, and consensus that cannot be lost again."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import TypeAlias

from popemu.agents.errors import RuleError
from popemu.agents.events import REACTOR, STARTER, Half, Role, State
from popemu.agents.outcomes import Pair
from popemu.agents.protocol import Protocol

# Past this many states, only silence shows that a consensus will last.
MAX_CLOSURE = 200
# See `Engine.survives`.
Guard: TypeAlias = Callable[[Sequence[State], int | None], bool]


def can_meet(counts: Mapping[State, int], first: State, second: State) -> bool:
    """Whether two different agents hold these states."""
    needed = 2 if first == second else 1
    return counts.get(first, 0) >= needed and counts.get(second, 0) >= needed


def present_pairs(counts: Mapping[State, int]) -> Iterator[Pair]:
    """The pairs of states that two different agents hold. `counts` holds no zeros."""
    return ((a, b) for a in counts for b in counts if a != b or counts[a] > 1)


class Settling:
    """Answers questions about δ on the states that are present, and remembers the answers."""

    def __init__(
        self, protocol: Protocol, survives: Guard, movers: Sequence[Role] = (STARTER, REACTOR)
    ) -> None:
        """Only the sides in `movers` ever carry a rule out: see `Plan.movers`."""
        self._protocol, self._survives, self._movers = protocol, survives, movers
        # While both its states are present, there is no need to look further.
        self._active: Pair | None = None
        self._stable: dict[frozenset[State], bool] = {}

    def active_pair(self, counts: Mapping[State, int]) -> Pair | None:
        """The states of two agents that a rule would change. `counts` holds no zeros."""
        if self._active is not None and can_meet(counts, *self._active):
            return self._active
        pair = self.first_active_pair(counts)
        # A pair with no answer yet may still turn out to change nothing.
        self._active = pair if pair in self._protocol.known else None
        return pair

    def first_active_pair(self, counts: Mapping[State, int]) -> Pair | None:
        """As `active_pair`, but always the first in the order of `counts`."""
        return next(filter(self._changes, present_pairs(counts)), None)

    def agreement(self, states: Iterable[State]) -> str | None:
        """The output that all these states share, if they do."""
        agreed = None
        for state in states:
            output = self._protocol.output(state)
            if output is None or agreed not in (None, output):
                return None
            agreed = output
        return agreed

    def is_stable(self, states: Collection[State]) -> bool:
        """Whether no state that these can lead to has another output."""
        key = frozenset(states)
        if key not in self._stable:
            if len(self._stable) > 10_000:
                self._stable.clear()
            is_safe = self._survives(list(states), MAX_CLOSURE)
            closure = self._closure(states) if is_safe else None
            self._stable[key] = (
                closure is not None
                and self.agreement(closure) is not None
                # Where the rule raises, nobody knows what comes next.
                and all(pair in self._protocol.known for pair in product(closure, repeat=2))
            )
        return self._stable[key]

    def one_sided(self, state: State, partner: State) -> Iterator[Half]:
        """The halves that change an agent in `state`, and leave its partner as it is."""
        for role, pair in ((STARTER, (state, partner)), (REACTOR, (partner, state))):
            if pair not in self._protocol.known and not self._survives(pair, None):
                continue
            with suppress(RuleError):
                for draw, outcome in enumerate(self._protocol.outcomes(*pair)):
                    mine, theirs = outcome[:2][role], outcome[:2][1 - role]
                    if mine != state and theirs == partner:
                        yield Half(role, state, mine, partner, draw)

    def _closure(self, states: Collection[State]) -> Collection[State] | None:
        everything = self._protocol.closure(states, MAX_CLOSURE)
        if everything is None or len(self._movers) == 2:
            return everything
        found, known = set(states), self._protocol.known
        while True:
            outcomes = (o for pair in product(found, found) for o in known.get(pair, ()))
            if not (new := {o[:2][role] for o in outcomes for role in self._movers} - found):
                return found
            found |= new

    def _changes(self, pair: Pair) -> bool:
        """Where the rule fails, it is not silent: the agent that meets the pair will report it."""
        if pair not in self._protocol.known and not self._survives(pair, None):
            return True
        try:
            if len(self._movers) == 2:
                return self._protocol.changes(*pair)
            outcomes = self._protocol.outcomes(*pair)
            return any(o[role] != pair[role] for o in outcomes for role in self._movers)
        except RuleError:
            return True
