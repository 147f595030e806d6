"""Counts by bucket, as two arrays in the order of the keys. They are saved as they stand."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses.compiled import Floats, inline, kernel

BucketKeys: TypeAlias = NDArray[np.uint32]

NO_KEYS: BucketKeys = np.empty(0, np.uint32)
NO_COUNTS: Floats = np.empty(0)

_FEWEST_NEW = 64  # keys that are worth a new pair of arrays


@kernel
def count_keys(keys: BucketKeys, counts: Floats, batch: BucketKeys) -> tuple[BucketKeys, Floats]:
    """Adds 1 for each key of the batch: in place, unless there are new ones."""
    row = 0
    while row < len(batch):
        new = np.empty(min(max(len(keys), _FEWEST_NEW), len(batch) - row), np.uint32)
        row, found = _count_known(keys, counts, batch, row, new)
        if found:
            keys, counts = merged(keys, counts, np.sort(new[:found]), np.ones(found))
    return keys, counts


@inline
def _count_known(
    keys: BucketKeys, counts: Floats, batch: BucketKeys, row: int, new: BucketKeys
) -> tuple[int, int]:
    """From `row` on, until `new` is full of the other keys."""
    found, middle = 0, len(keys) // 2
    shift = middle - np.int64(keys[middle]) if len(keys) else 0
    while row < len(batch) and found < len(new):
        key = batch[np.uint64(row)]
        place = np.uint64(key + shift)  # right wherever no bucket is empty
        if place >= np.uint64(len(keys)) or keys[place] != key:
            place = _search(keys, key)
        if len(keys) and keys[place] == key:
            counts[place] += 1
        else:
            new[found] = key
            found += 1
        row += 1
    return row, found


@inline
def _search(keys: BucketKeys, key: np.uint32) -> np.uint64:
    """The last place that holds no greater key, or 0."""
    place, size = np.uint64(0), np.uint64(len(keys))
    while size > 1:
        half = size >> np.uint64(1)
        place += half * np.uint64(keys[place + half] <= key)
        size -= half
    return place


@kernel
def merged(
    keys: BucketKeys, counts: Floats, more_keys: BucketKeys, more_counts: Floats
) -> tuple[BucketKeys, Floats]:
    """New arrays. Neither side's keys may fall, but they may repeat."""
    all_keys = np.empty(len(keys) + len(more_keys), np.uint32)
    all_counts = np.zeros(len(all_keys))
    size = i = j = 0
    while i < len(keys) or j < len(more_keys):
        if j == len(more_keys) or (i < len(keys) and keys[i] <= more_keys[j]):
            key, count, i = keys[i], counts[i], i + 1
        else:
            key, count, j = more_keys[j], more_counts[j], j + 1
        size += size == 0 or all_keys[size - 1] != key
        all_keys[size - 1] = key
        all_counts[size - 1] += count
    return all_keys[:size].copy(), all_counts[:size].copy()


@kernel
def rises(keys: BucketKeys) -> bool:
    falls = 0
    for i in range(1, len(keys)):
        falls += keys[i] <= keys[i - 1]
    return falls == 0
