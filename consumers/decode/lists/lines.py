"""Messages cut into their lines."""

import numpy as np

from consumers.decode.cells import NULL, TEXT, Cells
from consumers.decode.lexing import LINE_FEED, skip_space
from consumers.decode.reasons import MAX_ITEMS, Reason
from synopses.compiled import Bytes, Integers, kernel


def split_lines(values: Cells, refused: Bytes) -> tuple[Integers, Cells, Bytes]:
    """For each line that is not blank: its message, its text and a reason of 0.

    A message that gives no line keeps one row, with the reason.
    """
    owners, spans, reasons = _lines(values.data, values.spans, refused)
    tags = np.where(reasons, NULL, TEXT).astype(np.uint8)
    return owners, Cells(values.data, spans, tags), reasons


@kernel
def _lines(data: Bytes, messages: Integers, refused: Bytes) -> tuple[Integers, Integers, Bytes]:
    # Room for a line every two bytes; pages that are never written cost nothing.
    room = len(messages)
    for row in range(len(messages)):
        room += min((messages[row, 1] - messages[row, 0]) // 2, MAX_ITEMS)
    owners, spans = np.empty(room, np.int64), np.empty((room, 2), np.int64)
    reasons, count = np.empty(room, np.uint8), 0
    for row in range(len(messages)):
        first, start, end = count, messages[row, 0], messages[row, 1]
        while start < end and not refused[row] and count - first <= MAX_ITEMS:
            stop = start
            while stop < end and data[np.uint64(stop)] != LINE_FEED:
                stop += 1
            if skip_space(data, start, stop) < stop:
                owners[count], spans[count, 0], spans[count, 1] = row, start, stop
                reasons[count], count = 0, count + 1
            start = stop + 1
        if count == first or count - first > MAX_ITEMS:
            reason = Reason.NO_EVENT if count == first else Reason.TOO_MANY_ITEMS
            owners[first], spans[first, 0], spans[first, 1] = row, 0, 0
            reasons[first], count = refused[row] or reason.value, first + 1
    return owners[:count], spans[:count], reasons[:count]
