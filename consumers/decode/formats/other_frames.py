"""The frames of registries whose API is not Confluent's, for streams with a local schema."""

import zlib
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from consumers.decode.cells import Cells
from consumers.decode.formats.framing import skip, starting
from consumers.decode.reasons import MAX_MESSAGE_BYTES
from synopses.compiled import Flags, Integers

# Apicurio 2: a 0 and an id of eight bytes. To Confluent that is id 0, which it never gives out.
APICURIO, APICURIO_FRAME = bytes(5), 9
# AWS Glue: a 3, a byte that names the compression, and an id of sixteen bytes.
GLUE, GLUE_FRAME = b"\3\0", 18
_GLUE_WITH_ZLIB = b"\3\5"


def behind_glue(values: Cells, chosen: Flags) -> Iterator[tuple[Integers, Cells]]:
    """Of the chosen rows, those in AWS Glue's frame, and what follows it."""
    if len(rows := starting(values, chosen, GLUE, GLUE_FRAME)):
        yield rows, skip(values[rows], GLUE_FRAME)
    rows = starting(values, chosen, _GLUE_WITH_ZLIB, GLUE_FRAME)
    inflated: dict[int, bytes] = {}
    size = 0
    for row, raw in zip(rows.tolist(), skip(values[rows], GLUE_FRAME).raw(), strict=True):
        if (payload := _inflate(raw)) is not None:
            inflated[row], size = payload, size + len(payload)
        # A few at a time, since a batch may inflate to a thousand times its size.
        if inflated and (size >= MAX_MESSAGE_BYTES or row == rows[-1]):
            yield np.array(list(inflated)), Cells.of_texts(list(inflated.values()))
            inflated, size = {}, 0


def _inflate(raw: bytes) -> bytes | None:
    with suppress(zlib.error):
        inflater = zlib.decompressobj()
        payload = inflater.decompress(raw, MAX_MESSAGE_BYTES)
        return payload if inflater.eof else None
    return None
