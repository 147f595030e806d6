"""The exact number of distinct items."""

import numpy as np

from synopses.answer import Answer
from synopses.common.sorted_set import SortedSet
from synopses.keys import Keys


class DistinctItems:
    """Keeps 64 bits of each item's hash: among a billion items, two share them once in 37 runs."""

    def __init__(self) -> None:
        self._hashes = SortedSet(np.empty(0, np.uint64))

    def update(self, keys: Keys) -> None:
        self._hashes.add(keys.hashes[:, 1].copy())

    def memory(self) -> int:
        return self._hashes.nbytes

    def exact(self, answer: Answer) -> float | None:
        return len(self._hashes.values()) if answer.measure == "distinct" else None
