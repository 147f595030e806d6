"""A field as the Arrow column that an expression reads."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from consumers.config.fields import Field
from consumers.config.sql import Reading
from consumers.decode.cells import NESTED, TEXT, Cells
from consumers.decode.formats.json.lists import is_json
from consumers.decode.lexing import BACKSLASH, ZERO, byte, is_digit
from consumers.decode.reasons import Reason
from consumers.decode.values.conversions import Converted, ValueType
from consumers.decode.values.keys import among
from synopses.compiled import Bytes, Flags, Integers, inline, kernel
from synopses.keys import Keys

_TRUE, _FALSE = ("true", "True", "TRUE", "1"), ("false", "False", "FALSE", "0")
_A, _F, _X = b"afx"


class Source(Protocol):
    def cells(self, field: Field) -> Cells: ...
    def converted(self, field: Field, type: ValueType) -> Converted: ...
    def times(self, field: Field) -> tuple[Integers, Bytes]: ...
    def failures(self, field: Field) -> Bytes | None: ...


@dataclass(frozen=True)
class Input:
    """Text stays in its buffer until it is asked for, because many rows may share one span."""

    values: Any  # Keys, or an Arrow array
    is_binary: bool
    usable: Flags
    faults: Bytes  # why a row that is not just missing is unusable

    def sizes(self) -> Integers | int:
        return self.values.lengths if isinstance(self.values, Keys) else 0

    def column(self, rows: slice) -> Any:
        """Null where the field is missing or unusable."""
        if not isinstance(self.values, Keys):
            column = self.values[rows]
        elif self.is_binary:
            data, edges = _unescape(self.values.data, self.values.spans[rows])
            column = Keys.between(data, edges).to_arrow().view(pa.large_binary())
        else:
            column = Keys(self.values.data, self.values.spans[rows]).to_arrow()
        if self.usable[rows].all():
            return column
        import pyarrow.compute as pc

        return pc.if_else(self.usable[rows], column, None)


def read_input(source: Source, field: Field, reading: Reading) -> Input:
    values, reasons = _read(source, field, reading)
    faults, failures = reasons * (reasons != Reason.MISSING.value), source.failures(field)
    if failures is not None:
        faults = np.where(failures, failures, faults)
    return Input(values, reading is Reading.BYTES, reasons == 0, faults)


def _read(source: Source, field: Field, reading: Reading) -> tuple[Any, Bytes]:
    match reading:
        case Reading.NUMBER | Reading.INTEGER:
            type: ValueType = "number" if reading is Reading.NUMBER else "integer"
            numbers, reasons = source.converted(field, type)
            return pa.array(numbers), reasons
        case Reading.TIME:
            times, reasons = source.times(field)
            return pa.array(times).view(pa.timestamp("ms", "UTC")), reasons
        case Reading.PRESENCE:
            present = source.cells(field).tags >= NESTED
            return pa.array(present), _unless(present, Reason.MISSING)
        case Reading.BOOLEAN:
            keys, reasons = source.converted(field, "key")
            true, false = among(Keys.of(keys), _TRUE), among(Keys.of(keys), _FALSE)
            return pa.array(true), np.where(reasons, reasons, _unless(true | false))
    return _text(source, field, with_json=reading is Reading.JSON)


def _text(source: Source, field: Field, with_json: bool) -> tuple[Keys, Bytes]:
    """Spelled as a key is, but it may be empty or long."""
    column, reasons = source.converted(field, "key")
    keys = Keys.of(column)
    if not np.count_nonzero(reasons):
        return keys, reasons
    cells = source.cells(field)
    no_key = (reasons == Reason.MISSING.value) | (reasons == Reason.KEY_TOO_LONG.value)
    as_it_is = (no_key & (cells.tags >= TEXT)) | (is_json(cells) & with_json)
    text = Cells(keys.data, keys.spans, np.full(len(keys), TEXT, np.uint8))
    return text.overlaid(as_it_is, cells).keys(), reasons * ~as_it_is


def _unless(usable: Flags, reason: Reason = Reason.WRONG_TYPE) -> Bytes:
    return ~usable * np.uint8(reason)


@kernel
def _unescape(data: Bytes, spans: Integers) -> tuple[Bytes, Integers]:
    r"""The bytes behind text in which those that are not UTF-8 are spelled \x80 to \xff."""
    out = np.empty(np.sum(spans[:, 1] - spans[:, 0]), np.uint8)
    edges, size = np.zeros(len(spans) + 1, np.int64), 0
    for row in range(len(spans)):
        at, end = spans[row, 0], spans[row, 1]
        while at < end:
            high, low = _hex(byte(data, at + 2, end)), _hex(byte(data, at + 3, end))
            escaped = data[at] == BACKSLASH and byte(data, at + 1, end) == _X
            if escaped and high >= 8 and low >= 0:
                out[size], at = high << 4 | low, at + 4
            else:
                out[size], at = data[at], at + 1
            size += 1
        edges[row + 1] = size
    return out[:size], edges


@inline
def _hex(char: int) -> int:
    return char - ZERO if is_digit(char) else char - _A + 10 if _A <= char <= _F else -1
