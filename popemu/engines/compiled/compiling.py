"""How kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

from popemu.engines.compiled.fingerprint import fingerprint
from popemu.engines.compiled.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
# No kernel allocates, and counting references to its arrays would cost more than its work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def jit_inline(function: Function) -> Function:
    """A function that is compiled into each kernel that calls it."""
    return _part(function, forceinline=True)


def jit_cold(function: Function) -> Function:
    """A part that is seldom reached, and so is kept out of the hot loop's registers."""
    return _part(function)


def _part(function: Function, **options: bool) -> Function:
    # On the function, where the fingerprint finds them.
    vars(function)["options"] = options
    return register_jitable(**options, **_OPTIONS)(function)


def compile_kernel(function: Function, *variant: str) -> Function:
    """A function that Python calls. It is cached on disk, unless nowhere is writable.

    `variant` tells apart the closures that are made from one function.
    """
    # Numba names a cache after its function, so the name must stand for all that is compiled in.
    words = (word.rpartition(".")[2] for word in variant)
    function.__qualname__ = "_".join([function.__name__, *words, fingerprint(function, _OPTIONS)])
    kernel: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):
        kernel._cache = KernelCache(function)
    return cast(Function, kernel)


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


def _type_prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        data = context.make_array(array)(context, builder, arguments[0]).data
        hint = builder.module.declare_intrinsic(
            "llvm.prefetch", [byte], ir.FunctionType(ir.VoidType(), [byte, *[number] * 3])
        )
        row = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        # To be written, kept in every cache, and data rather than code.
        builder.call(hint, [row, number(1), number(3), number(1)])

    return numba.void(array, numba.int64), generate


# Start to fetch an element of a contiguous array into the cache, without waiting for it.
prefetch: Any = intrinsic(_type_prefetch)
