"""Avro messages, by the schema that each one names or by a local one."""

from collections.abc import Collection, Iterator
from itertools import chain

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import TEXT, Cells, Parsed
from consumers.decode.formats.avro.reader import Reader
from consumers.decode.formats.avro.schema import Schema
from consumers.decode.formats.framing import (
    FRAMES,
    ID_FRAME,
    Schemas,
    by_schema,
    gather,
    skip,
    starting,
)
from consumers.decode.formats.other_frames import (
    APICURIO,
    APICURIO_FRAME,
    GLUE,
    GLUE_FRAME,
    behind_glue,
)
from consumers.decode.formats.registry import Registry, Source
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from synopses.compiled import Flags, Integers

_SINGLE_OBJECT = {b"\xc3\1": 10}  # Avro's own frame
_FRAMES = {APICURIO: APICURIO_FRAME, **FRAMES, **_SINGLE_OBJECT}
# Starts that cast doubt on a bare reading. A lone 0 or 1 is only a null, a zero or a boolean.
_LIKELY_FRAMES = {b"\0\0": ID_FRAME, APICURIO: APICURIO_FRAME, GLUE: GLUE_FRAME, **_SINGLE_OBJECT}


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
        parts = chain([(rows, bare)], self._framed(values, present & ~fits))
        parsed = gather(values, self._paths, parts, Reason.INVALID_AVRO)
        for start, size in _LIKELY_FRAMES.items():
            if len(doubted := starting(values, fits, start, size)):
                other = self._reader.read(skip(values[doubted], size))
                parsed.reasons[doubted[other.reasons == 0]] = Reason.AMBIGUOUS_AVRO
        return parsed

    def _framed(self, values: Cells, unread: Flags) -> Iterator[tuple[Integers, Parsed]]:
        """Each row by the first frame behind which it fits."""
        for start, size in _FRAMES.items():
            if len(rows := starting(values, unread, start, size)):
                parsed = self._reader.read(skip(values[rows], size))
                unread[rows] = parsed.reasons == Reason.INVALID_AVRO.value
                yield rows, parsed
        for rows, payloads in behind_glue(values, unread):
            yield rows, self._reader.read(payloads)
