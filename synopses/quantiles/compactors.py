"""The row of one KLL sketch, and the loops that compact, merge and read it.

    | lots, paired, coins, variance | sizes of levels 1 … top | level top | … | level 1 | level 0 |

An item of level h stands for 2^h events. Level 0 is in order of arrival and the others are sorted.
While `top` is 0 there is no header. Items are integers that sort as their numbers do.
"""

import math
from functools import cache

import numpy as np

from synopses.common.hashing import derive
from synopses.compiled import Floats, Hashes, Integers, inline, kernel
from synopses.tables.loops import bare_kernel, i64
from synopses.tables.ragged import MARK, ROOM, SIZE, START, Heads, move

LOTS, PAIRED, COINS, VARIANCE, SIZES = range(5)  # the header
TOP = MARK
LEVELS = 64

_NARROWEST = 8
_RUN = 8  # items that are sorted by insertion


@cache
def capacities(k: int) -> Integers:
    """By depth below the top level: the items that a level takes, and a whole row that deep."""
    levels = np.maximum(np.round(k * (2 / 3) ** np.arange(LEVELS)), _NARROWEST).astype(np.int64)
    return np.stack([levels, levels.cumsum() + np.array([0, *range(SIZES, SIZES + LEVELS - 1)])])


def as_items(numbers: Floats) -> Integers:
    return _flipped((numbers + 0.0).view(np.int64))  # −0 + 0 is 0


def as_numbers(items: Integers) -> Floats:
    return _flipped(items).view(np.float64)


def _flipped(bits: Integers) -> Integers:
    return bits ^ ((bits >> 63) & (2**63 - 1))


@inline
def header(top: int) -> int:
    return SIZES + top if top else 0


@inline
def _variance(row: Integers, top: int) -> float:
    return float(np.int64(row[VARIANCE]).view(np.float64)) if top else 0.0


@inline
def _level_size(row: Integers, size: int, top: int, level: int) -> int:
    if level:
        return int(row[SIZES + level - 1]) if level <= top else 0
    for above in range(top):
        size -= row[SIZES + above]
    return size - header(top)


@bare_kernel
def _sort(items: Integers, spare: Integers) -> None:
    """A merge sort whose inner loops do not branch on the items, which no processor can predict."""
    size = len(items)
    for start in range(0, size, _RUN):
        for end in range(start + 1, min(start + _RUN, size)):
            item = items[np.uint64(end)]
            for at in range(end, start, -1):
                before = items[np.uint64(at - 1)]
                items[np.uint64(at)], item = max(before, item), min(before, item)
            items[np.uint64(start)] = item
    width = _RUN
    while width < size:
        for start in range(0, size - width, 2 * width):
            count = min(width, size - start - width)
            for i in range(count):
                spare[np.uint64(i)] = items[np.uint64(start + width + i)]
            _merge_into(items, start, start + width, spare, count)
        width *= 2


@inline
def _merge_into(row: Integers, start: int, stop: int, items: Integers, count: int) -> None:
    """Sorted `items` join the sorted `row[start:stop]`, which grows at its end."""
    while count and stop > start:
        ours, theirs = row[np.uint64(stop - 1)], items[np.uint64(count - 1)]
        row[np.uint64(stop + count - 1)] = max(ours, theirs)
        stop, count = stop - (ours > theirs), count - (ours <= theirs)
    for i in range(count):
        row[np.uint64(start + i)] = items[np.uint64(i)]


@inline
def _toss(row: Integers, level: int, draw: np.uint64) -> int:
    """Every second coin of a level is the opposite of the one before.

    Two compactions then move a rank by no more than one alone can: by 2^level, either way alike.
    """
    bit = 1 << level
    row[PAIRED] ^= bit
    if not row[PAIRED] & bit:
        return 0 if row[COINS] & bit else 1
    row[LOTS] = np.int64(derive(np.uint64(row[LOTS]), draw))
    row[COINS] = row[COINS] & ~bit | (row[LOTS] & 1) << level
    row[VARIANCE] = np.float64(_variance(row, 1) + 4.0**level).view(np.int64)
    return int(row[LOTS] & 1)


@bare_kernel
def _compact(
    row: Integers, size: int, top: int, limits: Integers, draw: np.uint64, spare: Integers
) -> tuple[int, int]:
    """Moves every second item of the lowest full level up. Returns the row's size and top."""
    level, stop, count = 0, size, _level_size(row, size, top, 0)
    while level < top and count < limits[0, top - level]:
        level, stop, count = level + 1, stop - count, row[SIZES + level]
    if level == top:  # a longer header, which the caller has left room for
        old, more = header(top), header(top + 1) - header(top)
        for at in range(size - 1, old - 1, -1):
            row[at + more] = row[at]
        for at in range(old, old + more):
            row[at] = 0
        size, stop, top = size + more, stop + more, top + 1
    start, half = stop - count, count // 2
    if not level:
        _sort(row[start:stop], spare)
    first = start + _toss(row, level, draw)
    for i in range(half):
        spare[i] = row[first + 2 * i]
    _merge_into(row, start - row[SIZES + level], start, spare, half)
    for at in range(start + 2 * half, size):
        row[np.uint64(at - half)] = row[np.uint64(at)]
    row[SIZES + level] += half
    if level:
        row[SIZES + level - 1] -= 2 * half
    return size - half, top


