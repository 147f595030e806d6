"""What the tables' compiled loops need beyond `synopses.compiled`."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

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
