"""Protobuf messages, by the schema that each one names or by a local one."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import TEXT, Cells, Parsed
from consumers.decode.formats.framing import Schemas, by_schema, gather
from consumers.decode.formats.other_frames import behind_glue
from consumers.decode.formats.protobuf import frames
from consumers.decode.formats.protobuf.fields import Fields
from consumers.decode.formats.protobuf.schema import Schema, glue_index_of, indexes_of
from consumers.decode.formats.registry import Registry, SchemaId
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from synopses.compiled import Integers

# Some rows, their message type or None if it is not known, and their bare messages.
Part = tuple[Integers, Any, Cells]


class Protobuf:
    """Reads each message as the type that it names; given `local`, only those of that type."""

    def __init__(
        self,
        local: Any,
        registry: Registry | None,
        paths: Collection[Steps],
        length_prefixed: bool = False,
    ) -> None:
        self._local, self._paths, self._length_prefixed = local, paths, length_prefixed
        self._local_names = (
            {indexes_of(local), glue_index_of(local), local.name, local.full_name} if local else ()
        )
        self._schemas = registry and Schemas(registry, Schema.of_source)

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        parts = (
            (rows, Fields(payloads.data, payloads.spans).read(type, self._paths) if type else None)
            for rows, type, payloads in self._parts(values, headers)
        )
        return gather(values, self._paths, parts, Reason.INVALID_PROTOBUF)

    def _parts(self, values: Cells, headers: list[Headers] | None) -> Iterator[Part]:
        bare = values.tags == TEXT  # no Protobuf message starts as a frame does
        if self._length_prefixed:
            yield frames.delimited(values, bare, self._local)
            return
        for rows, payloads in frames.behind_long_id(values, bare):
            bare[rows] = False
            yield from self._typed(None, frames.by_type(rows, payloads))
        for group in by_schema(values.tagged(values.tags * bare), headers):
            bare[group.rows] = False
            yield from self._typed(group.schema_id, frames.in_group(group))
        if not self._local:
            return
        for rows, payloads in behind_glue(values, bare.copy()):
            bare[rows] = False
            yield from self._typed(None, frames.by_glue_index(rows, payloads))
        if len(rows := np.flatnonzero(bare)):
            yield rows, self._local, values[rows]

    def _typed(self, schema_id: SchemaId | None, named: Iterator[frames.Named]) -> Iterator[Part]:
        for name, rows, payloads in named:
            yield rows, self._type(schema_id, name), payloads

    def _type(self, schema_id: SchemaId | None, name: frames.TypeName) -> Any:
        if name in self._local_names:
            return self._local
        if schema_id is None or not self._schemas or not (schema := self._schemas.get(schema_id)):
            return None
        try:
            return schema.at(name) if isinstance(name, tuple) else schema.named(str(name))
        except (IndexError, ValueError):
            return None
