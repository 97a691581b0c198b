"""The part of δ that a chain has needed so far, in the kernel's arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from popemu.agents.errors import RuleError
from popemu.agents.events import COINS, State
from popemu.agents.protocol import Protocol
from popemu.engines.counts.arrays import (
    ANY_OUTPUT,
    COLUMNS,
    KEY,
    NO_OUTPUT,
    REACTOR,
    STARTER,
    key_of,
    row_of,
)


class Table:
    """Numbers the states in the order in which they turn up, and grows as pairs are added."""

    def __init__(self, protocol: Protocol, states: Iterable[State]) -> None:
        self._protocol = protocol
        self.states = list(states)
        self.numbers = {state: number for number, state in enumerate(self.states)}
        self.known: list[tuple[int, int]] = []
        self.pairs = np.zeros((256, COLUMNS), np.int64)
        self.outcomes = np.zeros((64, 4), np.int64)
        self._end = 0
        self._outputs: list[int] = []
        self._answers: dict[str | None, int] = {None: NO_OUTPUT}

    def add(self, a: int, b: int) -> list[int]:
        """Ask δ about a new pair. Gives, for each set of sides, the coins that move one of them."""
        try:
            outcomes = self._protocol.outcomes(self.states[a], self.states[b])
        except RuleError:
            outcomes = ()  # It is an error only if the two meet.
        if self._end + len(outcomes) > len(self.outcomes):
            self.outcomes = np.pad(self.outcomes, ((0, self._end + len(outcomes)), (0, 0)))
        first, bound = self._end, 0
        moving = [0] * 4 if outcomes else [0, COINS, COINS, COINS]
        for outcome in outcomes:
            c, d = self._number(outcome.starter), self._number(outcome.reactor)
            coins, moves = outcome.bound - bound, STARTER * (c != a) + REACTOR * (d != b)
            self.outcomes[self._end] = c, d, coins, moves
            moving = [total + coins * bool(moves & sides) for sides, total in enumerate(moving)]
            self._end, bound = self._end + 1, outcome.bound
        if 2 * len(self.known) >= len(self.pairs):
            self._rehash()
        self.pairs[row_of(self.pairs, a, b)] = *moving, key_of(a, b), first, self._end
        self.known.append((a, b))
        return moving

    def write_outputs(self, outputs: Any, start: int) -> None:
        """Fill in a number for the output of each state, from `start` on."""
        for state in self.states[len(self._outputs) :]:
            try:
                answer = self._answers.setdefault(self._protocol.output(state), len(self._answers))
            except RuleError:
                answer = ANY_OUTPUT  # No agent may ever be in this state.
            self._outputs.append(answer)
        outputs[start : len(self.states)] = self._outputs[start:]

    def _number(self, state: State) -> int:
        number = self.numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            self.states.append(state)
        return number

    def _rehash(self) -> None:
        old = self.pairs[self.pairs[:, KEY] != 0]
        self.pairs = np.zeros((2 * len(self.pairs), COLUMNS), np.int64)
        for row, key in zip(old, old[:, KEY].tolist(), strict=True):
            self.pairs[row_of(self.pairs, *divmod(key - 1, 1 << 32))] = row
