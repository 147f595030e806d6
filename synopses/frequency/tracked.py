"""Each group's items with their text and counts, for the algorithms that name frequent items."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses.compiled import Bytes, Floats, Integers, inline, kernel
from synopses.counters import load_counters, save_counters
from synopses.hashing import below
from synopses.keys import Keys
from synopses.serial import Part, Parts, require
from synopses.tables.loops import bare_kernel, i64
from synopses.tables.ragged import MARK, ROOM, SIZE, START, Heads, Ragged, move

Index: TypeAlias = NDArray[np.int32]

# The words of a cell: four slots of the row's index, an item's hash and text, and its counts.
HASH, TEXT, END, COUNTS = range(2, 6)
ITEMS = MARK  # how many of a row's cells hold an item; all of them hold its index

_LEAST_ROOM = 4


class Tracked(Ragged):
    """Items in the order that they came, each with `columns` counts, and an index by hash.

    A loop can `find` an item, `place` one in room from `reserve`, and drop those that are spent
    with `sweep`. It reads the counts through `cells.view(np.float64)` and the index through
    `cells.view(np.int32)`. A new entry points into its batch, by a negative start, until `adopt`
    copies the text: most never last that long.
    """

    __slots__ = ("_used", "text")

    def __init__(self, columns: int) -> None:
        super().__init__(width=COUNTS + columns)
        self.text: Bytes = np.empty(0, np.uint8)
        self._used = 0

    @property
    def sizes(self) -> Heads:
        return self.heads[: len(self), ITEMS]

    def adopt(self, groups: Integers, data: Bytes) -> None:
        """Ends a loop's work on these groups, for a batch whose text is `data`."""
        data, groups = data.view(), groups[:1] if len(self) == 1 else groups
        data.flags.writeable = False  # as that of `Keys`, so that the loop is compiled once
        while (used := _adopt(self.heads, self.cells, groups, data, self.text, self._used)) < 0:
            self.text, self._used = _repack_text(self.heads[: len(self)], self.cells, self.text)
        self._used = used

    def merge(self, other: "Tracked", sources: Integers, targets: Integers) -> None:
        self.run(_merge, len(sources), other.heads, other.cells, sources, targets)
        self.adopt(targets, other.text)

    def keys(self, entries: Integers) -> Keys:
        return Keys(self.text, np.ascontiguousarray(self.cells[entries, TEXT : END + 1]))

    def counts(self, entries: Integers) -> Floats:
        return self.cells.view(np.float64)[entries, COUNTS:]

    def get(self, item: str) -> Floats:
        """Each group's counts of an item: zeros where it is not tracked."""
        word = int(Keys.of([item]).hashes.view(np.int64)[0, 0])
        entries = np.empty(len(self), np.int64)
        _find_everywhere(self.heads, self.cells, word, entries)
        counts = np.zeros((len(self), self.cells.shape[1] - COUNTS))
        counts[entries >= 0] = self.counts(entries[entries >= 0])
        return counts

    def save(self, start: int, stop: int) -> tuple[Part, ...]:
        """All but the `sizes`."""
        entries = _entries(self.heads[start:stop])
        return self.keys(entries), *save_counters(self.counts(entries).ravel())

    def load(self, parts: Parts, most: Floats, sizes: Integers | None = None) -> None:
        """Into the last rows, one for each limit on its counts. One row needs no `sizes`."""
        keys, columns = parts.keys(), self.cells.shape[1] - COUNTS
        sizes = np.array([len(keys)]) if sizes is None else sizes
        possible = len(sizes) == len(most) and sizes.max(initial=0) <= len(keys)
        require(possible and sizes.sum() == len(keys), "as many items as the groups have")
        counts = load_counters(parts, 0, np.inf, len(keys) * columns).reshape(-1, columns)
        require((counts <= most.repeat(sizes)[:, None]).all(), "counts within the total")

        heads, cells = (
            np.empty((len(sizes), 4), np.int32),
            np.empty((len(keys), COUNTS + columns), int),
        )
        heads[:, START], heads[:, ITEMS] = sizes.cumsum() - sizes, sizes
        cells[:, HASH], cells[:, TEXT : END + 1] = keys.hashes[:, 0].view(np.int64), keys.spans
        cells[:, COUNTS:] = counts.view(np.int64)
        sources = np.arange(len(sizes))
        targets = sources + (len(self) - len(sizes))
        self.expect(len(keys) + _LEAST_ROOM * len(sizes))
        self.run(_merge, len(sizes), heads, cells, sources, targets)
        self.adopt(targets, keys.data)
        require((self.sizes[targets] == sizes).all(), "distinct items")

    @staticmethod
    def memory(size: int, columns: int, key_bytes: int) -> int:
        """The most bytes that so many entries take, with their spare text."""
        return size * (8 * (COUNTS + columns) + 2 * key_bytes)