@bare_kernel
def add(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    groups: Integers,
    items: Integers,
    draws: Hashes,
    limits: Integers,
    spare: Integers,
) -> int:
    flat = cells.reshape(len(cells))
    for step in range(first, len(groups)):
        group = groups[step]
        size, top = i64(heads[group, SIZE]), i64(heads[group, TOP])
        full = size >= limits[1, top]
        if size + (SIZES + 1 if full else 1) > heads[group, ROOM]:
            room = max(min(2 * size + 2, limits[1, top]), size) + (SIZES + 1) * (size > 8)
            if not move(heads, cells, ledger, group, room):
                return step
        start = i64(heads[group, START])
        if full:
            size, heads[group, TOP] = _compact(flat[start:], size, top, limits, draws[step], spare)
        flat[np.uint64(start + size)], heads[group, SIZE] = items[step], size + 1
    return len(groups)


@kernel
def _join(ours: Integers, our_top: int, theirs: Integers, their_top: int, row: Integers) -> int:
    """Writes the levels of two rows into `row`, and returns its size."""
    top = max(our_top, their_top)
    if top:
        row[:SIZES] = (ours if our_top else theirs)[:SIZES]
    if our_top and their_top:
        row[LOTS] = np.int64(derive(np.uint64(ours[LOTS]), np.uint64(theirs[LOTS])))
        row[VARIANCE] = np.float64(_variance(ours, 1) + _variance(theirs, 1)).view(np.int64)
    end, our_start, their_start = header(top), header(our_top), header(their_top)
    for level in range(top, -1, -1):
        mine = _level_size(ours, len(ours), our_top, level)
        more = _level_size(theirs, len(theirs), their_top, level)
        for i in range(mine):
            row[end + i] = ours[our_start + i]
        if level:
            _merge_into(row, end, end + mine, theirs[their_start:], more)
            row[SIZES + level - 1] = mine + more
        else:
            for i in range(more):
                row[end + mine + i] = theirs[their_start + i]
        end, our_start, their_start = end + mine + more, our_start + mine, their_start + more
    return end


@kernel
def merge(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    their_heads: Heads,
    their_cells: Integers,
    sources: Integers,
    targets: Integers,
    limits: Integers,
    seed: np.uint64,
) -> int:
    row, spare = np.empty((2, 2 * limits[1, -1] + LEVELS), np.int64)
    for step in range(first, len(sources)):
        group, source = targets[step], sources[step]
        top, their_top = i64(heads[group, TOP]), i64(their_heads[source, TOP])
        ours, theirs = _row(heads, cells, group), _row(their_heads, their_cells, source)
        size, top = _join(ours, top, theirs, their_top, row), max(top, their_top)
        draw = seed  # no event sets these compactions off, so their lots come from the items
        for at in range(size if size > limits[1, top] else 0):
            draw = derive(draw, np.uint64(row[at]))
        while size > limits[1, top]:
            size, top = _compact(row, size, top, limits, draw, spare)
        if size > heads[group, ROOM]:
            room = max(size, min(2 * len(ours), limits[1, top]))
            if not move(heads, cells, ledger, group, room):
                return step
        heads[group, SIZE], heads[group, TOP] = size, top
        merged = _row(heads, cells, group)
        for at in range(size):
            merged[at] = row[at]
    return len(sources)


@inline
def _row(heads: Heads, cells: Integers, group: int) -> Integers:
    start = i64(heads[group, START])
    return cells.reshape(len(cells))[start : start + heads[group, SIZE]]


@kernel
def read(
    heads: Heads, cells: Integers, wanted: Integers, ends: Integers, surprise: float
) -> Integers:
    """For each group and each of its `wanted` ranks: a lower bound, the item and an upper bound.

    By Azuma's inequality a rank is off by more than √(2 · variance · surprise) on a given side
    with probability e^−surprise at most. A bound that far out may be one of the group's `ends`.
    """
    found = np.zeros((len(wanted), wanted.shape[1], 3), np.int64)
    for group in range(len(wanted)):
        row, top = _row(heads, cells, group), i64(heads[group, TOP])
        if not len(row):
            continue
        items, weights, at = row[header(top) :], np.empty(len(row), np.int64), 0
        for level in range(top, -1, -1):
            count = _level_size(row, len(row), top, level)
            weights[at : at + count] = 1 << level
            at += count
        order = np.argsort(items)
        passed = weights[order].cumsum()
        margin = int(min(math.sqrt(2 * _variance(row, top) * surprise), passed[-1]))
        for i in range(wanted.shape[1]):
            at_an_end = wanted[group, i] == 0 or wanted[group, i] == passed[-1] - 1
            for side in range(3):
                rank = wanted[group, i] + (0 if at_an_end else (side - 1) * margin)
                if rank <= 0 or rank >= passed[-1] - 1:
                    found[group, i, side] = ends[group, int(rank > 0)]
                else:
                    found[group, i, side] = items[order[np.searchsorted(passed, rank, "right")]]
    return found


@kernel
def possible(
    heads: Heads, cells: Integers, events: Integers, ends: Integers, limits: Integers
) -> bool:
    """Whether each row is no longer than it may be, and stands for its events between its ends."""
    for group in range(len(events)):
        row, top, left = _row(heads, cells, group), i64(heads[group, TOP]), events[group]
        if not header(top) <= len(row) <= limits[1, top] or not 0 <= _variance(row, top) < 1e60:
            return False
        at = header(top)
        for level in range(top, -1, -1):
            count = _level_size(row, len(row), top, level)
            if not int(level == top > 0) <= count <= min(len(row) - at, left >> level):
                return False
            at, left = at + count, left - (count << level)
        for item in row[header(top) :]:
            left |= not ends[group, 0] <= item <= ends[group, 1]
        if left:
            return False
    return True
