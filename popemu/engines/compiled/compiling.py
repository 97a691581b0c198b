"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# No kernel allocates, and counting references to its arrays would cost more than its work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def jit_inline(function: Function) -> Function:
    """A function that is compiled into each kernel that calls it."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def jit_cold(function: Function) -> Function:
    """A part that is seldom reached, and so is kept out of the hot loop's registers."""
    return register_jitable(**_OPTIONS)(function)


def compile_kernel(function: Function, *variant: str) -> Function:
    """A function that Python calls. It is cached on disk, unless nowhere is writable.

    `variant` tells apart the closures that are made from one function.
    """
    # Numba names a cache after its function, and watches only that function's own file. So the
    # name must also stand for the files of all that is compiled into it.
    words = (word.rpartition(".")[2] for word in variant)
    function.__qualname__ = "_".join([function.__name__, *words, _fingerprint()])
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def _type_unlikely(context: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        expect = builder.module.declare_intrinsic(
            "llvm.expect", [bit], ir.FunctionType(bit, [bit] * 2)
        )
        return builder.call(expect, [arguments[0], bit(0)])

    return numba.boolean(numba.boolean), generate


# The condition itself. Without the hint, LLVM works out a rare branch's body every time.
unlikely: Any = intrinsic(_type_unlikely)


@cache
def _fingerprint() -> str:
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"
