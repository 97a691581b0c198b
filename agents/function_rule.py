"""Asking a rule that is a function, and making sure that its answer is not left to chance."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from popemu.agents.copies import Copies
from popemu.agents.errors import RuleError, blame
from popemu.agents.events import COINS, State
from popemu.agents.outcomes import Outcome, Pair, by_coin, show

Encode = Callable[[Any], State]


class FunctionRule:
    """A user's function, from states to outcomes."""

    def __init__(self, function: Callable[..., Any], copies: Copies, encode: Encode) -> None:
        self._function, self._copies, self._encode = function, copies, encode

    def ask(self, pair: Pair) -> tuple[Outcome, ...] | None:
        """Its outcomes, or None if it changes nothing. The caller watches the `dice`."""
        first = self._call(pair)
        # Answers are cached and worked out in several processes, so they must not vary.
        if first != self._call(pair):
            raise _left_to_chance(pair)
        if type(first) is tuple:
            return None if first == pair else (tuple.__new__(Outcome, (*first, COINS)),)
        try:
            found = by_coin(pair, first)
        except (TypeError, ValueError) as error:
            raise _unusable(pair, error) from None
        return None if len(found) == 1 and found[0][:2] == pair else found

    def refuse_if_it_rolls(self, pair: Pair) -> None:
        """The dice have moved: raise if it is the rule that draws, and not some other thread."""
        for _ in range(5):
            before = dice()
            self._call(pair)
            if before == dice():
                return
        raise _left_to_chance(pair)

    def _call(self, pair: Pair) -> Any:
        """A pair of states, or a list of such pairs with their probabilities."""
        maker, encode = self._copies.maker, self._encode
        try:
            starter, reactor = maker(pair[0])(), maker(pair[1])()
            answer = self._function(starter, reactor)
        except Exception as error:
            raise RuleError(f"the rule, given {show(pair)}, raised {blame(error)}") from error
        try:
            if answer is None:
                return encode(starter), encode(reactor)
            if type(answer) is tuple and len(answer) == 2:
                return encode(answer[0]), encode(answer[1])
            if isinstance(answer, Mapping):
                return [(pair_of(states, encode), share) for states, share in answer.items()]
            return pair_of(answer, encode)
        except (TypeError, ValueError) as error:
            raise _unusable(pair, error) from None


def pair_of(states: object, encode: Encode) -> Pair:
    """Raises `TypeError` for anything but two values that can be states."""
    if not isinstance(states, (tuple, list)) or len(states) != 2:
        raise TypeError(f"{states!r} is not a pair of states")
    return encode(states[0]), encode(states[1])


def results_of(function: Callable[..., Any], starter: Any, reactor: Any) -> list[Any]:
    """Every value that a function may make of these two."""
    answer = function(starter, reactor)
    if isinstance(answer, Mapping):
        return [value for pair in answer for value in pair]
    return [starter, reactor] if answer is None else list(answer)


def dice() -> list[object]:
    """The states of the global random generators that are loaded."""
    python, numpy = sys.modules.get("random"), sys.modules.get("numpy.random")
    return [python and python.getstate(), numpy and _comparable(numpy.get_state(legacy=False))]


def _comparable(state: Any) -> object:
    """Each bit generator has a state of its own shape, made of dicts, arrays and numbers."""
    if isinstance(state, dict):
        return [_comparable(part) for part in state.values()]
    return state.tobytes() if hasattr(state, "tobytes") else state


def _left_to_chance(pair: Pair) -> RuleError:
    return RuleError(
        f"the rule's answer for {show(pair)} is left to chance; to randomize, "
        "return a dict from outcomes to probabilities"
    )


def _unusable(pair: Pair, error: Exception) -> RuleError:
    return RuleError(f"the rule's answer for {show(pair)} is unusable: {error}")
