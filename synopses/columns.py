"""The columns that a synopsis may read, and how lists, numpy and Arrow become them."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from synopses.compiled import Flags, Floats, Integers
from synopses.keys import Keys, key_text

Column: TypeAlias = Keys | NDArray[Any]
ColumnType: TypeAlias = Literal["key", "number", "weight", "integer", "point", "draw"]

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
    | `draw`    | uint64, one random word an event; no field feeds it                  |

    An optional input that is not given arrives as None.
    """

    name: str
    type: ColumnType
    optional: bool = False


KEY = Input("field", "key")
NUMBER = Input("field", "number")
WEIGHT = Input("weight", "weight", optional=True)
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
    numbers = _floats(values, dimensions=2 if column_type == "point" else 1)
    return numbers, usable(numbers, column_type)


def _floats(values: Any, dimensions: int) -> Floats:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        plain = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
        values = values.to_numpy(zero_copy_only=False) if plain else values.to_pylist()
    numbers = np.require(values, np.float64, ["C", "W", "E"])
    if numbers.shape == (0,):
        return numbers.reshape((0,) * dimensions)
    if numbers.ndim != dimensions:
        expected = "a column of numbers" if dimensions == 1 else "one row of numbers an event"
        raise TypeError(f"expected {expected}, not an array of shape {numbers.shape}")
    return numbers


def _integers(values: Any) -> tuple[Integers, Flags]:
    if isinstance(values, pa.Array | pa.ChunkedArray):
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
