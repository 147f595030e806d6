"""Exact frequencies of some items, and the exact second moment of all."""

import math
from collections.abc import Sequence

import numpy as np

from synopses.answer import Answer
from synopses.compiled import Floats
from synopses.keys import Keys
from synopses.tally import UNWEIGHTED, Tally
from synopses.whole import whole


class ItemFrequencies:
    """Counts only the items that `answers` name. Settles `frequency`, `fraction` and `majority`.

    It reads a column of keys, then weights if the synopsis has them; draws are passed over.
    """

    def __init__(self, answers: Sequence[Answer]) -> None:
        items = Keys.of(sorted({each.labels["item"] for each in answers if "item" in each.labels}))
        order = np.argsort(items.hashes[:, 1])
        self._hashes = items.hashes[order, 1]
        self._places = {item: place for place, item in enumerate(items[order].texts())}
        self._sums = np.zeros(len(items))
        self._total = 0.0

    def update(self, keys: Keys, *others: Floats | None) -> None:
        given = (each for each in others if each is not None and each.dtype == np.float64)
        weights = next(given, np.ones(len(keys)))
        self._total += float(weights.sum())
        if self._places:
            hashes = keys.hashes[:, 1]
            places = np.searchsorted(self._hashes[:-1], hashes)
            named = self._hashes[places] == hashes
            np.add.at(self._sums, places[named], weights[named])

    def memory(self) -> int:
        return sum(len(item) + 150 for item in self._places)

    def exact(self, answer: Answer) -> float | None:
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
        self._tally.add(
            keys.hashes[:, 1] | np.uint64(1), UNWEIGHTED if weights is None else weights
        )

    def memory(self) -> int:
        return self._tally.nbytes

    def exact(self, answer: Answer) -> float | None:
        if answer.measure != "second_moment":
            return None
        return whole(math.fsum(self._tally.sorted()[1] ** 2))
