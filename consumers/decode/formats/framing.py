"""Messages that name their schema, as Confluent's serializers write them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar
from uuid import UUID

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import NESTED, TEXT, Cells, Parsed
from consumers.decode.formats.merging import merged
from consumers.decode.formats.registry import Registry, SchemaId, Source
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from consumers.logs import log
from synopses.compiled import Flags, Integers

ID_FRAME, GUID_FRAME = 5, 17  # bytes: a 0 and an id, or a 1 and a GUID
FRAMES = {b"\0": ID_FRAME, b"\1": GUID_FRAME}

VALUE_HEADER, KEY_HEADER = "__value_schema_id", "__key_schema_id"

Reader = TypeVar("Reader")


@dataclass(frozen=True)
class Group:
    """Rows that share a schema. Their payloads follow the frame, unless a header held it."""

    schema_id: SchemaId
    rows: Integers
    payloads: Cells
    rest_of_header: bytes | None = None


class Schemas(Generic[Reader]):
    """A reader for each schema id. `build` raises ValueError for a schema it cannot use."""

    def __init__(self, registry: Registry, build: Callable[[Source], Reader]) -> None:
        self._registry = registry
        self._build = build
        self._readers: dict[SchemaId, Reader | None] = {}

    def get(self, schema_id: SchemaId) -> Reader | None:
        if schema_id not in self._readers:
            errors = []
            for source in self._registry.sources(schema_id):
                try:
                    self._readers[schema_id] = self._build(source)
                    return self._readers[schema_id]
                except ValueError as error:
                    errors.append(error)
            if errors:
                log.warning("cannot use the registry's schema %s: %s", schema_id, errors[0])
                self._readers[schema_id] = None
        return self._readers.get(schema_id)


def by_schema(values: Cells, headers: list[Headers] | None) -> Iterator[Group]:
    """Leaves out the rows that name no schema."""
    left = values.tags == TEXT
    for frame, listed in _frames_in(headers or []).items():
        rows = np.array(listed)[left[listed]]
        left[rows] = False
        if frame and len(rows) and len(frame) >= (size := FRAMES.get(frame[:1], len(frame) + 1)):
            yield Group(_schema_id(frame[:size]), rows, values[rows], frame[size:])
    for start, size in FRAMES.items():
        for frame, alike in _by_prefix(values, starting(values, left, start, size), size):
            yield Group(_schema_id(frame), alike, skip(values[alike], size))


def starting(values: Cells, chosen: Flags, start: bytes, size: int) -> Integers:
    """The chosen rows that begin with `start` and have `size` bytes or more."""
    rows = np.flatnonzero(chosen & (values.keys().lengths >= size))
    for at, char in enumerate(start):
        rows = rows[values.data[values.spans[rows, 0] + at] == char]
    return rows


def _by_prefix(values: Cells, rows: Integers, size: int) -> Iterator[tuple[bytes, Integers]]:
    """Some rows, each of `size` bytes or more, grouped by those bytes."""
    if not len(rows):
        return
    prefixes = np.lib.stride_tricks.sliding_window_view(values.data, size)[values.spans[rows, 0]]
    if (prefixes == prefixes[0]).all():
        yield prefixes[0].tobytes(), rows
        return
    order = np.lexsort(prefixes.T)
    changes = np.flatnonzero(np.diff(prefixes[order], axis=0).any(axis=1)) + 1
    for alike in np.split(order, changes):
        yield prefixes[alike[0]].tobytes(), rows[alike]


def skip(values: Cells, size: int) -> Cells:
    return Cells(values.data, values.spans + np.array([size, 0]), values.tags)


def gather(
    values: Cells,
    paths: Collection[Steps],
    parts: Iterable[tuple[Integers, Parsed | None]],
    otherwise: Reason,
) -> Parsed:
    """One result from those of some rows each. None is an unknown schema; later parts win."""
    reasons = np.full(len(values), otherwise, np.uint8)
    cells = dict.fromkeys(paths, values.blank(len(values)))
    found, with_lists = [], []
    for rows, parsed in parts:
        reasons[rows] = parsed.reasons if parsed else Reason.UNKNOWN_SCHEMA
        if parsed:
            found.append(parsed.names)
            if any((each.tags == NESTED).any() for each in parsed.cells.values()):
                with_lists.append((rows, parsed))  # the others' payloads need not stay in memory
            cells = {
                path: new if len(rows) == len(values) else cells[path].with_rows(rows, new)
                for path, new in parsed.cells.items()
            }

    def names() -> list[Steps]:
        return [name for each in found for name in each()]

    return Parsed(reasons, cells, names, merged(with_lists))


def _frames_in(headers: list[Headers]) -> dict[bytes, list[int]]:
    frames = defaultdict(list)
    for row, pairs in enumerate(headers if any(headers) else ()):
        if pairs and (frame := dict(pairs).get(VALUE_HEADER)):
            frames[frame].append(row)
    return frames


def _schema_id(frame: bytes) -> SchemaId:
    return UUID(bytes=frame[1:]) if frame[0] else int.from_bytes(frame[1:])