@inline
def _slot(start: int, slot: np.uint64) -> tuple[np.uint64, np.uint64]:
    return np.uint64(start) + (slot >> np.uint64(2)), slot & np.uint64(3)


@inline
def _after(slot: np.uint64, room: int) -> np.uint64:
    return slot + np.uint64(1) if slot + np.uint64(1) < np.uint64(4 * room) else np.uint64(0)


@inline
def _search(cells: Integers, index: Index, start: int, room: int, word: int) -> np.uint64:
    """The slot of an item, or else the free one where it belongs."""
    slot = np.uint64(below(np.uint64(word), 4 * room))
    while True:
        at = index[_slot(start, slot)]
        if at < 0 or cells[np.uint64(start + at), HASH] == word:
            return slot
        slot = _after(slot, room)


@inline
def find(cells: Integers, index: Index, start: int, room: int, word: int) -> int:
    """The cell of an item in a row that has room, or −1."""
    at = index[_slot(start, _search(cells, index, start, room, word))]
    return int(start + at) if at >= 0 else -1


@inline
def place(
    cells: Integers, index: Index, start: int, room: int, size: int, item: tuple[int, int, int]
) -> tuple[np.uint64, int]:
    """The cell of an item (hash, start, end), the one after the last if it is new; the new size.

    Whether it is new cannot be predicted, so nothing branches on that: the next entry is always
    written, and a free slot's −1, read as unsigned, is cut down to it. Its counts must be 0.
    """
    word, first, fresh = item[0], np.uint64(start), np.uint64(size)
    cells[first + fresh, HASH] = word
    cells[first + fresh, TEXT], cells[first + fresh, END] = ~item[1], item[2]
    slot = np.uint64(below(np.uint64(word), 4 * room))
    at = min(np.uint64(index[_slot(start, slot)]), fresh)
    while cells[first + at, HASH] != word:
        slot = _after(slot, room)
        at = min(np.uint64(index[_slot(start, slot)]), fresh)
    index[_slot(start, slot)] = at
    return first + at, size + (1 if at == fresh else 0)


@bare_kernel
def reserve(
    heads: Heads, cells: Integers, ledger: Integers, group: int, size: int, usual: int
) -> bool:
    """Room for so many items. It doubles as far as the `usual` limit. May fail as `move` does."""
    room = i64(heads[group, ROOM])
    wanted = max(size, min(max(2 * room, _LEAST_ROOM), usual))
    if room < size and not move(heads, cells, ledger, group, wanted):
        return False
    if heads[group, SIZE] != heads[group, ROOM]:
        heads[group, SIZE] = heads[group, ROOM]
        _reindex(heads, cells, group)
    return True


@bare_kernel
def _reindex(heads: Heads, cells: Integers, group: int) -> None:
    index, start, room = cells.view(np.int32), i64(heads[group, START]), i64(heads[group, ROOM])
    for at in range(start, start + room):
        cells[np.uint64(at), 0] = cells[np.uint64(at), 1] = -1
    for entry in range(heads[group, ITEMS]):
        word = cells[np.uint64(start + entry), HASH]
        index[_slot(start, _search(cells, index, start, room, word))] = entry


