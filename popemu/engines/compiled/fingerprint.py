"""A hash of all that is compiled into a kernel, found by following the names in its code.

Numba freezes each global that it meets, from whatever module, but watches only the kernel's file.
"""

import dis
import enum
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def fingerprint(function: Callable[..., Any], *extra: object) -> str:
    """It changes with any function or constant that this one reaches, and with `extra`."""
    words = _Walk(function.__module__.partition(".")[0]).words((function, extra))
    return hashlib.sha256("\0".join(words).encode()).hexdigest()[:16]


class _Walk:
    """Describes values in words that are the same in every process."""

    def __init__(self, package: str) -> None:
        self._ours = {package, "popemu"}
        self._seen: dict[object, int] = {}

    def words(self, value: Any) -> Iterator[str]:
        yield type(value).__qualname__
        if isinstance(value, FunctionType | type):
            yield from self._definition(value)
        elif isinstance(value, CodeType):
            yield repr((value.co_code, value.co_names, value.co_varnames[: value.co_argcount]))
            yield from self.words(value.co_consts)
        elif isinstance(value, enum.Enum):
            yield from self.words(value.value)
        elif isinstance(value, tuple | list):
            yield repr((len(value), getattr(value, "_fields", None)))
            for part in value:
                yield from self.words(part)
        elif isinstance(value, dict):
            yield from self.words(list(value.items()))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, np.ndarray | np.generic):
            yield repr((value.dtype, value.shape, value.tobytes()))
        elif isinstance(value, int | float | complex | str | bytes | range | np.dtype):
            yield repr(value)
        elif isinstance(value, ModuleType):
            yield f"{value.__name__} {getattr(value, '__version__', '')}"
        elif hasattr(value, "__wrapped__"):
            yield from self.words(value.__wrapped__)
        else:
            yield str(getattr(value, "__name__", ""))

    def _definition(self, value: Any) -> Iterator[str]:
        yield f"{value.__module__}.{value.__name__} {self._seen.get(value)}"
        if value in self._seen or str(value.__module__).partition(".")[0] not in self._ours:
            return
        self._seen[value] = len(self._seen)
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if not k.startswith("_")}
            shape = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
            yield from self.words((shape, members, dict(getattr(value, "__members__", {}))))
            return
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = list(_globals(value.__code__, value.__globals__))
        modules = [found for found in (*cells, *used) if isinstance(found, ModuleType)]
        used += _attributes(modules, sorted(set(_names(value.__code__))))
        yield from self.words((value.__code__, value.__defaults__, vars(value), cells, used))


def _globals(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            yield namespace.get(instruction.argval)
        elif isinstance(instruction.argval, CodeType):
            yield from _globals(instruction.argval, namespace)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _attributes(modules: list[ModuleType], names: list[str]) -> list[object]:
    """Whatever `module.name` or `module.name.name` could be, for these names."""
    found = []
    for module in (modules := list(modules)):
        for value in (vars(module)[name] for name in names if name in vars(module)):
            if not isinstance(value, ModuleType):
                found.append(value)
            elif value not in modules:
                modules.append(value)
    return found
