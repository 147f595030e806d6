"""The most frequent items, with certain bounds: the Misra-Gries summary."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import KEY, MAX_WEIGHT, WEIGHT
from synopses.common.tally import UNWEIGHTED, weight_at
from synopses.compiled import Floats, Hashes, Integers, prefetch
from synopses.exact import ItemFrequencies
from synopses.frequency.entries import (
    COUNTS,
    ITEMS,
    add_row,
    extent,
    foresee,
    place,
    reserve,
    room_of,
    sweep,
)
from synopses.frequency.frequent import FrequentSettings, Listing, with_note
from synopses.frequency.leaders import Leaders, kth_largest
from synopses.frequency.mass import Mass, roundings
from synopses.frequency.measures import FREQUENCY, UNLISTED
from synopses.frequency.tracked import Tracked
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.tables import version_1
from synopses.tables.arrays import PerGroup
from synopses.tables.lone import TableSynopsis
from synopses.tables.loops import AHEAD, allocating_subroutine, bare_kernel, i64
from synopses.tables.native import ArrayTable
from synopses.tables.packing import pack, unpack
from synopses.tables.ragged import START, Heads

# An item's weight since it was last taken in, and the same less the cuts since then.
SEEN, COUNTER = COUNTS, COUNTS + 1
# A group's weight, 1 if any was not whole, and the sum of its cuts.
TOTAL, FRACTIONAL, CUTS = range(3)

_NOTHING: Floats = np.zeros((1, 3))


class MisraGriesTable(ArrayTable):
    """A group has fewer than 2k items with their counters."""

    def _set_up(self) -> None:
        self._k = _counters(self.prototype.settings)
        self._items, self._sums = self._keep(Tracked(columns=2)), self._keep(PerGroup(_NOTHING))

    def _update(self, groups: Integers, keys: Keys, weights: Floats | None) -> None:
        rows = groups, keys.hashes, keys.spans, UNWEIGHTED if weights is None else weights
        self._items.run(_count, len(groups), self._sums.values, self._k, *rows)
        self._items.adopt(groups, keys.data)

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        theirs = other._items.heads, other._items.cells, other._sums.values
        self._items.run(_merge, len(sources), self._sums.values, self._k, *theirs, sources, targets)
        self._items.adopt(targets, other._items.text)

    def _roundings(self, first: int = 0) -> Floats:
        sums = self._sums.values[first : len(self)]
        return roundings(sums[:, TOTAL], sums[:, FRACTIONAL] > 0, self.events[first:])

    def _leaders(self) -> Leaders:
        settings, sums = self.prototype.settings, self._sums.values[: len(self)]
        # φn is rounded: an item with exactly that share must not fall short of it.
        least = (settings.phi or 0) * sums[:, TOTAL] * (1 - 2**-51)
        return Leaders(self._items, sums[:, CUTS] + self._roundings(), least, settings.most)

    def _margins(self) -> Iterable[tuple[float, float]]:
        """How far each group's counters may be off by cuts, and by rounding."""
        cuts = self._sums.values[: len(self), CUTS]
        return zip(cuts.tolist(), self._roundings().tolist(), strict=True)

    def _listings(self) -> Iterable[Listing]:
        leaders = self._leaders()
        groups = zip(leaders, leaders.others.tolist(), self._margins(), strict=True)
        for found, (seen, counter), (cuts, rounding) in groups:
            items = [_frequency(item, counts, cuts, rounding) for item, counts in found]
            rest = Mass.answer(UNLISTED.name, (seen, seen, counter + cuts), 1.0, rounding)
            yield Listing.of(items, rest, self.prototype.settings)

    def answers(self, confidence: float) -> list[list[Answer]]:
        self.prototype._level(confidence)
        groups = zip(self._listings(), self.events.tolist(), strict=True)
        return [listing.all_answers(events) for listing, events in groups]

    def _answers(self, confidence: float) -> list[list[Answer]]:
        return [each.items for each in self._listings()]

    def _more_answers(self, confidence: float) -> list[list[Answer]]:
        return [[each.unlisted] for each in self._listings()]

    def _ask(self, question: Mapping[str, str], confidence: float) -> list[list[Answer]]:
        item = question["item"]
        groups = zip(self._items.get(item).tolist(), self._margins(), strict=True)
        return [[_frequency(item, counts, *margins)] for counts, margins in groups]

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        if measure != FREQUENCY.name:
            return None
        return self._items.get(question["item"])[:, 0] if question else self._leaders().highest()

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        sizes = pack(self._items.sizes[start:stop].astype(np.int64))
        return self._sums.values[start:stop], sizes, *self._items.save(start, stop)

    def _load(self, parts: Parts, first: int) -> None:
        sums, sizes = parts.array(np.float64, 3 * (len(self) - first)).reshape(-1, 3), unpack(parts)
        self._sums.values[first : len(self)] = sums
        total, fractional, cuts = sums.T
        possible = (total >= 0) & (total <= 2 * MAX_WEIGHT * self.events[first:])
        require((possible & (fractional == (fractional > 0))).all(), "a possible total weight")
        most = total + self._roundings(first)
        require(((cuts >= 0) & (cuts <= most)).all(), "cuts below the total")
        require(sizes.max(initial=0) < 2 * self._k, "a free counter")
        self._items.load(parts, most, sizes)


