"""The decorators and array types of the compiled loops."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic
from numpy.typing import NDArray

from synopses.common.code_cache import cache_code

Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Hashes: TypeAlias = NDArray[np.uint64]
Integers: TypeAlias = NDArray[np.int64]

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, **options: Any) -> F:
    """Compiles a loop on first use and caches the machine code.

    Indexes are checked only under NUMBA_BOUNDSCHECK=1.
    """
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    cache_code(compiled)
    return cast(F, compiled)


class _Step(CPUDispatcher):  # type: ignore[misc]
    """Compiles in half the time: with no entry for Python, and not anew for each constant."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)

    @cached_property
    def _for_python(self) -> Any:
        return numba.njit(**_OPTIONS)(self.py_func)

    def __call__(self, *args: Any, **kws: Any) -> Any:
        return self._for_python(*args, **kws)


def inline(function: F) -> F:
    """A small step of a kernel, compiled into its caller."""
    options = {"nopython": True, "forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, _Step(function, targetoptions=options))


def emit_load(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, what: Any
) -> Any:
    """For an intrinsic: one LLVM value from any index of an array of bytes."""
    view = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        last = builder.add(index, index.type(context.get_abi_sizeof(what) - 1))
        for each in (index, last):
            cgutils.do_boundscheck(context, builder, each, view.nitems)
    address = builder.bitcast(builder.gep(view.data, [index]), what.as_pointer())
    return builder.load(address, align=1)


def _load_word(_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_load(context, builder, array, arguments[0], arguments[1], ir.IntType(64))

    return numba.uint64(array, numba.int64), emit


def _leading_zeros(_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return numba.int64(numba.uint64), emit


def _trailing_zeros(_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return numba.int64(numba.uint64), emit


def _prefetch(_context: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, cgutils.voidptr_t), [offset])
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, to keep, data
        return context.get_dummy_value()

    return numba.void(array, numba.int64), emit


# Single machine instructions, for use inside kernels only.
load_word: Callable[[Bytes, int], np.uint64] = intrinsic(_load_word)  # 8 bytes from any index
leading_zeros: Callable[[np.uint64], int] = intrinsic(_leading_zeros)
trailing_zeros: Callable[[np.uint64], int] = intrinsic(_trailing_zeros)
# Starts to load a row of an array into the cache. A row out of range does no harm.
prefetch: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)


@inline
def prefetch_text(data: Bytes, spans: Integers, row: int) -> None:
    """That of a later row. A field of long messages lies too far apart to be foreseen."""
    prefetch(data, spans[np.uint64(min(row + 16, len(spans) - 1)), 0])
