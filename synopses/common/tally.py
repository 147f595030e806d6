"""Sums by 64-bit key in a table that grows with them."""

import numpy as np

from synopses.common.hashing import below
from synopses.compiled import Floats, Hashes, inline, kernel
from synopses.serial import require

UNWEIGHTED: Floats = np.empty(0)  # stands for a weight of 1 a row, so kernels have one signature

_NO_KEYS: Hashes = np.empty(0, np.uint64)
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


@inline
def weight_at(weights: Floats, row: int) -> float:
    return weights[row] if len(weights) else 1.0


class Tally:
    """Open addressing, at most half full. The key 0 marks a free slot and is never counted.

    >>> tally = Tally()
    >>> tally.add(np.array([7, 3, 7, 9], np.uint64), UNWEIGHTED, most=2)
    3
    >>> [column.tolist() for column in tally.sorted()]
    [[3, 7], [1.0, 2.0]]
    """

    __slots__ = ("_keys", "_sums", "size")

    def __init__(self) -> None:
        self._keys, self._sums, self.size = _NO_KEYS, UNWEIGHTED, 0

    def add(self, keys: Hashes, weights: Floats, most: int = 2**62) -> int:
        """Takes rows until one would make more than `most` keys. Returns how many it took."""
        row = 0
        while True:
            if len(self._keys):
                room = min(most, len(self._keys) // 2)
                row, self.size = _add(self._keys, self._sums, self.size, room, keys, weights, row)
            if row == len(keys) or self.size >= most:
                return row
            self._reserve(self.size + min(len(keys) - row, 16))

    def merge(self, other: "Tally") -> None:
        self._reserve(other.size)
        self.add(other._keys, other._sums)

    def _reserve(self, size: int) -> None:
        if 2 * size > len(self._keys):
            keys, sums, slots = self._keys, self._sums, 1 << (2 * size - 1).bit_length()
            self._keys, self._sums = np.zeros(slots, np.uint64), np.zeros(slots)
            _add(self._keys, self._sums, 0, size, keys, sums, 0)

    def get(self, key: np.uint64) -> float:
        return float(self._sums[_slot_of(self._keys, key)]) if self.size else 0.0

    def sorted(self) -> tuple[Hashes, Floats]:
        """The keys in rising order, and their sums."""
        keys = _taken(self._keys, self.size)
        keys.sort()
        return keys, _sums_of(self._keys, self._sums, keys)

    @classmethod
    def of(cls, keys: Hashes, sums: Floats) -> "Tally":
        """The reverse of `sorted`. Raises DamagedError."""
        require(len(keys) == len(sums), "a sum for each key")
        tally = cls()
        tally._reserve(len(keys))
        tally.add(keys, sums)
        require(tally.size == len(keys), "distinct keys")
        return tally

    @property
    def nbytes(self) -> int:
        return 16 * len(self._keys)

    @staticmethod
    def memory(size: int) -> int:
        """The most bytes that a table of that many keys takes."""
        return 16 << (2 * (size + 16) - 1).bit_length()


@inline
def _slot(table: Hashes, key: np.uint64) -> int:
    """Where the key is, or else the free slot where it belongs."""
    slot = int(below(key * _SPREAD, len(table)))
    while table[slot] != key and table[slot] != 0:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _slot_of(table: Hashes, key: np.uint64) -> int:
    return _slot(table, key)


@kernel
def _add(
    table: Hashes, sums: Floats, size: int, room: int, keys: Hashes, weights: Floats, start: int
) -> tuple[int, int]:
    for row in range(start, len(keys)):
        if keys[row] != 0:
            slot = _slot(table, keys[row])
            if table[slot] == 0:
                if size >= room:
                    return row, size
                table[slot] = keys[row]
                size += 1
            sums[slot] += weight_at(weights, row)
    return len(keys), size


@kernel
def _taken(table: Hashes, size: int) -> Hashes:
    keys = np.empty(size + 1, np.uint64)
    found = 0
    for key in table:
        keys[found] = key
        found += key != 0
    return keys[:size]


@kernel
def _sums_of(table: Hashes, sums: Floats, keys: Hashes) -> Floats:
    found = np.empty(len(keys))
    for i in range(len(keys)):
        found[i] = sums[_slot(table, keys[i])]
    return found
