"""The states of format version 1, which had a layout of their own, as the parts of a table.

Each function checks only what it needs to convert the parts: the table's `load` does the rest.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synopses.common.counters import load_counters
from synopses.common.rounding import EVERY_DIGIT
from synopses.compiled import Bytes
from synopses.serial import Part, Parts, require
from synopses.tables.blocks import swap_nibbles
from synopses.tables.packing import pack


def hll(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    if parts.integer(most=1):
        registers = swap_nibbles(parts.array(np.uint8))
        return _packed([events]), _packed([0]), _packed([0]), registers
    return _packed([events]), _row(parts.array(np.uint32)), b"", b""


def ddsketch(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    extremes, keys = np.array([parts.number(), parts.number()]), parts.array(np.uint32)
    counts = load_counters(parts, 1, min(events, 2**62), len(keys))
    return _packed([events]), _row(keys, counts), extremes


def kmv(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    return _packed([events]), _row(parts.array(np.uint64))


def stats(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    """It had no sum of squares."""
    extremes, zeros = np.array([parts.number(), parts.number()]), parts.integer(most=2**12)
    units, digits = int.from_bytes(parts.blob(), "little", signed=True) << zeros % 32, []
    require(units.bit_length() < 2**12, "a total that the events can reach")
    while units:
        digit = (units + 2**31) % 2**32 - 2**31
        digits.append(digit << 1 ^ digit >> 63)
        units = (units - digit) >> 32
    total = _packed([1 + len(digits), zeros // 32], digits)
    return _packed([events]), extremes, total, _no_sum(events)


def histogram(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    """It had no sum, nor the range that bounds one, nor buckets for values on a large bound."""
    counts, bounds = parts.array(np.int64, len(settings.buckets) + 1), np.array(settings.buckets)
    large = np.abs(bounds) >= EVERY_DIGIT
    edges = np.union1d(bounds, np.nextafter(bounds[large], -np.inf))
    buckets = np.append(edges.searchsorted(bounds), len(edges))
    extremes = np.array([0.0, 0.0] if events else [np.inf, -np.inf])
    filled = _row(buckets[counts != 0], counts[counts != 0])
    return _packed([events]), filled, extremes, _no_sum(events)


def misra_gries(settings: Any, events: int, parts: Parts) -> Iterable[Part]:
    mass = np.array([parts.number(), parts.integer(most=1), parts.number()])
    keys = parts.keys()
    return _packed([events]), mass, _packed([len(keys)]), keys, parts.integer(), parts.blob()


def _no_sum(events: int) -> Bytes:
    return _packed([0 if events else 1, 0])


def _row(keys: NDArray[Any], counts: Iterable[float] = ()) -> Bytes:
    steps = np.diff(keys.astype(np.int64), prepend=0)
    return _packed([len(keys)], steps, counts)


def _packed(*lists: Any) -> Bytes:
    numbers = np.concatenate([np.asarray(each, np.int64) for each in lists])
    require((numbers >= 0).all(), "rising keys, and no negative count")
    return pack(numbers)
