"""ppsim's chemical reactions, as rules for a pair of agents.

In a volume v, `a + b` fires at the rate k·#a·#b / v, `a + a` at k·#a·(#a - 1) / 2v, and `a` alone
at k·#a. A rule's probability is its rate over that of the busiest pair, which also sets the pace
of time. ppsim's objects are only read, so it is never imported.
"""

import math
import sys
from collections.abc import Container, Iterable
from numbers import Real
from typing import Any, NamedTuple

from popemu.agents.errors import InputError
from popemu.agents.events import COINS, State
from popemu.agents.outcomes import Pair, Table, by_coin, show
from popemu.agents.values import whole_text

# How far a coin may bend a probability before the user is told.
_TOLERANCE = 1e-3
# A positive rate must not be rounded to 0, or its reaction would vanish.
_LEAST = sys.float_info.min


class Reaction(NamedTuple):
    """One direction of a reaction, among species that go by their names."""

    reactants: tuple[str, ...]
    products: tuple[str, ...]
    constant: float


class Rules(NamedTuple):
    """What reactions come to in a population of one size."""

    table: Table
    # The parallel time in one unit of the reactions' time.
    pace: float
    warnings: list[str]


class Reactions:
    """A list of ppsim's reactions in a `volume`, which by default is the number of agents."""

    def __init__(self, given: Iterable[Any], volume: Any = None) -> None:
        if volume is not None and not (_is_rate(volume) and volume > 0):
            raise InputError(f"volume = {volume!r}: must be a number above 0")
        self._volume = None if volume is None else float(volume)
        self._reactions = [reaction for item in given for reaction in _directions(item)]
        if not any(reaction.constant for reaction in self._reactions):
            raise InputError("no reaction has a rate constant above 0, so time would never pass")
        self.species = list(
            dict.fromkeys(name for r in self._reactions for name in (*r.reactants, *r.products))
        )

    def rules(self, n: int, states: Iterable[State]) -> Rules:
        """For `n` agents, each in one of these `states`."""
        rates = self._rates(n, list(states))
        pace = max(sum(results.values()) for results in rates.values())
        if not 0 < pace < math.inf:
            raise InputError("the rate constants over the volume are too large or small to compute")
        table, bent = Table(), []
        for pair, results in rates.items():
            chances = {
                result: rate and max(rate / pace, _LEAST) for result, rate in results.items()
            }
            table[pair] = by_coin(pair, chances.items())
            bent += [(p, pair) for p in chances.values() if p and _is_bent(p)]
        warnings = [
            f"a reaction of {show(pair)} is {1 / chance:.3g} times slower than the busiest pair's; "
            f"probabilities are whole multiples of 2^-32, so its rate is not kept to "
            f"{_TOLERANCE:.1%}"
            for chance, pair in sorted(bent, key=lambda found: found[0])[:1]
        ]
        return Rules(table, pace, warnings)

    def _rates(self, n: int, states: list[State]) -> dict[Pair, dict[Pair, float]]:
        """For each ordered pair, how often each result would come in a unit of parallel time."""
        crowding = (n - 1) / (2 * (self._volume or n))
        rates: dict[Pair, dict[Pair, float]] = {}
        for reactants, products, constant in self._reactions:
            moves: dict[Pair, Pair]
            if len(reactants) == 1:
                # The reactor changes, since in a one-way model the starter never reads.
                moves = {(other, reactants[0]): (other, products[0]) for other in states}
            else:
                (a, b), (c, d) = reactants, products
                moves = {(b, a): (d, c), (a, b): (c, d)}
                constant = constant and max(constant * crowding, _LEAST)
            for pair, result in moves.items():
                results = rates.setdefault(pair, {})
                results[result] = results.get(result, 0.0) + constant
        return rates


def reactions_in(rule: object) -> list[Any] | None:
    """The items of a rule that is a list of reactions, or one alone; None for any other rule."""
    if _is_reaction(rule):
        return [rule]
    if callable(rule) or isinstance(rule, str) or hasattr(rule, "keys"):
        return None
    items = list(rule) if isinstance(rule, Iterable) else []
    return items if any(map(_is_reaction, items)) else None


def species_name(value: Any) -> Any:
    """The name of one of ppsim's species. Any other value is left as it is."""
    return value.name if type(value).__name__ == "Specie" else value


def time_heading(states: Container[str]) -> str:
    """What a table calls the reactions' time, beside columns for these states."""
    heading = "time"
    while heading in states:
        heading += "_"
    return heading


def _is_reaction(item: object) -> bool:
    return all(hasattr(item, part) for part in ("reactants", "products", "rate_constant_units"))


def _is_rate(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and bool(0 <= value <= sys.float_info.max)


def _is_bent(chance: float) -> bool:
    return abs(max(1, round(chance * COINS)) / COINS - chance) > _TOLERANCE * chance


def _directions(item: Any) -> list[Reaction]:
    if not _is_reaction(item):
        raise InputError(f"the rule lists {item!r}, which is not one of ppsim's reactions")
    try:
        left, right = (
            tuple(whole_text(str(species.name)) for species in side.species)
            for side in (item.reactants, item.products)
        )
    except TypeError as error:
        raise InputError(f"a species is unusable: {error}") from None
    if len(left) != len(right) or len(left) not in (1, 2):
        raise InputError(
            f"the reaction {item} must have one reactant and one product, or two of each: "
            "agents meet in pairs, and their number does not change"
        )
    for constant in (item.rate_constant, *([item.rate_constant_reverse] * bool(item.reversible))):
        if not _is_rate(constant):
            raise InputError(
                f"the reaction {item} needs rate constants that are numbers, 0 or more"
            )
    found = [Reaction(left, right, float(item.rate_constant_stochastic))]
    if item.reversible:
        found.append(Reaction(right, left, float(item.rate_constant_reverse_stochastic)))
    return found
