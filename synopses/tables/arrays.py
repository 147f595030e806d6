"""Values of a fixed size for each group."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from synopses.compiled import Integers


class Storage(Protocol):
    """A piece of every group's state."""

    def resize(self, size: int) -> None:
        """Appends empty groups, or drops the last ones, which are empty."""

    def clear(self, groups: Integers) -> None: ...


class PerGroup:
    """`values[group]` starts as `blank[0]`. There are spare rows past the last group.

    >>> counts = PerGroup(np.zeros(1, np.int64))
    >>> counts.resize(3)
    >>> counts.values[: counts.size].tolist()
    [0, 0, 0]
    """

    __slots__ = ("_blank", "size", "values")

    def __init__(self, blank: NDArray[Any]) -> None:
        self._blank, self.values, self.size = blank, blank[:0], 0

    def resize(self, size: int) -> None:
        old, self.size = self.size, size
        if size > len(self.values):
            values = np.empty((max(size, 2 * old), *self._blank.shape[1:]), self._blank.dtype)
            if old:
                values[:old] = self.values[:old]
            self.values = values
        self.values[old:size] = self._blank

    def clear(self, groups: Integers) -> None:
        self.values[groups] = self._blank
