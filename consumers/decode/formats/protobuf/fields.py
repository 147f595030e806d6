"""Fields of many Protobuf messages, as their descriptors say to read them."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from google.protobuf.descriptor import FieldDescriptor as Field

from consumers.config.paths import Steps, index_of
from consumers.decode.cells import ABSENT, NESTED, NULL, TEXT, TIME, Cells, Items, Parsed
from consumers.decode.formats.json.messages import embedded
from consumers.decode.formats.names import MAX_NAME_DEPTH, MAX_NAMES
from consumers.decode.formats.protobuf.wire import (
    DELIMITED,
    FIRST,
    FIXED32,
    FIXED64,
    OWNER,
    VARINT,
    occurrences,
)
from consumers.decode.lists import unreadable, within_limit
from consumers.decode.reasons import Reason
from consumers.decode.values import logical
from consumers.decode.values.arrow import to_cells
from consumers.decode.values.keys import among, to_keys
from consumers.decode.values.utf8 import as_text
from synopses.compiled import Bytes, Integers

# How each type of number travels, and what its bits are.
_NUMBERS = {
    Field.TYPE_DOUBLE: (FIXED64, "f8"),
    Field.TYPE_FLOAT: (FIXED32, "f4"),
    Field.TYPE_FIXED64: (FIXED64, "u8"),
    Field.TYPE_FIXED32: (FIXED32, "u4"),
    Field.TYPE_SFIXED64: (FIXED64, "i8"),
    Field.TYPE_SFIXED32: (FIXED32, "i4"),
    Field.TYPE_INT64: (VARINT, "i8"),
    Field.TYPE_INT32: (VARINT, "i4"),
    Field.TYPE_UINT64: (VARINT, "u8"),
    Field.TYPE_UINT32: (VARINT, "u4"),
    Field.TYPE_SINT64: (VARINT, "u8"),
    Field.TYPE_SINT32: (VARINT, "u4"),
    Field.TYPE_BOOL: (VARINT, "u8"),
    Field.TYPE_ENUM: (VARINT, "i4"),
}
_TIMESTAMP = "google.protobuf.Timestamp"
_DATE = "google.type.Date"
_DECIMAL = "confluent.type.Decimal"
_WRAPPERS = "google/protobuf/wrappers.proto"
_MAX_SECONDS = 10**12


class Fields:
    """Reads messages that are the spans of `data`. `broken` marks those found to be malformed."""

    def __init__(self, data: Bytes, spans: Integers) -> None:
        self.broken = np.zeros(len(spans), np.bool_)
        self._data = data
        self._roots = np.column_stack([np.arange(len(spans)), spans])

    def check(self) -> None:
        """Goes over the top level, as reading any field does."""
        occurrences(self._data, self._roots, -1, False, [], self.broken)

    def read(self, type: Any, paths: Collection[Steps]) -> Parsed:
        self.check()
        cells = {path: self._cells(type, path) for path in paths}
        reasons = self.broken * np.uint8(Reason.INVALID_PROTOBUF)

        def names() -> list[Steps]:
            return list(islice(field_names(type), MAX_NAMES))

        return Parsed(reasons, cells, names, partial(self._items, type))

    def _cells(self, type: Any, path: Steps) -> Cells:
        found, field, many, rest = self._follow(type, path)
        if rest and not (field and field.type in (Field.TYPE_STRING, Field.TYPE_BYTES)):
            return Cells.absent(len(self.broken))
        rows = _last(found)[:, OWNER]
        cells = _nested(len(rows)) if many or not field else self._convert(found, field)
        if len(rows) < len(self.broken):
            unsent = np.full(len(self.broken), NULL if many else ABSENT)  # as an empty list is
            cells = cells.blank(len(self.broken)).tagged(unsent).with_rows(rows, cells)
        return embedded(cells, [rest])[rest] if rest else cells

    def _items(
        self, type: Any, steps: Steps, wanted: Collection[Steps], messages: Integers
    ) -> Items:
        found, field, many, _ = self._follow(type, steps)
        if not many:
            return unreadable(np.flatnonzero(messages >= 0), wanted, Reason.NO_LIST)
        found = found[within_limit(found[:, OWNER], messages)]
        owners, items = found[:, OWNER].copy(), Fields(self._data, found[:, FIRST:])
        if field.message_type and not _is_plain(field.message_type):
            return Items(owners, items.read(field.message_type, wanted))
        values = items._convert(items._roots, field)
        cells = embedded(values, [path for path in wanted if path]) | {(): values}
        return Items(owners, Parsed(items.broken * np.uint8(Reason.INVALID_PROTOBUF), cells, list))

    def _follow(self, type: Any, path: Steps) -> tuple[Integers, Any, bool, Steps]:
        """The occurrences that a path leads to, their field, whether they are all of a list, and
        the steps for which the schema has no field."""
        found, field, many = self._roots, None, False
        for taken, step in enumerate(path):
            if many:
                field, found = self._item(found, field, step)
                many = False
            elif type and (named := _named(type, step)):
                field, found, many = named, self._find(found, named), named.is_repeated
            else:
                return found, field, False, path[taken:]
            type = field.message_type
        return found, field, many, ()

    def _find(self, messages: Integers, field: Any, implied: bool = False) -> Integers:
        """A singular field's occurrences: for a value the last, for a message all, which merge."""
        oneof = field.containing_oneof
        rivals = [_tag(other) for other in oneof.fields if other != field] if oneof else []
        packable = field.is_repeated and field.type in _NUMBERS
        found = occurrences(self._data, messages, _tag(field), packable, rivals, self.broken)
        if field.is_repeated or field.message_type:
            return found
        found, owners = _last(found), _last(messages)[:, OWNER]
        if (field.has_presence and not implied) or len(found) == len(owners):
            return found
        filled = np.zeros((len(owners), 3), np.int64)  # a zero is not sent
        filled[:, OWNER] = owners
        filled[np.searchsorted(owners, found[:, OWNER])] = found
        return filled

    def _item(self, items: Integers, field: Any, step: str) -> tuple[Any, Integers]:
        """The field that describes an item of a list or a map, and that item."""
        if not _is_map(field):
            owners = items[:, OWNER]
            ranks = np.arange(len(items)) - np.searchsorted(owners, owners)
            return field, items[ranks == index_of(step)]
        key, value = field.message_type.fields
        entries = Fields(self._data, items[:, FIRST:])
        keys, _ = to_keys(entries._convert(entries._find(entries._roots, key, True), key))
        self.broken[items[entries.broken, OWNER]] = True
        return value, self._find(_last(items[among(keys, (step,))]), value, True)

    def _convert(self, found: Integers, field: Any) -> Cells:
        if type := field.message_type:
            return self._unwrap(found, type) if _is_plain(type) else _nested(len(_last(found)))
        if field.type not in _NUMBERS:
            spans = np.ascontiguousarray(found[:, FIRST:])
            return as_text(Cells(self._data, spans, np.full(len(spans), TEXT, np.uint8)))
        numbers = _numbers(found, field)
        if not field.enum_type:
            return to_cells(pa.array(numbers))
        distinct, rows = np.unique(numbers, return_inverse=True)
        names = {value.number: value.name for value in reversed(field.enum_type.values)}
        return Cells.of_texts([names.get(each) or str(each) for each in distinct.tolist()])[rows]

    def _unwrap(self, messages: Integers, type: Any) -> Cells:
        parts = [(self._find(messages, field), field) for field in type.fields]
        if type.full_name == _DATE:
            days = zip(*(_numbers(*part).tolist() for part in parts), strict=True)
            return Cells.of_texts([f"{y:04}-{m:02}-{d:02}" for y, m, d in days], TIME)
        if type.full_name == _DECIMAL:
            (values, _), _, scales = parts
            spans = np.ascontiguousarray(values[:, FIRST:])
            unscaled = Cells(self._data, spans, np.full(len(spans), TEXT, np.uint8)).raw()
            return logical.decimals(zip(unscaled, _numbers(*scales).tolist(), strict=True))
        if type.full_name != _TIMESTAMP:
            return self._convert(*parts[0])
        seconds, nanos = (_numbers(*part) for part in parts)
        micros = seconds.clip(-_MAX_SECONDS, _MAX_SECONDS) * 10**6 + nanos // 1000
        return to_cells(pa.array(micros, pa.timestamp("us", "UTC")))


