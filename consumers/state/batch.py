"""Decoded messages of one partition, and what each synopsis gets of them."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from consumers.config import RouteConfig, SynopsisConfig
from consumers.decode import Table, Values
from consumers.state.panes import group_ids
from consumers.state.portion import Portion
from consumers.state.time_span import TimeSpan, time_span
from synopses import Keys
from synopses.columns import Column, Record
from synopses.common.hashing import draws
from synopses.compiled import Flags, Hashes

FILTERED = "filtered"
MISSING = "missing"

K = TypeVar("K")
T = TypeVar("T")


class Batch:
    """Some rows of a table: all, or those flagged in `included`.

    `origin` names the log that the offsets belong to, and `now` is the wall clock in milliseconds.
    """

    def __init__(self, table: Table, origin: int, now: int, included: Flags | None = None) -> None:
        self.table = table
        self.origin = origin
        self.now = now
        self.included = np.ones(len(table), np.bool_) if included is None else included
        self._shared: dict[object, object] = {}

    def of(self, reader: SynopsisConfig | RouteConfig) -> "Batch":
        """The rows that are events to it: with a `[*]`, the items of that list."""
        table, owners = self.table.of(reader.paths())
        if owners is None:
            return self
        if table not in self._shared:
            self._shared[table] = Batch(table, self.origin, self.now, self.included[owners])
        return cast(Batch, self._shared[table])

    def since(self, offset: int) -> "Batch":
        """The rows from `offset` on."""
        return self if offset <= self.table.offsets[0] else self.shared(Batch._since, offset)

    def _since(self, offset: int) -> "Batch":
        included = self.included & (self.table.offsets >= offset)
        return Batch(self.table, self.origin, self.now, included)

    def before(self, offset: int) -> "Batch":
        if offset > self.table.offsets[-1]:
            return self
        included = self.included & (self.table.offsets < offset)
        return Batch(self.table, self.origin, self.now, included)

    @cached_property
    def accepted(self) -> Flags:
        return self.included & self.table.accepted

    @cached_property
    def messages(self) -> int:
        return int(np.count_nonzero(self.included & self.table.firsts))

    @cached_property
    def timed(self) -> Flags:
        """The accepted rows that have a usable time."""
        timed = self.accepted
        for rows in self.table.times().faults.values():
            timed = timed & ~rows
        return timed

    @cached_property
    def time_span(self) -> TimeSpan | None:
        """Of those rows."""
        return time_span(np.asarray(self.table.times().column), self.timed)

    def shared(self, make: Callable[["Batch", K], T], key: K) -> T:
        """`make(self, key)`, worked out once however many tracks ask."""
        if (found := self._shared.get((make, key))) is None:
            found = self._shared[make, key] = make(self, key)
        return cast(T, found)

    def feed(self, synopsis: SynopsisConfig) -> "Feed":
        return self.shared(Feed, synopsis)


class Feed:
    """The events of a batch that one synopsis takes, and why it skips the others."""

    def __init__(self, batch: Batch, synopsis: SynopsisConfig) -> None:
        self.skipped: dict[str, int] = {}
        self.faults: list[tuple[str, str, Flags]] = []  # field, reason, rows: those worth a warning
        self.taken = batch.accepted
        table = batch.table
        for reason, rows in table.itemless().items():
            if reason != MISSING:
                self.faults.append((table.list_name, reason, rows & self.taken))
            self._skip(reason, rows)
        if synopsis.where:
            for (path, reason), failed in table.undecided(synopsis.where).items():
                self.faults.append((path, reason, failed & self.taken))
                self._skip(reason, failed)
            for (path, reason), unusable in table.untestable(synopsis.where).items():
                self.faults.append((path, reason, unusable & self.taken))
            self._skip(FILTERED, ~table.matches(synopsis.where))

        columns: list[Column | None] = []
        for each, paths in zip(synopsis.prototype.inputs, synopsis.fields, strict=True):
            if each.type == "draw":
                columns.append(draws(synopsis.prototype.seed, batch.origin, table.positions))
            elif each.type == "time":  # events that have none are the oldest, and go by arrival
                columns.append(np.where(batch.timed, np.asarray(table.times().column), 0))
            elif each.type == "point":
                axes = [self._read(path, table.values(path, "number")) for path in paths]
                columns.append(np.column_stack([np.asarray(axis) for axis in axes]))
            elif each.type == "record":
                texts = tuple(self._text(table, path) for path in paths)
                columns.append(Record(paths, texts) if paths else None)
            elif paths:
                columns.append(self._read(paths[0], table.values(paths[0], each.type)))
            else:
                columns.append(None)

        by = [self._text(table, path) for path in synopsis.by.values()]
        ids = batch.shared(_group_ids, tuple(synopsis.by.values()))
        self.all_rows = Portion(columns, ids, by, np.arange(len(table)))

    @cached_property
    def everything(self) -> Portion:
        """The rows that are `taken`."""
        return self.all_rows if self.taken.all() else self.all_rows[np.flatnonzero(self.taken)]

    def _text(self, table: Table, path: str) -> Keys:
        return Keys.of(self._read(path, table.values(path, "key"), may_be_missing=True))

    def _read(self, path: str, values: Values, may_be_missing: bool = False) -> Column:
        for reason, rows in values.faults.items():
            if reason != MISSING:
                self.faults.append((path, reason, rows & self.taken))
            if reason != MISSING or not may_be_missing:
                self._skip(reason, rows)
        return values.column

    def _skip(self, reason: str, rows: Flags) -> None:
        if count := int(np.count_nonzero(rows & self.taken)):
            self.skipped[reason] = self.skipped.get(reason, 0) + count
            self.taken = self.taken & ~rows


def _group_ids(batch: Batch, by: tuple[str, ...]) -> Hashes:
    columns = [Keys.of(batch.table.values(path, "key").column) for path in by]
    return group_ids(columns, len(batch.table))
