"""The values that the walker found in Avro data, as cells."""

import io
from contextlib import suppress
from uuid import UUID

import fastavro
import numpy as np
import pyarrow as pa

from consumers.decode.cells import INTEGER, NESTED, TEXT, Cells
from consumers.decode.formats.avro.schema import Type
from consumers.decode.values import logical
from consumers.decode.values.arrow import to_cells
from consumers.decode.values.utf8 import as_text
from synopses.compiled import Bytes, Integers

_UNITS = {"millis": "ms", "micros": "us", "nanos": "ns"}
_TIMESTAMPS = {
    **{f"timestamp-{name}": pa.timestamp(unit, "UTC") for name, unit in _UNITS.items()},
    **{f"local-timestamp-{name}": pa.timestamp(unit) for name, unit in _UNITS.items()},
}
_FLOATS = {"float": "<f4", "double": "<f8"}
_SCALE_AND_VALUE = [("scale", "int"), ("value", "bytes")]
_ROOM_FOR_LENGTHS = 20  # bytes


def convert(type: Type, data: Bytes, values: Integers) -> Cells:
    """`values` are spans, or for whole numbers and enums the value and anything."""
    name = type["type"]
    first, raw = values[:, 0].copy(), Cells(data, values, np.full(len(values), TEXT, np.uint8))
    match name:
        case "int" | "long":
            return _integers(type, first)
        case "float" | "double":
            width = np.dtype(_FLOATS[name]).itemsize
            packed = np.lib.stride_tricks.sliding_window_view(data, width)[first]
            return to_cells(pa.array(packed.view(_FLOATS[name]).ravel()))
        case "boolean":
            return to_cells(pa.array(data[first] != 0))
        case "enum":
            return Cells.of_texts(type["symbols"])[first]
        case "null":
            return _default(type.get("declared", {}), type.get("stands_for"))[np.zeros_like(first)]
        case "string" | "bytes" | "fixed":
            return _strings(type, raw)
        case "record" if is_variable_decimal(type):
            return logical.decimals(_variable_decimal(data, start) for start in first.tolist())
    return raw.tagged(np.full(len(raw), NESTED))


def is_variable_decimal(type: Type) -> bool:
    named = logical.VARIABLE_SCALE_DECIMAL in (type.get("name"), type.get("connect.name"))
    return named and [(f["name"], f["type"]) for f in type.get("fields", ())] == _SCALE_AND_VALUE


def _logical_name(type: Type) -> str:
    """Avro's own, or else the one that Kafka Connect's converter notes."""
    return str(type.get("logicalType") or type.get("connect.name"))


def _integers(type: Type, numbers: Integers) -> Cells:
    if (name := _logical_name(type)) in logical.DATES:
        return logical.dates(numbers)
    if name in _TIMESTAMPS:
        return to_cells(pa.array(numbers).view(_TIMESTAMPS[name]))
    text = pa.array(numbers).cast(pa.large_string())
    return Cells.of_arrow(text, logical.INTEGER_TAGS.get(name, INTEGER))


def _strings(type: Type, raw: Cells) -> Cells:
    name = _logical_name(type) if type["type"] != "string" else ""
    scale = logical.scale_in(type.get("connect.parameters")) if name == logical.DECIMAL else None
    if name == "decimal" or scale is not None:
        scale = type.get("scale", 0) if scale is None else scale
        return logical.decimals((each, scale) for each in raw.raw())
    if name == logical.BITS:
        return logical.bit_strings(raw.raw())
    if name == "uuid" and type.get("size") == 16:
        return Cells.of_texts([str(UUID(bytes=each)) for each in raw.raw()])
    return as_text(raw)


def _variable_decimal(data: Bytes, start: int) -> tuple[bytes, int]:
    record = io.BytesIO(data[start : start + logical.MAX_DECIMAL_BYTES + _ROOM_FOR_LENGTHS].data)
    with suppress(EOFError, ValueError, IndexError, OverflowError):
        scale, size = (fastavro.schemaless_reader(record, "long") for _ in range(2))
        if isinstance(scale, int) and isinstance(size, int):
            return record.read(size), scale
    return b"", 0  # the walker has rejected the message


def _default(declared: Type, value: object) -> Cells:
    """A reader's default, which its schema spells in JSON."""
    if isinstance(value, dict | list):
        return Cells.absent(1).tagged(np.array([NESTED]))
    with suppress(OverflowError, ValueError):
        if declared.get("type") in ("int", "long") and isinstance(value, int):
            return _integers(declared, np.array([value], np.int64))
        if declared.get("type") in ("bytes", "fixed") and isinstance(value, str):
            return _strings(declared, Cells.of_texts([value.encode("latin-1")]))
        return to_cells(pa.array([value]))
    return Cells.absent(1).tagged(np.array([NESTED]))