def field_names(type: Any, path: Steps = ()) -> Iterator[Steps]:
    for field in type.fields:
        inner = (*path, field.name, "0") if field.is_repeated else (*path, field.name)
        if not field.message_type or _is_plain(field.message_type):
            yield inner
        elif len(inner) < MAX_NAME_DEPTH and not _is_map(field):
            yield from field_names(field.message_type, inner)


def _numbers(found: Integers, field: Any) -> Any:
    kind = np.dtype(_NUMBERS[field.type][1])
    numbers = found[:, FIRST].astype(f"u{kind.itemsize}").view(kind)
    if field.type in (Field.TYPE_SINT32, Field.TYPE_SINT64):
        return (numbers >> 1).astype(np.int64) ^ -(numbers & 1).astype(np.int64)
    return numbers != 0 if field.type == Field.TYPE_BOOL else numbers


def _last(found: Integers) -> Integers:
    """Of each owner."""
    is_last = np.diff(found[:, OWNER], append=-1) != 0
    return found if is_last.all() else found[is_last]


def _tag(field: Any) -> int:
    return int(field.number << 3 | _NUMBERS.get(field.type, (DELIMITED,))[0])


def _named(type: Any, name: str) -> Any:
    by_json_name = (field for field in type.fields if field.json_name == name)
    return type.fields_by_name.get(name) or next(by_json_name, None)


def _nested(rows: int) -> Cells:
    return Cells.absent(rows).tagged(np.full(rows, NESTED))


def _is_plain(type: Any) -> bool:
    """Whether a message type stands for one value."""
    return bool(type.full_name in (_TIMESTAMP, _DATE, _DECIMAL) or type.file.name == _WRAPPERS)


def _is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)
