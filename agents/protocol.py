"""A two-way population protocol: the transition function δ that the agents simulate."""

import copy
import dataclasses
import functools
import inspect
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import takewhile
from typing import Any, Self, TypeAlias, cast

from popemu.agents.copies import Copies
from popemu.agents.equality import Representatives, lookalikes
from popemu.agents.errors import InputError, RuleError, blame, suggest
from popemu.agents.events import STARTER, Half, Role, State, text_of
from popemu.agents.function_rule import FunctionRule, dice, pair_of, results_of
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
from popemu.agents.ppsim_keywords import check_keywords
from popemu.agents.reactions import Reactions, reactions_in, species_name
from popemu.agents.spelling import respell
from popemu.agents.values import Codec, whole_text

Rule: TypeAlias = Mapping[Any, Any] | Callable[..., Any]
Output: TypeAlias = Mapping[Any, Hashable] | Callable[[Any], Hashable]
# A rule's own answers for the pairs that it has just been asked about.
_Asked: TypeAlias = dict[Pair, tuple[Outcome, ...] | None]

_PAIRS_SURVEYED_FOR_AGENTS = 100_000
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

    States that differ in type, such as 1 and 1.0, are different states, except in `from_ppsim`.
    """

    _merges_equals = False
    _reactions: Reactions | None = None
    # For reactions in a run: the parallel time in one unit of their own time.
    pace: float | None = None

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
        if self._function is not None and self._parameters:
            self._function = functools.partial(self._function, **self._parameters)
        # The listed states that differ from another only in type.
        self.lookalikes: list[State] = []
        self._forget_values()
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
    def from_ppsim(
        cls, rule: Rule | Iterable[Any], transition_order: str = "symmetric", **parameters: Any
    ) -> Self:
        """A rule written for ppsim 1.0.2, with the keywords that its `Simulation` takes.

        As in ppsim, values that are equal by `==` and hash are one state.

        Args:
            rule: a dict or a function, as for `Protocol`, or a list of ppsim's reactions. Their
                states are the names of the species.
            transition_order: "symmetric", "asymmetric" or "symmetric_enforced", as in ppsim.
            parameters: keywords for a rule that is a function. Reactions take `volume`, which by
                default is the number of agents in each run.
        """
        order = transition_order.lower()
        if order not in TRANSITION_ORDERS:
            hint = suggest(order, TRANSITION_ORDERS)
            raise InputError(f"transition_order = {transition_order!r} is unknown; {hint}")
        if (reactions := reactions_in(rule)) is not None:
            return cls._from_reactions(reactions, parameters)
        check_keywords(rule, parameters)
        protocol = cls.__new__(cls)
        protocol._merges_equals = True
        cls.__init__(protocol, cast(Rule, rule), parameters=parameters)
        protocol._ppsim_order = order
        for pair in list(protocol._listed):
            try:
                protocol.outcomes(*pair)
            except RuleError as error:
                raise InputError(str(error)) from None
        return protocol

    @classmethod
    def _from_reactions(cls, reactions: list[Any], keywords: dict[str, Any]) -> Self:
        volume = keywords.pop("volume", None)
        check_keywords(reactions, keywords)
        if keywords:
            raise InputError(f"reactions take volume, and not {', '.join(keywords)}")
        protocol = cls({}, name="reactions")
        protocol._reactions = Reactions(reactions, volume)
        protocol.states = dict.fromkeys(protocol._reactions.species)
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
        # Where `start_from` put them. Any other state found here is one that agents were in.
        protocol.lookalikes = [a for a, _ in takewhile(lambda pair: pair[0] == pair[1], table)]
        return protocol

    def fresh(self) -> Self:
        """A copy for one run, which trusts no earlier answer: a rule's globals may have changed."""
        twin = copy.copy(self)
        twin.known, twin.states = {}, {} if self.is_code else dict(self.states)
        twin.outputs = {} if self._output else dict(self.outputs)
        if self.is_code:
            twin._forget_values()
        return twin

    def fit_to(self, n: int) -> list[str]:
        """Give a run's number of agents, on which reactions' rules depend. Returns warnings."""
        if self._reactions is None:
            return []
        self._listed, self.pace, warnings = self._reactions.rules(n, self.states)
        self.known = {}
        return warnings

    def parallel_time(self, time: float, n: int) -> float:
        """The `stop.max_time` at which `n` agents reach what ppsim calls `time`.

        The two differ only for reactions.
        """
        if n < 2:
            raise InputError(f"n = {n!r}: must be a number of agents, 2 or more")
        return time * (self._reactions.rules(n, self.states).pace if self._reactions else 1)

    def start_from(self, values: Iterable[object]) -> None:
        """Give a run's first states before any other use: they decide how equal ones are spelt."""
        if self._equals is not None and self.is_code:
            self._equals.start_from(values)
        self.lookalikes = [state for pair in lookalikes(self.states) for state in pair]
        # A trace holds only the entries that were worked out, and its audit must see these states.
        for state in self.lookalikes:
            self.outcomes(state, state)

    def prepare_for_agents(self) -> None:
        """Do work now that each agent's process would otherwise repeat."""
        if self._equals is not None:
            self._equals.survey(_PAIRS_SURVEYED_FOR_AGENTS)

    def _forget_values(self) -> None:
        function, copies = self._function, Copies(self.codec)
        self._copies, self._equals, self._encode = copies, None, copies.encode
        if self._merges_equals:
            self._equals = Representatives(
                copies, function and functools.partial(results_of, function)
            )
            self._encode = self._equals.state
        self._rule = function and FunctionRule(function, copies, self._encode)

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
        return self._encode(species_name(value) if self._reactions else value)

    def decode(self, state: State) -> Any:
        """The protocol's own value for a state, as a fresh object. It undoes `encode`."""
        return state if isinstance(state, str) else self.codec.decode(state)

    def outcomes(self, starter: State, reactor: State) -> tuple[Outcome, ...]:
        """δ for two states: one outcome, or several for a randomized rule."""
        pair = starter, reactor
        found = self.known.get(pair)
        if found is None:
            asked: _Asked = {}
            before = self._rule and dice()
            found = self._resolve(pair, asked)
            if self._rule and before != dice():
                for question in asked:
                    self._rule.refuse_if_it_rolls(question)
            self.known[pair] = found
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
        # It takes half the time of a named tuple's own constructor.
        return tuple.__new__(Half, (role, mine, outcome[1 if role else 0], partner, draw))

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
                for new in self._meet(state, (*found[: min(index, partners)], state)):
                    if new not in seen:
                        seen.add(new)
                        found.append(new)
        return found

    def _meet(self, state: State, others: Iterable[State]) -> dict[State, None]:
        """Work δ out for a state and each of the others, in both roles. Gives the results."""
        pairs = [pair for other in others for pair in ((state, other), (other, state))]
        known, row, asked = self.known, Table(), _Asked()
        # Looking at the dice costs more than most rules do, so it is done once for the whole row.
        before = self._rule and dice()
        for pair in pairs:
            try:
                row[pair] = known.get(pair) or self._resolve(pair, asked)
            except RuleError:
                continue
        if self._rule and before != dice():
            for pair in list(row):
                try:
                    self.outcomes(*pair)
                except RuleError:
                    del row[pair]
        known.update(row)
        results = {q: None for outcomes in row.values() for o in outcomes for q in o[:2]}
        self.states.update({q: None for pair in row for q in pair})
        self.states.update(results)
        self._check_size()
        return results

    def _resolve(self, pair: Pair, asked: _Asked) -> tuple[Outcome, ...]:
        found = self._own(pair, asked)
        if found is None and self._symmetric:
            found = mirrored(self._own((pair[1], pair[0]), asked))
        if self._ppsim_order != "asymmetric":
            found = self._as_ppsim_does(pair, found, asked)
        return found or (Outcome(*pair),)

    def _as_ppsim_does(
        self, pair: Pair, own: tuple[Outcome, ...] | None, asked: _Asked
    ) -> tuple[Outcome, ...] | None:
        """ppsim sees only counts, so a rule that keeps or swaps the states gives way too."""
        moves = moves_counts(pair, own)
        if moves and self._ppsim_order == "symmetric":
            return own
        mirror = mirrored(self._own((pair[1], pair[0]), asked))
        if not moves:
            return mirror if moves_counts(pair, mirror) else own or mirror
        if moves_counts(pair, mirror) and unordered(own) != unordered(mirror):
            raise RuleError(
                f"transition_order is symmetric_enforced, but {show(pair)} and "
                f"{show((pair[1], pair[0]))} have different outcomes"
            )
        return own

    def _own(self, pair: Pair, asked: _Asked) -> tuple[Outcome, ...] | None:
        """The rule given for this very pair, if there is one."""
        if self._rule is None:
            if self._reactions and self.pace is None:
                raise InputError("reactions have no rules until fit_to gives the number of agents")
            if self._partial and pair not in self._listed:
                raise RuleError(f"the table of δ has no entry for {show(pair)}")
            return self._listed.get(pair)
        if pair in asked:
            return asked[pair]
        found = asked[pair] = self._rule.ask(pair)
        return found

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
        return pair_of(states, self._encode)

    def _distribution(self, pair: Pair, answer: object) -> tuple[Outcome, ...]:
        if not isinstance(answer, Mapping):
            return (Outcome(*self._pair(answer)),)
        return by_coin(pair, [(self._pair(states), share) for states, share in answer.items()])

    def _notice(self, pair: Pair, outcomes: tuple[Outcome, ...]) -> None:
        self.states[pair[0]] = self.states[pair[1]] = None
        for outcome in outcomes:
            self.states[outcome.starter] = self.states[outcome.reactor] = None
        self._check_size()

    def _check_size(self) -> None:
        if len(self.states) > MAX_STATES:
            raise InputError(f"the protocol has passed the limit of {MAX_STATES:,} states")


def _answer(value: Any) -> str | None:
    """Equal values, such as 1 and 1.0, are one answer."""
    value = value.item() if type(value).__module__ == "numpy" else value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple | list | set | frozenset | dict) or dataclasses.is_dataclass(value):
        # The strings inside are written by `repr`, which follows this Python's Unicode.
        return whole_text(respell(str(value)))
    return None if value is None else whole_text(str(value))
