"""Exact frequencies of some items, and the exact second moment of all."""

import math
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from synopses.answer import Answer
from synopses.common.tally import UNWEIGHTED, Tally
from synopses.common.whole import whole
from synopses.compiled import Floats, Hashes
from synopses.keys import Keys


class ItemFrequencies:
    """Counts only the items that `answers` name. Settles `frequency`, `fraction` and `majority`.

    For an answer of `unlisted` it counts all items, and takes the answers before it for the list.
    It reads a column of keys, then weights if the synopsis has them; draws are passed over.
    """

    def __init__(self, answers: Sequence[Answer]) -> None:
        items = Keys.of(sorted({each.labels["item"] for each in answers if "item" in each.labels}))
        order = np.argsort(items.hashes[:, 1])
        self._hashes = items.hashes[order, 1]
        self._places = {item: place for place, item in enumerate(items[order].texts())}
        self._sums = np.zeros(len(items))
        self._total = 0.0
        listing = list(takewhile(lambda each: each.measure != "unlisted", answers))
        self._listed = {each.labels["item"] for each in listing if "item" in each.labels}
        self._all = Tally() if len(listing) < len(answers) else None
        self._sorted: tuple[Hashes, Floats] | None = None

    def update(self, keys: Keys, *others: Floats | None) -> None:
        given = (each for each in others if each is not None and each.dtype == np.float64)
        weights = next(given, np.ones(len(keys)))
        self._total += float(weights.sum())
        if self._all is not None:
            self._all.add(_tally_keys(keys), np.ascontiguousarray(weights))
            self._sorted = None
        if self._places:
            hashes = keys.hashes[:, 1]
            places = np.searchsorted(self._hashes[:-1], hashes)
            named = self._hashes[places] == hashes
            np.add.at(self._sums, places[named], weights[named])

    def memory(self) -> int:
        return sum(len(item) + 150 for item in self._places) + (
            self._all.nbytes if self._all else 0
        )

    def _counts(self, tally: Tally) -> tuple[Hashes, Floats]:
        """Of all items, the least frequent first."""
        if not self._sorted:
            keys, sums = tally.sorted()
            order = np.argsort(sums)
            self._sorted = keys[order], sums[order]
        return self._sorted

    def rank(self, answer: Answer) -> int | None:
        if self._all is None or (item := answer.labels.get("item")) not in self._listed:
            return None
        sums, own = self._counts(self._all)[1], self._all.get(_tally_keys(Keys.of([item]))[0])
        return 1 + len(sums) - int(np.searchsorted(sums, own, side="right"))

    def exact(self, answer: Answer) -> float | None:
        if answer.measure == "unlisted" and self._all is not None:
            keys, sums = self._counts(self._all)
            is_listed = np.isin(keys, _tally_keys(Keys.of(sorted(self._listed))))
            return whole(float(sums[~is_listed].max(initial=0)))
        place = self._places.get(answer.labels.get("item", ""))
        if place is None:
            return None
        frequency = float(self._sums[place])
        match answer.measure:
            case "frequency":
                return whole(frequency)
            case "fraction" if self._total:
                return frequency / self._total
            case "majority":
                return int(2 * frequency > self._total)
        return None


class SecondMoment:
    """Counts every item, by 63 bits of its hash."""

    def __init__(self) -> None:
        self._tally = Tally()

    def update(self, keys: Keys, weights: Floats | None = None) -> None:
        self._tally.add(_tally_keys(keys), UNWEIGHTED if weights is None else weights)

    def memory(self) -> int:
        return self._tally.nbytes

    def exact(self, answer: Answer) -> float | None:
        if answer.measure != "second_moment":
            return None
        return whole(math.fsum(self._tally.sorted()[1] ** 2))


def _tally_keys(keys: Keys) -> Hashes:
    """63 bits of each hash, since a tally has no key 0."""
    return keys.hashes[:, 1] | np.uint64(1)
