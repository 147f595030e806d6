"""Quantiles that occurred, with an error in rank: KLL."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import DRAW, NUMBER
from synopses.common.ranks import parse_q, ranks
from synopses.common.rounding import above, as_read, below
from synopses.common.whole import whole
from synopses.compiled import Floats, Hashes, Integers
from synopses.exact import Ranks
from synopses.keys import key_text
from synopses.quantiles import compactors
from synopses.quantiles.compactors import LEVELS, TOP, VARIANCE, as_items, as_numbers, capacities
from synopses.quantiles.measures import DEFAULT_QS, QUANTILE
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.settings import Seed
from synopses.tables.extremes import Extremes
from synopses.tables.lone import TableSynopsis
from synopses.tables.native import ArrayTable
from synopses.tables.packing import pack, unpack
from synopses.tables.ragged import ROOM, SIZE, START, USED, Ragged


class KllTable(ArrayTable):
    """A group has a row of compactors, and its least and greatest value."""

    groups_a_page = 1024

    def _set_up(self) -> None:
        self._limits = capacities(self.prototype.settings.k)
        self._rows = self._keep(Ragged(1))
        self._extremes = self._keep(Extremes())

    def _update(self, groups: Integers, numbers: Floats, draws: Hashes) -> None:
        self._extremes.add(groups, numbers)
        batch, spare = (groups, as_items(numbers), draws), np.empty(self._limits[1, -1], np.int64)
        self._rows.run(compactors.add, len(groups), *batch, self._limits, spare)

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        self._extremes.merge(other._extremes, sources, targets)
        theirs, seed = (other._rows.heads, other._rows.cells), np.uint64(self.prototype.seed)
        self._rows.run(
            compactors.merge, len(sources), *theirs, sources, targets, self._limits, seed
        )

    def variance(self, group: int) -> Floats:
        """A view of the bound on the variance of a group's ranks; empty while they are exact."""
        exact = not self._rows.heads[group, TOP]
        return self._rows.row(group)[VARIANCE : VARIANCE + (not exact), 0].view(np.float64)

    def _answers(self, confidence: float) -> list[list[Answer]]:
        return self._quantiles(DEFAULT_QS, confidence)

    def _ask(self, question: Mapping[str, str], confidence: float) -> list[list[Answer]]:
        return self._quantiles([parse_q(question["q"])], confidence)

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        if measure != QUANTILE.name:
            return None
        wanted = ranks(parse_q(question["q"]) if question else max(DEFAULT_QS), self.events)
        return np.where(self.events, self._spans(wanted[:, None], confidence)[:, 0, 1], np.nan)

    def _spans(self, wanted: Integers, confidence: float) -> Floats:
        rows, surprise = self._rows, math.log(2 / (1 - confidence))
        wanted = np.ascontiguousarray(wanted)
        return as_numbers(compactors.read(rows.heads, rows.cells, wanted, self._ends(0), surprise))

    def _ends(self, first: int) -> Integers:
        return as_items(self._extremes.values[first : len(self)])

    def _quantiles(self, qs: Sequence[float], confidence: float) -> list[list[Answer]]:
        wanted, last = (
            np.column_stack([ranks(q, self.events) for q in qs]),
            self.events[:, None] - 1,
        )
        certain = (self._rows.heads[: len(self), TOP, None] == 0) | (wanted == 0) | (wanted == last)
        spans, texts = self._spans(wanted, confidence).tolist(), list(map(key_text, qs))
        return [
            [
                _answer(q, span if events else None, 1.0 if sure else confidence)
                for q, span, sure in zip(texts, its_spans, is_sure, strict=True)
            ]
            for events, its_spans, is_sure in zip(self.events, spans, certain.tolist(), strict=True)
        ]

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        heads = self._rows.heads[start:stop].astype(np.int64)
        sizes, tops = heads[:, SIZE].copy(), heads[:, TOP].copy()
        places = np.repeat(heads[:, START] - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
        return pack(sizes), pack(tops), self._rows.cells[places], self._extremes.save(start, stop)

    def _load(self, parts: Parts, first: int) -> None:
        sizes, tops, events, rows = unpack(parts), unpack(parts), self.events[first:], self._rows
        require(len(sizes) == len(tops) == len(events), "a row for each group")
        require((tops < LEVELS - 1).all() and (sizes <= self._limits[1, -1]).all(), "shorter rows")
        cells = parts.array(np.int64, int(sizes.sum()))
        self._extremes.load(parts, events)
        rows.expect(len(cells))
        used, heads = int(rows.ledger[USED]), rows.heads[first : len(self)]
        rows.cells[used : used + len(cells), 0], rows.ledger[USED] = cells, used + len(cells)
        heads[:, START], heads[:, TOP] = used + sizes.cumsum() - sizes, tops
        heads[:, SIZE] = heads[:, ROOM] = sizes
        sound = compactors.possible(heads, rows.cells, events, self._ends(first), self._limits)
        require(sound, "levels that stand for the events")


def _answer(q: str, span: list[float] | None, confidence: float) -> Answer:
    if span is None:
        return Answer(QUANTILE.name, None, None, None, None, {"q": q})
    lower, value, upper = span
    if confidence == 1:
        return as_read(QUANTILE.name, value, {"q": q})
    return Answer(QUANTILE.name, whole(value), below(lower), above(upper), confidence, {"q": q})


class Kll(TableSynopsis):
    """A value that occurred, whose rank is within about 3n/k of the one asked for; exact up to k.

    When the sketch is full it sorts one level, and by the toss of a coin moves either its odd or
    its even items up a level, where they count double. The bounds follow from the compactions
    that took place, in merges too. O(log k) an item, in about 3k numbers.

    >>> prices = Kll()
    >>> prices.update(100 + np.arange(10_001) / 10_000)
    >>> [round(answer.value, 1) for answer in prices.answers()[1:]]
    [100.5, 100.9, 101.0]

    Karnin, Lang and Liberty, "Optimal quantile approximation in streams", 2016; with the paired
    coins of Ivkin, Liberty, Lang, Karnin and Braverman, "Streaming quantiles algorithms with
    small space and update time", 2019.
    """

    kind, algorithm = "quantiles", "kll"
    inputs = (NUMBER, DRAW)
    measures = (QUANTILE,)
    question = ("q",)
    Table = KllTable

    class Settings(settings.Settings, frozen=True):
        k: Annotated[int, Meta(ge=16, le=65_535)] = 200
        seed: Seed = 0

    def _merge(self, other: Self) -> None:
        """Without ids two streams may have tossed the same coins, and so err in the same way."""
        ours, theirs = (float(each.table.variance(0).sum()) for each in (self, other))
        super()._merge(other)
        if other._history:
            self.table.variance(0)[:] += 2 * math.sqrt(ours * theirs)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        k = self.settings.k
        error = math.sqrt(2 * math.log(2 / (1 - confidence))) / k  # √variance peaks just below n/k
        return (
            f"exact up to {k:,} events, then a value within about ±{100 * error:.2g}% of the "
            f"asked rank with probability {confidence:g}"
        )

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Ranks(answers)

    def memory(self, key_bytes: int = 32) -> int:
        return int(16 * (capacities(self.settings.k)[1, -1] + LEVELS))
