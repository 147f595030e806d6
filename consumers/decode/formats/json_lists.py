"""Cuts JSON arrays, which the scanner has checked, into their items."""

import numpy as np

from consumers.decode.cells import NESTED, TEXT, Cells
from consumers.decode.formats.json_scanner import CLOSE_ARRAY, CLOSE_OBJECT, OPEN_ARRAY, OPEN_OBJECT
from consumers.decode.lexing import BACKSLASH, COMMA, QUOTE, bare_kernel, byte, skip_space
from consumers.decode.reasons import MAX_ITEMS
from consumers.decode.vectors import BLOCK, marks_in_block
from synopses.compiled import Bytes, Flags, Integers, inline, kernel, trailing_zeros


def is_json(cells: Cells) -> Flags:
    """The objects and arrays that come with their text. Those of other formats have none."""
    return _opens(cells.data, cells.spans, cells.tags, NESTED)


def may_hold_json(cells: Cells) -> Flags:
    return _opens(cells.data, cells.spans, cells.tags, TEXT)


def split_arrays(arrays: Cells, messages: Integers) -> tuple[Integers, Cells]:
    """The row and the text of each item, as an `ItemReader` finds them. An object is one item."""
    # Room for an item every two bytes; pages that are never written cost nothing.
    room = int(np.minimum(arrays.keys().lengths[messages >= 0] // 2, MAX_ITEMS + 1).sum())
    owners, spans = np.empty(room, np.int64), np.empty((room, 2), np.int64)
    count = _split(arrays.data, arrays.spans, messages, owners, spans)
    return owners[:count], Cells(arrays.data, spans[:count], np.full(count, TEXT, np.uint8))


@kernel
def _opens(data: Bytes, spans: Integers, tags: Bytes, tag: int) -> Flags:
    found = np.zeros(len(tags), np.bool_)
    for row in range(len(tags)):
        if tags[row] == tag:
            end = spans[row, 1]
            at = skip_space(data, spans[row, 0], end)
            found[row] = at + 1 < end and byte(data, at, end) in (OPEN_OBJECT, OPEN_ARRAY)
    return found


@bare_kernel
def _split(
    data: Bytes, arrays: Integers, messages: Integers, owners: Integers, spans: Integers
) -> int:
    count, message, left = 0, -1, 0
    for row in range(len(arrays)):
        if messages[row] < 0:
            continue
        if messages[row] != message:
            message, left = messages[row], MAX_ITEMS + 1
        at, end = arrays[row, 0], arrays[row, 1]
        if byte(data, at, end) == OPEN_ARRAY:
            at, end = skip_space(data, at + 1, end), end - 1
        while at < end and left and count < len(owners):
            after = _item_end(data, at, end)
            owners[count], spans[count, 0], spans[count, 1] = row, at, after
            at, count, left = after + 1, count + 1, left - 1
    return count


@inline
def _item_end(data: Bytes, at: int, end: int) -> int:
    """The first comma that is outside all brackets and strings, or the end."""
    depth, quoted = 0, False
    while at < end:
        if depth and at + BLOCK <= end:
            quotes, brackets, backslashes = marks_in_block(data, at)
            if backslashes == 0:
                inside = _between(quotes) ^ -int(quoted)
                outside = brackets & ~inside
                if outside == 0:
                    at, quoted = at + BLOCK, inside >> (BLOCK - 1) & 1 == 1
                    continue
                at, quoted = at + trailing_zeros(np.uint64(outside)), False
        char = byte(data, at, end)
        if quoted:
            at, quoted = at + (char == BACKSLASH), char != QUOTE
        elif char == COMMA and not depth:
            return at
        else:
            depth += (char in (OPEN_OBJECT, OPEN_ARRAY)) - (char in (CLOSE_OBJECT, CLOSE_ARRAY))
            quoted = char == QUOTE
        at += 1
    return end


@inline
def _between(quotes: int) -> int:
    """A bit for each byte from an opening quote up to its closing one (Langdale and Lemire)."""
    for shift in (1, 2, 4, 8, 16):
        quotes ^= quotes << shift
    return quotes
