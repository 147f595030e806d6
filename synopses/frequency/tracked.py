"""Each group's items with their text and counts, for the algorithms that name frequent items."""

import numpy as np

from synopses.common.counters import load_counters, save_counters
from synopses.compiled import Bytes, Floats, Integers, inline, kernel, prefetch
from synopses.frequency.entries import (
    COUNTS,
    END,
    HASH,
    ITEMS,
    LEAST_ROOM,
    TEXT,
    add_row,
    extent,
    find,
    room_of,
)
from synopses.keys import Keys
from synopses.serial import Part, Parts, require
from synopses.tables.loops import AHEAD, bare_kernel, i64
from synopses.tables.ragged import START, Heads, Ragged


class Tracked(Ragged):
    """Items in the order that they came, each with one or two counts, and an index by hash.

    A loop can `find` an item, `place` one in room from `reserve`, and drop those that are spent
    with `sweep`. A new entry points into its batch, by a negative start, until `adopt` copies the
    text: most never last that long.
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
        self.expect(3 * (len(keys) + LEAST_ROOM * len(sizes)) // 2)
        self.run(_merge, len(sizes), heads, cells, sources, targets)
        self.adopt(targets, keys.data)
        require((self.sizes[targets] == sizes).all(), "distinct items")

    @staticmethod
    def memory(size: int, columns: int, key_bytes: int) -> int:
        """The most bytes that so many entries take, with their spare text."""
        return size * (12 * (COUNTS + columns) + 2 * key_bytes)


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
    index = cells.view(np.int32).reshape(2 * cells.size)
    for group in range(len(entries)):
        start, room = i64(heads[group, START]), room_of(heads, group)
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
    for i in range(len(groups)):
        prefetch(cells, extent(heads, groups[min(i + AHEAD, len(groups) - 1)])[1] - 1)
        start, stop = extent(heads, groups[i])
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
    entries, needed, used = _entries(heads), 0, i64(0)
    for at in entries:
        needed += cells[at, END] - max(cells[at, TEXT], ~cells[at, TEXT])
    packed = np.empty(2 * needed + len(heads), np.uint8)
    for at in entries:
        if cells[at, TEXT] >= 0:
            used = _copy(cells, at, cells[at, TEXT], text, packed, used)
    return packed, used
