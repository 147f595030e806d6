"""Which rows a batch has: one a message, or one for each item of a list."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from consumers.config.paths import Hop, Steps
from consumers.decode.cells import ABSENT, Cells, Items, Parsed
from consumers.decode.lists import items_of
from consumers.decode.reasons import MAX_ITEMS, Reason
from consumers.decode.values.keys import among, to_keys
from synopses.compiled import Bytes, Integers


@dataclass(frozen=True)
class Rows:
    """Every message has at least one row, though it may be no event."""

    messages: Integers  # of each row, counted from 0
    reasons: Bytes  # why a row is no event, or 0
    timestamps: Integers | None  # Kafka's

    def spread(self, owners: Integers, reasons: Bytes) -> "Rows":
        timestamps = None if self.timestamps is None else self.timestamps[owners]
        return Rows(self.messages[owners], reasons, timestamps)

    def once_a_message(self, reasons: Bytes) -> Bytes:
        """Of a message's rows that newly have a fault, only the first keeps it."""
        if not np.count_nonzero(reasons):
            return reasons
        rows = np.flatnonzero((reasons != self.reasons) & (reasons != Reason.NO_EVENT.value))
        once = reasons.copy()
        once[rows[np.diff(self.messages[rows], prepend=-1) == 0]] = Reason.NO_EVENT
        return once


@dataclass(frozen=True)
class Records:
    """Parsed messages or items, and which of them belongs to each row."""

    parsed: Parsed
    index: Integers | None = None  # -1 for none; without an index, row i has record i

    def cells(self, steps: Steps) -> Cells:
        cells = self.parsed.cells[steps]
        if self.index is None:
            return cells
        if not len(cells):
            return Cells.absent(len(self.index))
        taken = cells[self.index]
        taken.tags[self.index < 0] = ABSENT
        return taken

    def picked(self, hop: Hop, wanted: Collection[Steps], rows: Rows) -> "Records":
        """In each row's list, the first item whose key has the value."""
        assert hop.key is not None
        items = self._items(hop, wanted, rows)
        keys, _ = to_keys(items.parsed.cells[hop.key])
        found = np.flatnonzero(among(keys, (hop.value,)) & (items.parsed.reasons == 0))
        first = found[np.diff(items.owners[found], prepend=-1) != 0]
        index = np.full(len(rows.messages), -1)
        index[items.owners[first]] = first
        return Records(items.parsed, index)

    def every(self, hop: Hop, wanted: Collection[Steps], rows: Rows) -> "Fan":
        """A message with a broken item, or with too many, gives none of them."""
        items = self._items(hop, wanted, rows)
        counts = np.bincount(items.owners, minlength=len(rows.messages))
        faults = _faults(items, rows.messages, counts)[rows.messages]
        empty = (counts == 0) * np.uint8(Reason.NO_EVENT)
        reasons = np.where(rows.reasons, rows.reasons, np.where(faults, faults, empty))
        if not np.count_nonzero(reasons):
            return Fan(items.owners, reasons, Records(items.parsed))
        owners = np.repeat(np.arange(len(counts)), np.where(reasons, 1, counts))
        index = np.full(len(owners), -1)
        index[reasons[owners] == 0] = np.flatnonzero(reasons[items.owners] == 0)
        return Fan(owners, reasons, Records(items.parsed, index))

    def _items(self, hop: Hop, wanted: Collection[Steps], rows: Rows) -> Items:
        """Their owners are rows."""
        messages = np.where(rows.reasons, -1, rows.messages)
        if self.index is None:
            return items_of(self.parsed, hop.steps, wanted, messages)
        own = np.flatnonzero(self.index >= 0)
        row_of = np.full(len(self.parsed.reasons), -1)
        row_of[self.index[own]] = own
        items = items_of(self.parsed, hop.steps, wanted, np.where(row_of < 0, -1, messages[row_of]))
        return Items(row_of[items.owners], items.parsed)


@dataclass(frozen=True)
class Fan:
    """Outer rows spread out into their items. One that has none keeps a row."""

    owners: Integers  # the outer row of each new row
    reasons: Bytes  # for each outer row, why it has none
    records: Records


def _faults(items: Items, messages: Integers, counts: Integers) -> Bytes:
    """By message."""
    faults = np.zeros(messages.max(initial=-1) + 1, np.uint8)
    broken = np.flatnonzero(items.parsed.reasons)
    np.maximum.at(faults, messages[items.owners[broken]], items.parsed.reasons[broken])
    faults[np.bincount(messages, counts) > MAX_ITEMS] = Reason.TOO_MANY_ITEMS
    return faults
