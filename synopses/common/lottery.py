"""The sample under every reservoir: each event draws a priority, and the smallest are kept."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np

from synopses.columns import Column
from synopses.common.alike import load_origins, save_origins, warn_if_repeated
from synopses.common.backlog import Backlogged, gather
from synopses.common.redraw import lowest_lots, needs_fresh_lots
from synopses.compiled import Flags, Floats, Hashes, Integers
from synopses.keys import Keys
from synopses.serial import Part, Parts, require

NO_WORDS: Hashes = np.empty(0, np.uint64)


class Lottery(Backlogged):
    """The `size` rows of smallest priority, in that order; of equal ones, the earlier.

    The smallest of a union are among the smallest of its parts, so a merge is exact.
    """

    _blank: ClassVar[tuple[Column, ...]]  # the columns of an empty sample

    @property
    @abstractmethod
    def size(self) -> int:
        """The most rows in the sample."""

    def shape(self) -> dict[str, Any]:
        return {"size": self.size, "seed": self.seed}

    def _clear(self) -> None:
        super()._clear()
        self._keep(NO_WORDS, self._blank)
        self._origins: Hashes | None = None  # None while they follow from the priorities

    def _keep(self, priorities: Hashes, columns: Iterable[Any]) -> None:
        self._priorities, self._columns = priorities, tuple(columns)
        full = len(priorities) and len(priorities) == self.size
        self._bar = priorities[-1] if full else None

    def _held(self) -> int:
        return len(self._priorities)

    def _offer(self, priorities: Hashes, *columns: Column) -> None:
        if self._bar is None:
            self._defer(priorities, *columns)
        elif len(rows := (priorities < self._bar).nonzero()[0]):
            self._defer(priorities[rows], *(column[rows] for column in columns))

    def _apply(self, priorities: Hashes, *columns: Column, origins: Hashes | None = None) -> None:
        together = np.concatenate((self._priorities, priorities))
        rows = smallest(together, self.size)
        if origins is not None or self._origins is not None:
            theirs = self._lots(priorities, *columns) if origins is None else origins
            self._origins = gather(self._all_origins(), rows, theirs)
        pairs = zip(self._columns, columns, strict=True)
        self._keep(together[rows], (gather(kept, rows, new) for kept, new in pairs))

    def _merge(self, other: Self) -> None:
        if not needs_fresh_lots(self, other):
            self._apply(other._priorities, *other._columns, origins=other._origins)
            return
        origins = other._all_origins() if other._held() < other.events else None
        self._apply(self._redrawn(other), *other._columns, origins=origins)
        warn_if_repeated(self._origins)

    def _all_origins(self) -> Hashes:
        if self._origins is None:
            return self._lots(self._priorities, *self._columns)
        return self._origins

    def _lots(self, priorities: Hashes, *columns: Any) -> Hashes:
        """The lots that gave these rows their priorities."""
        return priorities

    def _redrawn(self, other: Self) -> Hashes:
        """Other priorities for the rows of `other`, as likely as those that they have."""
        return lowest_lots(self, other, other._held(), other.events)

    def _sample(self) -> tuple[Any, ...]:
        self._settle()
        return self._columns

    def _save(self) -> Iterable[Part]:
        return self._priorities, *self._columns, *save_origins(self._origins)

    def _load(self, parts: Parts) -> None:
        priorities = parts.array(np.uint64)
        size = len(priorities)
        require(size == min(self.events, self.size), "a sample of the set size")
        require((priorities[:-1] <= priorities[1:]).all(), "priorities in order")
        self._keep(priorities, (_load_column(parts, like, size) for like in self._blank))
        self._origins = load_origins(parts, size)


def smallest(priorities: Hashes | Floats, size: int) -> Integers:
    """The rows of the `size` smallest priorities, in order; of equal ones, the earlier."""
    if len(priorities) <= 2 * size:
        return priorities.argsort(kind="stable")[:size]
    rows = np.flatnonzero(priorities <= np.partition(priorities, size - 1)[size - 1])
    return rows[np.argsort(priorities[rows], kind="stable")[:size]]


def load_keys(parts: Parts, size: int) -> Keys:
    keys = parts.keys()
    require(len(keys) == size and keys.present.all(), "a key for each row")
    return keys


def occurrences(keys: Keys, item: str) -> Flags:
    """Which rows hold `item`."""
    same: Flags = keys.hashes[:, 0] == Keys.of([item]).hashes[0, 0]
    return same


def _load_column(parts: Parts, like: Column, size: int) -> Column:
    if isinstance(like, Keys):
        return load_keys(parts, size)
    numbers = parts.array(np.float64, size)
    require(np.isfinite(numbers).all(), "finite numbers")
    return numbers
