"""Picks each group's leading items out of those that are tracked."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from synopses.compiled import Floats, Integers, kernel
from synopses.frequency.entries import COUNTS, HASH, ITEMS
from synopses.frequency.tracked import Tracked
from synopses.tables.loops import allocating_subroutine
from synopses.tables.ragged import START, Heads


class Leaders:
    """Of the items whose last count and `bonus` reach `least`, the `most` with the highest first.

    `bonus` and `least` have a value for each group. `others` has, for each group, the highest
    first and last count among the items that are left out.
    """

    def __init__(self, items: Tracked, bonus: Floats, least: Floats, most: int | None) -> None:
        self._items, heads = items, items.heads[: len(items)]
        self._entries, self._edges, self.others = _pick(
            heads, items.cells, bonus, least, most or 2**62
        )

    def __iter__(self) -> Iterator[list[tuple[str, list[float]]]]:
        """For each group, the text and counts of its leaders, in order."""
        texts, counts = self._items.keys(self._entries).texts(), self._items.counts(self._entries)
        found = list(zip(texts, counts.tolist(), strict=True))
        for start, stop in pairwise(self._edges.tolist()):
            yield sorted(found[start:stop], key=lambda each: (-each[1][0], each[0]))

    def highest(self) -> Floats:
        """Each group's highest first count, or NaN."""
        highest, some = np.full(len(self.others), np.nan), np.diff(self._edges) > 0
        counts = self._items.counts(self._entries)[:, 0]
        highest[some] = np.maximum.reduceat(counts, self._edges[:-1][some])
        return highest


@kernel
def _pick(
    heads: Heads, cells: Integers, bonus: Floats, least: Floats, most: int
) -> tuple[Integers, Integers, Floats]:
    """The leaders' cells, the edges between the groups, and `others`. A tie goes by hash."""
    counts, total, longest = cells.view(np.float64), 0, 0
    for group in range(len(heads)):
        total, longest = total + min(heads[group, ITEMS], most), max(longest, heads[group, ITEMS])
    picked, edges = np.empty(total, np.int64), np.zeros(len(heads) + 1, np.int64)
    others, firsts, spare = np.zeros((len(heads), 2)), np.empty(longest), np.empty(longest)
    for group in range(len(heads)):
        start, size, eligible = heads[group, START], heads[group, ITEMS], 0
        for i in range(size):
            reaches = counts[start + i, -1] + bonus[group] >= least[group]
            firsts[i] = spare[i] = counts[start + i, COUNTS] if reaches else -1.0
            eligible += reaches
        cut, lot, ties = 0.0, -np.inf, most
        if eligible > most:
            cut, tied = kth_largest(spare[:size], most), 0
            for i in range(size):
                spare[tied], ties = -float(cells[start + i, HASH]), ties - (firsts[i] > cut)
                tied += firsts[i] == cut
            lot = kth_largest(spare[:tied], ties)
        to = edges[group]
        for i in range(size):
            wins = firsts[i] == cut and ties > 0 and -float(cells[start + i, HASH]) >= lot
            if firsts[i] > cut or wins:
                picked[to], to, ties = start + i, to + 1, ties - wins
            else:
                others[group, 0] = max(others[group, 0], counts[start + i, COUNTS])
                others[group, 1] = max(others[group, 1], counts[start + i, -1])
        edges[group + 1] = to
    return picked[: edges[-1]], edges, others


@allocating_subroutine
def kth_largest(values: Floats, k: int) -> float:
    """Quickselect that counts before it moves, since most counters are often equal."""
    size = len(values)
    while True:
        pivot: float = values[size * 5 // 8]
        above = equal = 0
        for i in range(size):
            above += values[i] > pivot
            equal += values[i] == pivot
        if above < k <= above + equal:
            return pivot
        higher, kept = k <= above, 0
        for i in range(size):
            value = values[kept] = values[i]
            kept += value > pivot if higher else value < pivot
        size, k = kept, k if higher else k - above - equal
