"""What count-min, count sketch and AMS share: rows of counters that items are hashed into."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np

from synopses.base import Synopsis
from synopses.columns import KEY, WEIGHT
from synopses.common.counters import load_counters, save_counters
from synopses.common.hashing import below, derive
from synopses.common.tally import Tally, weight_at
from synopses.compiled import Floats, Hashes, inline, kernel
from synopses.frequency.mass import Mass
from synopses.frequency.measures import Delta
from synopses.keys import Keys
from synopses.serial import Part, Parts, require
from synopses.settings import DEFAULT_DELTA, Settings

_ODD = np.uint64(1)  # a Tally's keys are not 0
_MAX_COUNTERS = 2**27


class LinearSettings(Settings, frozen=True):
    delta: Delta | None = None

    def __post_init__(self) -> None:
        depth, width = self.dimensions()
        if depth * width > _MAX_COUNTERS:
            raise ValueError(
                f"this epsilon and delta take {depth * width:,} counters, and at most "
                f"{_MAX_COUNTERS:,} (1 GiB) are allowed: raise either"
            )

    def dimensions(self) -> tuple[int, int]:
        """The number of rows, and of counters in each."""
        return self._dimensions(self.delta or DEFAULT_DELTA)

    def _dimensions(self, delta: float) -> tuple[int, int]:
        raise NotImplementedError


class LinearSketch(Synopsis):
    """Each row adds an item's weight, or with `signed` plus or minus it, to one of its counters.

    While there are so few items that it takes less room, they are counted exactly instead.
    """

    inputs = (KEY, WEIGHT)
    signed: ClassVar[bool]

    _depth: int
    _width: int

    def shape(self) -> dict[str, Any]:
        return {"depth": self._depth, "width": self._width}

    def _clear(self) -> None:
        self._depth, self._width = self.settings.dimensions()
        self._few: int = self._depth * self._width // 8
        self._state: Tally | Floats = Tally()
        self._mass = Mass()

    def _update(self, keys: Keys, given: Floats | None) -> None:
        hashes = keys.hashes[:, 0] | _ODD
        weights = self._mass.add(len(hashes), given)
        taken = 0
        if isinstance(self._state, Tally):
            taken = self._state.add(hashes, weights, self._few)
        if taken < len(hashes):
            _scatter(self._rows(), hashes, weights, taken, self.signed)

    def _rows(self) -> Floats:
        """The counters, from now on."""
        if isinstance(self._state, Tally):
            exact, self._state = self._state, np.zeros((self._depth, self._width))
            _scatter(self._state, *exact.sorted(), 0, self.signed)
        return self._state

    def _merge(self, other: Self) -> None:
        self._mass.merge(other._mass)
        if not isinstance(other._state, Tally):
            self._rows()[...] += other._state
        elif not isinstance(self._state, Tally):
            _scatter(self._state, *other._state.sorted(), 0, self.signed)
        else:
            self._state.merge(other._state)
            if self._state.size > self._few:
                self._rows()

    def _readings(self, item: str) -> list[float]:
        """What each row holds for an item, in rising order; or just its exact frequency."""
        word = Keys.of([item]).hashes[0, 0] | _ODD
        if isinstance(self._state, Tally):
            return [self._state.get(word)]
        return sorted(_gather(self._state, word, self.signed).tolist())

    def memory(self, key_bytes: int = 32) -> int:
        return max(8 * self._depth * self._width, Tally.memory(self._few))

    def _save(self) -> Iterable[Part]:
        if isinstance(self._state, Tally):
            hashes, sums = self._state.sorted()
            return *self._mass.save(), 0, hashes, *save_counters(sums)
        return *self._mass.save(), 1, *save_counters(self._state.ravel())

    def _load(self, parts: Parts) -> None:
        most = self._mass.load(parts, self.events)
        if parts.integer(most=1):
            least, size = -most if self.signed else 0, self._depth * self._width
            self._state = load_counters(parts, least, most, size).reshape(self._depth, -1)
        else:
            self._state = Tally.of(parts.array(np.uint64), load_counters(parts, 0, most))
            require(self._state.size <= self._few, "a short list")


@inline
def _cell(word: np.uint64, row: int, width: int, signed: bool) -> tuple[np.uint64, float]:
    """An item's counter in a row, and its sign there."""
    word *= derive(_ODD, row) | _ODD  # the word is random already: one product a row will do
    negative = np.int64(word >> np.uint64(31)) & signed
    return np.uint64(below(word, width)), -1.0 if negative else 1.0


@kernel
def _scatter(rows: Floats, hashes: Hashes, weights: Floats, start: int, signed: bool) -> None:
    depth, width = rows.shape
    for row in range(depth):
        counters = rows[row]
        for event in range(start, len(hashes)):
            column, sign = _cell(hashes[event], row, width, signed)
            counters[column] += sign * weight_at(weights, event)


@kernel
def _gather(rows: Floats, word: np.uint64, signed: bool) -> Floats:
    readings = np.empty(len(rows))
    for row in range(len(rows)):
        column, sign = _cell(word, row, rows.shape[1], signed)
        readings[row] = sign * rows[row, column]
    return readings
