"""The exact number of events."""

from collections.abc import Iterable, Sequence
from typing import Self

from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import Input
from synopses.compiled import Integers
from synopses.keys import Keys
from synopses.serial import Part, Parts
from synopses.tables.native import ArrayTable


class CountTable(ArrayTable):
    merges_exactly = merges_in_any_order = True

    def _set_up(self) -> None:
        pass

    def _update(self, groups: Integers, keys: Keys | None) -> None:
        pass

    def _merge(self, other: Self, sources: Integers, targets: Integers) -> None:
        pass

    def _save(self, start: int, stop: int) -> Iterable[Part]:
        return ()

    def _load(self, parts: Parts, first: int) -> None:
        pass

    def append(self, synopses: Sequence[Synopsis]) -> None:
        first = len(self)
        self.grow(first + len(synopses))
        self.events[first:] = [each.events for each in synopses]

    def synopsis(self, group: int) -> Synopsis:
        lone = self.prototype.empty()
        lone.events = int(self.events[group])
        return lone


class Count(Synopsis):
    """Counts events; given a field, those that have it.

    Every synopsis counts what it takes in, so this one has no state of its own.

    >>> count = Count()
    >>> count.update(["a", "b", None])
    >>> count.events
    2
    """

    kind, algorithm = "count", "exact"
    inputs = (Input("field", "key", optional=True),)
    Table = CountTable

    def _clear(self) -> None:
        pass

    def _update(self, keys: Keys | None) -> None:
        pass

    def _merge(self, other: Self) -> None:
        pass

    def _save(self) -> Iterable[Part]:
        return ()

    def _load(self, parts: Parts) -> None:
        pass

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return "exact"

    def memory(self, key_bytes: int = 32) -> int:
        return 8
