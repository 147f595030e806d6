"""The numbers that a sequence lacks, even when some came twice."""

import numpy as np

from synopses.answer import Answer
from synopses.common.sorted_set import SortedSet
from synopses.compiled import Integers


class Gaps:
    """Keeps every distinct number from `first` on. With `from_least`, none is due before those."""

    def __init__(self, first: int, from_least: bool = False) -> None:
        self._first, self._from_least = first, from_least
        self._numbers = SortedSet(np.empty(0, np.int64))

    def update(self, numbers: Integers) -> None:
        self._numbers.add(numbers[numbers >= self._first])

    def memory(self) -> int:
        return self._numbers.nbytes

    def exact(self, answer: Answer) -> float | None:
        numbers = self._numbers.values()
        start = int(numbers[0]) if self._from_least and len(numbers) else self._first
        missing = int(numbers[-1]) - start + 1 - len(numbers) if len(numbers) else 0
        if answer.measure == "missing":
            return missing
        if answer.measure == "missing_number" and missing <= 1:
            in_place = numbers - np.arange(len(numbers)) == start
            return start + int(np.count_nonzero(in_place))
        return None
