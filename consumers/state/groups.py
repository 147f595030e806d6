"""Sorts the rows of a batch into the groups of `by`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from synopses import Keys
from synopses.compiled import Hashes, Integers, inline, kernel
from synopses.hashing import derive

Numbers: TypeAlias = NDArray[np.uint32]
u64 = np.uint64

UNGROUPED = 0  # the id of the one group of a synopsis without `by`


@dataclass(frozen=True)
class Grouping:
    """Group i is `rows[edges[i]:edges[i + 1]]`. Groups and their rows keep the log's order."""

    ids: Hashes
    rows: Integers
    edges: Integers

    @cached_property
    def spans(self) -> dict[int, slice]:
        """By id."""
        edges = self.edges.tolist()
        return dict(zip(self.ids.tolist(), map(slice, edges, edges[1:]), strict=True))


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
    found = np.empty(len(rows), np.uint64)
    numbers = np.empty(len(rows), np.uint32)
    done, count, size = 0, 0, 1024  # the table starts small, as most batches have few groups
    while done < len(rows):
        done, count = _number(ids, rows, np.zeros(size, np.uint32), found, numbers, done, count)
        size *= 16

    edges = np.zeros(count + 2, np.int64)
    for i in range(len(rows)):
        edges[numbers[i] + u64(2)] += 1
    for number in range(count):
        edges[number + 2] += edges[number + 1]
    order = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        order[u64(edges[numbers[i] + u64(1)])] = rows[i]
        edges[numbers[i] + u64(1)] += 1
    return found[:count], order, edges[: count + 1]


@inline
def _number(
    ids: Hashes,
    rows: Integers,
    slots: Numbers,
    found: Hashes,
    numbers: Numbers,
    done: int,
    count: int,
) -> tuple[int, int]:
    """Numbers the groups as they appear, until a quarter of the slots hold a number + 1."""
    for number in range(count):
        slots[_slot(slots, found, found[number])] = number + 1
    while done < len(rows) and 4 * count < len(slots):
        group = ids[u64(rows[u64(done)])]
        slot = _slot(slots, found, group)
        if not slots[slot]:
            found[count] = group
            slots[slot] = count = count + 1
        numbers[u64(done)] = slots[slot] - 1
        done += 1
    return done, count


@inline
def _slot(slots: Numbers, found: Hashes, group: np.uint64) -> np.uint64:
    mask = u64(len(slots) - 1)
    slot = group & mask
    while slots[slot] and found[slots[slot] - u64(1)] != group:
        slot = (slot + u64(1)) & mask
    return slot
