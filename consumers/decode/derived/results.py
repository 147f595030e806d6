"""What an expression gave, as cells, keys and numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from consumers.config.sql import Result
from consumers.decode.cells import NUMBER, TEXT, TIME, Cells
from consumers.decode.reasons import Reason
from consumers.decode.values.arrow import to_cells
from consumers.decode.values.conversions import CONVERSIONS, Converted, ValueType
from consumers.decode.values.numbers import as_weights
from synopses.compiled import Bytes, Flags, Floats, Integers

_TAGS = {Result.TEXT: TEXT, Result.DECIMAL: NUMBER, Result.TIME: TIME}
_EXACT_DOUBLES = 2.0**53


@dataclass(frozen=True)
class Derived:
    """Row i is `values[index[i]]`, or without an index `values[i]`. A row that failed is null."""

    values: Any
    result: Result
    index: Integers | None
    failures: Bytes

    @classmethod
    def join(cls, parts: Sequence["Derived"]) -> "Derived":
        starts = accumulate((len(part.values) for part in parts), initial=0)
        indexes = [start + part._rows() for start, part in zip(starts, parts, strict=False)]
        values = pa.concat_arrays([part.values for part in parts])
        failures = np.concatenate([part.failures for part in parts])
        return cls(values, parts[0].result, np.concatenate(indexes), failures)

    def __getitem__(self, rows: Integers) -> "Derived":
        return Derived(self.values, self.result, self._rows()[rows], self.failures[rows])

    def cells(self) -> Cells:
        return self._cells if self.index is None else self._cells[self.index]

    def holds(self) -> Flags:
        flags: Flags = self.values.fill_null(False).to_numpy(zero_copy_only=False)
        return flags if self.index is None else flags[self.index]

    def converted(self, type: ValueType) -> Converted:
        """As `CONVERSIONS` would have it from the cells, but numbers are not spelled out first."""
        if self.result in (Result.DOUBLE, Result.INTEGER) and type in ("number", "weight"):
            numbers = self._numbers()
            column, reasons = numbers if type == "number" else as_weights(*numbers)
            return (column, reasons) if self.index is None else self._spread((column, reasons))
        cells = self._cells
        if self.result is Result.DOUBLE:  # such a key has lost digits, and stands for many
            rounded = np.abs(self._numbers()[0]) >= _EXACT_DOUBLES
            values, reasons = CONVERSIONS[type](cells.tagged(cells.tags * ~rounded))
            reasons[rounded] = Reason.OUT_OF_RANGE
            return self._spread((values, reasons))
        return self._spread(CONVERSIONS[type](cells))

    def _rows(self) -> Integers:
        return np.arange(len(self.values)) if self.index is None else self.index

    @cached_property
    def _cells(self) -> Cells:
        if self.result in _TAGS:
            return Cells.of_arrow(self.values.cast(pa.large_string()), _TAGS[self.result])
        return to_cells(self.values)

    def _numbers(self) -> tuple[Floats, Bytes]:
        numbers = self.values.to_numpy(zero_copy_only=False).astype(np.float64)
        reasons = np.zeros(len(numbers), np.uint8)
        if not (finite := np.isfinite(numbers)).all():
            numbers[~finite], reasons[~finite] = np.nan, Reason.NOT_FINITE
            reasons[self.values.is_null().to_numpy(zero_copy_only=False)] = Reason.MISSING
        return numbers, reasons

    def _spread(self, converted: Converted) -> Converted:
        if self.index is None:
            return converted
        column, reasons = converted
        return column[self.index], reasons[self.index]
