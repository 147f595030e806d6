"""Several keys as one, written as a row of CSV so that no two lists of keys look alike."""

from collections.abc import Sequence

import numpy as np

from consumers.decode.cells import TEXT, Cells, read_only
from consumers.decode.lexing import COMMA, QUOTE
from synopses.compiled import Bytes, Integers, kernel
from synopses.keys import Keys


def join_keys(parts: Sequence[Keys]) -> Cells:
    """
    >>> join_keys([Keys.of(["a", "b,c"]), Keys.of([1, 2])]).raw()
    [b'a,1', b'"b,c",2']
    """
    room = sum(2 * part.lengths + len('"",') for part in parts)
    starts = np.cumsum(room) - room
    data, spans = np.empty(np.sum(room), np.uint8), np.column_stack([starts, starts])
    for number, part in enumerate(parts):
        _append(part.data, part.spans, number > 0, data, spans)
    return Cells(read_only(data), spans, np.full(len(spans), TEXT, np.uint8))


@kernel
def _append(data: Bytes, keys: Integers, after_comma: bool, out: Bytes, spans: Integers) -> None:
    for row in range(len(keys)):
        size, quoted = spans[row, 1], False
        for at in range(keys[row, 0], keys[row, 1]):
            quoted |= data[at] in (COMMA, QUOTE)
        if after_comma:
            out[size], size = COMMA, size + 1
        if quoted:
            out[size], size = QUOTE, size + 1
        for at in range(keys[row, 0], keys[row, 1]):
            out[size], size = data[at], size + 1
            if data[at] == QUOTE:
                out[size], size = QUOTE, size + 1
        if quoted:
            out[size], size = QUOTE, size + 1
        spans[row, 1] = size
