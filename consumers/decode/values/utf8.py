"""Bytes that may not be text."""

import numpy as np

from consumers.decode.cells import TEXT, Cells
from consumers.decode.lexing import is_utf8
from synopses.compiled import Bytes, Flags, Integers, kernel
from synopses.keys import key_text


def not_utf8(cells: Cells) -> Flags:
    return _not_utf8(cells.data, cells.spans, cells.tags)


def as_text(cells: Cells) -> Cells:
    """The cells with each stray byte spelled as its escape."""
    rows = np.flatnonzero(not_utf8(cells))
    if not len(rows):
        return cells
    return cells.with_rows(rows, Cells.of_texts([key_text(raw) for raw in cells[rows].raw()]))


@kernel
def _not_utf8(data: Bytes, spans: Integers, tags: Bytes) -> Flags:
    broken = np.empty(len(tags), np.bool_)
    for row in range(len(tags)):
        broken[row] = tags[row] == TEXT and not is_utf8(data, spans[row, 0], spans[row, 1])
    return broken
