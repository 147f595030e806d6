"""The number in the newest event."""

from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import NUMBER, TIME
from synopses.common.rounding import as_read
from synopses.compiled import Flags, Floats, Integers
from synopses.serial import Part, Parts, require
from synopses.tables.arrays import PerGroup
from synopses.tables.lone import TableSynopsis
from synopses.tables.loops import bare_kernel
from synopses.tables.native import ArrayTable

LAST = Measure("last", "The number in the newest event.", exact=True)

_BEGINNING = -(2**63)
_NO_TIMES: Integers = np.empty(0, np.int64)


class LastTable(ArrayTable):
    """A group has its newest number, the time of that, and whether any event had no time.

    Such an event replaces all before it and gives way to any after it, so a group that has had
    one replaces whatever it is merged into.
    """

    merges_exactly = True

    def _set_up(self) -> None:
        self._numbers = self._keep(PerGroup(np.zeros(1)))
        self._times = self._keep(PerGroup(np.full(1, _BEGINNING)))
        self._untimed = self._keep(PerGroup(np.zeros(1, np.bool_)))

    def _state(self) -> tuple[Floats, Integers, Flags]:
        return self._numbers.values, self._times.values, self._untimed.values

    def _update(self, groups: Integers, numbers: Floats, times: Integers | None) -> None:
        _observe(*self._state(), groups, numbers, _NO_TIMES if times is None else times)

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        _merge(*self._state(), *other._state(), sources, targets)

    def _answers(self, confidence: float) -> list[list[Answer]]:
        groups = zip(self.events.tolist(), self._numbers.values[: len(self)].tolist(), strict=True)
        return [
            [as_read(LAST.name, number) if events else Answer.exact(LAST.name, None)]
            for events, number in groups
        ]

    def _scores(
        self, measure: str, confidence: float, question: Mapping[str, str] | None
    ) -> Floats | None:
        numbers = np.where(self.events > 0, self._numbers.values[: len(self)], np.nan)
        return numbers if measure == LAST.name else None

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        return [each[start:stop] for each in self._state()]

    def _load(self, parts: Parts, first: int) -> None:
        size, empty = len(self) - first, self.events[first:] == 0
        numbers, times = parts.array(np.float64, size), parts.array(np.int64, size)
        untimed = parts.array(np.uint8, size) > 0
        require(np.isfinite(numbers).all(), "finite numbers")
        require(not (empty & (untimed | (times > _BEGINNING))).any(), "no time without an event")
        for mine, loaded in zip(self._state(), (numbers, times, untimed), strict=True):
            mine[first : len(self)] = loaded


class Last(TableSynopsis):
    """The number in the event with the latest `time`, as a gauge holds it. O(1), in 17 bytes.

    Between equal times, and where there are none, the event that arrives later is the newer. In a
    merge, the other synopsis's events arrive after this one's.

    >>> load = Last()
    >>> load.update([0.7, 0.9, 0.4], time=[1000, 3000, 2000])
    >>> load.value("last")
    0.9
    """

    kind, algorithm = "last", "exact"
    inputs = (NUMBER, TIME)
    measures = (LAST,)
    Table = LastTable

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "exact"

    def memory(self, key_bytes: int = 32) -> int:
        return 17


@bare_kernel
def _observe(
    lasts: Floats,
    newest: Integers,
    untimed: Flags,
    groups: Integers,
    numbers: Floats,
    times: Integers,
) -> None:
    for row in range(len(groups)):
        group = np.uint64(groups[row])
        if not len(times):
            lasts[group], newest[group], untimed[group] = numbers[row] + 0.0, _BEGINNING, True
        elif times[row] >= newest[group]:
            lasts[group], newest[group] = numbers[row] + 0.0, times[row]


@bare_kernel
def _merge(
    lasts: Floats,
    newest: Integers,
    untimed: Flags,
    their_lasts: Floats,
    their_newest: Integers,
    their_untimed: Flags,
    sources: Integers,
    targets: Integers,
) -> None:
    for i in range(len(sources)):
        source, group = sources[i], targets[i]
        if their_untimed[source] or their_newest[source] >= newest[group]:
            lasts[group], newest[group] = their_lasts[source], their_newest[source]
        untimed[group] |= their_untimed[source]
