"""The hashes that every synopsis shares, and the only source of randomness.

Keys are hashed as Apache DataSketches hashes text: MurmurHash3 x64-128 of the UTF-8 bytes with
seed 9001. Stored state depends on every bit of this file's results.
"""

import numpy as np

from synopses.compiled import Bytes, Hashes, Integers, inline, kernel, load_word, prefetch_text

u64 = np.uint64

_SEED = u64(9001)
_C1 = u64(0x87C37B91114253D5)
_C2 = u64(0x4CF5AD432745937F)
_GOLDEN = u64(0x9E3779B97F4A7C15)


@inline
def mix(word: np.uint64) -> np.uint64:
    """Scrambles a word one-to-one, so that every bit depends on every other."""
    word = (word ^ (word >> u64(33))) * u64(0xFF51AFD7ED558CCD)
    word = (word ^ (word >> u64(33))) * u64(0xC4CEB9FE1A85EC53)
    return word ^ (word >> u64(33))


@inline
def derive(word: np.uint64, index: int | np.uint64) -> np.uint64:
    """The `index`th of a family of independent-looking hashes of one hash."""
    return mix(word + (u64(index) + u64(1)) * _GOLDEN)


@inline
def unit(word: np.uint64) -> float:
    """A hash as a number in [0, 1)."""
    return float(word >> u64(11)) * 2.0**-53


@inline
def below(word: np.uint64, limit: int) -> np.int64:
    """A hash as an integer in [0, limit), for limits up to 2³², without a division."""
    return np.int64(((word >> u64(32)) * u64(limit)) >> u64(32))


@inline
def _rotate(word: np.uint64, bits: int) -> np.uint64:
    return (word << u64(bits)) | (word >> u64(64 - bits))


@inline
def _partial_word(data: Bytes, start: int, length: int) -> np.uint64:
    """The first `length` bytes from `start`, 0 to 8 of them, as a little-endian word."""
    if start + 8 <= len(data):
        half = u64(4 * length)  # two shifts, because one by 64 is undefined
        return load_word(data, start) & (((u64(1) << half) << half) - u64(1))
    word = u64(0)
    for i in range(length):
        word |= u64(data[start + i]) << u64(8 * i)
    return word


@inline
def murmur(data: Bytes, start: int, end: int) -> tuple[np.uint64, np.uint64]:
    """Both halves of the hash of `data[start:end]`."""
    h0 = h1 = _SEED
    length = u64(end - start)
    while end - start >= 16:
        h0 ^= _rotate(load_word(data, start) * _C1, 31) * _C2
        h0 = (_rotate(h0, 27) + h1) * u64(5) + u64(0x52DCE729)
        h1 ^= _rotate(load_word(data, start + 8) * _C2, 33) * _C1
        h1 = (_rotate(h1, 31) + h0) * u64(5) + u64(0x38495AB5)
        start += 16
    rest = end - start
    h0 ^= _rotate(_partial_word(data, start, min(rest, 8)) * _C1, 31) * _C2
    h1 ^= _rotate(_partial_word(data, start + 8, max(rest - 8, 0)) * _C2, 33) * _C1
    h0 ^= length
    h1 ^= length
    h0 += h1
    h1 = mix(h1 + h0)
    h0 = mix(h0) + h1
    return h0, h1 + h0


@kernel
def hash_spans(data: Bytes, spans: Integers) -> Hashes:
    """One row of (h0, h1) for each (start, end) of `spans`."""
    hashes = np.empty((len(spans), 2), np.uint64)
    for row in range(len(spans)):
        prefetch_text(data, spans, row)
        hashes[row, 0], hashes[row, 1] = murmur(data, spans[row, 0], spans[row, 1])
    return hashes


@kernel
def _draws(seed: np.uint64, origin: np.uint64, positions: Integers) -> Hashes:
    stream = derive(origin, mix(seed))
    draws = np.empty(len(positions), np.uint64)
    for row in range(len(positions)):
        draws[row] = mix(derive(stream, positions[row]) ^ stream)
    return draws


def draws(seed: int, origin: int, positions: Integers) -> Hashes:
    """One random word an event, fixed by the seed, the event's log and its position there."""
    return _draws(u64(seed), u64(origin), positions)
