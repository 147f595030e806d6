"""Decoded events, as columns that are converted when first asked for."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from consumers.config.fields import Expression, Scope
from consumers.config.where import Condition
from consumers.decode.cells import Cells
from consumers.decode.columns import Columns
from consumers.decode.messages import Messages
from consumers.decode.reasons import Reason, by_name
from consumers.decode.values import conditions
from consumers.decode.values.conversions import Values, ValueType
from consumers.errors import UserError
from synopses.columns import Column
from synopses.compiled import Bytes, Flags, Integers

_WAYS_OUT = {
    "ambiguous_number": 'say which is the decimal mark, with `decimal: ","` or `decimal: "."`',
    "ambiguous_time": 'say how to read it with a `time_format`: "%d/%m/%Y", epoch_s, '
    "epoch_days or excel",
}
_OF_WHOLE_MESSAGES = ("tombstone", "too_large", "too_many_items")
_OFFSET_BITS = 42  # of a position; the rest number the rows of a message


class Table:
    """One row an event, and one for each message that is rejected or holds no event.

    A column is converted once, however many synopses read it.
    """

    def __init__(
        self, columns: Columns, offsets: Integers, names: Callable[[], list[str]], reasons: Bytes
    ) -> None:
        self.messages = columns.rows.messages  # of each row, counted from the batch's first
        self.offsets = offsets if len(offsets) == len(columns) else offsets[self.messages]
        self.accepted: Flags = reasons == 0
        self.rejected = {name: np.flatnonzero(rows) for name, rows in by_name(reasons).items()}
        self.rejected.pop(Reason.NO_EVENT.name.lower(), None)
        self.names = names  # the fields that occur in a few of the rows; slow
        self.file: str | None = None  # if set, a value that can be read two ways is a UserError
        self.hints: dict[str, str] = {}  # what might mend a rejection, by its reason
        self.lines: Cells | None = None  # each row's, if messages are cut up and any is rejected
        self._columns, self._offsets, self._reasons = columns, offsets, reasons
        self._fields = columns.plan.fields
        self._inner: dict[Scope, tuple[Table, Integers]] = {}
        self._values: dict[tuple[str, ValueType], Values] = {}
        self._matches: dict[tuple[Condition, ...], Flags] = {}
        self._times: Values | None = None

    def __len__(self) -> int:
        return len(self.offsets)

    @cached_property
    def firsts(self) -> Flags:
        """The first row of each message."""
        firsts = np.ones(len(self), np.bool_)
        firsts[1:] = self.messages[1:] != self.messages[:-1]
        return firsts

    @property
    def records(self) -> Integers:
        """What each row was parsed from: its message, or its line."""
        return self._columns.rows_in(None)

    @property
    def positions(self) -> Integers:
        """A number for each row that no other in its log has. A message's first is its offset."""
        if len(self) == len(self._offsets):
            return self.offsets
        ranks = np.arange(len(self)) - np.flatnonzero(self.firsts)[self.messages]
        return self.offsets + (ranks << _OFFSET_BITS)

    @property
    def list_name(self) -> str:
        """In a table of items, the path to them."""
        return "".join(map(str, self._columns.scope[-1][1])).removeprefix(".")

    def renumbered(self, first: int) -> "Table":
        """The same, with messages whose offsets count up from `first`."""
        table = copy(self)
        table._offsets = np.arange(first, first + len(self._offsets))
        table.offsets, table._inner = first + self.messages, {}
        return table

    def of(self, fields: Iterable[str]) -> tuple["Table", Integers | None]:
        """The table that has these fields. If one of them has a `[*]`, that is another, with a
        row for each item, and with it comes the row of this one that each is from."""
        scope = self._fields.scope_of(fields)
        if scope == self._columns.scope:
            return self, None
        if scope not in self._inner:
            columns = self._columns.within(scope)
            owners = columns.rows_in(self._columns)
            table = Table(columns, self._offsets, self.names, self._reasons[owners])
            table.file = self.file
            self._inner[scope] = table, owners
        return self._inner[scope]

    def rejected_parts(self, messages: Messages, reason: str, rows: Integers) -> Messages:
        """The messages of some rejected rows. Of one whose other lines count, only the bad line."""
        if self.lines is None or reason in _OF_WHOLE_MESSAGES:
            return messages[self.messages[rows]]
        lines = self.lines[rows].keys().to_arrow().view(messages.values.type)
        return replace(replace(messages, values=None)[self.messages[rows]], values=lines)

    def values(self, field: str, type: ValueType) -> Values:
        if (field, type) not in self._values:
            converted = self._columns.converted(self._fields.find(field), type)
            self._values[field, type] = self._checked(field, *converted)
        return self._values[field, type]

    def times(self) -> Values:
        """Epoch milliseconds, from the stream's `time` field or else from Kafka."""
        if self._times is None:
            self._times = self._checked(self._columns.plan.decoding.time or "", *self._read_times())
        return self._times

    def matches(self, where: tuple[Condition, ...]) -> Flags:
        """Which events meet every condition. None that is in `undecided` does."""
        if where not in self._matches:
            rows = self._columns.rows.reasons == 0
            for condition in where:
                rows &= self._holds(condition) != condition.negated
            for failed in self.undecided(where).values():
                rows &= ~failed
            self._matches[where] = rows
        return self._matches[where]

    def undecided(self, where: tuple[Condition, ...]) -> dict[tuple[str, str], Flags]:
        """By field and reason, the events for which an expression that `where` tests has failed."""
        failures = {
            each.field: self._columns.failures(self._fields.find(each.field)) for each in where
        }
        return {
            (field, reason): rows
            for field, reasons in failures.items()
            if reasons is not None
            for reason, rows in by_name(reasons * self.accepted).items()
        }

    def itemless(self) -> dict[str, Flags]:
        """In a table of items, by reason, the events whose list gave none."""
        reasons = self._columns.rows.reasons
        if reasons is self._reasons:
            return {}
        reasons = np.where(reasons == Reason.NO_EVENT.value, Reason.MISSING.value, reasons)
        return by_name(reasons * self.accepted)

    def untestable(self, where: tuple[Condition, ...]) -> dict[tuple[str, str], Flags]:
        """By field and reason, the rows that fail a condition because their value is unusable."""
        found: dict[tuple[str, str], Flags] = {}
        for each in where:
            for reason, rows in conditions.unusable(self, each).items():
                found[each.field, reason] = rows | found.get((each.field, reason), False)
        return found

    def occurs(self, field: str) -> bool:
        """Whether any row has the field, if only as null."""
        return bool(np.count_nonzero(self.of([field])[0].cells(field).tags))

    def cells(self, field: str) -> Cells:
        """The field before conversion: absent from rejected rows, null for a null value."""
        return self._columns.cells(self._fields.find(field))

    def _checked(self, field: str, column: Column, reasons: Bytes) -> Values:
        faults = by_name(reasons * self.accepted) if np.count_nonzero(reasons) else {}
        for reason, way_out in _WAYS_OUT.items():
            if self.file and reason in faults:
                rows = np.flatnonzero(faults[reason])[:1]
                text = self.cells(field)[rows].raw()[0].decode()
                value = f'is "{text}", which' if text else "comes from a value that"
                place = f"{self.file}:{self.offsets[rows[0]]}"
                raise UserError(f'{place}: "{field}" {value} is ambiguous; {way_out}')
        return Values(column, faults)

    def _read_times(self) -> tuple[Integers, Bytes]:
        if field := self._columns.plan.decoding.time:
            return self._columns.times(self._fields.find(field))
        given = self._columns.rows.timestamps
        stamps = np.full(len(self), -1) if given is None else given
        return np.maximum(stamps, 0), (stamps < 0) * np.uint8(Reason.MISSING)

    def _holds(self, condition: Condition) -> Flags:
        if condition.test != "true":
            return conditions.holds(self, condition)
        expression = self._fields.find(condition.field)
        assert isinstance(expression, Expression)
        return self._columns.derived(expression).holds()
