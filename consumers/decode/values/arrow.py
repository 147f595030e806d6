"""Typed columns as cells: each value becomes the text that JSON would carry."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from consumers.decode.cells import INTEGER, NESTED, NULL, NUMBER, TEXT, TIME, Cells
from consumers.decode.values.utf8 import as_text


def to_cells(array: Any) -> Cells:
    if types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if isinstance(array.type, pa.UuidType):
        return Cells.of_texts([uuid and str(uuid) for uuid in array.to_pylist()])
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    kind = array.type
    if types.is_nested(kind):
        nulls = array.is_null().to_numpy(zero_copy_only=False)
        return Cells.absent(len(array)).tagged(np.where(nulls, NULL, NESTED))
    if types.is_timestamp(kind) or types.is_date(kind):
        return Cells.of_arrow(_iso_text(array), TIME)
    if types.is_integer(kind) or types.is_duration(kind):
        return Cells.of_arrow(array.cast(pa.large_string()), INTEGER)
    if types.is_floating(kind) or types.is_decimal(kind):
        return Cells.of_arrow(array.cast(pa.large_string()), NUMBER)
    if types.is_boolean(kind) or types.is_temporal(kind):
        return Cells.of_arrow(array.cast(pa.large_string()), TEXT)
    return as_text(Cells.of_arrow(array.cast(pa.large_binary())))


def _iso_text(array: Any) -> Any:
    if not getattr(array.type, "tz", None):
        return array.cast(pa.large_string())
    import pyarrow.compute as pc

    # Arrow prints a time without a zone several times faster.
    text = array.view(pa.timestamp(array.type.unit)).cast(pa.large_string())
    ending, joint = (pa.scalar(part, pa.large_string()) for part in ("Z", ""))
    return pc.binary_join_element_wise(text, ending, joint)
