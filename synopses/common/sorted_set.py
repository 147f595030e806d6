"""A set of integers that is cheap to add to and sorted when read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from synopses.serial import Parts, require

_SLACK = 2048  # bytes that may wait however small the set, to spread the fixed cost of a sort


class SortedSet:
    """Keeps the `most` smallest. New values wait unsorted until they outnumber the sorted ones.

    >>> smallest = SortedSet(np.empty(0, np.uint32), most=2)
    >>> smallest.add(np.array([9, 4, 4, 7], np.uint32))
    >>> smallest.values().tolist()
    [4, 7]
    """

    __slots__ = ("_most", "_waiting", "settled")

    def __init__(self, settled: NDArray[Any], most: int = 2**62) -> None:
        self.settled = settled  # sorted, without the waiting values; never changed in place
        self._most = most
        self._waiting = bytearray()

    def add(self, values: NDArray[Any]) -> None:
        self._waiting += values.data
        if len(self._waiting) > self.settled.nbytes + _SLACK:
            self.values()

    def values(self) -> NDArray[Any]:
        if self._waiting:
            self._waiting += self.settled.data
            values = np.frombuffer(self._waiting, self.settled.dtype)
            values.sort()
            first = np.empty(len(values), np.bool_)
            first[0], first[1:] = True, values[1:] != values[:-1]
            self.settled, self._waiting = values[first][: self._most].copy(), bytearray()
        return self.settled

    def load(self, parts: Parts) -> None:
        values = parts.array(self.settled.dtype.type)
        rising = not np.count_nonzero(values[1:] <= values[:-1])
        require(rising and len(values) <= self._most, "a rising list that is not too long")
        self.settled = values

    @property
    def nbytes(self) -> int:
        return self.settled.nbytes + len(self._waiting)

    @staticmethod
    def memory(settled_bytes: int) -> int:
        return 2 * settled_bytes + _SLACK
