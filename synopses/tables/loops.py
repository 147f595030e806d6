"""What the tables' compiled loops need beyond `synopses.compiled`."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from synopses.compiled import F, kernel

# A callee is compiled again for each type of argument, so narrower integers and constants are
# widened with this first.
i64 = cast(Callable[[Any], int], np.int64)

AHEAD = 8  # events: about as many as are handled while one line comes from memory


def bare_kernel(function: F) -> F:
    """A kernel that makes no array, and so is spared counting references in its loops."""
    return kernel(function, _nrt=False)


def subroutine(function: F, allocates: bool = False) -> F:
    """Called by kernels alone, so no time goes into compiling a way in from Python."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(F, numba.njit(_nrt=allocates, **options)(function))


def allocating_subroutine(function: F) -> F:
    return subroutine(function, allocates=True)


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


# Starts to load a row of an array into the cache. A row out of range does no harm.
prefetch: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)
