"""Cuts Avro's arrays, which the walker has checked, into their items."""

import numpy as np

from consumers.decode.formats.avro.schema import Program, Type
from consumers.decode.formats.avro.walker import read_block, walk_value
from consumers.decode.lexing import bare_kernel
from consumers.decode.reasons import MAX_DEPTH, MAX_ITEMS
from synopses.compiled import Bytes, Flags, Integers


def item_type(type: Type) -> Type | None:
    """A map is sent as an array of records would be."""
    if type["type"] != "map":
        return type.get("items")
    fields = [{"name": "key", "type": "string"}, {"name": "value", "type": type["values"]}]
    return {"type": "record", "fields": fields}


def split_lists(
    data: Bytes, lists: Integers, messages: Integers, item: Program
) -> tuple[Integers, Integers, Flags]:
    """The list and the span of each item, and which lists claim more items than they have bytes.

    A list's span ends with its record. Only nulls take no bytes, and could go on for ever.
    """
    room = int(np.minimum(lists[:, 1] - lists[:, 0], MAX_ITEMS + 1).sum())
    owners, spans = np.empty(room, np.int64), np.empty((room, 2), np.int64)
    endless = np.zeros(len(lists), np.bool_)
    walker = (
        item.nodes,
        item.links,
        np.empty((MAX_DEPTH, 3), np.int64),
        np.empty((0, 1, 3), np.int64),
    )
    count = _split(data, lists, messages, walker, owners, spans, endless)
    return owners[:count], spans[:count], endless


@bare_kernel
def _split(
    data: Bytes,
    lists: Integers,
    messages: Integers,
    walker: tuple[Integers, Integers, Integers, Integers],
    owners: Integers,
    spans: Integers,
    endless: Flags,
) -> int:
    nodes, links, stack, found = walker
    count, message, allowed = 0, -1, 0
    for row in range(len(lists)):
        if messages[row] != message:
            message, allowed = messages[row], MAX_ITEMS + 1
        first, end = count, lists[row, 1]
        left, at = read_block(data, lists[row, 0], end)
        while left and allowed:
            if count - first == end - lists[row, 0]:
                count, endless[row] = first, True
                break
            _, after = walk_value(data, at, end, False, nodes, links, data, stack, found, 0)
            owners[count], spans[count, 0], spans[count, 1] = row, at, after
            count, allowed, left, at = count + 1, allowed - 1, left - 1, after
            if not left:
                left, at = read_block(data, at, end)
    return count
