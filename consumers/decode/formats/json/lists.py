"""Cuts JSON arrays into their items. If an array is malformed, so is one of those."""

import numpy as np

from consumers.decode.cells import NESTED, TEXT, Cells
from consumers.decode.formats.json.brackets import OPEN_ARRAY, OPEN_OBJECT, value_end
from consumers.decode.lexing import TAB, bare_kernel, byte, skip_space
from consumers.decode.reasons import MAX_ITEMS
from synopses.compiled import Bytes, Flags, Integers, kernel

_USUAL_ITEM_BYTES = 32


def is_json(cells: Cells) -> Flags:
    """The objects and arrays that come with their text. Those of other formats have none."""
    return _opens(cells.data, cells.spans, cells.tags, NESTED)


def may_hold_json(cells: Cells) -> Flags:
    return _opens(cells.data, cells.spans, cells.tags, TEXT)


def split_arrays(arrays: Cells, messages: Integers) -> tuple[Integers, Cells]:
    """The row and the text of each item, as an `ItemReader` finds them. An object is one item."""
    sizes = arrays.keys().lengths[messages >= 0]
    for item_bytes in (_USUAL_ITEM_BYTES, 1):
        room = int(np.minimum(sizes // item_bytes + 1, MAX_ITEMS + 1).sum())
        owners, spans = np.empty(room, np.int64), np.empty((room, 2), np.int64)
        if (count := _split(arrays.data, arrays.spans, messages, owners, spans)) < room:
            break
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
            at += at == end  # an empty array has no item, but a comma is followed by one
        while at <= end and left and count < len(owners):
            after = value_end(data, at, end, False)
            # Only a message may start with a frame or a byte-order mark; an empty item is invalid.
            marked = not TAB <= byte(data, at, after) < 0x80
            owners[count], spans[count, 0], spans[count, 1] = row, at, at if marked else after
            at, count, left = after + 1, count + 1, left - 1
    return count
