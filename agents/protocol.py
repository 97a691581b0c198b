"""A two-way population protocol: the transition function δ that the agents simulate."""

import copy
import inspect
import sys
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Mapping
from enum import Enum
from typing import Any, Self, TypeAlias

from popemu.agents.errors import InputError, RuleError, blame, suggest
from popemu.agents.events import STARTER, Half, Role, State, text_of
from popemu.agents.outcomes import (
    Outcome,
    Pair,
    Table,
    by_coin,
    mirrored,
    moves_counts,
    show,
    unordered,
)
from popemu.agents.values import Codec, whole_text

Rule: TypeAlias = Mapping[Any, Any] | Callable[..., Any]
Output: TypeAlias = Mapping[Any, Hashable] | Callable[[Any], Hashable]

MAX_STATES = 1_000_000
TRANSITION_ORDERS = ("symmetric", "asymmetric", "symmetric_enforced")


class Protocol:
    """A protocol given as a dict or a function from (starter, reactor) to their new states.

        Protocol({("c", "p"): ("cs", "spent")}, symmetric=True)
        Protocol(lambda a, b: (max(a, b), max(a, b)))

    Args:
        rule: its answer is a pair, or a dict from pairs to probabilities whose remainder changes
            nothing. A missing key changes nothing. A function must be pure; it gets fresh copies
            of the states, and may edit them and return None.
        parameters: keywords for a rule that is a function.
        symmetric: a pair that has no rule of its own takes that of its mirror image.
        output: a dict or a function from a state to the answer that it stands for.
        name: what summaries call it.
    """

    def __init__(
        self,
        rule: Rule,
        *,
        parameters: Mapping[str, Any] | None = None,
        symmetric: bool = False,
        output: Output | None = None,
        name: str | None = None,
    ) -> None:
        self.name: str = name or getattr(rule, "__name__", "rules")
        self.codec = Codec(getattr(rule, "__globals__", None))
        # The entries of δ and the outputs worked out so far, oldest first.
        self.known: Table = {}
        self.outputs: dict[State, str | None] = {}
        self.states: dict[State, None] = {}
        self.has_output = output is not None
        self._symmetric = symmetric
        self._ppsim_order = "asymmetric"
        self._parameters = dict(parameters or {})
        self._function = rule if callable(rule) else None
        self._output = output if callable(output) else None
        self._listed: Table = {}
        self._partial = False
        if isinstance(rule, Mapping):
            self._list(rule)
        else:
            self._check_signature(rule)
        if isinstance(output, Mapping):
            try:
                self.outputs = {self.encode(q): _answer(value) for q, value in output.items()}
            except TypeError as error:
                raise InputError(f"the outputs are unusable: {error}") from None

    @classmethod
    def from_ppsim(cls, rule: Rule, transition_order: str = "symmetric", **parameters: Any) -> Self:
        """A rule written for ppsim 1.0.2, with the keywords that its `Simulation` takes.

        Args:
            rule: a dict or a function, as for `Protocol`.
            transition_order: "symmetric", "asymmetric" or "symmetric_enforced", as in ppsim.
            parameters: keywords for a rule that is a function.
        """
        order = transition_order.lower()
        if order not in TRANSITION_ORDERS:
            hint = suggest(order, TRANSITION_ORDERS)
            raise InputError(f"transition_order = {transition_order!r} is unknown; {hint}")
        protocol = cls(rule, parameters=parameters)
        protocol._ppsim_order = order
        for pair in list(protocol._listed):
            try:
                protocol.outcomes(*pair)
            except RuleError as error:
                raise InputError(str(error)) from None
        return protocol

    @classmethod
    def from_table(
        cls, table: Table, outputs: Mapping[State, str | None] | None, *, partial: bool
    ) -> Self:
        """δ as plain data. A pair that a `partial` table lacks is unknown rather than inert."""
        protocol = cls({})
        protocol._listed, protocol._partial = table, partial
        protocol.has_output, protocol.outputs = outputs is not None, dict(outputs or {})
        for pair, outcomes in table.items():
            protocol._notice(pair, outcomes)
        return protocol

    def fresh(self) -> Self:
        """A copy for one run, which trusts no earlier answer: a rule's globals may have changed."""
        twin = copy.copy(self)
        twin.known, twin.states = {}, {} if self.is_code else dict(self.states)
        twin.outputs = {} if self._output else dict(self.outputs)
        return twin

    @property
    def is_code(self) -> bool:
        """Whether δ is a function, whose states are discovered as the run goes."""
        return self._function is not None

    @property
    def needs_coins(self) -> bool:
        """Whether some rule may have several outcomes."""
        return self.is_code or self._partial or any(len(o) > 1 for o in self._listed.values())

    def encode(self, value: object) -> State:
        """The state that stands for one of the protocol's own values inside a simulator."""
        if isinstance(value, str) and not isinstance(value, Enum):
            return whole_text(str(value))
        return self.codec.encode(value)

    def decode(self, state: State) -> Any:
        """The protocol's own value for a state, as a fresh object. It undoes `encode`."""
        return state if isinstance(state, str) else self.codec.decode(state)

    def outcomes(self, starter: State, reactor: State) -> tuple[Outcome, ...]:
        """δ for two states: one outcome, or several for a randomized rule."""
        pair = starter, reactor
        found = self.known.get(pair)
        if found is None:
            found = self.known[pair] = self._resolve(pair)
            self._notice(pair, found)
        return found

    def draw(self, starter: State, reactor: State, coin: int) -> int:
        """The index of the outcome that a read's `coin` picks for a `starter` and a `reactor`.

        It is 0 for a deterministic rule. Both halves of an interaction must use one draw.
        """
        outcomes = self.outcomes(starter, reactor)
        if len(outcomes) == 1:
            return 0
        return bisect_right(outcomes, coin, key=lambda outcome: outcome.bound)

    def half(self, role: Role, mine: State, partner: State, draw: int | None = None) -> Half:
        """The half that an agent in state `mine` takes in this `role`, with one in `partner`.

        Its `after` is the agent's new state. A randomized rule needs a `draw`.
        """
        outcomes = self.outcomes(mine, partner) if role == STARTER else self.outcomes(partner, mine)
        if draw is None and len(outcomes) > 1:
            raise TypeError("the rule is randomized, so half needs a draw: see Protocol.draw")
        draw = draw or 0
        # A faulty simulator may bring another pair's draw. The audit reports that, not a crash.
        outcome = outcomes[min(draw, len(outcomes) - 1)]
        return Half(role, mine, outcome.reactor if role else outcome.starter, partner, draw)

    def changes(self, starter: State, reactor: State) -> bool:
        """Whether some outcome changes either state. A swap is a change."""
        return any(o[:2] != (starter, reactor) for o in self.outcomes(starter, reactor))

    def output(self, state: State) -> str | None:
        """The answer that a state stands for. Without outputs, each state stands for itself."""
        if not self.has_output:
            return text_of(state)
        if self._output is not None and state not in self.outputs:
            try:
                self.outputs[state] = _answer(self._output(self.decode(state)))
            except Exception as error:
                raise RuleError(f"the output of {text_of(state)} raised {blame(error)}") from error
        return self.outputs.get(state)

    def closure(self, states: Iterable[State], limit: int) -> list[State] | None:
        """Every state that these can lead to, or None if there are more than `limit`.

        A pair on which the rule raises is left out of `known`: its states may never meet.
        """
        found = list(dict.fromkeys(states))
        seen = set(found)
        # A few partners first: that shows most infinite protocols up in linear time.
        for partners in (4, limit):
            for index, state in enumerate(found):
                if len(found) > limit:
                    return None
                for other in (*found[: min(index, partners)], state):
                    for new in (*self._results(state, other), *self._results(other, state)):
                        if new not in seen:
                            seen.add(new)
                            found.append(new)
        return found

    def _results(self, starter: State, reactor: State) -> list[State]:
        try:
            return [state for outcome in self.outcomes(starter, reactor) for state in outcome[:2]]
        except RuleError:
            return []

    def _resolve(self, pair: Pair) -> tuple[Outcome, ...]:
        found = self._own(pair)
        if found is None and self._symmetric:
            found = mirrored(self._own((pair[1], pair[0])))
        if self._ppsim_order != "asymmetric":
            found = self._as_ppsim_does(pair, found)
        return found or (Outcome(*pair),)

    def _as_ppsim_does(
        self, pair: Pair, own: tuple[Outcome, ...] | None
    ) -> tuple[Outcome, ...] | None:
        """ppsim sees only counts, so a rule that keeps or swaps the states gives way too."""
        if moves_counts(pair, own) and self._ppsim_order == "symmetric":
            return own
        mirror = mirrored(self._own((pair[1], pair[0])))
        if not moves_counts(pair, own):
            return mirror if moves_counts(pair, mirror) else own or mirror
        if moves_counts(pair, mirror) and unordered(own) != unordered(mirror):
            raise RuleError(
                f"transition_order is symmetric_enforced, but {show(pair)} and "
                f"{show((pair[1], pair[0]))} have different outcomes"
            )
        return own

    def _own(self, pair: Pair) -> tuple[Outcome, ...] | None:
        """The rule given for this very pair, if there is one."""
        if self._function is None:
            if self._partial and pair not in self._listed:
                raise RuleError(f"the table of δ has no entry for {show(pair)}")
            return self._listed.get(pair)
        dice = _dice()
        found = self._call(self._function, pair)
        # Answers are cached and worked out in several processes, so they must not vary.
        if found != self._call(self._function, pair) or (dice != _dice() and self._rolls(pair)):
            raise RuleError(
                f"the rule's answer for {show(pair)} is left to chance; to randomize, "
                "return a dict from outcomes to probabilities"
            )
        return None if found == (Outcome(*pair),) else found

    def _rolls(self, pair: Pair) -> bool:
        """Whether it is the rule that draws random numbers, and not some other thread."""
        assert self._function is not None
        for _ in range(5):
            dice = _dice()
            self._call(self._function, pair)
            if dice == _dice():
                return False
        return True

    def _call(self, function: Callable[..., Any], pair: Pair) -> tuple[Outcome, ...]:
        try:
            arguments = self.decode(pair[0]), self.decode(pair[1])
            answer = function(*arguments, **self._parameters)
        except Exception as error:
            raise RuleError(f"the rule, given {show(pair)}, raised {blame(error)}") from error
        try:
            return self._distribution(pair, arguments if answer is None else answer)
        except (TypeError, ValueError) as error:
            raise RuleError(f"the rule's answer for {show(pair)} is unusable: {error}") from None

    def _list(self, rule: Mapping[Any, Any]) -> None:
        if self._parameters:
            raise InputError("parameters are for a rule that is a function, and this one is a dict")
        for key, answer in rule.items():
            try:
                pair = self._pair(key)
                self._listed[pair] = self._distribution(pair, key if answer is None else answer)
            except (TypeError, ValueError) as error:
                raise InputError(f"the rule for {key!r} is unusable: {error}") from None
            self._notice(pair, self._listed[pair])

    def _check_signature(self, rule: object) -> None:
        if not callable(rule):
            raise InputError(f"a rule is a dict or a function, not a {type(rule).__name__}")
        try:
            inspect.signature(rule).bind(None, None, **self._parameters)
        except TypeError as error:
            raise InputError(
                f"the rule {self.name} must take two states and the protocol's parameters: {error}"
            ) from None
        except ValueError:
            pass  # Some built-in functions have no signature to check.

    def _pair(self, states: object) -> Pair:
        if not isinstance(states, tuple | list) or len(states) != 2:
            raise TypeError(f"{states!r} is not a pair of states")
        return self.encode(states[0]), self.encode(states[1])

    def _distribution(self, pair: Pair, answer: object) -> tuple[Outcome, ...]:
        if not isinstance(answer, Mapping):
            return (Outcome(*self._pair(answer)),)
        return by_coin(pair, [(self._pair(states), share) for states, share in answer.items()])

    def _notice(self, pair: Pair, outcomes: tuple[Outcome, ...]) -> None:
        self.states[pair[0]] = self.states[pair[1]] = None
        for outcome in outcomes:
            self.states[outcome.starter] = self.states[outcome.reactor] = None
        if len(self.states) > MAX_STATES:
            raise InputError(f"the protocol has passed the limit of {MAX_STATES:,} states")


def _dice() -> list[object]:
    """The states of the global random generators that are loaded."""
    python, numpy = sys.modules.get("random"), sys.modules.get("numpy.random")
    return [python and python.getstate(), numpy and _comparable(numpy.get_state(legacy=False))]


def _comparable(state: Any) -> object:
    """Each bit generator has a state of its own shape, made of dicts, arrays and numbers."""
    if isinstance(state, dict):
        return [_comparable(part) for part in state.values()]
    return state.tobytes() if hasattr(state, "tobytes") else state


def _answer(value: Any) -> str | None:
    """Equal values, such as 1 and 1.0, are one answer."""
    value = value.item() if type(value).__module__ == "numpy" else value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else whole_text(str(value))
