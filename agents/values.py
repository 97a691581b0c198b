"""Python values as canonical bytes, with their types.

Bare msgpack turns tuples into lists and rejects dataclasses, sets and large integers. Here each
of those becomes an array that starts with a tag. A class is named, never shipped or imported:
decoding finds it among the classes that the process already has.
"""

import dataclasses
import enum
import sys
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import msgpack

from popemu.agents.spelling import quote

_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}
_SCALARS = (type(None), bool, float, bytes)
_LIBRARIES = {*sys.stdlib_module_names, "numpy"} - {"__main__"}
# Built-in types lack this flag, and keep their contents outside any attribute.
_HEAP_TYPE = 1 << 9


class Codec:
    """Encodes values so that two of them give the same bytes only if they agree in type too."""

    def __init__(self, namespace: Mapping[str, object] | None = None) -> None:
        self.classes: dict[str, Any] = {
            value.__qualname__: value
            for value in (namespace or {}).values()
            if isinstance(value, type) and _can_be_state(value) and not _is_ours(value)
        }

    def encode(self, value: object) -> bytes:
        """Raises `TypeError` for a value that cannot be part of a state."""
        packed: bytes = msgpack.packb(self._tag(value))
        return packed

    def decode(self, packed: bytes) -> Any:
        """A fresh object each time, so whoever edits it changes nothing else."""
        return self._build(msgpack.unpackb(packed))

    def _tag(self, value: Any) -> object:
        kind = type(value)
        if kind is str:
            return whole_text(value)
        if kind in _SCALARS:
            return value
        if kind is int:
            return value if -(2**63) <= value < 2**64 else ["int", hex(value)]
        if kind in (tuple, list):
            return [kind.__name__, *map(self._tag, value)]
        if kind in (set, frozenset):
            return [kind.__name__, *sorted(map(self._tag, value), key=msgpack.packb)]
        if kind is dict:
            return ["dict", *sorted(map(self._tag, value.items()), key=msgpack.packb)]
        if kind.__module__ == "fractions":
            return ["fraction", self._tag(value.numerator), self._tag(value.denominator)]
        if _can_be_state(kind):
            self.classes[kind.__qualname__] = kind
            if isinstance(value, enum.Enum):
                return ["enum", kind.__qualname__, value.name, self._tag(value.value)]
            fields = fields_of(value)
            parts = [self._tag(getattr(value, field)) for field in fields]
            return ["record", kind.__qualname__, fields, parts]
        if kind.__module__ == "numpy" and getattr(value, "shape", None) == ():
            return self._tag(value.item())
        raise TypeError(
            f"a {kind.__name__} cannot be part of a state; use strings, numbers, tuples, "
            "NamedTuples, dataclasses, enums or a class of your own with __eq__ and __hash__"
        )

    def _build(self, node: Any) -> Any:
        if not isinstance(node, list):
            return node
        tag, *rest = node
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](map(self._build, rest))
        if tag == "int":
            return int(rest[0], 16)
        if tag == "dict":
            return dict(map(self._build, rest))
        if tag == "fraction":
            return _fraction(*map(self._build, rest))
        kind = self._find(rest[0])
        if tag == "enum":
            return kind(self._build(rest[2]))
        parts = [self._build(part) for part in rest[2]]
        if issubclass(kind, tuple):
            return tuple.__new__(kind, parts)
        # No constructor: __post_init__ has already had its say on these fields.
        record = object.__new__(kind)
        for field, part in zip(rest[1], parts, strict=True):
            object.__setattr__(record, field, part)
        return record

    def _find(self, name: str) -> Any:
        if name not in self.classes:
            found = [k for k in _live_classes() if k.__qualname__ == name and _can_be_state(k)]
            if not found:
                raise TypeError(f"the class {name} of a state is not defined in this process")
            self.classes[name] = found[-1]
        return self.classes[name]


def whole_text(text: str) -> str:
    """Raises `TypeError` for a string that UTF-8, and so the wire and the trace, cannot hold."""
    try:
        text.encode()
    except UnicodeEncodeError as error:
        raise TypeError(
            f"{text[:40]!a} holds the lone surrogate U+{ord(text[error.start]):04X}, which is not "
            "a character; use whole characters, or bytes"
        ) from None
    return text


