"""Integers saved in as few bytes as each needs: seven bits a byte, the lowest first (LEB128)."""

import numpy as np

from synopses.compiled import Bytes, Integers, kernel
from synopses.serial import Parts, require
from synopses.tables.loops import i64


@kernel
def pack(numbers: Integers) -> Bytes:
    """None of them may be negative.

    >>> pack(np.array([1, 300])).tolist()
    [1, 172, 2]
    """
    data, size = np.empty(9 * len(numbers), np.uint8), 0
    for number in numbers:
        while number > 127:
            data[np.uint64(size)] = number & 127 | 128
            number >>= 7
            size += 1
        data[np.uint64(size)] = number
        size += 1
    return data[:size]


def unpack(parts: Parts) -> Integers:
    """The numbers in the next part, from 0 to 2⁶³ − 1. Raises DamagedError."""
    data = np.frombuffer(parts.blob(), np.uint8)
    numbers = np.empty(len(data), np.int64)
    size = _unpack(data, numbers)
    require(size >= 0, "whole numbers of at most 63 bits")
    return numbers[:size]


@kernel
def _unpack(data: Bytes, numbers: Integers) -> int:
    size = number = shift = 0
    for byte in data:
        if shift > 56:
            return -1
        number |= i64(byte & 127) << shift
        numbers[np.uint64(size)] = number
        more = i64(byte >> 7)  # as unpredictable as the numbers, so nothing branches on it
        size, number, shift = size + 1 - more, number & -more, (shift + 7) & -more
    return -1 if shift else size
