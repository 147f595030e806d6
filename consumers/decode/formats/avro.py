"""Avro messages, by the schema that each one names or by a local one."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import islice
from uuid import UUID

import numpy as np
import pyarrow as pa

from consumers.config.paths import Steps
from consumers.decode.arrow import to_cells
from consumers.decode.cells import NESTED, NUMBER, TEXT, Cells, Parsed
from consumers.decode.formats.avro_schema import Program, Schema, Type
from consumers.decode.formats.avro_walker import UNSET, walk
from consumers.decode.formats.framing import (
    FRAMES,
    ID_FRAME,
    Schemas,
    by_schema,
    gather,
    skip,
    starting,
)
from consumers.decode.formats.registry import Registry, Source
from consumers.decode.messages import Headers
from consumers.decode.names import MAX_NAMES
from consumers.decode.reasons import Reason
from consumers.decode.utf8 import as_text
from synopses.compiled import Bytes, Flags, Integers

_UNITS = {"millis": "ms", "micros": "us", "nanos": "ns"}
# By logical type, or by the name that Debezium gives a number in its place.
_TIMES = {
    **{f"timestamp-{name}": pa.timestamp(unit, "UTC") for name, unit in _UNITS.items()},
    **{f"local-timestamp-{name}": pa.timestamp(unit) for name, unit in _UNITS.items()},
    **dict.fromkeys(("date", "io.debezium.time.Date"), pa.date32()),
}
_FLOATS = {"float": "<f4", "double": "<f8"}
_MAX_DECIMAL_BYTES = 400
_SINGLE_OBJECT = {b"\xc3\1": 10}  # Avro's own frame
# Starts that cast doubt on a bare reading. A lone 0 or 1 is only a null, a zero or a boolean.
_LIKELY_FRAMES = {b"\0\0": ID_FRAME, **_SINGLE_OBJECT}


class RegisteredAvro:
    """Reads each message by the schema that it names, under the names of `reader` if given."""

    def __init__(self, registry: Registry, reader: Schema | None, paths: Collection[Steps]) -> None:
        def build(source: Source) -> Reader:
            return Reader(Schema(source.text, source.references.values()), reader, paths)

        self._schemas = Schemas(registry, build)
        self._paths = paths

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        parts = []
        for group in by_schema(values, headers):
            reader = self._schemas.get(group.schema_id)
            parts.append((group.rows, reader.read(group.payloads) if reader else None))
        return gather(values, self._paths, parts, Reason.INVALID_AVRO)


class LocalAvro:
    """Reads every message by one schema: as bare data, and failing that behind a frame."""

    def __init__(self, schema: Schema, paths: Collection[Steps]) -> None:
        self._reader = Reader(schema, None, paths)
        self._paths = paths

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        present = values.tags == TEXT
        rows, fits = np.flatnonzero(present), present.copy()
        bare = self._reader.read(values[rows])
        fits[rows] = bare.reasons != Reason.INVALID_AVRO.value
        framed = self._behind(FRAMES | _SINGLE_OBJECT, values, present & ~fits)
        parsed = gather(values, self._paths, [(rows, bare), *framed], Reason.INVALID_AVRO)
        for doubted, other in self._behind(_LIKELY_FRAMES, values, fits):
            parsed.reasons[doubted[other.reasons == 0]] = Reason.AMBIGUOUS_AVRO
        return parsed

    def _behind(
        self, frames: dict[bytes, int], values: Cells, chosen: Flags
    ) -> Iterator[tuple[Integers, Parsed]]:
        for start, size in frames.items():
            if len(rows := starting(values, chosen, start, size)):
                yield rows, self._reader.read(skip(values[rows], size))


class Reader:
    """Reads bare data."""

    def __init__(self, writer: Schema, reader: Schema | None, paths: Collection[Steps]) -> None:
        self._program = Program(writer, reader, paths)
        self._names = reader or writer

    def read(self, payloads: Cells) -> Parsed:
        program, data = self._program, payloads.data
        reasons, found = walk(
            data, payloads.spans, program.nodes, program.links, program.keys, len(program.slots)
        )
        cells = {path: self._cells(payloads, found[slot]) for path, slot in program.slots.items()}
        return Parsed(reasons, cells, lambda: list(islice(self._names.names(), MAX_NAMES)))

    def _cells(self, payloads: Cells, found: Integers) -> Cells:
        """A field has one node for each branch of a union that it went through."""
        nodes, values = found[:, 0] - UNSET, np.ascontiguousarray(found[:, 1:])
        cells = payloads.blank(len(values))
        for node in np.flatnonzero(np.bincount(nodes)[1:]).tolist():
            rows = np.flatnonzero(nodes == node - UNSET)
            branch = _convert(self._program.types[node], payloads.data, values.take(rows, axis=0))
            cells = branch if len(rows) == len(cells) else cells.with_rows(rows, branch)
        return cells


def _convert(type: Type, data: Bytes, values: Integers) -> Cells:
    """`values` are spans, or for whole numbers and enums the value and anything."""
    name, logical = type["type"], str(type.get("logicalType") or type.get("connect.name"))
    first, raw = values[:, 0].copy(), Cells(data, values, np.full(len(values), TEXT, np.uint8))
    match name:
        case "int" | "long" if (time := _TIMES.get(logical)) is not None:
            return to_cells(pa.array(first.astype(f"i{time.byte_width}")).view(time))
        case "int" | "long":
            return to_cells(pa.array(first))
        case "float" | "double":
            width = np.dtype(_FLOATS[name]).itemsize
            packed = np.lib.stride_tricks.sliding_window_view(data, width)[first]
            return to_cells(pa.array(packed.view(_FLOATS[name]).ravel()))
        case "boolean":
            return to_cells(pa.array(data[first] != 0))
        case "enum":
            return Cells.of_texts(type["symbols"])[first]
        case "null":
            return _constant(type.get("stands_for"))[np.zeros_like(first)]
        case "bytes" | "fixed" if logical == "decimal":
            return Cells.of_texts([_decimal(each, type) for each in raw.raw()], NUMBER)
        case "fixed" if logical == "uuid" and type["size"] == 16:
            return Cells.of_texts([str(UUID(bytes=each)) for each in raw.raw()])
        case "string" | "bytes" | "fixed":
            return as_text(raw)
    return raw.tagged(np.full(len(raw), NESTED))


def _constant(value: object) -> Cells:
    if isinstance(value, dict | list):
        return Cells.absent(1).tagged(np.array([NESTED]))
    return to_cells(pa.array([value]))


def _decimal(unscaled: bytes, type: Type) -> str:
    if len(unscaled) > _MAX_DECIMAL_BYTES:
        return "inf"
    return f"{Decimal(int.from_bytes(unscaled, signed=True)):f}e{-type.get('scale', 0)}"
