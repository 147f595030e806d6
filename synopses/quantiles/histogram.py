"""Exact counts of the values up to given bounds."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import NUMBER
from synopses.common.rounding import EVERY_DIGIT, ROUNDED
from synopses.compiled import Floats, Integers, kernel
from synopses.counting.exact_sums import DIGITS, ExactSums
from synopses.counting.totals import TOTAL, slack, total_answer, total_value
from synopses.keys import key_text
from synopses.serial import Part, Parts
from synopses.tables import version_1
from synopses.tables.extremes import Extremes
from synopses.tables.lone import TableSynopsis
from synopses.tables.native import ArrayTable
from synopses.tables.ragged import SIZE, START, Heads
from synopses.tables.sorted_rows import COUNT, KEY, SortedRows

AT_MOST = Measure(
    "at_most", "Events whose value is at most the bound.", ("bound",), exact=True, trend="counts"
)


class HistogramTable(ArrayTable):
    """A group has a count for each bucket that is not empty, its exact sum, and its range."""

    merges_exactly = merges_in_any_order = True

    def _set_up(self) -> None:
        self._edges, self._below, self._at = _layout(self.prototype.settings.buckets)
        self._counts = self._keep(SortedRows(counted=True))
        self._extremes, self._sums = self._keep(Extremes()), self._keep(ExactSums(1))

    def _update(self, groups: Integers, numbers: Floats) -> None:
        self._counts.add(groups, _buckets(self._edges, numbers))
        self._extremes.add(groups, numbers)
        self._sums.add(groups, numbers)

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        self._counts.merge(other._counts, sources, targets)
        self._extremes.merge(other._extremes, sources, targets)
        self._sums.merge(other._sums, sources, targets)

    def _settle(self) -> None:
        self._counts.settle()
        self._sums.settle()

    def _up_to(self, buckets: Integers) -> Integers:
        return _up_to(self._counts.heads[: len(self)], self._counts.cells, buckets)

    def _answers(self, confidence: float) -> list[list[Answer]]:
        bounds = [key_text(bound) for bound in self.prototype.settings.buckets]
        lowers, uppers = self._up_to(self._below).tolist(), self._up_to(self._at).tolist()
        return [list(map(_at_most, bounds, *pair)) for pair in zip(lowers, uppers, strict=True)]

    def _more_answers(self, confidence: float) -> list[list[Answer]]:
        extremes = self._extremes.values[: len(self)].tolist()
        groups = zip(self.events.tolist(), self._sums.fractions(), extremes, strict=True)
        return [[total_answer(total, n * slack(*ends))] for n, total, ends in groups]

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        if measure == TOTAL.name:
            return np.array(list(map(total_value, self._sums.fractions())), np.float64)
        if measure == AT_MOST.name:
            return self._up_to(self._at[-1:])[:, 0].astype(np.float64)
        return None

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        return [each.save(start, stop) for each in (self._counts, self._extremes, self._sums)]

    def _load(self, parts: Parts, first: int) -> None:
        events, last = self.events[first:], len(self._edges)
        self._counts.load(parts, events, (0, last), last + 1)
        self._extremes.load(parts, events)
        self._sums.load(parts, events)


class Histogram(TableSynopsis):
    """For each bound in `buckets`, exactly how many values were no greater; and their total.

    A counter for each of b buckets, and O(log b) an item; a merge adds the counters.

    >>> latency = Histogram(buckets=[0.5, 10])
    >>> latency.update([0.1, 0.5, 3, 99])
    >>> [(answer.labels["bound"], answer.value) for answer in latency.answers()[1:]]
    [('0.5', 2), ('10', 3)]
    """

    kind, algorithm = "histogram", "exact"
    inputs = (NUMBER,)
    measures = (AT_MOST, TOTAL)
    Table = HistogramTable
    _upgrade = version_1.histogram

    class Settings(settings.Settings, frozen=True):
        buckets: Annotated[tuple[float, ...], Meta(min_length=1, max_length=10_000)]

        def __post_init__(self) -> None:
            if not all(a < b for a, b in pairwise((-math.inf, *self.buckets, math.inf))):
                given = list(self.buckets)
                raise ValueError(f"buckets must be finite numbers in rising order, not {given}")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "exact"

    def memory(self, key_bytes: int = 32) -> int:
        edges, _, _ = _layout(self.settings.buckets)
        return 56 * (len(edges) + 1) + 8 * DIGITS


@lru_cache(maxsize=256)
def _layout(bounds: tuple[float, ...]) -> tuple[Floats, Integers, Integers]:
    """The buckets' upper edges; for each bound, the last bucket surely within it, and its own.

    Values that were rounded to a large bound may have been above it, so they get a bucket apart.
    """
    sure = [math.nextafter(b, -math.inf) if abs(b) >= EVERY_DIGIT else b for b in bounds]
    edges = np.unique([*bounds, *sure]).astype(np.float64)
    return edges, edges.searchsorted(sure), edges.searchsorted(bounds)


def _at_most(bound: str, lower: int, upper: int) -> Answer:
    note = None if lower == upper else ROUNDED
    return Answer(AT_MOST.name, upper, lower, upper, 1.0, {"bound": bound}, note)


@kernel
def _buckets(edges: Floats, numbers: Floats) -> Integers:
    buckets = np.empty(len(numbers), np.int64)
    for row in range(len(numbers)):
        first, size = 0, len(edges) + 1  # a binary search whose steps do not depend on the number
        while size > 1:
            half = size >> 1
            first += half * (edges[np.uint64(first + half - 1)] < numbers[row])
            size -= half
        buckets[row] = first
    return buckets


@kernel
def _up_to(heads: Heads, cells: Integers, buckets: Integers) -> Integers:
    """For each group, its events up to and in each of these rising buckets."""
    counts = np.empty((len(heads), len(buckets)), np.int64)
    for group in range(len(heads)):
        at, stop, count = heads[group, START] + 0, heads[group, START] + heads[group, SIZE], 0
        for i in range(len(buckets)):
            while at < stop and cells[at, KEY] <= buckets[i]:
                at, count = at + 1, count + cells[at, COUNT]
            counts[group, i] = count
    return counts
