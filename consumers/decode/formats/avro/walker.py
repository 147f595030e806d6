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
_MAX_SPLIT_DEPTH = 2**20


def walk(
    data: Bytes, messages: Integers, nodes: Integers, links: Integers, keys: Bytes, slots: int
) -> tuple[Bytes, Integers]:
    """A reason a message, and for each slot and message: the node, and its number or its span."""
    reasons = np.empty(len(messages), np.uint8)
    found = np.full((slots, len(messages), 3), UNSET, np.int64)
    stack = np.empty((MAX_DEPTH, 3), np.int64)
    _walk_all(data, messages, False, nodes, links, keys, stack, reasons, found)
    reasons[reasons == Reason.TOO_LARGE.value] = Reason.INVALID_AVRO
    return reasons, found


def split(data: Bytes, most: int, nodes: Integers, links: Integers) -> tuple[Integers, Reason]:
    """The sizes of up to `most` records that lie end to end, and why the next has none.

    It goes deeper than `walk`, so that a record which is too deep costs no other.
    """
    records, reasons = np.zeros((most, 2), np.int64), np.zeros(most, np.uint8)
    stack = np.empty((min(len(data), _MAX_SPLIT_DEPTH) + MAX_DEPTH, 3), np.int64)
    found = np.empty((0, most, 3), np.int64)
    count = _walk_all(data, records, True, nodes, links, data[:0], stack, reasons, found)
    return records[:count, 1] - records[:count, 0], Reason(reasons[min(count, most - 1)])


@bare_kernel
def _walk_all(
    data: Bytes,
    messages: Integers,
    splitting: bool,
    nodes: Integers,
    links: Integers,
    keys: Bytes,
    stack: Integers,
    reasons: Bytes,
    found: Integers,
) -> int:
    """When `splitting` it fills in `messages`, and returns how many it found."""
    at = 0
    for row in range(len(messages)):
        start, end = (at, len(data)) if splitting else (messages[row, 0], messages[row, 1])
        reason, at = walk_value(data, start, end, splitting, nodes, links, keys, stack, found, row)
        if not splitting and reason == Reason.NONE and at != end:
            reason = Reason.INVALID_AVRO
        reasons[row] = reason.value
        if splitting and reason != Reason.NONE:
            return row
        if splitting:
            messages[row, 0], messages[row, 1] = start, at
    return len(messages)


@inline
def walk_value(
    data: Bytes,
    at: int,
    end: int,
    splitting: bool,
    nodes: Integers,
    links: Integers,
    keys: Bytes,
    stack: Integers,
    found: Integers,
    row: int,
) -> tuple[Reason, int]:
    """Each turn reads one node's value, then finds the next node."""
    node = depth = 0
    parent, done, left = UNSET, 0, 0  # of the innermost open record, array or map
    for _ in range(_STEPS_PER_BYTE * (end - at) + _SPARE_STEPS):
        kind, size, slot = nodes[node, KIND], nodes[node, SIZE], nodes[node, SLOT]
        first, at = _read_value(data, at, end, kind, size)
        if at == FAILED:
            return Reason.INVALID_AVRO, at
        if kind == UNION:
            node = links[nodes[node, LINKS] + first, CHILD]
            continue
        if slot != UNSET:
            found[slot, row, 0], found[slot, row, 1], found[slot, row, 2] = node, first, at
        if kind >= RECORD:
            if depth == len(stack):
                return Reason.TOO_DEEP, at
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = parent, done, left
            depth, parent, done, left = depth + 1, node, 0, size if kind == RECORD else 0

        while depth and not left:
            if nodes[parent, KIND] != RECORD:
                left, at = read_block(data, at, end)
                while splitting and left and _holds_nulls(nodes, links, parent):
                    left, at = read_block(data, at, end)
            if not left:
                depth -= 1
                parent, done, left = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        if not depth:
            return Reason.INVALID_AVRO if at == FAILED else Reason.NONE, at
        node, at = _next_child(data, at, end, nodes, links, keys, parent, done)
        done, left = done + 1, left - 1
    return Reason.TOO_LARGE, at


@inline
def _holds_nulls(nodes: Integers, links: Integers, parent: int) -> bool:
    item = links[nodes[parent, LINKS], CHILD]
    return bool(
        nodes[parent, KIND] == ARRAY and nodes[item, KIND] == FIXED and not nodes[item, SIZE]
    )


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
def read_block(data: Bytes, at: int, end: int) -> tuple[int, int]:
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