def describe(packed: bytes) -> str:
    """An encoded value as Python would write it. Needs none of its classes."""
    try:
        return _write(msgpack.unpackb(packed))
    except (ValueError, TypeError, LookupError, AttributeError):
        return repr(packed)  # Bytes that a faulty simulator passed off as a state.


def _write(node: Any) -> str:
    if not isinstance(node, list):
        return quote(node) if isinstance(node, str) else repr(node)
    tag, *rest = node
    if tag == "int":
        return str(int(rest[0], 16))
    if tag == "fraction":
        return f"Fraction({_write(rest[0])}, {_write(rest[1])})"
    if tag == "dict":
        return "{" + ", ".join(f"{_write(key)}: {_write(value)}" for _, key, value in rest) + "}"
    if tag in _COLLECTIONS:
        inside = ", ".join(map(_write, rest))
        if tag == "tuple":
            return f"({inside},)" if len(rest) == 1 else f"({inside})"
        return f"[{inside}]" if tag == "list" else f"{tag}([{inside}])"
    name = rest[0].rpartition(".")[2]
    if tag == "enum":
        return f"{name}.{rest[1]}" if rest[1] else f"{name}({_write(rest[2])})"
    fields = (f"{field}={_write(part)}" for field, part in zip(rest[1], rest[2], strict=True))
    return f"{name}({', '.join(fields)})"


def without_types(packed: bytes) -> tuple[Hashable, dict[Any, str]]:
    """What an encoded value holds, whatever the types; and its classes, by where each stands."""
    classes: dict[Any, str] = {}

    def content(node: Any, place: tuple[int, ...]) -> Any:
        if not isinstance(node, list):
            return node
        tag, *rest = node
        if tag == "int":
            return int(rest[0], 16)
        if tag == "enum":
            classes[place] = rest[0]
            return content(rest[2], (*place, -1))
        if tag == "record":
            classes[place], tag, rest = rest[0], "tuple", rest[2]
        parts = [content(part, (*place, index)) for index, part in enumerate(rest)]
        if tag == "fraction":
            return _fraction(*parts)
        if tag in ("set", "frozenset", "dict"):
            return tag == "dict", frozenset(parts)
        return tag, *parts

    try:
        found = content(msgpack.unpackb(packed), ())
        hash(found)
    except (ValueError, TypeError, LookupError, ZeroDivisionError):
        return ("unreadable", packed), {}
    return found, classes


def _fraction(*terms: int) -> object:
    from fractions import Fraction  # Few protocols need it, and every agent would pay for it.

    return Fraction(*terms)


def _can_be_state(kind: type) -> bool:
    return is_record(kind) or is_plain_class(kind)


def is_plain_class(kind: type) -> bool:
    """Whether it is a hashable class with its own `==`, whose attributes are all that it holds."""
    bases: tuple[Any, ...] = kind.__mro__[:-1]
    return (
        kind.__hash__ is not None
        and any(hasattr(vars(base).get("__eq__"), "__code__") for base in bases)
        and str(kind.__module__).partition(".")[0] not in _LIBRARIES
        and all(base.__flags__ & _HEAP_TYPE for base in bases)
        and not is_record(kind)
    )


def is_record(kind: type) -> bool:
    """Whether it is a NamedTuple, a dataclass or an enum."""
    is_named_tuple = issubclass(kind, tuple) and hasattr(kind, "_fields")
    return is_named_tuple or dataclasses.is_dataclass(kind) or issubclass(kind, enum.Enum)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("popemu.")


def fields_of(value: Any) -> list[str]:
    """The names of the parts of a NamedTuple, a dataclass or an object of a plain class."""
    if isinstance(value, tuple):
        return list(value._fields)  # type: ignore[attr-defined]
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)]
    held: Any = object.__getstate__(value)
    # With slots, it is a pair of dicts.
    return sorted(name for part in (held if type(held) is tuple else [held]) for name in part or ())


def _live_classes(root: type = object) -> Iterator[type]:
    kinds: list[type] = type.__subclasses__(root)
    for kind in kinds:
        yield kind
        yield from _live_classes(kind)
