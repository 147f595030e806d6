"""A table of items with their text and counts, for the algorithms that name frequent items."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses.compiled import Bytes, Floats, Hashes, Integers, inline, kernel
from synopses.counters import load_counters, save_counters
from synopses.keys import Keys
from synopses.serial import Part, Parts, require

Index: TypeAlias = NDArray[np.int32]

HASH, START, END = range(3)  # the columns of `entries`

_NO_INDEX: Index = np.full(1, -1, np.int32)
_NO_ENTRIES: Integers = np.empty((0, 3), np.int64)
_NO_TEXT: Bytes = np.empty(0, np.uint8)


class Tracked:
    """Items in the order that they came, each with a row of `counts`, and an index by hash.

    A kernel can `find` an item, `place` one in room that was reserved, and drop those that are
    spent with `sweep`. A new entry points into its batch, by a negative start, until
    `adopt` copies the text: most never last that long.
    """

    __slots__ = ("_text", "_used", "counts", "entries", "index", "size")

    def __init__(self, columns: int) -> None:
        self.index, self.entries, self.counts = _NO_INDEX, _NO_ENTRIES, np.empty((0, columns))
        self._text, self._used, self.size = _NO_TEXT, 0, 0

    def reserve(self, size: int, most: int = 2**30) -> None:
        if len(self.entries) < min(size, most):
            room = min(max(size, 2 * len(self.entries)), most)
            self.index, self.entries, self.counts = _grown(
                self.entries, self.counts, self.size, room, 1 << (4 * room - 1).bit_length()
            )

    def adopt(self, size: int, data: Bytes) -> None:
        """Ends a kernel's work on a batch whose text is `data`, with `size` entries left."""
        self.size = size
        if size and self.entries[size - 1, START] < 0:
            self._text, self._used = _adopt(self.entries, size, self._text, self._used, data)

    def add(self, keys: Keys, counts: Floats) -> None:
        """Adds a row of counts to each of these items."""
        self.reserve(self.size + len(keys))
        table = self.index, self.entries, self.counts
        self.adopt(_add(*table, self.size, keys.hashes, keys.spans, counts), keys.data)

    def merge(self, other: "Tracked") -> None:
        self.add(other.keys(), other.counts)

    def keys(self) -> Keys:
        return Keys(self._text, self.entries[: self.size, START:].copy())

    def get(self, item: str) -> list[float]:
        """An item's counts: zeros if it is not tracked."""
        word = Keys.of([item]).hashes.view(np.int64)[0, 0]
        rows = self.entries[: self.size, HASH] == word
        return list(self.counts[: self.size][rows].sum(axis=0).tolist())

    def largest(self, rows: Integers, most: int | None) -> list[tuple[str, list[float]]]:
        """Of these rows, the `most` with the highest first count: the item and counts of each."""
        counts = self.counts[rows, 0]
        if most is not None and most < len(rows):
            rows = rows[counts >= np.partition(counts, -most)[-most]]
            rows = rows[np.lexsort((self.entries[rows, HASH], -self.counts[rows, 0]))[:most]]
        texts = Keys(self._text, self.entries[rows, START:]).texts()
        found = zip(texts, self.counts[rows].tolist(), strict=True)
        return sorted(found, key=lambda each: (-each[1][0], each[0]))

    def save(self) -> tuple[Part, ...]:
        return self.keys(), *save_counters(self.counts[: self.size].ravel())

    def load(self, parts: Parts, most: float) -> None:
        keys, columns = parts.keys(), self.counts.shape[1]
        self.add(keys, load_counters(parts, 0, most, len(keys) * columns).reshape(-1, columns))
        require(self.size == len(keys), "distinct items")

    def memory(self, size: int, key_bytes: int) -> int:
        """The most bytes that so many entries take: the index, the columns and spare text."""
        return size * (32 + 24 + 8 * self.counts.shape[1] + 2 * key_bytes)


