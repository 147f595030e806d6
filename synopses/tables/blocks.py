"""A block of bytes for each of the few groups that need one."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses.compiled import Bytes, Integers, kernel
from synopses.serial import Part, Parts, require
from synopses.tables.arrays import PerGroup
from synopses.tables.packing import pack, unpack

Places: TypeAlias = NDArray[np.int32]

_NO_BLOCK: Places = np.full(1, -1, np.int32)


class Blocks(PerGroup):
    """A group's block is `data[values[group]]`, or it has none and that is −1."""

    __slots__ = ("_free", "data")

    def __init__(self, width: int) -> None:
        super().__init__(_NO_BLOCK)
        self.data: Bytes = np.empty((0, width), np.uint8)
        self._free: list[int] = []

    def __bool__(self) -> bool:
        return len(self.data) > len(self._free)

    def owners(self, start: int, stop: int) -> Integers:
        return np.flatnonzero(self.values[start:stop] >= 0) + start

    def give(self, groups: Integers, contents: Bytes | int = 0) -> None:
        """To distinct groups that have none."""
        if (lacking := len(groups) - len(self._free)) > 0:
            old, width = self.data.shape
            data = np.empty((old + max(lacking, old // 2), width), np.uint8)
            data[:old] = self.data
            self.data, self._free = data, [*range(len(data) - 1, old - 1, -1), *self._free]
        self.values[groups] = blocks = [self._free.pop() for _ in range(len(groups))]
        self.data[blocks] = contents

    def clear(self, groups: Integers) -> None:
        blocks = self.values[groups]
        self._free += np.unique(blocks[blocks >= 0]).tolist()
        super().clear(groups)

    def save(self, start: int, stop: int) -> tuple[Part, Part]:
        if not self:
            return b"", b""
        owners = self.owners(start, stop)
        return pack(owners - start), swap_nibbles(self.data[self.values[owners]].ravel())

    def load(self, parts: Parts, first: int) -> Bytes:
        """Into the groups from `first` on. Returns the blocks, for their owner to check."""
        owners, data = unpack(parts), np.frombuffer(parts.blob(), np.uint8)
        require(len(data) == len(owners) * self.data.shape[1], "a block for each owner")
        blocks = swap_nibbles(data).reshape(len(owners), self.data.shape[1])
        if len(owners):
            rising = (owners[1:] > owners[:-1]).all()
            require(rising and owners[-1] < self.size - first, "rising groups of the table")
            self.give(owners + first, blocks)
        return blocks


@kernel
def swap_nibbles(data: Bytes) -> Bytes:
    """The low four bits of all bytes, then the high four; or back again.

    Small numbers then compress better, and several times as fast.

    >>> swap_nibbles(np.frombuffer(bytes.fromhex("01020314"), np.uint8)).tobytes().hex()
    '31420010'
    """
    half, swapped = len(data) // 2, data.copy()
    firsts, seconds, lows, highs = data[:half], data[half:], swapped[:half], swapped[half:]
    for i in range(half):
        lows[i] = firsts[i] & 15 | seconds[i] << 4
        highs[i] = firsts[i] >> 4 | seconds[i] & 240
    return swapped
