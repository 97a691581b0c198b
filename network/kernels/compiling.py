"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# No kernel allocates, and counting references to its arrays would cost more than its work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def part(function: Function) -> Function:
    """A function that is compiled into each kernel that calls it."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def rarely(function: Function) -> Function:
    """A part that is seldom reached, and so is kept out of the hot loop's registers."""
    return register_jitable(**_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk, unless nowhere is writable."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def fingerprint(*files: str) -> int:
    """Numba's cache watches a kernel's own file, not its parts'. It does watch its closure."""
    paths = [*sorted(Path(__file__).parent.glob("*.py")), *map(Path, files)]
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))