class MisraGries(TableSynopsis):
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
    measures = (FREQUENCY, UNLISTED)
    question = ("item",)
    Settings = FrequentSettings
    Table = MisraGriesTable
    _upgrade = version_1.misra_gries

    def shape(self) -> dict[str, Any]:
        return {"k": _counters(self.settings)}

    def answers(self, confidence: float = DEFAULT_CONFIDENCE) -> list[Answer]:
        listed = super().answers(confidence)
        return listed if listed[1:] else with_note(listed, self._more_answers(confidence))

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return f"{self.settings.promise()}, always"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return ItemFrequencies(answers)

    def memory(self, key_bytes: int = 32) -> int:
        return Tracked.memory(2 * _counters(self.settings), 2, key_bytes)


def _counters(settings: FrequentSettings) -> int:
    return math.ceil(1 / settings.error)


def _frequency(item: str, counts: list[float], cuts: float, rounding: float) -> Answer:
    seen, counter = counts
    return Mass.answer(FREQUENCY.name, (seen, seen, counter + cuts), 1.0, rounding, item)


@bare_kernel
def _count(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    row: int,
    sums: Floats,
    k: int,
    groups: Integers,
    hashes: Hashes,
    spans: Integers,
    weights: Floats,
) -> int:
    """The inner loop takes one row, or with one group as many as there is room for."""
    counts, index = cells.view(np.float64), cells.view(np.int32).reshape(2 * cells.size)
    while row < len(groups):
        if row + 2 * AHEAD < len(groups):
            prefetch(heads, groups[row + 2 * AHEAD])
            prefetch(sums, groups[row + AHEAD])
            foresee(heads, cells, index, groups[row + AHEAD], i64(hashes[row + AHEAD, 0]))
        group = groups[row]
        size = i64(heads[group, ITEMS])
        if size == room_of(heads, group) and not reserve(
            heads, cells, ledger, group, size + 1, 2 * k
        ):
            return row
        start, room, total = i64(heads[group, START]), room_of(heads, group), sums[group, TOTAL]
        limit, stop = min(room, 2 * k), len(groups) if len(heads) == 1 else row + 1
        while row < stop and size < limit:
            this = np.uint64(row)
            weight = weight_at(weights, row)
            if weight:
                fresh = np.uint64(start + size)
                counts[fresh, SEEN] = counts[fresh, COUNTER] = 0.0
                item = i64(hashes[this, 0]), spans[this, 0], spans[this, 1]
                at, size = place(cells, index, start, room, size, item)
                counts[at, SEEN] += weight
                counts[at, COUNTER] += weight
                total += weight
                if len(weights) and weight != np.floor(weight):
                    sums[group, FRACTIONAL] = 1
            row += 1
        heads[group, ITEMS], sums[group, TOTAL] = size, total
        if size == 2 * k:
            sums[group, CUTS] += _cut(heads, cells, group, k)
    return row


@bare_kernel
def _merge(
    heads: Heads,
    cells: Integers,
    ledger: Integers,
    first: int,
    sums: Floats,
    k: int,
    their_heads: Heads,
    their_cells: Integers,
    their_sums: Floats,
    sources: Integers,
    targets: Integers,
) -> int:
    for i in range(first, len(sources)):
        source, group = sources[i], targets[i]
        start, stop = extent(their_heads, source)
        if not add_row(heads, cells, ledger, group, their_cells[start:stop]):
            return i
        sums[group, TOTAL] += their_sums[source, TOTAL]
        sums[group, FRACTIONAL] = max(sums[group, FRACTIONAL], their_sums[source, FRACTIONAL])
        sums[group, CUTS] += their_sums[source, CUTS]
        if heads[group, ITEMS] >= 2 * k:
            sums[group, CUTS] += _cut(heads, cells, group, k)
    return len(sources)


@allocating_subroutine
def _cut(heads: Heads, cells: Integers, group: int, k: int) -> float:
    """Takes the kth largest counter from all, and returns it."""
    start, stop = extent(heads, group)
    counts = cells[start:stop].view(np.float64)
    counters = np.empty(len(counts))
    for entry in range(len(counts)):
        counters[entry] = counts[entry, COUNTER]
    cut = kth_largest(counters, k)
    for entry in range(len(counts)):
        counts[entry, COUNTER] -= cut
    sweep(heads, cells, group)
    return cut
