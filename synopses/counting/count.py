"""The exact number of events."""

from collections.abc import Iterable
from typing import Self

from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import Input
from synopses.keys import Keys
from synopses.serial import Part, Parts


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
