"""The decorators and array types of the compiled loops."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from synopses.sources import source_stamp

Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Hashes: TypeAlias = NDArray[np.uint64]
Integers: TypeAlias = NDArray[np.int64]

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compiles a loop on first use and caches the machine code.

    Indexes are checked only under NUMBA_BOUNDSCHECK=1.
    """
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        # numba looks at the loop's own file alone, though steps from others are compiled into it,
        # and would load unchecked code where checks are asked for.
        checked = bool(numba.config.BOUNDSCHECK)
        index._source_stamp = index._source_stamp, source_stamp(function.__module__), checked
    return cast(F, compiled)


def inline(function: F) -> F:
    """A small step of a kernel, compiled into its caller."""
    return cast(F, numba.njit(forceinline=True, error_model="numpy")(function))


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


# Single machine instructions, for use inside kernels only.
load_word: Callable[[Bytes, int], np.uint64] = intrinsic(_load_word)  # 8 bytes from any index
leading_zeros: Callable[[np.uint64], int] = intrinsic(_leading_zeros)
trailing_zeros: Callable[[np.uint64], int] = intrinsic(_trailing_zeros)
