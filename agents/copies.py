"""Moving between states and a rule's own values quickly, by remembering each state's shape."""

import enum
from collections.abc import Callable
from functools import partial
from itertools import repeat
from operator import attrgetter
from typing import Any

from popemu.agents.events import State
from popemu.agents.values import Codec, fields_of, is_record, whole_text

Maker = Callable[[], Any]

_MAX_REMEMBERED = 20_000
# Two values of one of these types are equal only if they are encoded alike. 0.0 and -0.0 are not.
_EXACT = frozenset({type(None), bool, int, str, bytes})


class Copies:
    """A codec's `encode` and `decode`, for states that come up again and again."""

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._makers: dict[State, Maker] = {}
        self._states: dict[object, State] = {}
        # By identity: the tuples that `maker` hands out as they are, each with its encoding.
        self._shared: dict[int, tuple[object, bytes]] = {}
        self._readers: dict[type, Callable[[Any], tuple[Any, ...]] | None] = {tuple: tuple}

    def __reduce__(self) -> tuple[Any, ...]:
        return Copies, (self._codec,)

    def encode(self, value: object) -> State:
        """The state that is spelled exactly as this value is, types and all."""
        shape = self._shape(value)
        state = self._states.get(shape)
        if state is None:
            if isinstance(value, str) and not isinstance(value, enum.Enum):
                state = whole_text(str(value))
            else:
                state = self._codec.encode(value)
            if len(self._states) > _MAX_REMEMBERED:
                self._states.clear()
            self._states[shape] = state
        return state

    def maker(self, state: State) -> Maker:
        """A function that gives the state's value. No two values share a part that can change."""
        make = self._makers.get(state)
        if make is None:
            value = state if isinstance(state, str) else self._codec.decode(state)
            make = self._copier(value) or repeat(value).__next__
            if len(self._makers) > _MAX_REMEMBERED:
                self._makers.clear()
                self._shared.clear()
            self._makers[state] = make
        return make

    def _shape(self, value: Any) -> object:
        """Cheaper than the encoding, and equal only where the encodings are."""
        kind = type(value)
        if kind in _EXACT:
            return kind, value
        if shared := self._shared.get(id(value)):
            return shared[1]
        if kind not in self._readers:
            self._readers[kind] = _reader(kind)
        read = self._readers[kind]
        if read is None:
            if isinstance(value, str):
                return kind, str(value)
            return kind, value.hex() if kind is float else self._codec.encode(value)
        parts = read(value)
        kinds = tuple(map(type, parts))
        if _EXACT.issuperset(kinds):
            return kind, parts, kinds
        return kind, tuple(map(self._shape, parts))

    def _copier(self, value: Any) -> Maker | None:
        """None for a value that nobody can edit."""
        kind = type(value)
        if kind in _EXACT or kind is float or isinstance(value, enum.Enum):
            return None
        if isinstance(value, tuple):
            copiers = list(map(self._copier, value))
            if not any(copiers) and not hasattr(value, "__dict__"):
                self._shared[id(value)] = value, self._codec.encode(value)
                return None
            makers = [c or repeat(part).__next__ for c, part in zip(copiers, value, strict=True)]
            return lambda: tuple.__new__(kind, [make() for make in makers])
        if not is_record(kind):
            return partial(self._codec.decode, self._codec.encode(value))
        parts = {field: getattr(value, field) for field in fields_of(value)}
        inner = [(field, c) for field, part in parts.items() if (c := self._copier(part))]
        has_slots = getattr(value, "__dict__", {}).keys() != parts.keys() or not parts

        def copy() -> Any:
            record = object.__new__(kind)
            if has_slots:
                for field, part in parts.items():
                    object.__setattr__(record, field, part)
            else:
                record.__dict__.update(parts)
            for field, make in inner:
                object.__setattr__(record, field, make())
            return record

        return copy


def _reader(kind: Any) -> Callable[[Any], tuple[Any, ...]] | None:
    """How to get the parts of a value of this class, if they are the same ones for all."""
    if not is_record(kind):
        return None
    if issubclass(kind, enum.Enum):
        return attrgetter("_name_", "_value_")
    if issubclass(kind, tuple):
        return tuple
    fields = fields_of(kind)
    # With only one name, attrgetter would give no tuple.
    return attrgetter(*fields, fields[0]) if fields else None
