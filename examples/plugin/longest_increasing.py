"""An example plug-in: the length of the longest increasing subsequence."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

import synopses
from synopses import Answer, Input, Measure, Synopsis
from synopses.compiled import Floats, kernel
from synopses.serial import Part, Parts, require

LENGTH = Measure("longest_increasing", "Length of a partition's longest increasing subsequence.")


class LongestIncreasing(Synopsis):
    """The most values that rise strictly in the order that they came; exact up to `max_length`.

    Patience sorting: a value goes on the first pile whose top is no smaller, and the number of
    piles is the answer. Only the tops are kept, at O(log length) a value. Partitions have no
    order between them, so a merge takes the longer. Aldous and Diaconis, "Longest increasing
    subsequences: from patience sorting to the Baik-Deift-Johansson theorem", 1999.

    >>> prices = LongestIncreasing()
    >>> prices.update([3, 1, 4, 1, 5, 9, 2, 6])
    >>> prices.answers()[1].value
    4
    """

    kind, algorithm = "longest_increasing", "patience"
    inputs = (Input("field", "number"),)
    measures = (LENGTH,)

    class Settings(synopses.Settings, frozen=True):
        max_length: Annotated[int, Meta(ge=1, le=10_000_000)] = 10_000

    def _clear(self) -> None:
        self._tops: Floats = np.empty(0)
        self._piles = 0  # one past `max_length` shows that the cap was passed
        self._merged = 0  # the longest in any other partition

    def _update(self, values: Floats) -> None:
        most = self.settings.max_length + 1
        needed = min(self._piles + len(values), most)
        if needed > len(self._tops):
            self._tops = np.pad(self._tops, (0, min(2 * needed, most) - len(self._tops)))
        self._piles = _deal(self._tops, self._piles, values)

    def _merge(self, other: Self) -> None:
        self._merged = max(self._merged, other._merged, other._piles)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        length = max(self._piles, self._merged)
        if length > self.settings.max_length:
            yield Answer(LENGTH.name, length, length, None, 1.0, note="longer than max_length")
        else:
            yield Answer.exact(LENGTH.name, length)

    def _save(self) -> Iterable[Part]:
        return self._merged, self._tops[: self._piles]

    def _load(self, parts: Parts) -> None:
        most = self.settings.max_length + 1
        self._merged, self._tops = parts.integer(most=most), parts.array(np.float64)
        self._piles = len(self._tops)
        require(self._piles <= most, "piles within max_length")
        require((self._tops[:-1] < self._tops[1:]).all(), "rising tops")

    def guarantee(self, confidence: float = 0.99) -> str:
        return f"exact up to a length of {self.settings.max_length:,}, in each partition"

    def memory(self, key_bytes: int = 32) -> int:
        return 8 * (int(self.settings.max_length) + 1)


@kernel
def _deal(tops: Floats, piles: int, values: Floats) -> int:
    for value in values:
        pile = np.searchsorted(tops[:piles], value)
        if pile < len(tops):
            tops[pile] = value
            piles = max(piles, int(pile) + 1)
    return piles
