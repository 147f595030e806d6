"""One pass over Avro data that checks all of each message and notes the wanted values."""

import numpy as np

from consumers.decode.lexing import FAILED, byte
from consumers.decode.reasons import MAX_DEPTH, Reason
from synopses.compiled import Bytes, Integers, inline, kernel

# A node's kind. Its SIZE is the bytes of a FIXED, the symbols of an ENUM, or its children.
FIXED, LONG, ENUM, BYTES, RECORD, UNION, ARRAY, MAP = range(8)
# A node's columns. Its children are LINKS rows of `links`, and its value goes to SLOT, if not -1.
KIND, SIZE, LINKS, SLOT = range(4)
# A link's columns: the child, and the index or the span of the key that selects it in an array
# or a map. The first link of an array or a map serves every other item.
CHILD, INDEX, KEY_START, KEY_END = range(4)

UNSET = -1

# Nulls and records take no bytes, so a short message could otherwise ask for endless work.
_STEPS_PER_BYTE, _SPARE_STEPS = 32, 100_000


@kernel
def walk(
    data: Bytes, messages: Integers, nodes: Integers, links: Integers, keys: Bytes, slots: int
) -> tuple[Bytes, Integers]:
    """A reason a message, and for each slot and message: the node, and its number or its span."""
    reasons = np.zeros(len(messages), np.uint8)
    found = np.full((slots, len(messages), 3), UNSET, np.int64)
    stack = np.empty((MAX_DEPTH, 3), np.int64)
    for row in range(len(messages)):
        at, end = messages[row, 0], messages[row, 1]
        node = depth = 0
        steps = _STEPS_PER_BYTE * (end - at) + _SPARE_STEPS
        parent, done, left = UNSET, 0, 0  # of the innermost open record, array or map
        while node != UNSET and at != FAILED:
            kind, size, first, last = nodes[node, KIND], nodes[node, SIZE], at, at
            if kind == FIXED:
                last = at = _skip(at, size, end)
            elif kind in (LONG, ENUM, UNION, BYTES):
                first, at = _read_long(data, at, end)
                if kind == BYTES:
                    first, at = at, _skip(at, first, end)
                    last = at
                elif kind != LONG and not 0 <= first < size:
                    at = FAILED
            elif depth == MAX_DEPTH:
                reasons[row], at = Reason.TOO_DEEP.value, FAILED
            else:
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = parent, done, left
                depth, parent, done, left = depth + 1, node, 0, size if kind == RECORD else 0
            steps -= 1
            if at == FAILED or not steps:
                at = FAILED
                break
            if kind == UNION:
                node = links[nodes[node, LINKS] + first, CHILD]
                continue
            if (slot := nodes[node, SLOT]) != UNSET:
                found[slot, row, 0], found[slot, row, 1], found[slot, row, 2] = node, first, last

            node = UNSET
            while depth and node == UNSET and at != FAILED:
                if not left and nodes[parent, KIND] != RECORD:
                    left, at = _read_block(data, at, end)
                if left:
                    node, at = _next_child(data, at, end, nodes, links, keys, parent, done)
                    done, left = done + 1, left - 1
                else:
                    depth -= 1
                    parent, done, left = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        if at != end and not reasons[row]:
            reasons[row] = Reason.INVALID_AVRO.value
    return reasons, found


@inline
def _skip(at: int, size: int, end: int) -> int:
    return at + size if at != FAILED and 0 <= size <= end - at else FAILED


@inline
def _read_long(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """A zigzag varint, and the position after it."""
    bits, shift = 0, 0
    while at < end and shift < 64:
        char = byte(data, at, end)
        bits, shift, at = bits | (char & 0x7F) << shift, shift + 7, at + 1
        if char < 0x80:
            return (bits >> 1 & 2**63 - 1) ^ -(bits & 1), at
    return 0, FAILED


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
        at = _skip(start, length, end)
    for link in range(first + 1, first + nodes[parent, SIZE]):
        same = links[link, INDEX] == done
        if kind == MAP:
            same = at != FAILED and links[link, KEY_END] - links[link, KEY_START] == length
            for i in range(length if same else 0):
                same &= keys[links[link, KEY_START] + i] == data[start + i]
        if same:
            chosen = link
    return links[chosen, CHILD], at
