"""How much memory some state keeps alive, found by following its references."""

import gc
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType

import numpy as np


def array_bytes(root: object) -> int:
    """Of its arrays and buffers alone.

    >>> array_bytes({"view": np.zeros(100)[:2], "more": [b"abc"]})
    803
    """
    return sum(map(_buffer_bytes, _reachable(root)))


def footprint(root: object) -> int:
    """With Python's own objects."""
    return sum(_buffer_bytes(each) or sys.getsizeof(each) for each in _reachable(root))


def _buffer_bytes(each: object) -> int:
    if isinstance(each, np.ndarray):
        return 0 if isinstance(each.base, np.ndarray) else each.nbytes
    return len(each) if isinstance(each, bytes | bytearray) else 0


def _reachable(root: object) -> Iterator[object]:
    seen, waiting = set(), [root]
    while waiting:
        each = waiting.pop()
        if id(each) in seen or isinstance(each, type | FunctionType | ModuleType):
            continue
        seen.add(id(each))
        yield each
        if not isinstance(each, np.ndarray):
            waiting += gc.get_referents(each)
        elif isinstance(each.base, np.ndarray):
            waiting.append(each.base)
