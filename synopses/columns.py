"""The columns that a synopsis may read, and how lists, arrays and series become them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from synopses.common.frames import columns_of, is_frame, is_null, one_column
from synopses.compiled import Flags, Floats, Integers
from synopses.keys import Keys, key_text


@dataclass(frozen=True)
class Record:
    """Named fields that go along with each event, as text. Any may be missing, and so empty."""

    names: tuple[str, ...]
    columns: tuple[Keys, ...]

    @classmethod
    def of(cls, values: Any) -> "Record":
        """From a data frame, a mapping of names to columns, or a column of mappings."""
        if isinstance(values, Record):
            return values
        named = columns_of(values) if is_frame(values) else values
        if not isinstance(named, Mapping):
            named = _by_name(one_column(values))
        columns = tuple(map(Keys.of, named.values()))
        if len(sizes := set(map(len, columns))) > 1:
            raise ValueError(f"expected columns of one length, not of lengths {sorted(sizes)}")
        return cls(tuple(map(str, named)), columns)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def __getitem__(self, rows: slice | Integers) -> "Record":
        return Record(self.names, tuple(column[rows] for column in self.columns))

    def __iter__(self) -> Iterator[dict[str, str | None]]:
        for texts in zip(*(column.texts() for column in self.columns), strict=True):
            yield {name: text or None for name, text in zip(self.names, texts, strict=True)}

    def copy(self) -> "Record":
        """One that lets go of the buffers."""
        rows = np.arange(len(self))
        return Record(self.names, tuple(column.pick(rows) for column in self.columns))


Column: TypeAlias = Keys | Record | NDArray[Any]
ColumnType: TypeAlias = Literal[
    "key", "number", "weight", "integer", "point", "record", "time", "draw"
]

# Sums of weights, and sums of their squares, stay finite below this.
MAX_WEIGHT = 1e100


@dataclass(frozen=True)
class Input:
    """One column that a synopsis reads. `name` is the config key that gives its field.

    | type      | arrives as                                                           |
    |-----------|----------------------------------------------------------------------|
    | `key`     | `Keys`, none of them empty                                           |
    | `number`  | finite float64                                                       |
    | `weight`  | float64 from 0 to `MAX_WEIGHT`                                       |
    | `integer` | int64                                                                |
    | `point`   | finite float64, a row an event and a column a field                  |
    | `record`  | `Record`, whose fields may be empty                                  |
    | `time`    | int64 epoch milliseconds; in the service, the stream's clock         |
    | `draw`    | uint64, one random word an event; no field feeds it                  |

    An optional input that is not given arrives as None.
    """

    name: str
    type: ColumnType
    optional: bool = False

    @property
    def has_field(self) -> bool:
        """Whether a config says what feeds it."""
        return self.type not in ("time", "draw")


KEY = Input("field", "key")
NUMBER = Input("field", "number")
WEIGHT = Input("weight", "weight", optional=True)
TIME = Input("time", "time", optional=True)
DRAW = Input("draw", "draw")


def usable(numbers: Floats, column_type: ColumnType) -> Flags:
    """Which rows of a float column a synopsis may be given."""
    if column_type == "weight":
        return (numbers >= 0) & (numbers <= MAX_WEIGHT)
    finite: Flags = np.isfinite(numbers)
    return np.asarray(finite.all(axis=1)) if column_type == "point" else finite


def as_column(values: Any, column_type: ColumnType) -> tuple[Column, Flags]:
    """The values as a column of that type, and which of its rows are usable."""
    if column_type == "key":
        keys = Keys.of(values)
        return keys, keys.present
    if column_type == "integer":
        return _integers(values)
    if column_type == "time":
        return _times(values)
    if column_type == "record":
        record = Record.of(values)
        return record, np.ones(len(record), np.bool_)
    numbers = _points(values) if column_type == "point" else _floats(values, 1)
    return numbers, usable(numbers, column_type)


def _by_name(rows: Any) -> dict[Any, list[Any]]:
    rows = rows.to_pylist() if isinstance(rows, pa.Array) else rows
    if not all(isinstance(row, Mapping) and row.keys() == rows[0].keys() for row in rows):
        raise TypeError('expected named columns, such as {"bidder": […]}, or rows of the same keys')
    return {name: [row[name] for row in rows] for name in (rows[0] if len(rows) else ())}


def _points(values: Any) -> Floats:
    if is_frame(values):
        return np.column_stack([_floats(column, 1) for column in columns_of(values).values()])
    return _floats(values, 2)


def _floats(values: Any, dimensions: int) -> Floats:
    values = one_column(values)
    if isinstance(values, pa.Array):
        kinds = pa.types.is_floating, pa.types.is_integer, pa.types.is_temporal
        plain = any(is_kind(values.type) for is_kind in kinds)
        values = values.to_numpy(zero_copy_only=False) if plain else values.to_pylist()
    given = np.asarray(values)
    if given.dtype.kind in "mM":  # in their own unit; as a number, NaT would be −2⁶³
        given = np.where(np.isnat(given), np.nan, given.astype(np.float64))
    elif given.dtype.kind == "O":
        given = np.where(np.frompyfunc(is_null, 1, 1)(given), np.nan, given)
    elif given.dtype.kind == "c":
        raise TypeError("expected real numbers, not complex ones")
    numbers = np.require(given, np.float64, ["C", "W", "E"])
    if numbers.shape == (0,):
        return numbers.reshape((0,) * dimensions)
    if numbers.ndim != dimensions:
        expected = "a column of numbers" if dimensions == 1 else "one row of numbers an event"
        raise TypeError(f"expected {expected}, not an array of shape {numbers.shape}")
    return numbers


def _times(values: Any) -> tuple[Integers, Flags]:
    values = one_column(values)
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        values = pa.array(values.astype("datetime64[ms]"))
    elif not isinstance(values, pa.Array) and str(getattr(values, "dtype", "object")) == "object":
        given = [None if is_null(value) else value for value in values]
        values = pa.array(given) if any(isinstance(each, date) for each in given) else given
    if isinstance(values, pa.Array) and pa.types.is_temporal(values.type):
        values = values.cast(pa.timestamp("ms"), safe=False).cast(pa.int64())
    try:
        return _integers(values)
    except ValueError as error:
        raise ValueError(f"times must be dates or epoch milliseconds: {error}") from None


def _integers(values: Any) -> tuple[Integers, Flags]:
    values = one_column(values)
    if isinstance(values, pa.Array):
        whole = pa.types.is_signed_integer(values.type) and not values.null_count
        values = values.to_numpy() if whole else values.to_pylist()
    if isinstance(values, np.ndarray) and values.dtype.kind == "i":
        return np.require(values, np.int64, ["C", "W"]), np.ones(len(values), np.bool_)
    texts = [key_text(value) for value in values]
    try:
        integers = np.array([int(text or 0) for text in texts], np.int64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"expected whole numbers that fit 64 bits: {error}") from None
    return integers, np.array([bool(text) for text in texts], np.bool_)
