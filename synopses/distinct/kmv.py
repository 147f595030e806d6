"""Distinct counts, and overlaps of two streams, from the k minimum hash values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.compiled import Hashes, kernel
from synopses.distinct.images import MAX_THETA, theta_image
from synopses.distinct.measures import DISTINCT
from synopses.distinct.theta import HashSample, count_set, gamma_quantile, population
from synopses.exact import DistinctItems
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.sets import Operand, SetExpression
from synopses.sorted_set import SortedSet

OVERLAP = Measure("overlap", "Distinct items that two groups share.")
JACCARD = Measure("jaccard", "The share of two groups' distinct items that both have.")

_NO_HASHES: Hashes = np.empty(0, np.uint64)
_CHUNK = 8192  # rows sifted at a time, so that a large batch soon meets a low threshold


class KMinimumValues(Synopsis):
    """The number of distinct items: exact below k, then with relative standard error 1/√(k−2).

    d hashes spread over [0, 1) put the kth smallest near k/d, and (k−1)/(kth smallest) is an
    unbiased estimate of d. The k are also a uniform sample of the items, so `compare` tells how
    two streams overlap. O(log k) an item at worst; a merge gives the state of one pass.

    >>> monday, tuesday = KMinimumValues(), KMinimumValues()
    >>> monday.update(range(0, 300))
    >>> tuesday.update(range(200, 400))
    >>> [(answer.measure, answer.value) for answer in monday.compare(tuesday)]
    [('overlap', 100), ('jaccard', 0.25)]

    Bar-Yossef, Jayram, Kumar, Sivakumar and Trevisan, "Counting distinct elements in a data
    stream", 2002; Beyer, Haas, Reinwald, Sismanis and Gemulla, "On synopses for distinct-value
    estimation under multiset operations", 2007.
    """

    kind, algorithm = "distinct", "kmv"
    measures = (DISTINCT, OVERLAP, JACCARD)

    class Settings(settings.Settings, frozen=True):
        k: Annotated[int, Meta(ge=1, le=2**22)] = 4096

    def _clear(self) -> None:
        self._k: int = self.settings.k
        self._smallest = SortedSet(_NO_HASHES, self._k)

    def _update(self, keys: Keys) -> None:
        hashes = keys.hashes
        for start in range(0, len(hashes), _CHUNK):
            theta = self._theta(self._smallest.settled)
            self._smallest.add(_sift(hashes[start : start + _CHUNK], theta))

    def _theta(self, hashes: Hashes) -> int:
        """The kth smallest of sorted hashes: all that were ever below it are among them."""
        return hashes.item(self._k - 1) if len(hashes) >= self._k else MAX_THETA

    def _merge(self, other: Self) -> None:
        hashes, theta = other._smallest.values(), self._theta(self._smallest.settled)
        self._smallest.add(hashes[: hashes.searchsorted(np.uint64(theta))])

    def _answers(self, confidence: float) -> Iterable[Answer]:
        hashes, k = self._smallest.values(), self._k
        if len(hashes) < k:
            yield Answer.exact(DISTINCT.name, len(hashes))
            return
        rate, tail = (self._theta(hashes) + 1) / 2**63, (1 - confidence) / 2
        estimate = (k - 1) / rate if k > 1 else 1 / rate - 1  # the least of d has mean 1/(d+1)
        lower = math.floor(population(k, rate, tail))
        upper = math.ceil(population(k, rate, 1 - tail))
        counts = sorted(min(max(each, k), self.events) for each in (lower, round(estimate), upper))
        yield Answer(DISTINCT.name, counts[1], counts[0], counts[2], confidence)

    def _compare(self, other: Self, confidence: float) -> Iterable[Answer]:
        mine, theirs, k = self._smallest.values(), other._smallest.values(), self._k
        both, either = np.intersect1d(mine, theirs, assume_unique=True), np.union1d(mine, theirs)
        if max(len(mine), len(theirs)) < k:
            yield Answer.exact(OVERLAP.name, len(both))
            yield Answer.exact(JACCARD.name, len(both) / len(either) if len(either) else None)
            return
        theta, tail = self._theta(either), (1 - confidence) / 2
        shared, rate = int(np.count_nonzero(both <= theta)), (theta + 1) / 2**63
        lower = max(math.floor(population(shared, rate, tail)), len(both)) if shared else len(both)
        upper = math.ceil(population(shared + 1, rate, 1 - tail))
        estimate = round(shared / k * max(k - 1, 1) / rate)
        counts = sorted(
            min(max(each, lower), self.events, other.events) for each in (lower, estimate, upper)
        )
        yield Answer(OVERLAP.name, counts[1], counts[0], counts[2], confidence)
        yield Answer(JACCARD.name, shared / k, *_share(shared, k, tail), confidence)

    def _count_set(
        self, expression: SetExpression, operands: Mapping[Operand, Self], confidence: float
    ) -> Answer:
        samples = {
            name: HashSample(each._smallest.values(), self._k, each.events)
            for name, each in operands.items()
        }
        return count_set(expression, samples, confidence)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        error = gamma_quantile(self._k, (1 + confidence) / 2) / max(self._k - 1, 1) - 1
        return (
            f"exact below {self._k:,} items, then within {round(100 * error, 1):g}% "
            f"with probability {confidence:g}"
        )

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return DistinctItems()

    def memory(self, key_bytes: int = 32) -> int:
        return SortedSet.memory(8 * self._k)

    def _save(self) -> Iterable[Part]:
        return (self._smallest.values(),)

    def _load(self, parts: Parts) -> None:
        self._smallest.load(parts)
        hashes = self._smallest.settled
        require(not len(hashes) or hashes.item(-1) <= MAX_THETA, "hashes of 63 bits")

    def export(self) -> bytes:
        hashes = self._smallest.values()
        return theta_image(hashes[: self._k - 1], self._theta(hashes))


def _share(hits: int, size: int, tail: float) -> tuple[float, float]:
    """Wilson's interval, with half a hit's allowance on each side for being discrete."""
    z = -NormalDist().inv_cdf(tail)

    def edge(count: float, side: int) -> float:
        spread = z * math.sqrt(count * (size - count) / size + z * z / 4)
        return (count + z * z / 2 + side * spread) / (size + z * z)

    return edge(hits - 0.5, -1) if hits else 0.0, edge(hits + 0.5, 1) if hits < size else 1.0


@kernel
def _sift(hashes: Hashes, theta: int) -> Hashes:
    """The 63-bit hashes below theta."""
    kept, size = np.empty(len(hashes), np.uint64), 0
    for row in range(len(hashes)):
        kept[size] = hashes[row, 0] >> np.uint64(1)
        size += kept[size] < np.uint64(theta)
    return kept[:size]
