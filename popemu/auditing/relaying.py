"""Matching for a simulator that may relay states, so that partners need not meet.

The partner of a first half is then only a guess, which stays open until the second half comes. Two
halves that were both committed belong together before any partner is invented. When a half does not
fit the guesses, the latest part of the witness is searched afresh, and more of it only if that
fails. So a correct simulator costs the same for each half, however long the run is.

A half is `unmatched` only if counting, or a search of the whole run, shows that no witness exists.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from popemu.agents.events import Half, State
from popemu.auditing.idle_halves import IdleHalves
from popemu.auditing.matching import Matcher
from popemu.auditing.rematching import GaveUp, Link, Search
from popemu.auditing.violation import Violation
from popemu.auditing.witness import Change, Interaction

# So many of the latest interactions, at least, can still be searched afresh.
MAX_WINDOW = 10_000
# The tries that the searches may have in hand, and how many more each half earns them.
MAX_TRIES, TRIES_EACH = 400_000, 500


class RelayMatcher(Matcher):
    """Takes its guesses back as needed, and then calls `on_change` again for what it has redone.

    A change that has no place is kept in `unplaced`, since the next ones may give it one. `place`
    raises `GaveUp` if it finds no witness, and cannot rule one out.
    """

    def __init__(self, states: Sequence[State], on_change: Callable[[Interaction], None]) -> None:
        super().__init__(states, on_change)
        self.idle_halves = IdleHalves(states)
        # The interactions that are not final yet, and the witness's states before them.
        self._links: list[Link] = []
        self._final_states, self._final_encounter = list(states), 0
        # For each debtor, the number of the interaction that it owes a half of.
        self._open: dict[int, int] = {}
        # By half: how many more of its other half have been committed than of itself.
        self._owed = Counter[Half]()
        # The first has no witness in the run up to it, and the others came after it.
        self.unplaced: list[Change] = []
        self._tries, self._is_violated = MAX_TRIES, False

    def place(self, change: Change) -> Violation | None:
        if self._is_violated:
            return super().place(change)
        self._tries = min(self._tries + TRIES_EACH, MAX_TRIES)
        if len(self._links) > 2 * MAX_WINDOW:
            self._finalize(len(self._links) - MAX_WINDOW)
        timed, debts = self.idle_halves.follow(change, self.witness.free), self.witness.debts
        if change.is_two_sided:
            self._count(change)
        is_another_agents = change.agent not in debts and change.half in debts.values()
        is_plain = timed == change and not is_another_agents and not self.unplaced
        if is_plain and self._place_at_once(change):
            return None
        self.unplaced.append(change)
        try:
            if self._could_match() and self._rematch([*self.unplaced[:-1], timed]):
                self.unplaced = []
        except GaveUp:
            if len(self.unplaced) == 1:
                self.unplaced = []
                raise
        return None

    def give_in(self) -> list[Change]:
        """Stop searching, and return the unplaced changes. `place` now says what is wrong."""
        unplaced, self.unplaced, self._is_violated = self.unplaced, [], True
        return unplaced

    def force(self, agent: int, state: State) -> None:
        self.flush()
        super().force(agent, state)
        self._final_states[agent], self._is_violated = state, True

    def flush(self) -> None:
        self._finalize(len(self._links))

    def _count(self, change: Change) -> None:
        if self._owed[change.half] > 1:
            self._owed[change.half] -= 1
        elif self._owed.pop(change.half, None) is None:
            self._owed[change.other] += 1

    def _could_match(self) -> bool:
        """What any witness needs, and can be told without a search."""
        debtors = Counter[State]()
        for half, count in self._owed.items():
            debtors[half.before] += count
        own = self.idle_halves.states
        has_debtors = all(own.count(state) >= count for state, count in debtors.items())
        return has_debtors and all(self.idle_halves.was_held(c.half.partner) for c in self.unplaced)

    def _rematch(self, changes: list[Change]) -> bool:
        """False if the run has no witness."""
        links, least = self._links, max(map(self._least_width, changes))
        for may_part in (False, True):
            # Parting two halves is legal, so it is not worth a long search to avoid it.
            widest = len(links) if may_part else min(len(links), 8 * least + 64)
            for width in _doubling(least, widest):
                is_whole = may_part and width == self.changes
                try:
                    found = self._search(changes, width, may_part, is_whole)
                except GaveUp:
                    continue
                if found is not None:
                    self._redo(width, found)
                    return True
                if is_whole:
                    return False
        raise GaveUp

    def _least_width(self, change: Change) -> int:
        """How many of the latest interactions include those that stand in this change's way."""
        debts, starts = self.witness.debts, [self.changes]
        if change.agent in debts:
            starts.append(self._open[change.agent])
        owing = [a for a, debt in debts.items() if debt == change.half]
        owing = owing or [a for a, debt in debts.items() if debt.before == change.half.partner]
        starts.append(max((self._open[agent] for agent in owing), default=self.changes))
        width = min(self.changes - min(starts), len(self._links))
        while width < len(self._links) and self._links[-width - 1][0].encounter > change.encounter:
            width += 1
        return width

    def _search(
        self, changes: list[Change], width: int, may_part: bool, is_whole: bool
    ) -> list[Link] | None:
        window, free = self._links[len(self._links) - width :], list(self.witness.free)
        for first, partner, _ in reversed(window):
            free[first.agent] = first.half.before
            if first.is_two_sided:
                free[partner] = first.other.before
        placed = [c for link in window for c in (link.first, link.second) if c is not None]
        search = Search(free, [*placed, *changes], may_part)
        try:
            return search.run(self._tries if is_whole else min(self._tries // 2, 10 * width + 300))
        finally:
            self._tries -= search.tries

    def _redo(self, width: int, links: list[Link]) -> None:
        for _ in range(width):
            first, partner, second = self._links.pop()
            self.witness.undo(first, partner)
            self.changes -= 1
            if first.is_two_sided and second is None:
                del self._open[partner]
        for first, partner, second in links:
            self._interact(first, partner)
            if second is not None:
                self._pay(second)

    def _pay(self, change: Change) -> None:
        super()._pay(change)
        back = self.changes - self._open.pop(change.agent)
        if back <= len(self._links):
            self._links[-back] = self._links[-back]._replace(second=change)

    def _interact(self, change: Change, partner: int) -> None:
        self.witness.interact(change, partner)
        if change.is_two_sided:
            self._open[partner] = self.changes
        self._links.append(Link(change, partner))
        self.changes += 1
        self._on_change(change.with_partner(partner, change.encounter))

    def _finalize(self, count: int) -> None:
        states = self._final_states
        for first, partner, _ in self._links[:count]:
            # A partner that stays as it is was chosen at will, unless its own half has named it.
            announced = self.idle_halves.partners.pop(first[:2], None)
            if announced is not None and states[announced] == first.half.partner:
                partner = announced
            states[first.agent], states[partner] = first.half.after, first.other.after
            self._final_encounter = max(self._final_encounter, first.encounter)
            if self.on_final is not None:
                self.on_final(first.with_partner(partner, self._final_encounter))
        del self._links[:count]


def _doubling(least: int, most: int) -> Iterator[int]:
    while least < most:
        yield least
        least = 2 * least + 4
    yield most
