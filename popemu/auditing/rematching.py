"""The search for a witness among halves whose partners are not known.

The paper asks only for a matching of the halves, and an order of the interactions that keeps each
agent's own order. So this search may move an interaction in time. It tries the order in which the
halves were committed first, which for a correct simulator is nearly always right.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from popemu.agents.events import State
from popemu.auditing.witness import Change, placements


class Link(NamedTuple):
    """One interaction: a change, its partner, and the partner's own change if that has come."""

    first: Change
    partner: int
    second: Change | None = None


class GaveUp(Exception):
    """There were too many matchings to try."""


class Search:
    """Depth-first search for an order and a partner for each of `changes`.

    `free` has each agent's state before them, or None for one with an older debt. Each agent's own
    changes must be in order. Unless `may_part`, no partner is invented for a half while one that
    could be its other half is still unmatched.
    """

    def __init__(
        self, free: Sequence[State | None], changes: Sequence[Change], may_part: bool
    ) -> None:
        self.tries = 0
        self._free, self._may_part = list(free), may_part
        self._unmatched = Counter(change.half for change in changes)
        self._left = len(changes)
        self._debtors: set[int] = set()
        # Each agent's changes still to place, the next one last.
        self._ahead: dict[int, list[Change]] = {}
        for change in reversed(changes):
            self._ahead.setdefault(change.agent, []).append(change)

    def run(self, max_tries: int) -> list[Link] | None:
        """The interactions in order, or None if there is no witness. May raise `GaveUp`."""
        chosen: list[Link] = []
        options = [self._options()]
        dead_ends: set[object] = set()
        while self._left:
            self.tries += 1
            if self.tries > max_tries:
                raise GaveUp
            link = next(options[-1], None)
            if link is None:
                dead_ends.add(self._position())
                options.pop()
                if not options:
                    return None
                self._undo(chosen.pop())
                continue
            self._do(link)
            if dead_ends and self._position() in dead_ends:
                self._undo(link)
            else:
                chosen.append(link)
                options.append(self._options())
        return chosen

    def _position(self) -> object:
        return tuple(map(len, self._ahead.values())), frozenset(self._debtors)

    def _options(self) -> Iterator[Link]:
        ahead, free, parted = self._ahead, self._free, []
        for change in sorted(own[-1] for a, own in ahead.items() if own and free[a] is not None):
            fitting = (a for a in placements(change, None, free) if a is not None)
            if not change.is_two_sided:
                # The partner stays as it is, so any one will do.
                if (partner := next(fitting, None)) is not None:
                    yield Link(change, partner)
                continue
            seconds, idle = [], []
            for partner in fitting:
                if not (own := ahead.get(partner)):
                    idle.append(partner)
                elif own[-1].half == change.other:
                    seconds.append(own[-1])
            seconds.sort(key=lambda second: (second.agent != change.physical, second.encounter))
            for second in seconds:
                yield Link(change, second.agent, second)
            # Only an agent with no change to come can be left with a debt, and those are all alike.
            if idle and self._unmatched[change.half] > self._unmatched[change.other]:
                yield Link(change, idle[0])
            elif idle and self._may_part:
                parted.append(Link(change, idle[0]))
        yield from parted

    def _do(self, link: Link) -> None:
        for change in filter(None, (link.first, link.second)):
            self._ahead[change.agent].pop()
            self._free[change.agent] = change.half.after
            self._unmatched[change.half] -= 1
            self._left -= 1
        if link.second is None and link.first.is_two_sided:
            self._free[link.partner] = None
            self._debtors.add(link.partner)

    def _undo(self, link: Link) -> None:
        for change in filter(None, (link.first, link.second)):
            self._ahead[change.agent].append(change)
            self._free[change.agent] = change.half.before
            self._unmatched[change.half] += 1
            self._left += 1
        if link.second is None and link.first.is_two_sided:
            self._free[link.partner] = link.first.other.before
            self._debtors.remove(link.partner)
