"""The byte layouts of Apache DataSketches, which hashes text as this library does."""

import struct

import numpy as np

from synopses.compiled import Bytes, Hashes

MAX_THETA = 2**63 - 1

_SEED_HASH = 0x93CC  # its 16-bit check of the seed 9001


def hll_image(registers: Bytes) -> bytes:
    """An HLL_8 sketch. "Out of order" tells a reader to estimate from the registers alone."""
    preamble_ints, version, family, out_of_order, hll_8_dense = 10, 1, 7, 16, 2 << 2 | 2
    precision = len(registers).bit_length() - 1
    powers = np.bincount(registers, minlength=64) * 0.5 ** np.arange(64)
    head = bytes([preamble_ints, version, family, precision, 0, out_of_order, 0, hll_8_dense])
    zeros = len(registers) - np.count_nonzero(registers)
    sums = struct.pack("<dddII", 0.0, powers[:32].sum(), powers[32:].sum(), zeros, 0)
    return head + sums + registers.tobytes()


def theta_image(hashes: Hashes, theta: int) -> bytes:
    """A compact, ordered Theta sketch of the 63-bit hashes below `theta`."""
    version, family, read_only_compact_ordered, empty = 3, 3, 2 | 8 | 16, 4
    if theta < MAX_THETA:
        longs, flags, counts = 3, 0, struct.pack("<I4xQ", len(hashes), theta)
    elif len(hashes):
        longs, flags, counts = 2, 0, struct.pack("<I4x", len(hashes))
    else:
        longs, flags, counts = 1, empty, b""
    flags |= read_only_compact_ordered
    head = struct.pack("<BBB2xBH", longs, version, family, flags, _SEED_HASH)
    return head + counts + hashes.tobytes()
