"""The largest numbers, and the events that they came in."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta

from synopses import serial, settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import NUMBER, Input, Record
from synopses.common.rounding import as_read
from synopses.compiled import Floats, Hashes, Integers
from synopses.serial import Part, Parts, require

LARGEST = Measure("largest", "The largest numbers; rank 1 is the first.", ("rank",), trend="rises")

Fields = dict[str, str | None]

_NO_NUMBERS: Floats = np.empty(0)
_NO_TIES: Hashes = np.empty(0, np.uint64)
_USUAL_FIELDS = 4  # `memory` does not know how many there will be


class Largest(Synopsis):
    """The `size` largest numbers, exactly, each with the `with` fields of its event as an item.

    Of equal numbers, a hash of those fields picks which stay, so the order of events and of merges
    does not matter. O(size) memory; most events cost one comparison.

    >>> bids = Largest(size=2)
    >>> bids.update([30, 95, 60], {"bidder": ["ann", "bob", "cy"]})
    >>> bids.value("largest", rank=1), bids.items()
    (95, [{'bidder': 'bob'}, {'bidder': 'cy'}])
    """

    kind, algorithm = "largest", "exact"
    inputs = (NUMBER, Input("with", "record", optional=True))
    measures = (LARGEST,)

    class Settings(settings.Settings, frozen=True):
        size: Annotated[int, Meta(ge=1, le=10_000)] = 10

    def _clear(self) -> None:
        self._numbers, self._ties = _NO_NUMBERS, _NO_TIES  # the largest first
        self._fields: list[Fields] = []

    def _update(self, numbers: Floats, record: Record | None) -> None:
        rows = self._contenders(numbers)
        if not len(rows):
            return
        ties = np.zeros(len(rows), np.uint64)
        for column in record.columns if record else ():
            ties = ties * np.uint64(3) + column[rows].hashes[:, 0]
        best = self._best(numbers[rows], ties)
        fields = list(record[rows[best]]) if record else [Fields()] * len(best)
        self._take(numbers[rows[best]] + 0.0, ties[best], fields)  # −0 + 0 is 0

    def _contenders(self, numbers: Floats) -> Integers:
        size = self.settings.size
        bar = self._numbers[-1] if len(self._numbers) == size else -np.inf
        rows = np.flatnonzero(numbers >= bar)
        if len(rows) > size:
            rows = rows[numbers[rows] >= np.partition(numbers[rows], -size)[-size]]
        return rows

    def _best(self, numbers: Floats, ties: Hashes) -> Integers:
        return np.lexsort((ties, -numbers))[: self.settings.size]

    def _take(self, numbers: Floats, ties: Hashes, fields: list[Fields]) -> None:
        numbers, ties = np.append(self._numbers, numbers), np.append(self._ties, ties)
        fields, best = self._fields + fields, self._best(numbers, ties)
        self._numbers, self._ties = numbers[best], ties[best]
        self._fields = [fields[row] for row in best.tolist()]

    def _merge(self, other: Self) -> None:
        self._take(other._numbers, other._ties, other._fields)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        for rank, number in enumerate(self._numbers.tolist(), 1):
            yield as_read(LARGEST.name, number, {"rank": str(rank)})

    def items(self) -> list[Any] | None:
        return [dict(each) for each in self._fields] if any(self._fields) else None

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return f"the {self.settings.size:,} largest, exactly"

    def memory(self, key_bytes: int = 32) -> int:
        return int(self.settings.size * (16 + _USUAL_FIELDS * 2 * key_bytes))

    def _save(self) -> Iterable[Part]:
        return self._numbers, self._ties, serial.encode(self._fields)

    def _load(self, parts: Parts) -> None:
        size = min(self.events, self.settings.size)
        self._numbers, self._ties = parts.array(np.float64, size), parts.array(np.uint64, size)
        self._fields = serial.decode(parts.blob(), list[Fields])
        falling = (self._numbers[1:] <= self._numbers[:-1]).all()
        require(falling and np.isfinite(self._numbers).all(), "finite numbers in falling order")
        require(len(self._fields) == size, "fields for each number")
