"""One pass over Avro data that checks all of each message and notes the wanted values."""

import numpy as np

from consumers.decode.lexing import FAILED, bare_kernel, read_varint, skip_bytes
from consumers.decode.reasons import MAX_DEPTH, Reason
from synopses.compiled import Bytes, Integers, inline

# A node's kind. Its SIZE is the bytes of a FIXED, the symbols of an ENUM, or its children.
FIXED, LONG, ENUM, BYTES, UNION, RECORD, ARRAY, MAP = range(8)
# A node's columns. Its children start at row LINKS of `links`. SLOT, if set, takes its value.
KIND, SIZE, LINKS, SLOT = range(4)
# A link's columns: the child, and the index or the span of the key that selects it in an array
# or a map. The first link of an array or a map serves every other item.
CHILD, INDEX, KEY_START, KEY_END = range(4)

UNSET = -1

# Nulls and records take no bytes, so a short message could otherwise ask for endless work.
_STEPS_PER_BYTE, _SPARE_STEPS = 32, 100_000


def walk(
    data: Bytes, messages: Integers, nodes: Integers, links: Integers, keys: Bytes, slots: int
) -> tuple[Bytes, Integers]:
    """A reason a message, and for each slot and message: the node, and its number or its span."""
    reasons = np.empty(len(messages), np.uint8)
    found = np.full((slots, len(messages), 3), UNSET, np.int64)
    stack = np.empty((MAX_DEPTH, 3), np.int64)
    _walk_all(data, messages, nodes, links, keys, stack, reasons, found)
    return reasons, found


@bare_kernel
def _walk_all(
    data: Bytes,
    messages: Integers,
    nodes: Integers,
    links: Integers,
    keys: Bytes,
    stack: Integers,
    reasons: Bytes,
    found: Integers,
) -> None:
    for row in range(len(messages)):
        at, end = messages[row, 0], messages[row, 1]
        reasons[row] = _walk(data, at, end, nodes, links, keys, stack, found, row).value


@inline
def _walk(
    data: Bytes,
    at: int,
    end: int,
    nodes: Integers,
    links: Integers,
    keys: Bytes,
    stack: Integers,
    found: Integers,
    row: int,
) -> Reason:
    """Each turn reads one node's value, then finds the next node."""
    node = depth = 0
    parent, done, left = UNSET, 0, 0  # of the innermost open record, array or map
    for _ in range(_STEPS_PER_BYTE * (end - at) + _SPARE_STEPS):
        kind, size, slot = nodes[node, KIND], nodes[node, SIZE], nodes[node, SLOT]
        first, at = _read_value(data, at, end, kind, size)
        if at == FAILED:
            break
        if kind == UNION:
            node = links[nodes[node, LINKS] + first, CHILD]
            continue
        if slot != UNSET:
            found[slot, row, 0], found[slot, row, 1], found[slot, row, 2] = node, first, at
        if kind >= RECORD:
            if depth == MAX_DEPTH:
                return Reason.TOO_DEEP
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = parent, done, left
            depth, parent, done, left = depth + 1, node, 0, size if kind == RECORD else 0

        while depth and not left:
            if nodes[parent, KIND] != RECORD:
                left, at = _read_block(data, at, end)
            if not left:
                depth -= 1
                parent, done, left = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        if not depth:
            return Reason.NONE if at == end else Reason.INVALID_AVRO
        node, at = _next_child(data, at, end, nodes, links, keys, parent, done)
        done, left = done + 1, left - 1
    return Reason.INVALID_AVRO


@inline
def _read_value(data: Bytes, at: int, end: int, kind: int, size: int) -> tuple[int, int]:
    """The number, or where the bytes start; and the position after them."""
    if kind >= RECORD:
        return at, at
    if kind == FIXED:
        return at, skip_bytes(at, size, end)
    number, at = _read_long(data, at, end)
    if kind == BYTES:
        return at, skip_bytes(at, number, end)
    return number, at if kind == LONG or 0 <= number < size else FAILED


@inline
def _read_long(data: Bytes, at: int, end: int) -> tuple[int, int]:
    zigzag, at = read_varint(data, at, end)
    return (zigzag >> 1 & 2**63 - 1) ^ -(zigzag & 1), at


@inline
def _read_block(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """How many items follow. A negative count comes with their size in bytes."""
    count, at = _read_long(data, at, end)
    if count < 0:
        _, at = _read_long(data, at, end)
    return abs(count) if at != FAILED else 0, at


@inline
def _next_child(
    data: Bytes,
    at: int,
    end: int,
    nodes: Integers,
    links: Integers,
    keys: Bytes,
    parent: int,
    done: int,
) -> tuple[int, int]:
    kind, first = nodes[parent, KIND], nodes[parent, LINKS]
    if kind == RECORD:
        return links[first + done, CHILD], at
    start, length, chosen = at, 0, first
    if kind == MAP:
        length, start = _read_long(data, at, end)
        at = skip_bytes(start, length, end)
    for link in range(first + 1, first + nodes[parent, SIZE]):
        same = links[link, INDEX] == done
        if kind == MAP:
            same = at != FAILED and links[link, KEY_END] - links[link, KEY_START] == length
            for i in range(length if same else 0):
                same &= keys[links[link, KEY_START] + i] == data[start + i]
        if same:
            chosen = link
    return links[chosen, CHILD], at
