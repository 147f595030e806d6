"""Protobuf messages, by the schema that each one names or by a local one."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import TEXT, Cells, Parsed
from consumers.decode.formats.framing import Group, Schemas, by_schema, gather, skip
from consumers.decode.formats.protobuf_fields import Fields, field_names
from consumers.decode.formats.protobuf_schema import Schema, indexes_of
from consumers.decode.formats.registry import Registry
from consumers.decode.messages import Headers
from consumers.decode.names import MAX_NAMES
from consumers.decode.reasons import Reason
from synopses.compiled import Integers

Indexes = tuple[int, ...]

_MAX_INDEX_BYTES = 32


class Protobuf:
    """Reads each message as the type that it names; given `local`, only those of that type."""

    def __init__(self, local: Any, registry: Registry | None, paths: Collection[Steps]) -> None:
        self._local, self._paths = local, paths
        self._local_indexes = indexes_of(local) if local else None
        self._schemas = registry and Schemas(registry, Schema.of_source)

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        return gather(values, self._paths, self._parts(values, headers), Reason.INVALID_PROTOBUF)

    def _parts(
        self, values: Cells, headers: list[Headers] | None
    ) -> Iterator[tuple[Integers, Parsed | None]]:
        bare = values.tags == TEXT  # no Protobuf message starts as a frame does
        for group in by_schema(values, headers):
            bare[group.rows] = False
            for indexes, rows, payloads in _by_type(group):
                type = self._named(group, indexes)
                yield rows, self._read(type, payloads) if type else None
        if self._local and len(rows := np.flatnonzero(bare)):
            yield rows, self._read(self._local, values[rows])

    def _named(self, group: Group, indexes: Indexes) -> Any:
        if indexes == self._local_indexes:
            return self._local
        schema = self._schemas.get(group.schema_id) if self._schemas else None
        try:
            return schema and schema.at(indexes)
        except IndexError:
            return None

    def _read(self, type: Any, payloads: Cells) -> Parsed:
        fields = Fields(payloads.data, payloads.spans)
        fields.check()
        cells = {path: fields.cells(type, path) for path in self._paths}
        reasons = fields.broken * np.uint8(Reason.INVALID_PROTOBUF)
        return Parsed(reasons, cells, lambda: list(islice(field_names(type), MAX_NAMES)))


def _by_type(group: Group) -> Iterator[tuple[Indexes, Integers, Cells]]:
    """After its schema's id, a frame gives the indexes of the message's type in that schema."""
    if group.rest_of_header is not None:
        if indexes := _read_indexes(group.rest_of_header or b"\0")[0]:
            yield indexes, group.rows, group.payloads
        return
    payloads = group.payloads
    left = np.flatnonzero(payloads.keys().present)
    first = payloads.data[payloads.spans[left, 0]] == 0  # short for the file's first type
    listed: dict[tuple[Indexes, int], Any] = defaultdict(list, {((0,), 1): left[first]})
    for row, raw in zip(left[~first].tolist(), payloads[left[~first]].raw(), strict=True):
        listed[_read_indexes(raw[:_MAX_INDEX_BYTES])].append(row)
    for (indexes, size), rows in listed.items():
        if indexes and len(rows):
            yield indexes, group.rows[rows], skip(payloads[np.asarray(rows)], size)


def _read_indexes(frame: bytes) -> tuple[Indexes, int]:
    """A count and that many zigzag varints, and their size. No indexes if they are malformed."""
    if frame[0] == 0:
        return (0,), 1
    numbers, bits, shift = [], 0, 0
    for size, char in enumerate(frame, 1):
        bits, shift = bits | (char & 0x7F) << shift, shift + 7
        if char < 0x80:
            if bits & 1:  # negative
                break
            numbers.append(bits >> 1)
            bits = shift = 0
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]), size
    return (), 0
