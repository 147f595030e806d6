"""The most frequent items, with certain bounds: the Misra-Gries summary."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import KEY, WEIGHT
from synopses.compiled import Floats, Hashes, Integers, kernel
from synopses.exact import ItemFrequencies
from synopses.frequency.frequent import FrequentSettings
from synopses.frequency.mass import Mass
from synopses.frequency.measures import FREQUENCY
from synopses.frequency.tracked import Index, Tracked, place, sweep
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.tally import weight_at

# An item's weight since it was last taken in, and the same less the cuts since then.
SEEN, COUNTER = range(2)


class MisraGries(Synopsis):
    """Every item's frequency to within εn, always, in at most 2k counters, k = ⌈1/ε⌉.

    When the counters run out, the kth largest is cut from them all, and those left with nothing
    are freed. A cut takes its size from k items at once, so the cuts add up to at most n/k, and
    no item has lost more than that. O(1) an item, amortised; a merge adds and cuts, and keeps
    the bound.

    >>> pages = MisraGries(top=2)
    >>> pages.update(list("abracadabra") + ["r"])
    >>> [(answer.labels["item"], answer.value) for answer in pages.answers()[1:]]
    [('a', 5), ('r', 3)]

    Misra and Gries, "Finding repeated elements", 1982; Agarwal, Cormode, Huang, Phillips, Wei and
    Yi, "Mergeable summaries", 2012.
    """

    kind, algorithm = "frequent", "misra_gries"
    inputs = (KEY, WEIGHT)
    measures = (FREQUENCY,)
    question = ("item",)
    Settings = FrequentSettings

    def shape(self) -> dict[str, Any]:
        return {"k": self._k}

    def _clear(self) -> None:
        self._k: int = math.ceil(1 / self.settings.error)
        self._items = Tracked(columns=2)
        self._mass = Mass()
        self._cuts = 0.0

    def _update(self, keys: Keys, given: Floats | None) -> None:
        items, rows = self._items, len(keys)
        weights = self._mass.add(rows, given)
        items.reserve(items.size + rows, most=2 * self._k)
        table = items.index, items.entries, items.counts
        size, self._cuts = _count(
            *table, items.size, self._cuts, self._k, keys.hashes, keys.spans, weights
        )
        items.adopt(size, keys.data)

    def _merge(self, other: Self) -> None:
        items = self._items
        items.merge(other._items)
        self._mass.merge(other._mass)
        self._cuts += other._cuts
        if items.size >= 2 * self._k:
            items.size, cut = _cut(items.index, items.entries, items.counts, items.size, self._k)
            self._cuts += cut

    def _answers(self, confidence: float) -> Iterable[Answer]:
        items, least = self._items, (self.settings.phi or 0) * self._mass.total
        uppers = items.counts[: items.size, COUNTER] + self._cuts
        # φn is rounded: an item with exactly that share must not fall short of it.
        rows = np.flatnonzero(uppers + self._mass.rounding(self.events) >= least * (1 - 2**-51))
        return [self._answer(*found) for found in items.largest(rows, self.settings.most)]

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        yield self._answer(question["item"], self._items.get(question["item"]))

    def _answer(self, item: str, counts: list[float]) -> Answer:
        span = counts[SEEN], counts[SEEN], counts[COUNTER] + self._cuts
        return self._mass.answer(FREQUENCY.name, span, 1.0, self._mass.rounding(self.events), item)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return f"{self.settings.promise()}, always"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)

    def memory(self, key_bytes: int = 32) -> int:
        return self._items.memory(2 * self._k, key_bytes)

    def _save(self) -> Iterable[Part]:
        return *self._mass.save(), self._cuts, *self._items.save()

    def _load(self, parts: Parts) -> None:
        most = self._mass.load(parts, self.events)
        self._cuts = parts.number()
        self._items.load(parts, most)
        require(0 <= self._cuts <= most, "cuts below the total")
        require(self._items.size < 2 * self._k, "a free counter")


@kernel
def _count(
    index: Index,
    entries: Integers,
    counts: Floats,
    size: int,
    cuts: float,
    k: int,
    hashes: Hashes,
    spans: Integers,
    weights: Floats,
) -> tuple[int, float]:
    for row in range(len(hashes)):
        weight = weight_at(weights, row)
        if weight:
            counts[np.uint64(size), SEEN] = counts[np.uint64(size), COUNTER] = 0.0
            at, size = place(index, entries, size, hashes, spans, row)
            counts[at, SEEN] += weight
            counts[at, COUNTER] += weight
            if size == 2 * k:
                size, cut = _cut(index, entries, counts, size, k)
                cuts += cut
    return size, cuts


@kernel
def _cut(index: Index, entries: Integers, counts: Floats, size: int, k: int) -> tuple[int, float]:
    """Takes the kth largest counter from all. Returns the entries left, and that counter."""
    counters = np.empty(size)
    for row in range(size):
        counters[row] = counts[row, COUNTER]
    cut = _kth_largest(counters, k)
    for row in range(size):
        counts[row, COUNTER] -= cut
    return sweep(index, entries, counts, size), cut


@kernel
def _kth_largest(values: Floats, k: int) -> float:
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
