"""Lets a synopsis that rebuilds its state for a batch take small batches cheaply."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from synopses.base import Synopsis
from synopses.columns import Column
from synopses.compiled import Integers
from synopses.keys import Keys
from synopses.serial import Part

NO_KEYS = Keys.of()

_LEAST_ROWS = 512  # worth a rebuild, however small the state
_BATCH_ROWS = 16  # what a waiting batch costs besides its rows


class Backlogged(Synopsis):
    """Small batches wait until together they are as big as the state, and are applied as one.

    So an event costs O(1) rows of rebuilding, and the state takes at most twice its room.
    A subclass calls `_defer` in `_update`, and `_settle` before it answers.
    """

    _apply: Callable[..., None]  # takes the columns that were given to `_defer`

    def _clear(self) -> None:
        self._waiting: list[list[Column]] = []
        self._waiting_rows = 0

    @abstractmethod
    def _held(self) -> int:
        """The rows in the state."""

    def _defer(self, *columns: Column) -> None:
        size, enough = len(columns[0]), max(self._held(), _LEAST_ROWS)
        if size >= enough:
            self._settle()
            self._apply(*columns)
        elif size:
            self._waiting.append([_own(column) for column in columns])
            self._waiting_rows += size + _BATCH_ROWS
            if self._waiting_rows >= enough:
                self._settle()

    def _settle(self) -> None:
        if self._waiting:
            batches, self._waiting, self._waiting_rows = self._waiting, [], 0
            self._apply(*map(_joined, zip(*batches, strict=True)))

    def merge(self, other: Self) -> None:
        self._check_alike(other)
        self._settle()
        other._settle()
        super().merge(other)

    def state(self) -> list[Part]:
        self._settle()
        return super().state()


def most_rows(held: int) -> int:
    """The rows in a state of `held` rows and its longest backlog."""
    return held + max(held, _LEAST_ROWS)


def gather(kept: Any, rows: Integers, then: Any) -> Any:
    """`Keys.pick` for a column of any type."""
    return kept.pick(rows, then) if isinstance(kept, Keys) else np.concatenate((kept, then))[rows]


def _own(column: Column) -> Column:
    return column.pick(np.arange(len(column))) if isinstance(column, Keys) else column.copy()


def _joined(columns: Sequence[Any]) -> Any:
    if len(columns) == 1:
        return columns[0]
    if not isinstance(columns[0], Keys):
        return np.concatenate(columns)
    starts = np.cumsum([0] + [len(keys.data) for keys in columns[:-1]])
    spans = np.concatenate([keys.spans for keys in columns])
    spans += np.repeat(starts, [len(keys) for keys in columns])[:, None]
    data = np.concatenate([keys.data for keys in columns])
    return Keys(data, spans, np.concatenate([keys.hashes for keys in columns]))
