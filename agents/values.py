"""Python values as canonical bytes, with their types.

Bare msgpack turns tuples into lists and rejects dataclasses, sets and large integers. Here each
of those becomes an array that starts with a tag. A class is named, never shipped or imported:
decoding finds it among the NamedTuples, dataclasses and enums that the process already has.
"""

import dataclasses
import enum
from collections.abc import Iterator, Mapping
from typing import Any

import msgpack

from popemu.agents.spelling import quote

_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}
_SCALARS = (type(None), bool, float, bytes)


class Codec:
    """Encodes values so that two of them give the same bytes only if they agree in type too."""

    def __init__(self, namespace: Mapping[str, object] | None = None) -> None:
        self.classes: dict[str, Any] = {
            value.__qualname__: value
            for value in (namespace or {}).values()
            if isinstance(value, type) and _is_record(value) and not _is_ours(value)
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
        if _is_record(kind):
            self.classes[kind.__qualname__] = kind
            if isinstance(value, enum.Enum):
                return ["enum", kind.__qualname__, value.name, self._tag(value.value)]
            fields = _fields(kind)
            parts = [self._tag(getattr(value, field)) for field in fields]
            return ["record", kind.__qualname__, fields, parts]
        if kind.__module__ == "numpy" and getattr(value, "shape", None) == ():
            return self._tag(value.item())
        raise TypeError(
            f"a {kind.__name__} cannot be part of a state; use strings, numbers, tuples, "
            "NamedTuples, dataclasses or enums"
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
            found = [k for k in _live_classes() if k.__qualname__ == name and _is_record(k)]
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


def _is_record(kind: type) -> bool:
    is_named_tuple = issubclass(kind, tuple) and hasattr(kind, "_fields")
    return is_named_tuple or dataclasses.is_dataclass(kind) or issubclass(kind, enum.Enum)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("popemu.")


def _fields(kind: Any) -> list[str]:
    if issubclass(kind, tuple):
        return list(kind._fields)
    return [field.name for field in dataclasses.fields(kind)]


def _live_classes(root: type = object) -> Iterator[type]:
    kinds: list[type] = type.__subclasses__(root)
    for kind in kinds:
        yield kind
        yield from _live_classes(kind)
