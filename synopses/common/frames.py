"""Series, data frames and mappings as plain columns, without importing pandas or polars."""

import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def is_null(value: object) -> bool:
    """None, or what pandas and numpy write in its place."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def is_frame(values: object) -> bool:
    return hasattr(type(values), "columns")


def columns_of(frame: Any) -> dict[Any, Any]:
    if hasattr(type(frame), "collect"):
        raise TypeError("expected values, not a lazy frame: collect() it first")
    names = list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)
    if len(set(names)) < len(names):
        raise TypeError(f"expected columns with different names, not {names}")
    return {name: frame[name] for name in names}


def one_column(values: Any) -> Any:
    """A sequence, a numpy array, or an Arrow array in one chunk. Raises TypeError."""
    if isinstance(values, np.ma.MaskedArray):
        return values.tolist()
    if isinstance(values, list | np.ndarray):
        return values
    if values is None or np.isscalar(values):
        raise TypeError("expected a column, not one key or number: put it in a list")
    if is_frame(values):
        return _only_column(values)
    if isinstance(values, Mapping):
        raise TypeError(
            "expected a column, not a mapping: pass list(mapping) or list(mapping.values()), "
            "or a mapping of counts with no other column and no ids"
        )
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return _plain(values)
    if hasattr(type(values), "__arrow_c_stream__"):
        with suppress(pa.ArrowException, OverflowError, UnicodeError):  # unlike types in a series
            if str(getattr(values, "dtype", "")).lower() != "object":
                return _plain(pa.chunked_array(values))
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):  # an index of times
        return _plain(pa.array(values))
    if hasattr(values, "__array__") and not hasattr(values, "__iter__"):
        return np.asarray(values)
    return values if isinstance(values, Sequence) else list(values)


def _only_column(frame: Any) -> Any:
    columns = columns_of(frame)
    if len(columns) != 1:
        example = f"frame[{next(iter(columns), 'name')!r}]"
        raise TypeError(f"expected one column, such as {example}, not a frame of {len(columns)}")
    return one_column(*columns.values())


def _plain(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        text = column.type.value_type == pa.string_view()  # which Arrow cannot look up
        values = pa.large_string() if text else column.type.value_type
        column = column.cast(pa.dictionary(column.type.index_type, values)).cast(values)
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def counts_of(mapping: Mapping[Any, Any], whole: bool = False) -> NDArray[np.float64]:
    """How often each key of a mapping came. Raises TypeError."""
    for key, count in mapping.items():
        number = isinstance(count, numbers.Real)
        if not number or (whole and not (0 <= count <= 2**53 and count == int(count))):
            raise TypeError(
                f"a mapping gives each key's count, and that of {key!r} is no "
                f"{'whole number from 0' if whole else 'number'}: pass list(mapping) for its keys, "
                "or **mapping for columns by name"
            )
    return np.array(list(mapping.values()), np.float64)
