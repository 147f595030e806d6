"""One row of `Tracked` as the compiled loops see it: entries, and a hash table that finds them.

The first two thirds of a row's cells are room for entries. The last third holds the index: four
32-bit slots an entry. A loop reads an item's hash and text from `cells`, its counts from
`cells.view(np.float64)`, and the index from `cells.view(np.int32)`, made flat.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses.common.hashing import below
from synopses.compiled import Integers, inline, prefetch
from synopses.tables.loops import i64, subroutine
from synopses.tables.ragged import MARK, ROOM, SIZE, START, Heads, move

Index: TypeAlias = NDArray[np.int32]

HASH, TEXT, END, COUNTS = range(4)  # the words of an entry
ITEMS = MARK  # how many entries a row has

LEAST_ROOM = 4

_ONE = np.uint64(1)


@inline
def extent(heads: Heads, group: int) -> tuple[int, int]:
    """Where a group's entries start and stop."""
    return i64(heads[group, START]), heads[group, START] + heads[group, ITEMS]


@inline
def room_of(heads: Heads, group: int) -> int:
    return i64(heads[group, SIZE]) * 2 // 3


@inline
def _slots(
    cells: Integers, start: int, room: int, word: int
) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Where a row's index begins, the slot at which a search starts, and where the index ends."""
    first = np.uint64((start + room) * 2 * cells.shape[1])
    return first, first + np.uint64(below(np.uint64(word), 4 * room)), first + np.uint64(4 * room)


@inline
def _search(cells: Integers, index: Index, start: int, room: int, word: int) -> np.uint64:
    """The slot of an item, or else the free one where it belongs."""
    first, slot, end = _slots(cells, start, room, word)
    while index[slot] >= 0 and cells[np.uint64(start + index[slot]), HASH] != word:
        slot = slot + _ONE if slot + _ONE < end else first
    return slot


@inline
def foresee(heads: Heads, cells: Integers, index: Index, group: int, word: int) -> None:
    """Starts to load what `place` will touch first."""
    start, stop = extent(heads, group)
    prefetch(index, i64(_slots(cells, start, room_of(heads, group), word)[1]))
    prefetch(cells, stop)


@inline
def find(cells: Integers, index: Index, start: int, room: int, word: int) -> int:
    """The cell of an item in a row that has room, or −1."""
    at = index[_search(cells, index, start, room, word)]
    return int(start + at) if at >= 0 else -1


@inline
def place(
    cells: Integers, index: Index, start: int, room: int, size: int, item: tuple[int, int, int]
) -> tuple[np.uint64, int]:
    """The cell of an item (hash, start, end), the one after the last if it is new; the new size.

    Whether it is new cannot be predicted, so nothing branches on that: the next entry is always
    written, and a free slot's −1, read as unsigned, is cut down to it. Its counts must be 0.
    """
    word, row, fresh = item[0], np.uint64(start), np.uint64(size)
    cells[row + fresh, HASH] = word
    cells[row + fresh, TEXT], cells[row + fresh, END] = ~item[1], item[2]
    first, slot, end = _slots(cells, start, room, word)
    at = min(np.uint64(index[slot]), fresh)
    while cells[row + at, HASH] != word:
        slot = slot + _ONE if slot + _ONE < end else first
        at = min(np.uint64(index[slot]), fresh)
    index[slot] = at
    return row + at, size + (1 if at == fresh else 0)


@subroutine
def reserve(
    heads: Heads, cells: Integers, ledger: Integers, group: int, size: int, usual: int
) -> bool:
    """Room for so many items. It doubles as far as the `usual` limit. May fail as `move` does."""
    room = i64(heads[group, ROOM]) * 2 // 3
    wanted = max(size, min(max(2 * room, LEAST_ROOM), usual))
    if room < size and not move(heads, cells, ledger, group, (wanted + 1) // 2 * 3):
        return False
    if heads[group, SIZE] != heads[group, ROOM]:
        heads[group, SIZE] = heads[group, ROOM]
        _reindex(heads, cells, group)
    return True


@subroutine
def _reindex(heads: Heads, cells: Integers, group: int) -> None:
    index = cells.view(np.int32).reshape(2 * cells.size)
    start, room = i64(heads[group, START]), room_of(heads, group)
    first, _, end = _slots(cells, start, room, i64(0))
    for slot in range(first, end):
        index[slot] = -1
    for entry in range(heads[group, ITEMS]):
        index[_search(cells, index, start, room, cells[np.uint64(start + entry), HASH])] = entry


@subroutine
def sweep(heads: Heads, cells: Integers, group: int) -> None:
    """Drops the entries whose last count is not above 0."""
    counts, start = cells.view(np.float64), i64(heads[group, START])
    kept = start
    for at in range(start, start + heads[group, ITEMS]):
        if counts[np.uint64(at), -1] > 0:
            for word in (HASH, TEXT, END, COUNTS, -1):
                cells[np.uint64(kept), word] = cells[np.uint64(at), word]
            kept += 1
    heads[group, ITEMS] = kept - start
    _reindex(heads, cells, group)


@subroutine
def add_row(heads: Heads, cells: Integers, ledger: Integers, group: int, entries: Integers) -> bool:
    """Adds the counts of another table's entries. May fail as `move` does."""
    size = i64(heads[group, ITEMS])
    if not reserve(heads, cells, ledger, group, size + len(entries), 2 * size + LEAST_ROOM):
        return False
    counts, more = cells.view(np.float64), entries.view(np.float64)
    index = cells.view(np.int32).reshape(2 * cells.size)
    start, room = i64(heads[group, START]), room_of(heads, group)
    for i in range(len(entries)):
        counts[start + size, COUNTS] = counts[start + size, -1] = 0.0
        item = entries[i, HASH], entries[i, TEXT], entries[i, END]
        at, size = place(cells, index, start, room, size, item)
        for column in range(COUNTS, cells.shape[1]):
            counts[at, column] += more[i, column]
    heads[group, ITEMS] = size
    return True
