"""A group's id, which is a hash of its values, and the slot that it has in a table."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses import Keys
from synopses.common.hashing import derive
from synopses.compiled import Hashes, Integers, inline, kernel

Lookup: TypeAlias = NDArray[np.uint32]
u64 = np.uint64

UNLIMITED = 2**31

_UNBUILT: Lookup = np.empty(0, np.uint32)


def group_ids(columns: Sequence[Keys], size: int) -> Hashes:
    """One word a row that stands for its values in all the columns."""
    ids = np.zeros(size, np.uint64)
    for keys in columns:
        _fold(ids, keys.hashes)
    return ids


def ids_of(groups: Sequence[tuple[str, ...]]) -> Hashes:
    return group_ids([Keys.of(texts) for texts in zip(*groups, strict=True)], len(groups))


class Index:
    """Numbers ids from 1, in the order that they come. Slot 0 stands for all that have none.

    >>> index = Index()
    >>> index.place(np.array([70, 30, 70, 90], np.uint64), most=2).tolist()
    [1, 2, 1, 0]
    """

    __slots__ = ("_ids", "_lookup", "_size")

    def __init__(self, ids: Hashes | None = None) -> None:
        """`ids` are by slot, and the index's from then on."""
        self._ids = np.zeros(1, np.uint64) if ids is None else ids
        self._size = len(self._ids)
        self._lookup = _UNBUILT  # a pane that is only merged from never needs it

    def __len__(self) -> int:
        """Slot 0 counts."""
        return self._size

    @property
    def ids(self) -> Hashes:
        return self._ids[: self._size]

    def place(self, ids: Hashes, most: int = UNLIMITED) -> Integers:
        """The slot of each id. A new one gets the next, while fewer than `most` have one."""
        slots, self._lookup, self._ids, self._size = _place(
            self._lookup, self._ids, self._size, ids, most
        )
        return slots

    def find(self, ids: Hashes) -> Integers:
        return self.place(ids, 0)

    def replace(self, slots: Integers, ids: Hashes) -> None:
        self._ids[slots], self._lookup = ids, _UNBUILT


@kernel
def _fold(ids: Hashes, hashes: Hashes) -> None:
    for row in range(len(ids)):
        ids[row] = derive(ids[row], 0) ^ hashes[row, 0]


@kernel
def _place(
    lookup: Lookup, known: Hashes, size: int, ids: Hashes, most: int
) -> tuple[Integers, Lookup, Hashes, int]:
    slots, row = np.empty(len(ids), np.int64), 0
    while row < len(ids):
        if 2 * size >= len(lookup):
            lookup, known = _grown(known, size)
        row, size = _place_some(lookup, known, size, ids, most, slots, row)
    return slots, lookup, known, size


@inline
def _place_some(
    lookup: Lookup, known: Hashes, size: int, ids: Hashes, most: int, slots: Integers, row: int
) -> tuple[int, int]:
    """From `row` on, until the lookup is half full."""
    while row < len(ids) and 2 * size < len(lookup):
        at = _probe(lookup, known, ids[u64(row)])
        if not lookup[at] and size <= most:
            known[size], lookup[at] = ids[u64(row)], size
            size += 1
        slots[u64(row)] = lookup[at]
        row += 1
    return row, size


@inline
def _grown(known: Hashes, size: int) -> tuple[Lookup, Hashes]:
    length = 256
    while length < 3 * size:
        length *= 2
    lookup, ids = np.zeros(length, np.uint32), np.zeros(length // 2, np.uint64)
    for slot in range(1, size):
        ids[slot] = known[slot]
        lookup[_probe(lookup, ids, ids[slot])] = slot
    return lookup, ids


@inline
def _probe(lookup: Lookup, known: Hashes, group: np.uint64) -> np.uint64:
    mask = u64(len(lookup) - 1)
    at = group & mask
    while lookup[at] and known[lookup[at]] != group:
        at = (at + u64(1)) & mask
    return at
