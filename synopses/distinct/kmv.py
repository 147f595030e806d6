"""Distinct counts, and overlaps of two streams, from the k minimum hash values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.compiled import Floats, Hashes, Integers, kernel
from synopses.distinct.images import MAX_THETA, theta_image
from synopses.distinct.measures import DISTINCT
from synopses.distinct.theta import HashSample, count_set, gamma_quantile, population
from synopses.exact import DistinctItems
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts
from synopses.sets import Operand, SetExpression
from synopses.tables import version_1
from synopses.tables.lone import TableSynopsis
from synopses.tables.loops import i64
from synopses.tables.native import ArrayTable
from synopses.tables.ragged import START, Heads
from synopses.tables.sorted_rows import CHUNK, KEY, SORTED, SortedRows

OVERLAP = Measure("overlap", "Distinct items that two groups share.", trend="counts")
JACCARD = Measure("jaccard", "The share of two groups' distinct items that both have.")

_RECENT = 1024


class KMinimumValuesTable(ArrayTable):
    """A group has its k smallest hashes of 63 bits."""

    merges_exactly = merges_in_any_order = True

    def _set_up(self) -> None:
        self._k: int = self.prototype.settings.k
        self._smallest = self._keep(SortedRows(counted=False, most=self._k))

    def _update(self, groups: Integers, keys: Keys) -> None:
        rows, row = self._smallest, 0
        while row < len(groups):
            row, owners, hashes = _sift(rows.heads, rows.cells, self._k, groups, keys.hashes, row)
            self._cut(rows.add(owners, hashes))

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        self._cut(self._smallest.merge(other._smallest, sources, targets))

    def _settle(self) -> None:
        self._cut(self._smallest.settle())

    def _cut(self, groups: Integers) -> None:
        if len(groups):
            self._smallest.cut(groups, self._k)

    def _estimates(self, confidence: float) -> dict[int, Answer]:
        """For the groups that have k hashes."""
        rows, k = self._smallest, self._k
        full = np.flatnonzero(rows.sizes == k)
        thetas = rows.cells[rows.heads[full, START] + k - 1, KEY].tolist()
        groups = zip(full.tolist(), thetas, self.events[full].tolist(), strict=True)
        return {group: _estimate(k, theta, events, confidence) for group, theta, events in groups}

    def _answers(self, confidence: float) -> list[list[Answer]]:
        estimates, sizes = self._estimates(confidence), enumerate(self._smallest.sizes.tolist())
        return [[estimates.get(group) or Answer.exact(DISTINCT.name, n)] for group, n in sizes]

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        if measure != DISTINCT.name:
            return None
        scores, estimates = self._smallest.sizes.astype(np.float64), self._estimates(confidence)
        scores[list(estimates)] = [answer.value for answer in estimates.values()]
        return scores

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        return (self._smallest.save(start, stop),)

    def _load(self, parts: Parts, first: int) -> None:
        self._smallest.load(parts, self.events[first:], (0, MAX_THETA), self._k)

    def hashes(self, group: int) -> Hashes:
        """In order. A view, good until the next change."""
        self.settle()
        return self._smallest.row(group)[:, KEY].view(np.uint64)


class KMinimumValues(TableSynopsis):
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
    Table = KMinimumValuesTable
    _upgrade = version_1.kmv

    class Settings(settings.Settings, frozen=True):
        k: Annotated[int, Meta(ge=1, le=2**22)] = 4096

    def _theta(self, hashes: Hashes) -> int:
        """The kth smallest of sorted hashes: all that were ever below it are among them."""
        return hashes.item(self.settings.k - 1) if len(hashes) >= self.settings.k else MAX_THETA

    def _compare(self, other: Self, confidence: float) -> Iterable[Answer]:
        mine, theirs, k = self.table.hashes(0), other.table.hashes(0), self.settings.k
        both, either = np.intersect1d(mine, theirs, assume_unique=True), np.union1d(mine, theirs)
        if max(len(mine), len(theirs)) < k:
            yield Answer.exact(OVERLAP.name, len(both))
            yield Answer.exact(JACCARD.name, len(both) / len(either) if len(either) else None)
            return
        theta, tail = self._theta(either), (1 - confidence) / 2
        shared, rate = int(np.count_nonzero(both <= theta)), (theta + 1) / 2**63
        sizes = [each.table.own_answers(confidence)[0][0] for each in (self, other)]
        likely, most = min(each.value for each in sizes), min(each.upper for each in sizes)
        # No overlap exceeds the smaller set. Where that is within reach and itself an estimate,
        # its upper bound uses up one tail, and the shared hashes' bounds make do with the other.
        within_reach = population(shared + 1, rate, 1 - tail / 100) > most
        own = tail / 2 if within_reach and min(len(mine), len(theirs)) == k else tail
        upper = min(math.ceil(population(shared + 1, rate, 1 - own)), most)
        value = min(round(shared / k * max(k - 1, 1) / rate), likely, upper)
        lower = min(math.floor(population(shared, rate, own)) if shared else 0, value)
        counts = [max(each, len(both)) for each in (value, lower, upper)]
        yield Answer(OVERLAP.name, counts[0], counts[1], counts[2], confidence)
        yield Answer(JACCARD.name, shared / k, *_share(shared, k, tail), confidence)

    def _count_set(
        self, expression: SetExpression, operands: Mapping[Operand, Self], confidence: float
    ) -> Answer:
        samples = {
            name: HashSample(each.table.hashes(0), self.settings.k, each.events)
            for name, each in operands.items()
        }
        return count_set(expression, samples, confidence)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        k = self.settings.k
        error = gamma_quantile(k, (1 + confidence) / 2) / max(k - 1, 1) - 1
        return (
            f"exact below {k:,} items, then within {round(100 * error, 1):g}% "
            f"with probability {confidence:g}"
        )

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return DistinctItems()

    def memory(self, key_bytes: int = 32) -> int:
        return int(16 * self.settings.k) + 64

    def export(self) -> bytes:
        hashes = self.table.hashes(0)
        return theta_image(hashes[: self.settings.k - 1], self._theta(hashes))


def _estimate(k: int, theta: int, events: int, confidence: float) -> Answer:
    rate, tail = (theta + 1) / 2**63, (1 - confidence) / 2
    estimate = (k - 1) / rate if k > 1 else 1 / rate - 1  # the least of d has mean 1/(d+1)
    lower = math.floor(population(k, rate, tail))
    upper = math.ceil(population(k, rate, 1 - tail))
    counts = sorted(min(max(each, k), events) for each in (lower, round(estimate), upper))
    return Answer(DISTINCT.name, counts[1], counts[0], counts[2], confidence)


def _share(hits: int, size: int, tail: float) -> tuple[float, float]:
    """Wilson's interval, with half a hit's allowance on each side for being discrete."""
    z = -NormalDist().inv_cdf(tail)

    def edge(count: float, side: int) -> float:
        spread = z * math.sqrt(count * (size - count) / size + z * z / 4)
        return (count + z * z / 2 + side * spread) / (size + z * z)

    return edge(hits - 0.5, -1) if hits else 0.0, edge(hits + 0.5, 1) if hits < size else 1.0


@kernel
def _sift(
    heads: Heads, cells: Integers, k: int, groups: Integers, hashes: Hashes, first: int
) -> tuple[int, Integers, Integers]:
    """The next row, and a chunk of groups and hashes that are below the kth smallest so far."""
    most = min(len(groups), CHUNK)
    owners, kept, size = np.empty(most, np.int64), np.empty(most, np.int64), 0
    group, theta = -1, MAX_THETA
    recent = np.full(_RECENT, -1)  # or a hot item below the threshold would pass every time
    for row in range(first, len(groups)):
        if groups[np.uint64(row)] != group:
            group = groups[row]
            full = heads[group, SORTED] >= k
            theta = cells[heads[group, START] + k - 1, KEY] if full else MAX_THETA
        word = i64(hashes[np.uint64(row), 0] >> np.uint64(1))
        if word < theta and recent[word % _RECENT] != word ^ group * _RECENT:
            if size == most:
                return row, owners, kept
            owners[size], kept[size], recent[word % _RECENT] = group, word, word ^ group * _RECENT
            size += 1
    return len(groups), owners[:size], kept[:size]
