"""The exact total, minimum, maximum, mean and variance."""

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Self

import numpy as np

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import NUMBER
from synopses.common.rounding import as_read
from synopses.common.whole import whole
from synopses.compiled import Floats, Integers
from synopses.counting import totals
from synopses.counting.exact_sums import DIGITS, ExactSums
from synopses.counting.totals import TOTAL, Sum, quotient
from synopses.serial import Part, Parts
from synopses.tables import version_1
from synopses.tables.extremes import GREATEST, LEAST, Extremes
from synopses.tables.lone import TableSynopsis
from synopses.tables.native import ArrayTable

MINIMUM = Measure("minimum", "The least value.", exact=True, trend="falls")
MAXIMUM = Measure("maximum", "The greatest value.", exact=True, trend="rises")
MEAN = Measure("mean", "The mean of the values.", exact=True)
VARIANCE = Measure("variance", "The variance of the values, as a sample.", exact=True)
STDDEV = Measure("stddev", "The standard deviation of the values, as a sample.", exact=True)


class StatsTable(ArrayTable):
    """A group has the exact sums of its values and of their squares, and its range."""

    merges_exactly = merges_in_any_order = True

    def _set_up(self) -> None:
        self._extremes = self._keep(Extremes())
        self._sums, self._squares = self._keep(ExactSums(1)), self._keep(ExactSums(2))

    def _update(self, groups: Integers, numbers: Floats) -> None:
        for each in (self._extremes, self._sums, self._squares):
            each.add(groups, numbers)

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        self._extremes.merge(other._extremes, sources, targets)
        self._sums.merge(other._sums, sources, targets)
        self._squares.merge(other._squares, sources, targets)

    def _settle(self) -> None:
        self._sums.settle()
        self._squares.settle()

    def _groups(self) -> Iterator[tuple[int, Sum, list[float]]]:
        extremes = self._extremes.values[: len(self)].tolist()
        return zip(self.events.tolist(), self._sums.fractions(), extremes, strict=True)

    def _answers(self, confidence: float) -> list[list[Answer]]:
        return [list(_summary(n, total, *ends)) for n, total, ends in self._groups()]

    def _more_answers(self, confidence: float) -> list[list[Answer]]:
        return [
            _spread(n, total, squares, totals.slack(*ends))
            for (n, total, ends), squares in zip(
                self._groups(), self._squares.fractions(), strict=True
            )
        ]

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        if measure in (MINIMUM.name, MAXIMUM.name):
            ends = self._extremes.values[
                : len(self), LEAST if measure == MINIMUM.name else GREATEST
            ]
            return np.where(self.events > 0, ends, math.nan)
        events, sums = self.events.tolist(), self._sums.fractions()
        if measure == TOTAL.name:
            return np.array(list(map(totals.total_value, sums)), np.float64)
        if measure == MEAN.name:
            return np.array(list(map(_mean, events, sums)), np.float64)
        if measure in (VARIANCE.name, STDDEV.name):
            value = quotient if measure == VARIANCE.name else _root
            variances = map(_variance, events, sums, self._squares.fractions())
            return np.array([each and value(*each) for each in variances], np.float64)
        return None

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        return [each.save(start, stop) for each in (self._extremes, self._sums, self._squares)]

    def _load(self, parts: Parts, first: int) -> None:
        for each in (self._extremes, self._sums, self._squares):
            each.load(parts, self.events[first:])


class Stats(TableSynopsis):
    """Total, minimum, maximum, mean and variance, kept exactly and rounded only when read.

    A sum is one long fixed-point number, so nothing overflows or cancels and the order does not
    matter. O(1) an item, in about 130 bytes and at most 1,700.

    >>> amounts = Stats()
    >>> amounts.update([1e15, 1e15, 0.5, -1e15, -1e15])
    >>> [amounts.value(measure) for measure in ("total", "mean", "stddev")]
    [0.5, 0.1, 1000000000000000]

    Neal, "Fast exact summation using small and large superaccumulators", 2015.
    """

    kind, algorithm = "stats", "exact"
    inputs = (NUMBER,)
    measures = (TOTAL, MINIMUM, MAXIMUM, MEAN, VARIANCE, STDDEV)
    Table = StatsTable
    _upgrade = version_1.stats

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "exact"

    def memory(self, key_bytes: int = 32) -> int:
        return 8 * 3 * DIGITS + 16


def _summary(n: int, total: Sum, least: float, greatest: float) -> Iterable[Answer]:
    slack = totals.slack(least, greatest)
    yield totals.total_answer(total, n * slack)
    if not n or total is None:
        yield from (Answer.exact(each.name, None) for each in (MINIMUM, MAXIMUM, MEAN))
        return
    yield as_read(MINIMUM.name, least)
    yield as_read(MAXIMUM.name, greatest)
    if slack:
        mean = Fraction(total[0], n << total[1])
        yield totals.between(MEAN, _mean(n, total), mean - slack, mean + slack)
    else:
        yield totals.exact(MEAN, _mean(n, total))


def _spread(n: int, total: Sum, squares: Sum, slack: int) -> list[Answer]:
    if squares is None:
        return [totals.unknown(each, totals.TOO_OLD) for each in (VARIANCE, STDDEV)]
    if not (exactly := _variance(n, total, squares)):
        return [Answer.exact(each.name, None) for each in (VARIANCE, STDDEV)]
    variance, deviation = _whole(quotient(*exactly)), _whole(_root(*exactly))
    if not slack:
        return [totals.exact(VARIANCE, variance), totals.exact(STDDEV, deviation)]
    # Values that each move by e move the deviation by at most e·√(n/(n−1)), which is below 1.5e.
    root, error = math.isqrt(exactly[0] // exactly[1]), Fraction(3 * slack, 2)
    lower, upper = max(root - error, Fraction(0)), root + 1 + error
    return [
        totals.between(VARIANCE, variance, lower**2, upper**2),
        totals.between(STDDEV, deviation, lower, upper),
    ]


def _whole(number: float | None) -> float | None:
    return None if number is None else whole(number)


def _mean(n: int, total: Sum) -> float | None:
    return _whole(quotient(total[0], n << total[1])) if n and total else None


def _variance(n: int, total: Sum, squares: Sum) -> tuple[int, int] | None:
    """(n·Σx² − (Σx)²) / n(n−1), as a numerator and a denominator."""
    if n < 2 or total is None or squares is None:
        return None
    numerator = (n * squares[0] << 2 * total[1]) - (total[0] ** 2 << squares[1])
    return max(numerator, 0), n * (n - 1) << (2 * total[1] + squares[1])


def _root(numerator: int, denominator: int) -> float | None:
    """The nearest float: the root is taken to 55 bits or more, the last set if any were lost."""
    extra = max(denominator.bit_length() - numerator.bit_length() + 112, 0) // 2
    root = math.isqrt((numerator << 2 * extra) // denominator)
    return quotient(root | (root * root * denominator != numerator << 2 * extra), 1 << extra)
