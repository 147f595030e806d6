"""The least and the greatest number of each group."""

import math

import numpy as np

from synopses.compiled import Floats, Integers
from synopses.serial import Parts, require
from synopses.tables.arrays import PerGroup
from synopses.tables.loops import bare_kernel

LEAST, GREATEST = range(2)

_EMPTY: Floats = np.array([[math.inf, -math.inf]])


class Extremes(PerGroup):
    """`values[group]` is (least, greatest), or (∞, −∞) for no numbers."""

    __slots__ = ()

    def __init__(self) -> None:
        super().__init__(_EMPTY)

    def add(self, groups: Integers, numbers: Floats) -> None:
        if self.size == 1 and len(numbers) > 2048:  # each step would wait for the one before
            groups, numbers = groups[:2], np.array([numbers.min(), numbers.max()])
        _add(self.values, groups, numbers)

    def merge(self, other: "Extremes", sources: Integers, targets: Integers) -> None:
        _merge(self.values, other.values, sources, targets)

    def save(self, start: int, stop: int) -> Floats:
        return self.values[start:stop]

    def load(self, parts: Parts, events: Integers) -> None:
        """Into the last groups, one for each of `events`."""
        loaded = parts.array(np.float64, 2 * len(events)).reshape(-1, 2)
        require(_possible(loaded, events), "a finite range wherever there are events")
        self.values[self.size - len(events) : self.size] = loaded


@bare_kernel
def _add(extremes: Floats, groups: Integers, numbers: Floats) -> None:
    for row in range(len(groups)):
        group, number = np.uint64(groups[row]), numbers[row] + 0.0  # −0 + 0 is 0
        extremes[group, LEAST] = min(extremes[group, LEAST], number)
        extremes[group, GREATEST] = max(extremes[group, GREATEST], number)


@bare_kernel
def _merge(extremes: Floats, theirs: Floats, sources: Integers, targets: Integers) -> None:
    for i in range(len(sources)):
        source, group = sources[i], targets[i]
        extremes[group, LEAST] = min(extremes[group, LEAST], theirs[source, LEAST])
        extremes[group, GREATEST] = max(extremes[group, GREATEST], theirs[source, GREATEST])


@bare_kernel
def _possible(extremes: Floats, events: Integers) -> bool:
    for group in range(len(events)):
        least, greatest = extremes[group, LEAST], extremes[group, GREATEST]
        empty = least == math.inf and greatest == -math.inf
        if not (-math.inf < least <= greatest < math.inf if events[group] else empty):
            return False
    return True
