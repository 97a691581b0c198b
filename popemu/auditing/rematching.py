"""Second thoughts on who was whose partner, for simulators that relay states.

Only the halves since the last moment with no debt need another look. Any other matching has its
open debts in pairs at that moment, and two such debtors can as well be each other's partners.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from popemu.agents.events import Half, State

MAX_WINDOW = 20_000
MAX_TRIES = 200_000


class Move(NamedTuple):
    """A half that changed its agent's state, and the half that it asks of a partner."""

    encounter: int
    agent: int
    physical: int
    half: Half
    other: Half


class GaveUp(Exception):
    """There were too many matchings to try."""


def rematch(states: Sequence[State], moves: Sequence[Move]) -> list[int | None] | None:
    """A partner for each move (None where it pays a debt), or None if there is no witness.

    `states` are the agents' own before the first move, when nobody has a debt.
    """
    return _Search(states, moves).run()


class _Search:
    def __init__(self, states: Sequence[State], moves: Sequence[Move]) -> None:
        self._moves = moves
        self._states = list(states)
        self._debtors: set[int] = set()
        # Each agent's moves still to come, the next one last.
        self._ahead: dict[int, list[Half]] = {}
        for move in reversed(moves):
            self._ahead.setdefault(move.agent, []).append(move.half)

    def run(self) -> list[int | None] | None:
        chosen: list[int | None] = []
        options = [self._options(self._moves[0])]
        dead_ends: set[tuple[int, frozenset[int]]] = set()
        for _ in range(MAX_TRIES):
            partner = next(options[-1], -1)
            if partner == -1:
                dead_ends.add((len(chosen), frozenset(self._debtors)))
                options.pop()
                if not options:
                    return None
                self._undo(self._moves[len(chosen) - 1], chosen.pop())
                continue
            self._do(self._moves[len(chosen)], partner)
            chosen.append(partner)
            if len(chosen) == len(self._moves):
                return chosen
            known = bool(dead_ends) and (len(chosen), frozenset(self._debtors)) in dead_ends
            options.append(iter(()) if known else self._options(self._moves[len(chosen)]))
        raise GaveUp

    def _options(self, move: Move) -> Iterator[int | None]:
        if move.agent in self._debtors:
            return iter([None])  # It was given this debt only because this move pays it.
        fitting = [
            agent
            for agent, state in enumerate(self._states)
            if state == move.half.partner and agent != move.agent and agent not in self._debtors
        ]
        fitting.sort(key=lambda agent: agent != move.physical)
        if move.other.after == move.other.before:
            return iter(fitting[:1])
        payers = [a for a in fitting if self._ahead.get(a, [])[-1:] == [move.other]]
        # Those with no move to come are all alike.
        idle = [a for a in fitting if not self._ahead.get(a)]
        return iter(payers + idle[:1])

    def _do(self, move: Move, partner: int | None) -> None:
        self._ahead[move.agent].pop()
        self._states[move.agent] = move.half.after
        self._toggle_debt(move, partner)

    def _undo(self, move: Move, partner: int | None) -> None:
        self._ahead[move.agent].append(move.half)
        self._states[move.agent] = move.half.before
        self._toggle_debt(move, partner)

    def _toggle_debt(self, move: Move, partner: int | None) -> None:
        if partner is None:
            self._debtors ^= {move.agent}
        elif move.other.after != move.other.before:
            self._debtors ^= {partner}