@bare_kernel
def sweep(heads: Heads, cells: Integers, group: int) -> None:
    """Drops the entries whose last count is not above 0."""
    counts, start = cells.view(np.float64), i64(heads[group, START])
    kept = start
    for at in range(start, start + heads[group, ITEMS]):
        if counts[np.uint64(at), -1] > 0:
            for word in range(HASH, cells.shape[1]):
                cells[kept, word] = cells[at, word]
            kept += 1
    heads[group, ITEMS] = kept - start
    _reindex(heads, cells, group)


@bare_kernel
def add_row(heads: Heads, cells: Integers, ledger: Integers, group: int, entries: Integers) -> bool:
    """Adds the counts of another table's entries. May fail as `move` does."""
    size = i64(heads[group, ITEMS])
    if not reserve(heads, cells, ledger, group, size + len(entries), 2 * size + _LEAST_ROOM):
        return False
    counts, index, more = cells.view(np.float64), cells.view(np.int32), entries.view(np.float64)
    start, room = i64(heads[group, START]), i64(heads[group, ROOM])
    for i in range(len(entries)):
        counts[start + size, COUNTS] = counts[start + size, -1] = 0.0
        item = entries[i, HASH], entries[i, TEXT], entries[i, END]
        at, size = place(cells, index, start, room, size, item)
        for column in range(COUNTS, cells.shape[1]):
            counts[at, column] += more[i, column]
    heads[group, ITEMS] = size
    return True


@inline
def extent(heads: Heads, group: int) -> tuple[int, int]:
    """Where a group's entries start and stop."""
    return i64(heads[group, START]), heads[group, START] + heads[group, ITEMS]


@bare_kernel
def _merge(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    their_heads: Heads,
    their_cells: Integers,
    sources: Integers,
    targets: Integers,
) -> int:
    for i in range(first, len(sources)):
        start, stop = extent(their_heads, sources[i])
        if not add_row(heads, cells, ledger, targets[i], their_cells[start:stop]):
            return i
    return len(sources)


@kernel
def _entries(heads: Heads) -> Integers:
    total = 0
    for group in range(len(heads)):
        total += heads[group, ITEMS]
    entries, to = np.empty(total, np.int64), 0
    for group in range(len(heads)):
        for entry in range(heads[group, ITEMS]):
            entries[to], to = heads[group, START] + entry, to + 1
    return entries


@bare_kernel
def _find_everywhere(heads: Heads, cells: Integers, word: int, entries: Integers) -> None:
    index = cells.view(np.int32)
    for group in range(len(entries)):
        start, room = i64(heads[group, START]), i64(heads[group, ROOM])
        entries[group] = find(cells, index, start, room, word) if room else -1


@inline
def _copy(cells: Integers, at: int, start: int, source: Bytes, text: Bytes, used: int) -> int:
    length: int = cells[at, END] - start
    for i in range(length):
        text[np.uint64(used + i)] = source[np.uint64(start + i)]
    cells[at, TEXT], cells[at, END] = used, used + length
    return used + length


@bare_kernel
def _adopt(
    heads: Heads, cells: Integers, groups: Integers, data: Bytes, text: Bytes, used: int
) -> int:
    """Appends the text of new entries, which are a row's last. Returns −1 if it does not fit."""
    for group in groups:
        start, stop = extent(heads, group)
        old = stop
        while old > start and cells[old - 1, TEXT] < 0:
            old -= 1
        for at in range(old, stop):
            if used + cells[at, END] - ~cells[at, TEXT] > len(text):
                return -1
            used = _copy(cells, at, ~cells[at, TEXT], data, text, used)
    return used


@kernel
def _repack_text(heads: Heads, cells: Integers, text: Bytes) -> tuple[Bytes, int]:
    """A copy without the dead text, with room for that of the new entries and as much again."""
    entries, needed, used = _entries(heads), 0, 0
    for at in entries:
        needed += cells[at, END] - max(cells[at, TEXT], ~cells[at, TEXT])
    packed = np.empty(2 * needed + len(heads), np.uint8)
    for at in entries:
        if cells[at, TEXT] >= 0:
            used = _copy(cells, at, cells[at, TEXT], text, packed, used)
    return packed, used
