"""Avro container files, which carry their schema. Their records have the limits of messages."""

from collections.abc import Collection, Iterator
from typing import IO

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import TEXT, Cells, Parsed, read_only
from consumers.decode.files.avro_container import Block, Container
from consumers.decode.formats.avro.reader import Reader
from consumers.decode.formats.avro.schema import Program, Schema
from consumers.decode.formats.avro.walker import split
from consumers.decode.reasons import MAX_MESSAGE_BYTES, Reason
from consumers.errors import UserError
from synopses.compiled import Integers

_BATCH_ROWS, _BATCH_BYTES = 10_000, 4 * 2**20
_MAX_BLOCK_ROWS = 2**28

# Records end to end, and their sizes. In place of those that are past a limit, sizes of -1.
Run = tuple[bytes, Integers]


def read_avro(file: IO[bytes], paths: Collection[Steps]) -> Iterator[Parsed]:
    try:
        container = Container(file)
        schema = Schema(container.schema)
        reader, program = Reader(schema, None, paths), Program(schema, None, ())
        batch: list[Run] = []
        rows = size = 0
        for block in container.blocks():
            for run in _runs(block, program):
                batch.append(run)
                rows, size = rows + len(run[1]), size + len(run[0])
                if rows >= _BATCH_ROWS or size >= _BATCH_BYTES:
                    yield _read(batch, reader)
                    batch, rows, size = [], 0, 0
        if batch:
            yield _read(batch, reader)
    except ValueError as error:
        raise UserError(f"cannot read it as Avro ({error})") from None


def _runs(block: Block, program: Program) -> Iterator[Run]:
    """Only walking a record shows where it ends, so one that is too large hides those after it."""
    if not 0 <= block.count <= _MAX_BLOCK_ROWS:
        raise ValueError(f"a block claims {block.count:,} records")
    left, data, ended = block.count, b"", False
    while left:
        sizes, reason = split(read_only(data), min(left, _BATCH_ROWS), program.nodes, program.links)
        if len(sizes):
            used = int(sizes.sum())
            yield data[:used], sizes
            left, data = left - len(sizes), data[used:]
        elif reason != Reason.INVALID_AVRO or len(data) > MAX_MESSAGE_BYTES or block.too_large:
            for first in range(0, left, _BATCH_ROWS):
                yield b"", np.full(min(left - first, _BATCH_ROWS), -1)
            return
        elif ended:
            raise ValueError("a block is damaged: its records do not fit the schema")
        else:
            more = block.read(max(_BATCH_BYTES, min(len(data), MAX_MESSAGE_BYTES + 1 - len(data))))
            data, ended = data + more, not more
    if data or block.read(1):
        raise ValueError("a block is damaged: it holds more than its records")


def _read(runs: list[Run], reader: Reader) -> Parsed:
    sizes = np.concatenate([sizes for _, sizes in runs])
    ends = np.cumsum(sizes.clip(0))
    spans = np.column_stack([ends - sizes.clip(0), ends])
    data = read_only(b"".join(data for data, _ in runs))
    parsed = reader.read(Cells(data, spans, np.full(len(sizes), TEXT, np.uint8)))
    # Each record is known to be well formed, so the reader gives up only on too many items.
    gave_up = parsed.reasons == Reason.INVALID_AVRO.value
    parsed.reasons[gave_up | (sizes < 0) | (sizes > MAX_MESSAGE_BYTES)] = Reason.TOO_LARGE
    return parsed
