"""Avro container files, which carry their schema."""

import io
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import IO, Any

import fastavro
from fastavro.schema import SchemaParseException

from consumers.config.paths import Steps
from consumers.decode.cells import Cells, Parsed
from consumers.decode.formats.avro import Reader
from consumers.decode.formats.avro_schema import Schema
from consumers.errors import UserError

_BATCH_ROWS = 10_000


def read_avro(file: IO[bytes], paths: Collection[Steps]) -> Iterator[Parsed]:
    try:
        blocks = fastavro.block_reader(file)
        reader = Reader(Schema(blocks.metadata["avro.schema"]), None, paths)
        batch: list[bytes] = []
        for block in blocks:
            batch += _records(block)
            if len(batch) >= _BATCH_ROWS:
                yield reader.read(Cells.of_texts(batch))
                batch = []
        if batch:
            yield reader.read(Cells.of_texts(batch))
    except (ValueError, LookupError, OverflowError, SchemaParseException) as error:
        raise UserError(f"cannot read it as Avro ({error})") from None


def _records(block: Any) -> list[bytes]:
    """Only reading a record shows where it ends."""
    data: io.BytesIO = block.bytes_
    ends = [data.tell() for _ in block]
    whole = data.getvalue()
    return [whole[start:end] for start, end in pairwise([0, *ends])]
