"""Decoded messages of one partition, and what each synopsis gets of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from consumers.config import SynopsisConfig
from consumers.decode import Table, Values
from consumers.state.groups import UNGROUPED, Grouping, group_ids, group_rows
from synopses import Keys
from synopses.columns import Column
from synopses.compiled import Flags, Hashes, Integers
from synopses.hashing import draws

FILTERED = "filtered"
MISSING = "missing"

Columns = Sequence[Column | None]


class Batch:
    """Some rows of a table: all, or those flagged in `included`.

    `origin` names the log that the offsets belong to, and `now` is the wall clock in milliseconds.
    """

    def __init__(self, table: Table, origin: int, now: int, included: Flags | None = None) -> None:
        self.table = table
        self.origin = origin
        self.now = now
        self.included = np.ones(len(table), np.bool_) if included is None else included
        self._feeds: dict[SynopsisConfig, Feed] = {}
        self._later: dict[int, Batch] = {}

    def since(self, offset: int) -> "Batch":
        """The rows from `offset` on."""
        if offset <= self.table.offsets[0]:
            return self
        if offset not in self._later:
            included = self.included & (self.table.offsets >= offset)
            self._later[offset] = Batch(self.table, self.origin, self.now, included)
        return self._later[offset]

    def before(self, offset: int) -> "Batch":
        if offset > self.table.offsets[-1]:
            return self
        included = self.included & (self.table.offsets < offset)
        return Batch(self.table, self.origin, self.now, included)

    @cached_property
    def accepted(self) -> Flags:
        accepted = self.included.copy()
        for rows in self.table.rejected.values():
            accepted[rows] = False
        return accepted

    def feed(self, synopsis: SynopsisConfig) -> "Feed":
        """Made once, however many tracks the synopsis has."""
        if synopsis not in self._feeds:
            self._feeds[synopsis] = Feed(self, synopsis)
        return self._feeds[synopsis]


class Feed:
    """The events of a batch that one synopsis takes, and why it skips the others."""

    def __init__(self, batch: Batch, synopsis: SynopsisConfig) -> None:
        self.skipped: dict[str, int] = {}
        self.faults: list[tuple[str, str, Flags]] = []  # field, reason, rows: those worth a warning
        self.taken = batch.accepted
        table = batch.table
        if synopsis.where:
            self._skip(FILTERED, ~table.matches(synopsis.where))

        self._columns: list[Column | None] = []
        for each, paths in zip(synopsis.prototype.inputs, synopsis.fields, strict=True):
            if each.type == "draw":
                self._columns.append(draws(synopsis.prototype.seed, batch.origin, table.offsets))
            elif each.type == "point":
                axes = [self._read(path, table.values(path, "number")) for path in paths]
                self._columns.append(np.column_stack([np.asarray(axis) for axis in axes]))
            elif paths:
                self._columns.append(self._read(paths[0], table.values(paths[0], each.type)))
            else:
                self._columns.append(None)

        self._by = [
            Keys.of(self._read(path, table.values(path, "key"), may_be_missing=True))
            for path in synopsis.by.values()
        ]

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

    @cached_property
    def everything(self) -> "Portion":
        return Portion(self, np.flatnonzero(self.taken))

    @cached_property
    def ids(self) -> Hashes | None:
        return group_ids(self._by, len(self.taken)) if self._by else None

    def groups_at(self, rows: Integers) -> list[tuple[str, ...]]:
        """The values of `by` in these rows."""
        texts = [keys[rows].texts() for keys in self._by]
        return list(zip(*texts, strict=True)) if texts else [()] * len(rows)

    def columns_at(self, rows: Integers) -> Columns:
        if self.ids is None and len(rows) == len(self.taken):
            return self._columns
        return [None if column is None else column[rows] for column in self._columns]


class Portion:
    """Rows of a feed that fall in one step. Tracks that agree on the rows share the sorting."""

    def __init__(self, feed: Feed, rows: Integers) -> None:
        self.feed = feed
        self.rows = rows

    @cached_property
    def grouping(self) -> Grouping:
        if self.feed.ids is not None:
            return group_rows(self.feed.ids, self.rows)
        return Grouping(np.array([UNGROUPED], np.uint64), self.rows, np.array([0, len(self.rows)]))

    @cached_property
    def parts(self) -> list[tuple[int, int, Columns]]:
        """For each group: its id, its number of events and their columns."""
        ids, edges = self.grouping.ids.tolist(), self.grouping.edges.tolist()
        columns = self.feed.columns_at(self.grouping.rows)
        if len(ids) == 1:
            return [(ids[0], len(self.rows), columns)]
        return [
            (group, end - start, [None if each is None else each[start:end] for each in columns])
            for group, start, end in zip(ids, edges, edges[1:], strict=False)
        ]
