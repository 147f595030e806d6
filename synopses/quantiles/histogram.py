"""Exact counts of the values up to given bounds."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import NUMBER
from synopses.compiled import Floats, Integers, kernel
from synopses.keys import key_text
from synopses.serial import Part, Parts, require

AT_MOST = Measure("at_most", "Events whose value is at most the bound.", ("bound",), exact=True)


class Histogram(Synopsis):
    """For each bound in `buckets`, exactly how many values were no greater.

    A counter for each of b buckets, and O(log b) an item; a merge adds the counters.

    >>> latency = Histogram(buckets=[0.5, 10])
    >>> latency.update([0.1, 0.5, 3, 99])
    >>> [(answer.labels["bound"], answer.value) for answer in latency.answers()[1:]]
    [('0.5', 2), ('10', 3)]
    """

    kind, algorithm = "histogram", "exact"
    inputs = (NUMBER,)
    measures = (AT_MOST,)

    class Settings(settings.Settings, frozen=True):
        buckets: Annotated[tuple[float, ...], Meta(min_length=1, max_length=10_000)]

        def __post_init__(self) -> None:
            if not all(a < b for a, b in pairwise((-math.inf, *self.buckets, math.inf))):
                given = list(self.buckets)
                raise ValueError(f"buckets must be finite numbers in rising order, not {given}")

    def _clear(self) -> None:
        self._bounds = _as_array(self.settings.buckets)
        self._counts = np.zeros(len(self._bounds) + 1, np.int64)

    def _update(self, numbers: Floats) -> None:
        _count(self._counts, self._bounds, numbers)

    def _merge(self, other: Self) -> None:
        self._counts += other._counts

    def _answers(self, confidence: float) -> Iterable[Answer]:
        for bound, count in zip(
            self.settings.buckets, self._counts.cumsum().tolist(), strict=False
        ):
            yield Answer.exact(AT_MOST.name, count, {"bound": key_text(bound)})

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "exact"

    def memory(self, key_bytes: int = 32) -> int:
        return self._bounds.nbytes + self._counts.nbytes

    def _save(self) -> Iterable[Part]:
        return (self._counts,)

    def _load(self, parts: Parts) -> None:
        self._counts = parts.array(np.int64, len(self._counts))
        counts = self._counts.tolist()
        require(min(counts) >= 0 and sum(counts) == self.events, "counts that add up to the events")


@lru_cache(maxsize=256)
def _as_array(bounds: tuple[float, ...]) -> Floats:
    """One copy for all the groups."""
    return np.array(bounds)


@kernel
def _count(counts: Integers, bounds: Floats, numbers: Floats) -> None:
    for number in numbers:
        first, size = 0, len(counts)  # a binary search whose steps do not depend on the number
        while size > 1:
            half = size // 2
            first += half * (bounds[first + half - 1] < number)
            size -= half
        counts[first] += 1
