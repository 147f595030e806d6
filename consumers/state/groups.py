"""Sorts the rows of a batch into the groups of `by`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synopses import Keys
from synopses.compiled import Hashes, Integers, kernel
from synopses.hashing import derive

UNGROUPED = 0  # the id of the one group of a synopsis without `by`


@dataclass(frozen=True)
class Grouping:
    """Group i is `rows[edges[i]:edges[i + 1]]`. Groups and their rows keep the log's order."""

    ids: Hashes
    rows: Integers
    edges: Integers


def group_ids(columns: Sequence[Keys], size: int) -> Hashes:
    """One word a row that stands for its values in all the columns."""
    ids = np.full(size, UNGROUPED, np.uint64)
    for keys in columns:
        _fold(ids, keys.hashes)
    return ids


def ids_of(groups: Sequence[tuple[str, ...]]) -> list[int]:
    columns = [Keys.of(texts) for texts in zip(*groups, strict=True)]
    return list(group_ids(columns, len(groups)).tolist())


def group_rows(ids: Hashes, rows: Integers) -> Grouping:
    return Grouping(*_counting_sort(ids, rows))


@kernel
def _fold(ids: Hashes, hashes: Hashes) -> None:
    for row in range(len(ids)):
        ids[row] = derive(ids[row], 0) ^ hashes[row, 0]


@kernel
def _counting_sort(ids: Hashes, rows: Integers) -> tuple[Hashes, Integers, Integers]:
    # Open addressing in a table that starts small: most batches have few groups.
    slots = np.full(256, -1, np.int32)
    found = np.empty(len(rows), np.uint64)
    numbers = np.empty(len(rows), np.int32)
    count = 0
    for i in range(len(rows)):
        if 4 * count > len(slots):
            slots = np.full(8 * len(slots), -1, np.int32)
            for number in range(count):
                slot = np.int64(found[number] >> np.uint64(1)) & (len(slots) - 1)
                while slots[slot] >= 0:
                    slot = (slot + 1) & (len(slots) - 1)
                slots[slot] = number
        group = ids[rows[i]]
        slot = np.int64(group >> np.uint64(1)) & (len(slots) - 1)
        while slots[slot] >= 0 and found[slots[slot]] != group:
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], found[count] = count, group
            count += 1
        numbers[i] = slots[slot]

    edges = np.zeros(count + 2, np.int64)
    for i in range(len(rows)):
        edges[numbers[i] + 2] += 1
    for number in range(count):
        edges[number + 2] += edges[number + 1]
    order = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        order[edges[numbers[i] + 1]] = rows[i]
        edges[numbers[i] + 1] += 1
    return found[:count], order, edges[: count + 1]
