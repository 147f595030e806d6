"""One field of many parsed Protobuf messages."""

from collections.abc import Iterator, Sequence
from itertools import compress
from operator import attrgetter, itemgetter, methodcaller
from typing import Any

import numpy as np
import pyarrow as pa
from google.protobuf.descriptor import FieldDescriptor as Field

from consumers.config.paths import Steps, index_of
from consumers.decode.arrow import to_cells
from consumers.decode.cells import NESTED, Cells

_ARROW_TYPES = {
    Field.CPPTYPE_INT32: pa.int64(),
    Field.CPPTYPE_INT64: pa.int64(),
    Field.CPPTYPE_UINT32: pa.int64(),
    Field.CPPTYPE_UINT64: pa.uint64(),
    Field.CPPTYPE_FLOAT: pa.float32(),
    Field.CPPTYPE_DOUBLE: pa.float64(),
    Field.CPPTYPE_BOOL: pa.bool_(),
    Field.CPPTYPE_STRING: pa.large_binary(),
}
_TIMESTAMP = "google.protobuf.Timestamp"
_WRAPPERS = "google/protobuf/wrappers.proto"
_MAX_SECONDS = 10**12
_MAX_NAME_DEPTH = 6


def field_cells(messages: list[Any], type: Any, path: Steps) -> Cells:
    column, rows = messages, np.arange(len(messages))
    field, many = None, False  # what the column holds: this field's lists or maps, or its items
    for step in path:
        if many:
            field, present, get = _item(field, column, step)
            many = False
        elif type and (field := _find(type, step)):
            has = methodcaller("HasField", field.name)
            present = list(map(has, column)) if field.has_presence else None
            get, many = attrgetter(field.name), field.is_repeated
        else:
            return Cells.absent(len(messages))
        if present is not None and not all(present):
            column, rows = list(compress(column, present)), rows[np.array(present, np.bool_)]
        column, type = list(map(get, column)), field.message_type
    cells = _nested(column) if many or field is None else _convert(column, field)
    return (
        cells if len(rows) == len(messages) else Cells.absent(len(messages)).with_rows(rows, cells)
    )


def field_names(type: Any, path: Steps = ()) -> Iterator[Steps]:
    for field in type.fields:
        inner = (*path, field.name, "0") if field.is_repeated else (*path, field.name)
        if not field.message_type or _is_plain(field.message_type):
            yield inner
        elif len(inner) < _MAX_NAME_DEPTH and not _is_map(field):
            yield from field_names(field.message_type, inner)


def _find(type: Any, name: str) -> Any:
    by_json_name = (field for field in type.fields if field.json_name == name)
    return type.fields_by_name.get(name) or next(by_json_name, None)


def _item(field: Any, column: list[Any], step: str) -> tuple[Any, list[bool] | None, Any]:
    """The field that describes an item of a list or a map; which rows have it; its getter."""
    if not _is_map(field):
        index = index_of(step)
        return field, [0 <= index < len(items) for items in column], itemgetter(index)
    key_field, value_field = field.message_type.fields
    key = step if key_field.cpp_type == Field.CPPTYPE_STRING else index_of(step)
    known = key != -1 and key_field.cpp_type != Field.CPPTYPE_BOOL
    return value_field, [known and key in items for items in column], itemgetter(key)


def _convert(column: Sequence[Any], field: Any) -> Cells:
    type = field.message_type
    if field.enum_type:
        names = {value.number: value.name for value in reversed(field.enum_type.values)}
        return Cells.of_texts([names.get(number) or str(number) for number in column])
    if not type:
        return to_cells(pa.array(column, _ARROW_TYPES[field.cpp_type]))
    if not _is_plain(type):
        return _nested(column)
    if type.full_name != _TIMESTAMP:
        return _convert([wrapper.value for wrapper in column], type.fields[0])
    seconds = np.array([time.seconds for time in column], np.int64)
    nanos = np.array([time.nanos for time in column], np.int64)
    micros = seconds.clip(-_MAX_SECONDS, _MAX_SECONDS) * 10**6 + nanos // 1000
    return to_cells(pa.array(micros, pa.timestamp("us", "UTC")))


def _nested(column: Sequence[Any]) -> Cells:
    return Cells.absent(len(column)).tagged(np.full(len(column), NESTED))


def _is_plain(type: Any) -> bool:
    """Whether a message type stands for one value, as in Protobuf's own JSON."""
    return bool(type.full_name == _TIMESTAMP or type.file.name == _WRAPPERS)


def _is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)
