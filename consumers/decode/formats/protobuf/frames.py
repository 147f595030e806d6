"""What stands between a schema's id and a Protobuf message: which of the schema's types it has."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from consumers.decode.cells import Cells
from consumers.decode.formats.framing import Group, skip, starting
from consumers.decode.formats.other_frames import APICURIO, APICURIO_FRAME
from consumers.decode.lexing import read_varint
from synopses.compiled import Bytes, Flags, Integers, kernel

# Confluent names a type by its indexes in the file, Apicurio by name, and AWS Glue by one index.
TypeName = tuple[int, ...] | str | int
Named = tuple[TypeName, Integers, Cells]  # a type, its rows, and their bare messages

_LONGEST = 128  # bytes that name a type
_NAME_TAG = 0x0A
_NAME = re.compile(rb"[A-Za-z_][\w.]*")


def in_group(group: Group) -> Iterator[Named]:
    if group.rest_of_header is None:
        yield from by_type(group.rows, group.payloads)
    elif found := _read_indexes(group.rest_of_header or b"\0"):
        yield found[0], group.rows, group.payloads


def by_type(rows: Integers, payloads: Cells) -> Iterator[Named]:
    """For payloads that start with Confluent's indexes or Apicurio's name."""
    return _split(rows, payloads, (0,), lambda head: _read_name(head) or _read_indexes(head))


def by_glue_index(rows: Integers, payloads: Cells) -> Iterator[Named]:
    return _split(rows, payloads, 0, _read_number)


def behind_long_id(values: Cells, chosen: Flags) -> Iterator[tuple[Integers, Cells]]:
    """The rows that have Apicurio's long id and then a name, and all that follows the id."""
    rows = starting(values, chosen, APICURIO, APICURIO_FRAME + 3)
    size, tag, length = (values.data[values.spans[rows, 0] + APICURIO_FRAME + n] for n in range(3))
    if len(rows := rows[(tag == _NAME_TAG) & (size == length + 2)]):
        yield rows, skip(values[rows], APICURIO_FRAME)


def delimited(values: Cells, chosen: Flags, type: Any) -> tuple[Integers, Any, Cells]:
    """The rows that start with their own length, as writeDelimitedTo leaves them."""
    spans, fits = _behind_lengths(values.data, values.spans)
    rows = np.flatnonzero(chosen & fits)
    return rows, type, Cells(values.data, spans, values.tags)[rows]


@kernel
def _behind_lengths(data: Bytes, spans: Integers) -> tuple[Integers, Flags]:
    bodies, fits = spans.copy(), np.empty(len(spans), np.bool_)
    for row in range(len(spans)):
        length, start = read_varint(data, spans[row, 0], spans[row, 1])
        bodies[row, 0], fits[row] = start, start >= 0 and start + length == spans[row, 1]
    return bodies, fits


def _split(
    rows: Integers,
    payloads: Cells,
    first_type: TypeName,
    read: Callable[[bytes], tuple[TypeName, int] | None],
) -> Iterator[Named]:
    """`read` gives a type and the size of its name. A lone 0 is short for the first type."""
    left = np.flatnonzero(payloads.keys().present)
    first = payloads.data[payloads.spans[left, 0]] == 0
    listed: dict[tuple[TypeName, int] | None, Any] = defaultdict(list)
    for row, raw in zip(left[~first].tolist(), payloads[left[~first]].raw(), strict=True):
        listed[read(raw[:_LONGEST])].append(row)
    for found, alike in [((first_type, 1), left[first]), *listed.items()]:
        if found and len(alike):
            yield found[0], rows[alike], skip(payloads[np.asarray(alike)], found[1])


def _read_name(head: bytes) -> tuple[str, int] | None:
    """A small message behind its length, whose one field is the name."""
    if len(head) < 3 or head[1] != _NAME_TAG or head[0] != head[2] + 2 or len(head) <= head[0]:
        return None
    name = head[3 : head[0] + 1]
    return (name.decode(), head[0] + 1) if _NAME.fullmatch(name) else None


def _read_number(head: bytes) -> tuple[int, int] | None:
    """A varint."""
    bits = 0
    for size, char in enumerate(head[:10], 1):
        bits |= (char & 0x7F) << 7 * (size - 1)
        if char < 0x80:
            return bits, size
    return None


def _read_indexes(head: bytes) -> tuple[tuple[int, ...], int] | None:
    """A count and that many zigzag varints."""
    numbers, size = list[int](), 0
    while not numbers or len(numbers) <= numbers[0]:
        found = _read_number(head[size:])
        if not found or found[0] & 1:  # negative
            return None
        numbers.append(found[0] >> 1)
        size += found[1]
    return tuple(numbers[1:]) or (0,), size
