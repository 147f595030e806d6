"""Decoded messages, as columns that are converted when first asked for."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from consumers.config.decoding import Decoding
from consumers.config.where import Condition
from consumers.decode.cells import ABSENT, NULL, NUMBER, TEXT, Cells
from consumers.decode.keys import among, to_keys
from consumers.decode.numbers import to_integers, to_numbers, to_weights
from consumers.decode.reasons import Reason, by_name
from consumers.decode.times import to_times
from consumers.errors import UserError
from synopses.columns import Column
from synopses.compiled import Bytes, Flags, Integers
from synopses.keys import Keys

ValueType = Literal["key", "number", "weight", "integer"]

CONVERSIONS: dict[ValueType, Callable[[Cells], tuple[Column, Bytes]]] = {
    "key": to_keys,
    "number": to_numbers,
    "weight": to_weights,
    "integer": to_integers,
}
_WAYS_OUT = {
    "ambiguous_number": 'say which is the decimal mark, with `decimal: ","` or `decimal: "."`',
    "ambiguous_time": 'say how to read it with a `time_format`: "%d/%m/%Y", epoch_s, '
    "epoch_days or excel",
}
_COMPARISONS = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}


@dataclass
class Values:
    """One row a message. An unusable row is an empty key, NaN or 0.

    `faults` holds the rows of each reason that occurs. A rejected row is in none of them.
    """

    column: Column
    faults: dict[str, Flags]


class Table:
    """One row a message. A column is converted once, however many synopses read it."""

    def __init__(
        self,
        decoding: Decoding,
        offsets: Integers,
        timestamps: Integers | None,
        reasons: Bytes,
        cells: Callable[[str], Cells],
        names: Callable[[], list[str]],
    ) -> None:
        self.offsets = offsets
        self.rejected = {name: np.flatnonzero(rows) for name, rows in by_name(reasons).items()}
        self.names = names  # the fields that occur in a few of the rows; slow
        self.file: str | None = None  # if set, a value that can be read two ways is a UserError
        self.hints: dict[str, str] = {}  # what might mend a rejection, by its reason
        self._decoding = decoding
        self._timestamps = timestamps
        self._rejected_rows = np.flatnonzero(reasons)
        self._read_cells = cells
        self._cells: dict[str, Cells] = {}
        self._values: dict[tuple[str, ValueType], Values] = {}
        self._matches: dict[tuple[Condition, ...], Flags] = {}
        self._times: Values | None = None

    def __len__(self) -> int:
        return len(self.offsets)

    def values(self, field: str, type: ValueType) -> Values:
        if (field, type) not in self._values:
            self._values[field, type] = self._checked(field, *CONVERSIONS[type](self.cells(field)))
        return self._values[field, type]

    def times(self) -> Values:
        """Epoch milliseconds, from the stream's `time` field or else from Kafka."""
        if self._times is None:
            self._times = self._checked(self._decoding.time or "", *self._read_times())
        return self._times

    def matches(self, where: tuple[Condition, ...]) -> Flags:
        """Which rows meet every condition. No rejected row does."""
        if where not in self._matches:
            rows = np.ones(len(self), np.bool_)
            rows[self._rejected_rows] = False
            for condition in where:
                rows &= self._test(condition) != condition.negated
            self._matches[where] = rows
        return self._matches[where]

    def untestable(self, where: tuple[Condition, ...]) -> dict[tuple[str, str], Flags]:
        """By field and reason, the rows that fail a condition because their value is unusable."""
        found: dict[tuple[str, str], Flags] = {}
        for each in where:
            if each.negated or each.values == ("",):  # such a row passes, or is just not missing
                continue
            values = self.values(each.field, "number" if each.test in _COMPARISONS else "key")
            for reason, rows in values.faults.items():
                if reason != "missing" and (each.test, reason) != ("pattern", "key_too_long"):
                    found[each.field, reason] = rows | found.get((each.field, reason), False)
        return found

    def occurs(self, field: str) -> bool:
        """Whether any row has the field, if only as null."""
        return bool(np.count_nonzero(self.cells(field).tags))

    def cells(self, field: str) -> Cells:
        """The field before conversion: absent from rejected rows, null for a null value."""
        if field not in self._cells:
            cells = self._read_cells(field)
            if len(self._rejected_rows) or self._decoding.null_values:
                cells = replace(cells, tags=cells.tags.copy())
                cells.tags[self._rejected_rows] = ABSENT
            if self._decoding.null_values:
                cells.tags[self._nulls(cells)] = NULL
            self._cells[field] = cells
        return self._cells[field]

    def _nulls(self, cells: Cells) -> Flags:
        spellings = _spellings(self._decoding.null_values)
        rows = among(cells.keys(), spellings) & (cells.tags >= TEXT)
        if len(numbers := np.flatnonzero(cells.tags == NUMBER)):
            rows[numbers] |= among(to_keys(cells[numbers])[0], spellings)
        return rows

    def _checked(self, field: str, column: Column, reasons: Bytes) -> Values:
        reasons[self._rejected_rows] = Reason.NONE
        faults = by_name(reasons)
        for reason, way_out in _WAYS_OUT.items():
            if self.file and reason in faults:
                rows = np.flatnonzero(faults[reason])[:1]
                raise UserError(
                    f'{self.file}:{self.offsets[rows[0]]}: "{field}" is '
                    f'"{self.cells(field)[rows].raw()[0].decode()}", which is ambiguous; {way_out}'
                )
        return Values(column, faults)

    def _read_times(self) -> tuple[Integers, Bytes]:
        if self._decoding.time:
            return to_times(self.cells(self._decoding.time), self._decoding)
        stamps = np.full(len(self), -1) if self._timestamps is None else self._timestamps
        return np.maximum(stamps, 0), (stamps < 0) * np.uint8(Reason.MISSING)

    def _test(self, condition: Condition) -> Flags:
        field, test, operands = condition.field, condition.test, condition.values
        if test in _COMPARISONS:
            numbers = np.asarray(self.values(field, "number").column)
            return np.asarray(_COMPARISONS[test](numbers, float(operands[0])))
        values = self.values(field, "key")
        keys = values.column
        assert isinstance(keys, Keys)
        if test == "pattern":
            return self._search(field, values, operands[0])
        rows = among(keys, _spellings(operands)) & keys.present
        return rows | values.faults.get("missing", False) if "" in operands else rows

    def _search(self, field: str, values: Values, pattern: str) -> Flags:
        import pyarrow.compute as pc

        def search(keys: Keys) -> Flags:
            found = pc.match_substring_regex(keys.to_arrow(), pattern)
            return np.asarray(found.to_numpy(zero_copy_only=False) & keys.present)

        assert isinstance(values.column, Keys)
        rows = search(values.column)
        if (long := values.faults.get("key_too_long")) is not None:
            rows[long] = search(self.cells(field)[np.flatnonzero(long)].keys())
        return rows


@lru_cache(maxsize=1024)
def _spellings(texts: tuple[str, ...]) -> tuple[str, ...]:
    """With the ways in which spreadsheets and data frames write booleans and whole numbers."""
    more = [case(text) for text in {"true", "false"} & {*texts} for case in (str.title, str.upper)]
    return (*texts, *more, *(f"{text}.0" for text in texts if re.fullmatch("-?[0-9]+", text)))
