"""What δ gives for one pair of states: one outcome, or several among which a coin chooses."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from popemu.agents.events import COINS, State, text_of

Pair: TypeAlias = tuple[State, State]
# ppsim's allowance for probabilities that add up to 1 only on paper.
_ROUNDING = 2**-20


class Outcome(NamedTuple):
    """One result of δ. A coin picks the first outcome whose `bound` exceeds it."""

    starter: State
    reactor: State
    bound: int = COINS


Table: TypeAlias = dict[Pair, tuple[Outcome, ...]]


def by_coin(pair: Pair, chances: Iterable[tuple[Pair, float]]) -> tuple[Outcome, ...]:
    """From probabilities, whose remainder leaves `pair` as it is."""
    shares: dict[Pair, float] = {}
    for result, probability in chances:
        if not 0 <= probability <= 1 + _ROUNDING:
            raise ValueError(f"the probability {probability} is outside 0 to 1")
        if probability > 0:
            shares[result] = shares.get(result, 0.0) + float(probability)
    total = sum(shares.values())
    if total > 1 + _ROUNDING:
        raise ValueError(f"its probabilities add up to {total:g}, which is more than 1")
    if total < 1 - 1 / COINS:
        shares[pair] = shares.get(pair, 0.0) + 1 - total
    outcomes, bound = [], 0
    for left, (result, share) in zip(range(len(shares))[::-1], shares.items(), strict=True):
        # Every outcome keeps at least one coin, so that none becomes impossible.
        bound = min(bound + max(1, round(share * COINS)), COINS - left) if left else COINS
        outcomes.append(Outcome(*result, bound))
    return tuple(outcomes)


def mirrored(outcomes: tuple[Outcome, ...] | None) -> tuple[Outcome, ...] | None:
    """The same rule with the roles swapped, so that each agent still gets its own new state."""
    if outcomes is None:
        return None
    return tuple(Outcome(o.reactor, o.starter, o.bound) for o in outcomes)


def unordered(outcomes: tuple[Outcome, ...] | None) -> set[frozenset[State]]:
    """The outcomes as a count of states would see them, with no regard to who gets which."""
    return {frozenset((o.starter, o.reactor)) for o in outcomes or ()}


def moves_counts(pair: Pair, outcomes: tuple[Outcome, ...] | None) -> bool:
    """Whether some outcome does more than keep or swap the two states."""
    for outcome in outcomes or ():  # noqa: SIM110 (a generator would double the cost)
        if outcome[:2] != pair and outcome[1::-1] != pair:
            return True
    return False


def show(pair: Pair) -> str:
    """A pair of states, for a message."""
    return f"({text_of(pair[0])}, {text_of(pair[1])})"
