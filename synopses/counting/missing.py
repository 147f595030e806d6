"""Which numbers of a sequence are absent, also when others came twice."""

import copy
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import Input
from synopses.compiled import Integers, kernel
from synopses.counting.steps import NO_CELLS, read_steps, table_size, with_cells, with_numbers
from synopses.exact import Gaps
from synopses.recount import Recount
from synopses.serial import Part, Parts, require

MISSING = Measure("missing", "Numbers that are absent, up to the largest seen.")
MISSING_NUMBER = Measure(
    "missing_number", "The one absent number, or the next if none is absent.", exact=True
)

DEFAULT_MAX_GAPS = 250
_GREATEST = 2**63 - 1
_SUM_BYTES = 16

_TOO_MANY = "repeats may hide more: too many gaps and repeats to tell apart; raise max_gaps"
_FORMAT_1 = "repeats may hide more: an older release stored this state; reset it to recount"


class MissingNumber(Synopsis):
    """How many integers from `first` up to the largest are absent, and which if it is just one.

    Exact, in any order and over any partitions, while lost and repeated numbers form at most
    `max_gaps` runs of any length. Past that, the count and sum of the numbers still tell how many
    are absent at least. O(1) a number in O(max_gaps) memory; a merge gives the state of one pass.

    >>> tickets = MissingNumber()
    >>> tickets.update([5, 1, 2, 4, 2])
    >>> tickets.value("missing"), tickets.value("missing_number")
    (1, 3)

    Muthukrishnan, "Data streams: algorithms and applications", 2005.
    """

    kind, algorithm = "missing", "sum"
    inputs = (Input("field", "integer"),)
    measures = (MISSING, MISSING_NUMBER)

    _windowed = False

    class Settings(settings.Settings, frozen=True):
        first: Annotated[int, Meta(ge=-(2**63), le=_GREATEST)] = 1
        max_gaps: Annotated[int, Meta(ge=1, le=100_000)] = DEFAULT_MAX_GAPS

    def shape(self) -> dict[str, Any]:
        shape = super().shape()
        if self.settings.max_gaps == DEFAULT_MAX_GAPS:  # as stored before there was this setting
            del shape["max_gaps"]
        return shape

    def _clear(self) -> None:
        self._count = self._sum = 0  # of the numbers from `first` on
        self._least, self._largest = _GREATEST, int(self.settings.first)
        self._size = table_size(self.settings.max_gaps)
        self._cells: Integers | None = NO_CELLS  # format 1 had neither these nor the least

    def _update(self, numbers: Integers) -> None:
        numbers = numbers[numbers >= self.settings.first]
        high, low, self._least, self._largest = _add(numbers, self._least, self._largest)
        self._count += len(numbers)
        self._sum += (high << 32) + low
        if self._cells is not None:
            self._cells = with_numbers(self._cells, self._size, numbers)

    def _merge(self, other: Self) -> None:
        self._count += other._count
        self._sum += other._sum
        self._least = min(self._least, other._least)
        self._largest = max(self._largest, other._largest)
        if self._cells is None or other._cells is None:
            self._cells = None
        else:
            self._cells = with_cells(self._cells, self._size, other._cells)

    def in_window(self) -> Self:
        """Counts from the least number seen: those before it belong to earlier spans."""
        view = copy.copy(self)
        view._windowed = True
        return view

    def _answers(self, confidence: float) -> Iterable[Answer]:
        first, early = self.settings.first, self.events - self._count
        note = f"leaves out {early:,} below {first}" if early else None
        start = self._least if self._windowed else first
        if not self._count:
            missing, number = 0, None if self._windowed else first
        elif (gaps := self._gaps(start)) is not None:
            missing = sum(end - begin for begin, end in gaps)
            number = gaps[0][0] if missing == 1 else None if missing else self._largest + 1
        else:
            return self._from_the_sum(start, note)
        return [
            Answer(MISSING.name, missing, missing, missing, 1.0, note=note),
            Answer(MISSING_NUMBER.name, number, number, number, 1.0, note=note),
        ]

    def _gaps(self, start: int) -> list[tuple[int, int]] | None:
        """Where each run of absent numbers begins and ends, if the table can be read."""
        least = self._least
        if self._cells is None or not len(steps := read_steps(self._cells, self._size, least)):
            return None
        offsets, changes = steps[steps[:, 0].astype(np.uint64).argsort()].T
        places = [least + offset % 2**64 for offset in offsets.tolist()]
        if (places[0], places[-1]) != (least, self._largest + 1):
            return None
        empty = np.flatnonzero(changes.cumsum()[:-1] == 0).tolist()
        return [(start, least)] * (start < least) + [(places[i], places[i + 1]) for i in empty]

    def _from_the_sum(self, start: int, note: str | None) -> Iterable[Answer]:
        """The values are those that would be true without repeats, unless the sum shows one."""
        old, last = self._cells is None, self._largest
        note = "; ".join(filter(None, (_FORMAT_1 if old else _TOO_MANY, note)))
        missing = number = None
        if old and self._windowed:
            lower, upper = 0, last - self.settings.first
        else:
            absent, lacking = last - start + 1 - self._count, _series(start, last) - self._sum
            low, high = _series(start, start + absent - 1), _series(last - absent, last - 1)
            if absent >= 0 and low <= lacking <= high:
                missing, number = absent, {0: last + 1, 1: lacking}.get(absent)
            lower, upper = max(absent, 0), last - start
        yield Answer(MISSING.name, missing, lower, upper, 1.0, note=note)
        yield Answer(MISSING_NUMBER.name, number, None, None, None, note=note)

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return f"exact up to {self.settings.max_gaps:,} runs of lost or repeated numbers"

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Gaps(self.settings.first, from_least=self._windowed)

    def memory(self, key_bytes: int = 32) -> int:
        return 32 * self._size + 48

    def _save(self) -> Iterable[Part]:
        """What format 1 lacked follows its sum, in the same part."""
        blob = self._sum.to_bytes(_SUM_BYTES, "little", signed=True)
        if self._cells is not None:
            blob += np.int64(self._least).tobytes() + self._cells.tobytes()
        return self._count, self._largest, blob

    def _load(self, parts: Parts) -> None:
        first = self.settings.first
        self._count, self._largest = parts.integer(most=self.events), parts.integer(least=first)
        blob = parts.blob()
        self._sum = int.from_bytes(blob[:_SUM_BYTES], "little", signed=True)
        require(first * self._count <= self._sum <= self._largest * self._count, "a possible sum")
        if len(blob) == _SUM_BYTES:
            self._cells = None if self._count else NO_CELLS
            return
        require(len(blob) % 32 == _SUM_BYTES + 8, "whole cells")
        words = np.frombuffer(blob, np.int64, offset=_SUM_BYTES).copy()
        self._least, self._cells = words.item(0), words[1:].reshape(-1, 4)
        require(first <= self._least <= (self._largest if self._count else _GREATEST), "a least")
        cells = self._cells[:, 0]
        require(((cells >= 0) & (cells < self._size)).all(), "cells inside the table")


def _series(first: int, last: int) -> int:
    return (first + last) * (last - first + 1) // 2


@kernel
def _add(numbers: Integers, least: int, largest: int) -> tuple[int, int, int, int]:
    """Sums the two halves of the numbers apart, which cannot overflow in 2³¹ rows."""
    high = low = 0
    for number in numbers:
        high += number >> 32
        low += number & (2**32 - 1)
        least, largest = min(least, number), max(largest, number)
    return high, low, least, largest
