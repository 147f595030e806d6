"""Sorts a row's cells by their key, and makes one cell of those that share it."""

import numpy as np

from synopses.compiled import Integers, inline, leading_zeros
from synopses.tables.loops import allocating_subroutine, i64, subroutine
from synopses.tables.ragged import copy

_SHORT = 48  # cells that insertion sorts faster than anything else
_TELLING_BITS = 24  # enough to tell almost all of a row's hashes apart


@subroutine
def sort_row(cells: Integers, start: int, middle: int, stop: int) -> int:
    """Those before `middle` are sorted and distinct already. Returns where the row now stops.

    A cell is a key, or a key and a count. Keys are not negative, and equal keys' counts add up.
    """
    if stop - start > _SHORT // 2:
        return _sort_long_row(cells, start, middle, stop)
    _insertion_sort(cells, start, middle, stop)
    end = start
    for at in range(start, stop):
        end = _append(cells, start, end, cells[at, 0], cells[at, -1])
    return end


@inline
def _append(cells: Integers, start: int, end: int, key: int, count: int) -> int:
    """In a cell without a count, the last word is the key itself."""
    if end == start or cells[np.uint64(end - 1), 0] != key:
        cells[np.uint64(end), 0], cells[np.uint64(end), -1] = key, count
        return end + 1
    if cells.shape[1] > 1:
        cells[np.uint64(end - 1), 1] += count
    return end


@subroutine
def _insertion_sort(cells: Integers, start: int, middle: int, stop: int) -> None:
    for at in range(middle, stop):
        key, count = cells[at, 0], cells[at, -1]
        while at > start and cells[np.uint64(at - 1), 0] > key:
            before, here = np.uint64(at - 1), np.uint64(at)
            cells[here, 0], cells[here, -1] = cells[before, 0], cells[before, -1]
            at -= 1
        cells[at, 0], cells[at, -1] = key, count


@allocating_subroutine
def _sort_long_row(cells: Integers, start: int, middle: int, stop: int) -> int:
    spare = np.empty((stop - start, cells.shape[1]), np.int64)
    if stop - middle > _SHORT:
        _sort_many(cells[middle:stop], spare, np.empty(256, np.int64))
    else:
        _insertion_sort(cells, middle, middle, stop)
    copy(cells, start, spare, i64(0), stop - start)
    return _merge(spare, middle - start, cells, start)


@subroutine
def _sort_many(cells: Integers, spare: Integers, places: Integers) -> None:
    """By the highest bits in which keys differ, and then each run that those leave tied."""
    varying, falls = i64(0), False
    for at in range(1, len(cells)):
        varying |= cells[at, 0] ^ cells[0, 0]
        falls |= cells[at, 0] < cells[at - 1, 0]
    if not falls:
        return
    low = max(64 - leading_zeros(np.uint64(varying)) - _TELLING_BITS, 0)
    _radix_sort(cells, spare, places, varying, low)
    start = tied = i64(0)
    for at in range(1, len(cells) + 1 if low else 0):
        if at < len(cells) and cells[at, 0] >> low == cells[start, 0] >> low:
            tied |= cells[at, 0] ^ cells[start, 0]
            continue
        if tied and at - start > _SHORT:
            _radix_sort(cells[start:at], spare, places, tied, i64(0))
        elif tied:
            _insertion_sort(cells, start, start, at)
        start, tied = at, 0


@subroutine
def _radix_sort(cells: Integers, spare: Integers, places: Integers, varying: int, low: int) -> None:
    """Eight bits at a time from bit `low` up, leaving out those that are not `varying`."""
    size = len(cells)
    for shift in range(low, 64, 8):
        if varying >> shift & 255:
            for byte in range(256):
                places[byte] = 0
            for at in range(size):
                places[cells[at, 0] >> shift & 255] += 1
            before = 0
            for byte in range(256):
                places[byte], before = before, before + places[byte]
            for at in range(size):
                byte = cells[at, 0] >> shift & 255
                to = np.uint64(places[byte])
                places[byte] += 1
                spare[to, 0], spare[to, -1] = cells[at, 0], cells[at, -1]
            copy(spare, i64(0), cells, i64(0), size)


@subroutine
def _merge(halves: Integers, middle: int, cells: Integers, start: int) -> int:
    left, right, end, size = 0, middle, start, len(halves)
    for _ in range(size):
        first = right == size or (
            left < middle and halves[np.uint64(left), 0] <= halves[np.uint64(right), 0]
        )
        at = np.uint64(left if first else right)
        left, right = left + first, right + 1 - first
        end = _append(cells, start, end, halves[at, 0], halves[at, -1])
    return end
