"""Quantiles with relative error: DDSketch."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import NUMBER
from synopses.common.ranks import parse_q, ranks
from synopses.common.rounding import above, as_read, below
from synopses.common.whole import whole
from synopses.compiled import Flags, Floats, Integers, kernel
from synopses.exact import Ranks
from synopses.keys import key_text
from synopses.quantiles.buckets import KEYS, ZERO, bucket_keys, growth, span
from synopses.quantiles.measures import DEFAULT_QS, QUANTILE
from synopses.recount import Recount
from synopses.serial import Part, Parts
from synopses.tables import version_1
from synopses.tables.extremes import GREATEST, LEAST, Extremes
from synopses.tables.lone import TableSynopsis
from synopses.tables.loops import bare_kernel, i64
from synopses.tables.native import ArrayTable
from synopses.tables.ragged import SIZE, START, Heads, copy
from synopses.tables.sorted_rows import COUNT, KEY, SortedRows

_FOLDED = "folded near 0: raise max_buckets"


class DDSketchTable(ArrayTable):
    """A group has a count for each bucket that is not empty, and its least and greatest value."""

    merges_exactly = merges_in_any_order = True

    def _set_up(self) -> None:
        self._log_gamma = growth(self.prototype.settings.epsilon)
        self._buckets = self._keep(SortedRows(counted=True, most=self.prototype.settings.most))
        self._extremes = self._keep(Extremes())

    def _update(self, groups: Integers, numbers: Floats) -> None:
        self._extremes.add(groups, numbers)
        self._fold(self._buckets.add(groups, bucket_keys(numbers, self._log_gamma)))

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        self._extremes.merge(other._extremes, sources, targets)
        self._fold(self._buckets.merge(other._buckets, sources, targets))

    def _settle(self) -> None:
        self._fold(self._buckets.settle())

    def _fold(self, groups: Integers) -> None:
        """What is folded once stays so, and therefore it does not matter when that is done."""
        if len(groups):
            rows, sizes = self._buckets, np.empty_like(groups)
            _fold(rows.heads, rows.cells, groups, rows.most, sizes)
            rows.cut(groups, sizes)

    def _answers(self, confidence: float) -> list[list[Answer]]:
        return [list(each) for each in zip(*map(self._quantile, DEFAULT_QS), strict=True)]

    def _ask(self, question: Mapping[str, str], confidence: float) -> list[list[Answer]]:
        return [[answer] for answer in self._quantile(parse_q(question["q"]))]

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        if measure != QUANTILE.name:
            return None
        return self._spans(parse_q(question["q"]) if question else max(DEFAULT_QS))[0][:, 1]

    def _spans(self, q: float) -> tuple[Floats, Flags]:
        state = self._buckets.heads, self._buckets.cells, self._extremes.values, self.events
        return _spans(*state, ranks(q, self.events), self._log_gamma)

    def _quantile(self, q: float) -> Iterable[Answer]:
        name, text, (spans, folded) = QUANTILE.name, key_text(q), self._spans(q)
        for (lower, value, upper), vague in zip(spans.tolist(), folded.tolist(), strict=True):
            labels, note = {"q": text}, _FOLDED if vague else None
            if math.isnan(value):
                yield Answer(name, None, None, None, None, labels)
            elif lower == upper and not vague:
                yield as_read(name, value, labels)
            else:
                yield Answer(name, whole(value), below(lower), above(upper), 1.0, labels, note)

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        return self._buckets.save(start, stop), self._extremes.save(start, stop)

    def _load(self, parts: Parts, first: int) -> None:
        self._buckets.load(parts, self.events[first:], KEYS, self._buckets.most + 3)
        self._extremes.load(parts, self.events[first:])


class DDSketch(TableSynopsis):
    """The value of rank ⌊q(n−1)⌋ within a factor 1 ± ε, for values of either sign and 0.

    Bucket i counts the magnitudes in (γ^(i−1), γ^i], where γ = (1+ε)/(1−ε). Past `max_buckets`
    those nearest 0 are folded together; the default spans 34 powers of ten. O(1) an item; a merge
    gives the very state that one pass over both streams would.

    >>> latency = DDSketch()
    >>> latency.update(range(1, 1001))
    >>> [round(answer.value) for answer in latency.ask(q=0.9)]
    [907]

    Masson, Rim and Lee, "DDSketch", 2019.
    """

    kind, algorithm = "quantiles", "ddsketch"
    inputs = (NUMBER,)
    measures = (QUANTILE,)
    question = ("q",)
    Table = DDSketchTable
    _upgrade = version_1.ddsketch

    class Settings(settings.Settings, frozen=True):
        epsilon: Annotated[float, Meta(ge=0.0001, lt=1)] = 0.01
        max_buckets: Annotated[int, Meta(ge=16, le=2**22)] | None = None

        @property
        def most(self) -> int:
            return self.max_buckets or math.ceil(40 / self.epsilon)

    def shape(self) -> dict[str, Any]:
        return {"epsilon": self.settings.epsilon, "max_buckets": self.settings.most}

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        error, most = 100 * self.settings.epsilon, self.settings.most
        return f"within {error:g}% of the true value while {most:,} buckets are enough"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Ranks(answers)

    def memory(self, key_bytes: int = 32) -> int:
        return int(16 * 2 * (self.settings.most + 3))


@bare_kernel
def _fold(heads: Heads, cells: Integers, groups: Integers, most: int, sizes: Integers) -> None:
    """Keeps the `most` buckets furthest from 0, and joins the others of each sign."""
    for i in range(len(groups)):
        start = low = i64(heads[groups[i], START])
        stop = high = start + heads[groups[i], SIZE]
        for _ in range(most):
            if ZERO - cells[low, KEY] > cells[high - 1, KEY] - ZERO:
                low += 1
            else:
                high -= 1
        end = low
        for at in range(low, high):
            key, count = min(max(cells[at, KEY], ZERO - 1), ZERO + 1), cells[at, COUNT]
            if end > low and cells[end - 1, KEY] == key:
                cells[end - 1, COUNT] += count
            else:
                cells[end, KEY], cells[end, COUNT] = key, count
                end += 1
        copy(cells, high, cells, end, stop - high)
        sizes[i] = end + stop - high - start


@kernel
def _spans(
    heads: Heads,
    cells: Integers,
    extremes: Floats,
    events: Integers,
    wanted: Integers,
    log_gamma: float,
) -> tuple[Floats, Flags]:
    """The lower bound, value and upper bound at each group's rank, and whether that is folded."""
    spans, folded = np.empty((len(events), 3)), np.empty(len(events), np.bool_)
    for group in range(len(events)):
        least, greatest = extremes[group, LEAST], extremes[group, GREATEST]
        folded[group] = False
        if not events[group]:
            found = math.nan, math.nan, math.nan
        elif wanted[group] == 0:
            found = least, least, least
        elif wanted[group] == events[group] - 1:
            found = greatest, greatest, greatest
        else:
            start = at = i64(heads[group, START])
            stop, passed = start + heads[group, SIZE], cells[at, COUNT]
            while passed <= wanted[group] and at + 1 < stop:
                at += 1
                passed += cells[at, COUNT]
            folded[group] = abs(cells[at, KEY] - ZERO) == 1
            nearest = i64(ZERO)  # of the buckets that are kept
            for other in range(start, stop if folded[group] else start):
                if abs(cells[other, KEY] - ZERO) > 1:
                    nearest = min(nearest, abs(cells[other, KEY] - ZERO))
            lower, value, upper = span(cells[at, KEY], nearest, log_gamma)
            found = (
                min(max(lower, least), greatest),
                min(max(value, least), greatest),
                min(max(upper, least), greatest),
            )
        spans[group, 0], spans[group, 1], spans[group, 2] = found
    return spans, folded
