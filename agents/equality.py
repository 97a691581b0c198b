"""States that are equal but spelled differently, such as 8 and 8.0.

ppsim takes them for one state. One spelling must then stand for all, and the same one in every
process, whichever it happens to meet first. So it is the first that a survey meets, which applies
the rule to pairs of states in a fixed order, and goes only as far as it has to.
"""

from collections.abc import Callable, Iterable
from typing import Any

from popemu.agents.copies import Copies
from popemu.agents.events import State, text_of
from popemu.agents.values import without_types

# Where the survey of a protocol that may be infinite gives up.
MAX_STATES = 5_000
MAX_PAIRS = 2_000_000
_MAX_STATE_BYTES = 2_000
# Meeting only the first few states finds most of the others in linear time.
_FIRST_PARTNERS = 4


class Representatives:
    """One state for each set of values that are equal by `==` and hash.

    `results` gives the values that the rule can make of two values. Without it, the first spelling
    that is given stands.
    """

    def __init__(
        self, copies: Copies, results: Callable[[Any, Any], Iterable[Any]] | None = None
    ) -> None:
        self._copies, self._results = copies, results
        self._found: list[State] = []
        self._index: dict[Any, State] = {}
        # The values that the survey gave up before reaching. Each stands for itself.
        self._beyond: dict[Any, State] = {}
        self._spellings: set[State] = set()
        self._row = self._pairs = 0
        self._is_thorough = self._has_gaps = False

    def __getstate__(self) -> dict[str, Any]:
        # A key cannot be hashed while its class is still being unpickled.
        return {**vars(self), "_index": {}, "_beyond": {}}

    def start_from(self, values: Iterable[Any]) -> None:
        """Give the states that the survey begins with. Their order does not matter."""
        for value in sorted(values, key=lambda value: repr(self._copies.encode(value))):
            self._add(value)

    def state(self, value: Any) -> State:
        """The state that stands for this value. Raises `TypeError` if there can be none."""
        try:
            return self._index[value]
        except KeyError:
            pass
        except TypeError:
            return self._copies.encode(value)  # ppsim has no meaning for what cannot be hashed.
        except Exception as error:
            raise TypeError(f"comparing states raised {type(error).__name__}: {error}") from None
        spelling = self._copies.encode(value)
        value = self._copies.maker(spelling)()
        self._restore()
        while value not in self._index and spelling not in self._spellings and self._survey_row():
            pass
        if value in self._index or spelling in self._spellings:
            return self._index.get(value, spelling)
        if not self._has_gaps:
            self._add(value)
            return spelling
        first = self._beyond.setdefault(value, spelling)
        if first != spelling:
            raise TypeError(
                f"{text_of(spelling)} equals {text_of(first)}, and the protocol has too many "
                "states to settle which stands for both; write equal states in one way"
            )
        return spelling

    def survey(self, pairs: int) -> None:
        """Go on until so many pairs have been tried, to spare other processes the work."""
        while self._pairs < pairs and self._survey_row():
            pass

    def _restore(self) -> None:
        if not self._index:
            values = ((self._copies.maker(state)(), state) for state in self._found)
            self._index = {value: state for value, state in values if _is_hashable(value)}

    def _add(self, value: Any) -> None:
        is_hashable = _is_hashable(value)
        if is_hashable and value in self._index:
            return
        state = self._copies.encode(value)
        if state not in self._spellings:
            if is_hashable:
                self._index[self._copies.maker(state)()] = state
            self._spellings.add(state)
            self._found.append(state)

    def _survey_row(self) -> bool:
        """Let the next state meet earlier ones. False if the survey is over."""
        found, maker = self._found, self._copies.maker
        if self._row == len(found) and not self._is_thorough:
            self._row, self._is_thorough = 0, True
        if self._results is None or self._row == len(found):
            return False
        if len(found) > MAX_STATES or self._pairs > MAX_PAIRS:
            self._has_gaps = True
            return False
        state = found[self._row]
        partners = found[: self._row if self._is_thorough else min(self._row, _FIRST_PARTNERS)]
        self._row += 1
        for other in (*partners, state):
            self._pairs += 2
            if max(len(state), len(other)) > _MAX_STATE_BYTES:
                self._has_gaps = True
                continue
            for starter, reactor in ((state, other), (other, state)):
                try:
                    for value in self._results(maker(starter)(), maker(reactor)()):
                        self._add(value)
                except Exception:
                    continue  # The two may never meet. If they do, the run reports it.
        return True


def _is_hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def lookalikes(states: Iterable[State]) -> list[tuple[State, State]]:
    """Pairs of states that differ only in type. It needs none of their classes.

    Values of two different classes of the user's are meant to differ, so they are no such pair.
    """
    groups: dict[Any, list[tuple[State, dict[Any, str]]]] = {}
    for state in set(states):
        content, classes = (state, {}) if isinstance(state, str) else without_types(state)
        groups.setdefault(content, []).append((state, classes))
    pairs = []
    for group in (group for group in groups.values() if len(group) > 1):
        group.sort(key=lambda member: (text_of(member[0]), repr(member[0])))
        alike = (
            (first, second)
            for index, (first, ours) in enumerate(group)
            for second, theirs in group[index + 1 :]
            if all(theirs.get(place, name) == name for place, name in ours.items())
        )
        if pair := next(alike, None):
            pairs.append(pair)
    return sorted(pairs, key=lambda pair: (text_of(pair[0]), repr(pair)))
