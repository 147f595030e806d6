"""The states of format version 1, which had a layout of their own, as the parts of a table.

Each function checks only what it needs to convert the parts: the table's `load` does the rest.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synopses.compiled import Bytes
from synopses.counters import load_counters
from synopses.serial import Part, Parts, require
from synopses.tables.packing import pack


def hll(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    if parts.integer(most=1):
        return _packed([events]), _packed([0]), _packed([0]), parts.blob()
    return _packed([events]), _row(parts.array(np.uint32)), b"", b""


def ddsketch(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    extremes, keys = np.array([parts.number(), parts.number()]), parts.array(np.uint32)
    counts = load_counters(parts, 1, min(events, 2**62), len(keys))
    return _packed([events]), _row(keys, counts), extremes


def _row(keys: NDArray[Any], counts: Iterable[float] = ()) -> Bytes:
    steps = np.diff(keys.astype(np.int64), prepend=0)
    return _packed([len(keys)], steps, counts)


def _packed(*lists: Any) -> Bytes:
    numbers = np.concatenate([np.asarray(each, np.int64) for each in lists])
    require((numbers >= 0).all(), "rising keys, and no negative count")
    return pack(numbers)