@inline
def find(index: Index, entries: Integers, word: np.int64) -> np.uint64:
    """The slot of `index` that holds an item's row, or else −1."""
    mask = np.uint64(len(index) - 1)
    slot = np.uint64(word) & mask
    while index[slot] >= 0 and entries[np.uint64(index[slot]), HASH] != word:
        slot = (slot + np.uint64(1)) & mask
    return slot


@inline
def place(
    index: Index, entries: Integers, size: int, hashes: Hashes, spans: Integers, row: int
) -> tuple[np.uint64, int]:
    """The entry for a batch's row, which is entry `size` if the item is new, and the new size.

    Whether it is new cannot be predicted, so nothing branches on that: the next entry is always
    written, and a free slot's −1, read as unsigned, is cut down to it.
    """
    word, fresh, mask = np.int64(hashes[row, 0]), np.uint64(size), np.uint64(len(index) - 1)
    entries[fresh, HASH] = word
    entries[fresh, START], entries[fresh, END] = ~spans[row, 0], spans[row, 1]
    slot = np.uint64(word) & mask
    at = min(np.uint64(index[slot]), fresh)
    while entries[at, HASH] != word:
        slot = (slot + np.uint64(1)) & mask
        at = min(np.uint64(index[slot]), fresh)
    index[slot] = at
    return at, size + (1 if at == fresh else 0)


@inline
def _reindex(index: Index, entries: Integers, size: int) -> None:
    for slot in range(len(index)):
        index[slot] = -1
    for row in range(size):
        index[find(index, entries, entries[row, HASH])] = row


@kernel
def sweep(index: Index, entries: Integers, counts: Floats, size: int) -> int:
    """Drops the entries whose last count is not above 0. Returns how many are left."""
    kept, last = 0, counts.shape[1] - 1
    for row in range(size):
        if counts[row, last] > 0:
            for column in range(3):
                entries[kept, column] = entries[row, column]
            for column in range(last + 1):
                counts[kept, column] = counts[row, column]
            kept += 1
    _reindex(index, entries, kept)
    return kept


@kernel
def _grown(
    entries: Integers, counts: Floats, size: int, room: int, slots: int
) -> tuple[Index, Integers, Floats]:
    index = np.empty(slots, np.int32)
    new_entries, new_counts = np.empty((room, 3), np.int64), np.empty((room, counts.shape[1]))
    for row in range(size):
        for column in range(3):
            new_entries[row, column] = entries[row, column]
        for column in range(counts.shape[1]):
            new_counts[row, column] = counts[row, column]
    _reindex(index, new_entries, size)
    return index, new_entries, new_counts


@kernel
def _add(
    index: Index,
    entries: Integers,
    counts: Floats,
    size: int,
    hashes: Hashes,
    spans: Integers,
    more: Floats,
) -> int:
    for row in range(len(hashes)):
        for column in range(counts.shape[1]):
            counts[size, column] = 0.0
        at, size = place(index, entries, size, hashes, spans, row)
        for column in range(counts.shape[1]):
            counts[at, column] += more[row, column]
    return size


@inline
def _copy(entries: Integers, row: int, start: int, source: Bytes, text: Bytes, used: int) -> int:
    length: int = entries[row, END] - start
    for i in range(length):
        text[np.uint64(used + i)] = source[np.uint64(start + i)]
    entries[row, START], entries[row, END] = used, used + length
    return used + length


@kernel
def _adopt(entries: Integers, size: int, text: Bytes, used: int, data: Bytes) -> tuple[Bytes, int]:
    """Appends the new entries' text; when it will not fit, to a copy without the dead text."""
    old, needed = size, 0
    while old and entries[old - 1, START] < 0:
        old -= 1
        needed += entries[old, END] - ~entries[old, START]
    if used + needed > len(text):
        for row in range(old):
            needed += entries[row, END] - entries[row, START]
        full, text, used = text, np.empty(2 * needed, np.uint8), 0
        for row in range(old):
            used = _copy(entries, row, entries[row, START], full, text, used)
    for row in range(old, size):
        used = _copy(entries, row, ~entries[row, START], data, text, used)
    return text, used
