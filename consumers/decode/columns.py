"""The fields of one set of rows, each read or worked out when it is first asked for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from consumers.config.fields import Address, Compound, Expression, Field, Origin, Place, Scope
from consumers.config.paths import Hop
from consumers.decode.cells import ABSENT, NESTED, NULL, TEXT, Cells, Parsed
from consumers.decode.derived import Derived, join_keys, read_input
from consumers.decode.formats.json.lists import is_json
from consumers.decode.formats.json.messages import embedded
from consumers.decode.plan import Plan
from consumers.decode.reasons import Reason
from consumers.decode.rows import Records, Rows
from consumers.decode.values.conversions import CONVERSIONS, Converted, ValueType
from consumers.decode.values.nulls import null_rows
from consumers.decode.values.numbers import as_weights
from consumers.decode.values.times import to_times
from synopses.compiled import Bytes, Integers
from synopses.keys import Keys


class Columns:
    """The rows are messages, or the items of the last list of `scope`.

    A field from further out is read there, in `outer`, and repeated for each item.
    """

    def __init__(
        self,
        plan: Plan,
        rows: Rows,
        records: Mapping[Place, Records],
        scope: Scope = (),
        outer: tuple["Columns", Integers] | None = None,
    ) -> None:
        self.plan, self.rows, self.scope = plan, rows, scope
        self._records = dict(records)
        self._outer = outer  # with the outer row of each row
        self._no_events = np.flatnonzero(rows.reasons)
        self._inner: dict[Place, Columns] = {}
        self._cells: dict[Field, Cells] = {}
        self._converted: dict[tuple[Field, ValueType], Converted] = {}
        self._derived: dict[Expression, Derived] = {}

    def __len__(self) -> int:
        return len(self.rows.reasons)

    def within(self, scope: Scope) -> "Columns":
        """The columns of a scope that starts with this one."""
        if len(scope) == len(self.scope):
            return self
        if (place := scope[len(self.scope)]) not in self._inner:
            self._inner[place] = self._items(place)
        return self._inner[place].within(scope)

    def rows_in(self, outer: "Columns | None") -> Integers:
        """The row of `outer`, or of the outermost columns, that each row comes from."""
        if self is outer or self._outer is None:
            return np.arange(len(self))
        columns, owners = self._outer
        return owners if columns is outer else columns.rows_in(outer)[owners]

    def cells(self, field: Field) -> Cells:
        """Absent from the rows that are no event, and null for a null value."""
        if field not in self._cells:
            cells = self._read(field)
            if len(self._no_events):
                cells = replace(cells, tags=cells.tags.copy())
                cells.tags[self._no_events] = ABSENT
            self._cells[field] = cells
        return self._cells[field]

    def converted(self, field: Field, type: ValueType) -> Converted:
        if (field, type) not in self._converted:
            if self._outer and not self._is_own(field):
                outer, owners = self._outer
                column, reasons = outer.converted(field, type)
                column, reasons = column[owners], reasons[owners]
            elif isinstance(field, Expression):
                column, reasons = self.derived(field).converted(type)
            elif type == "weight":  # one synopsis's weight is often another's number
                numbers, reasons = self.converted(field, "number")
                column, reasons = as_weights(np.array(numbers), reasons.copy())
            else:
                column, reasons = CONVERSIONS[type](self.cells(field))
            self._converted[field, type] = column, self._with_failures(field, reasons)
        return self._converted[field, type]

    def times(self, field: Field) -> tuple[Integers, Bytes]:
        keys = self.plan.time_keys(field)
        times, reasons = to_times(self.cells(field), keys, self.rows.timestamps)
        return times, self._with_failures(field, reasons)

    def failures(self, field: Field) -> Bytes | None:
        """Why a field that is worked out could not be. None for one that is only read."""
        if isinstance(field, Address) and not isinstance(field.origin, Expression):
            return None
        if self._outer and not self._is_own(field):
            failures = self._outer[0].failures(field)
            return None if failures is None else failures[self._outer[1]]
        if isinstance(field, Address):
            assert isinstance(field.origin, Expression)
            return self.failures(field.origin)
        if isinstance(field, Expression):
            return self.derived(field).failures
        failures = np.zeros(len(self), np.uint8)
        for part in reversed(field.parts):
            reasons = self.converted(part, "key")[1]
            failures = np.where(reasons, reasons, failures)
        return failures

    def derived(self, field: Expression) -> Derived:
        if field in self._derived:
            return self._derived[field]
        if self._outer and not any(map(self._is_own, field.inputs)):
            derived = self._outer[0].derived(field)[self._outer[1]]
        else:
            readings = (reading for _, reading in field.program.inputs)
            inputs = [read_input(self, *each) for each in zip(field.inputs, readings, strict=True)]
            derived = self.plan.queries[field].evaluate(inputs, len(self))
        return self._derived.setdefault(field, derived)

    def names(self) -> list[tuple[str, ...]]:
        """Of the fields of the items."""
        return self._records[self.scope[-1]].parsed.names()

    def _is_own(self, field: Field) -> bool:
        return len(field.scope) == len(self.scope)

    def _with_failures(self, field: Field, reasons: Bytes) -> Bytes:
        failures = self.failures(field)
        if failures is None or not np.count_nonzero(failures):
            return reasons
        return np.where(failures, failures, reasons)

    def _read(self, field: Field) -> Cells:
        if self._outer and not self._is_own(field):
            return self._outer[0].cells(field)[self._outer[1]]
        if isinstance(field, Expression):
            return self.derived(field).cells()
        if isinstance(field, Compound):
            cells = join_keys([Keys.of(self.converted(part, "key")[0]) for part in field.parts])
            return cells.tagged(cells.tags * (self.failures(field) == 0))
        cells = self._reach(field.origin, field.hops).cells(field.steps)
        if not field.steps and (field.hops or field.origin == "$value"):
            cells = _as_a_whole(cells)
        if spellings := self.plan.decoding.null_values:
            cells = cells.tagged(np.where(null_rows(cells, spellings), NULL, cells.tags))
        return cells

    def _reach(self, origin: Origin, hops: tuple[Hop, ...]) -> Records:
        """Those that are not there yet are picked from a list, or lie in a derived text."""
        if (origin, hops) not in self._records:
            wanted = self.plan.wanted[origin, hops]
            if hops:
                records = self._reach(origin, hops[:-1]).picked(hops[-1], wanted, self.rows)
            else:
                assert isinstance(origin, Expression)
                text = self.cells(origin)
                cells = {**embedded(text, [path for path in wanted if path]), (): text}
                records = Records(Parsed(self.rows.reasons, cells, list))
            self._records[origin, hops] = records
        return self._records[origin, hops]

    def _items(self, place: Place) -> "Columns":
        (origin, hops), rows = place, self.rows
        lists = self._reach(origin, hops[:-1])
        fan = lists.every(hops[-1], self.plan.wanted[place], rows)
        reasons = fan.reasons
        if len(self.scope) < len(self.plan.fields.scope):  # then a fault rejects the message
            reasons = rows.once_a_message(reasons)
            if not self.scope:
                absent = lists.cells(hops[-1].steps).tags == ABSENT
                reasons[absent & (rows.reasons == 0)] = Reason.NO_LIST
        elif isinstance(origin, Expression):
            reasons = np.where(rows.reasons, rows.reasons, self._with_failures(origin, reasons))
        inner = rows.spread(fan.owners, reasons[fan.owners])
        scope = (*self.scope, place)
        return Columns(self.plan, inner, {place: fan.records}, scope, (self, fan.owners))


def _as_a_whole(cells: Cells) -> Cells:
    """The whole of a message or an item in JSON is its text."""
    if not (cells.tags == NESTED).any():
        return cells
    return cells.tagged(np.where(is_json(cells), TEXT, cells.tags))
