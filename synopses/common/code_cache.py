"""numba's cache of machine code, made to work on a read-only file system."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from synopses.common.sources import source_stamp

# numba tries the folder in NUMBA_CACHE_DIR first, then the source's own, then the user's.
_ChosenFolder, *_FALLBACKS = caching.CompileResultCacheImpl._locator_classes


class _ReadableFolder(_ChosenFolder):  # type: ignore[misc, valid-type]
    """numba passes over a folder that it cannot write to, even if the code is already there."""

    def ensure_cache_path(self) -> None:
        if not Path(self.get_cache_path()).is_dir():
            super().ensure_cache_path()


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_ReadableFolder, *_FALLBACKS)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba looks at the loop's own file alone, though steps from others are compiled into it,
        # and would load unchecked code where checks are asked for.
        index, checked = self._cache_file, bool(numba.config.BOUNDSCHECK)
        index._source_stamp = index._source_stamp, source_stamp(function.__module__), checked

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # read-only or full: the next process compiles it again
            super().save_overload(signature, compiled)


def cache_code(dispatcher: Any) -> None:
    """As `cache=True` does, unless there is no folder at all to keep the code in."""
    if hasattr(dispatcher, "py_func"):  # not under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):
            dispatcher._cache = _Cache(dispatcher.py_func)
