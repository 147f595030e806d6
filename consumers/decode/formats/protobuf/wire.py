"""Protobuf's wire format: every occurrence of one field in many messages."""

import numpy as np

from consumers.decode.lexing import FAILED, bare_kernel, byte, read_varint, skip_bytes
from synopses.compiled import Bytes, Flags, Integers, inline

VARINT, FIXED64, DELIMITED, GROUP, END_GROUP, FIXED32 = range(6)

# The columns of an occurrence: whose it is, and its 64 bits or its span.
OWNER, FIRST, LAST = range(3)


def occurrences(
    data: Bytes, messages: Integers, tag: int, packable: bool, rivals: list[int], broken: Flags
) -> Integers:
    """Of a tag, in order, in `messages`, which are occurrences too. Marks the broken owners.

    A rival tag, from the same oneof, undoes its owner's earlier occurrences.
    """
    # Room for one a byte; pages that are never written cost nothing.
    found = np.empty((int((messages[:, LAST] - messages[:, FIRST]).sum()), 3), np.int64)
    packed = tag & ~7 | DELIMITED if packable else -1
    return found[: _find(data, messages, tag, packed, np.array(rivals, np.int64), broken, found)]


@bare_kernel
def _find(
    data: Bytes,
    messages: Integers,
    wanted: int,
    packed: int,
    rivals: Integers,
    broken: Flags,
    found: Integers,
) -> int:
    count = 0
    for i in range(len(messages)):
        owner, at, end = messages[i, OWNER], messages[i, FIRST], messages[i, LAST]
        groups = 0
        while FAILED < at < end and groups >= 0:
            tag, at = read_varint(data, at, end)
            first, at = _read_value(data, at if 8 <= tag < 2**32 else FAILED, end, tag & 7)
            groups += (tag & 7 == GROUP) - (tag & 7 == END_GROUP)
            if at == FAILED or groups:
                continue
            if tag == wanted:
                count = _append(found, count, owner, first, at)
            elif tag == packed:
                while FAILED < first < at:
                    value, first = _read_value(data, first, at, wanted & 7)
                    count = _append(found, count, owner, value, first)
                at = first
            for rival in rivals:
                while tag == rival and count and found[count - 1, OWNER] == owner:
                    count -= 1
        broken[owner] |= at != end or groups != 0
    return count


@inline
def _append(found: Integers, count: int, owner: int, first: int, last: int) -> int:
    found[count, OWNER], found[count, FIRST], found[count, LAST] = owner, first, last
    return count + 1


@inline
def _read_value(data: Bytes, at: int, end: int, wire: int) -> tuple[int, int]:
    """The bits, or where the bytes start; and the position after them."""
    if wire in (VARINT, DELIMITED):
        number, at = read_varint(data, at, end)
        return (number, at) if wire == VARINT else (at, skip_bytes(at, number, end))
    if wire in (GROUP, END_GROUP):
        return 0, at
    after = skip_bytes(at, 8 if wire == FIXED64 else 4 if wire == FIXED32 else -1, end)
    bits = 0
    for i in range(after - at if after != FAILED else 0):
        bits |= byte(data, at + i, end) << 8 * i
    return bits, after
