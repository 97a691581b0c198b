"""Second thoughts on who was whose partner, for simulators that relay states.

Only the halves since the last moment with no debt need another look. Any other matching has its
open debts in pairs at that moment, and two such debtors can as well be each other's partners.
"""

from collections.abc import Iterator, Sequence

from popemu.agents.events import Half, State
from popemu.auditing.witness import Change, placements

MAX_WINDOW = 20_000
MAX_TRIES = 200_000


class GaveUp(Exception):
    """There were too many matchings to try."""


def rematch(states: Sequence[State], changes: Sequence[Change]) -> list[int | None] | None:
    """A partner for each move (None where it pays a debt), or None if there is no witness.

    `states` are the agents' own before the first move, when nobody has a debt.
    """
    return _Search(states, changes).run()


class _Search:
    """Depth-first search over the partner of each change."""

    def __init__(self, states: Sequence[State], changes: Sequence[Change]) -> None:
        self._changes = changes
        self._states = list(states)
        self._debtors: set[int] = set()
        # Each agent's moves still to come, the next one last.
        self._ahead: dict[int, list[Half]] = {}
        for change in reversed(changes):
            self._ahead.setdefault(change.agent, []).append(change.half)

    def run(self) -> list[int | None] | None:
        chosen: list[int | None] = []
        options = [self._options(self._changes[0])]
        dead_ends: set[tuple[int, frozenset[int]]] = set()
        for _ in range(MAX_TRIES):
            partner = next(options[-1], -1)
            if partner == -1:
                dead_ends.add((len(chosen), frozenset(self._debtors)))
                options.pop()
                if not options:
                    return None
                self._undo(self._changes[len(chosen) - 1], chosen.pop())
                continue
            self._do(self._changes[len(chosen)], partner)
            chosen.append(partner)
            if len(chosen) == len(self._changes):
                return chosen
            known = bool(dead_ends) and (len(chosen), frozenset(self._debtors)) in dead_ends
            options.append(iter(()) if known else self._options(self._changes[len(chosen)]))
        raise GaveUp

    def _options(self, change: Change) -> Iterator[int | None]:
        if change.agent in self._debtors:
            return iter([None])  # It was given this debt only because this move pays it.
        free = [None if a in self._debtors else q for a, q in enumerate(self._states)]
        fitting = [a for a in placements(change, None, free) if a is not None]
        if change.other.after == change.other.before:
            return iter(fitting[:1])
        payers = [a for a in fitting if self._ahead.get(a, [])[-1:] == [change.other]]
        # Those with no move to come are all alike.
        idle = [a for a in fitting if not self._ahead.get(a)]
        return iter(payers + idle[:1])

    def _do(self, change: Change, partner: int | None) -> None:
        self._ahead[change.agent].pop()
        self._states[change.agent] = change.half.after
        self._toggle_debt(change, partner)

    def _undo(self, change: Change, partner: int | None) -> None:
        self._ahead[change.agent].append(change.half)
        self._states[change.agent] = change.half.before
        self._toggle_debt(change, partner)

    def _toggle_debt(self, change: Change, partner: int | None) -> None:
        if partner is None:
            self._debtors ^= {change.agent}
        elif change.other.after != change.other.before:
            self._debtors ^= {partner}
