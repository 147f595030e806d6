"""Finds the items of a list. JSON's are cut here; a format with a schema reads its own."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import NESTED, TEXT, Cells, Items, Parsed
from consumers.decode.formats.json.lists import is_json, split_arrays
from consumers.decode.formats.json.messages import embedded, json_reader
from consumers.decode.formats.merging import joined
from consumers.decode.reasons import MAX_ITEMS, Reason
from synopses.compiled import Integers


def items_of(parsed: Parsed, steps: Steps, wanted: Collection[Steps], messages: Integers) -> Items:
    """As an `ItemReader`. Text may hold a JSON array, and a lone value is a list of one."""
    lists = replace(parsed.cells[steps], decimal=None)
    if (lists.tags == TEXT).any():
        opened = embedded(lists, [()])[()]
        lists = lists.overlaid(opened.tags == NESTED, opened)
    asked, in_json = messages >= 0, is_json(lists)
    owners, items = split_arrays(lists, np.where(in_json, messages, -1))
    parts = [Items(owners, json_reader(frozenset(wanted)).parse(items, None))]
    if len(lone := np.flatnonzero(asked & (lists.tags >= TEXT) & lists.keys().present)):
        cells = {path: Cells.absent(len(lone)) if path else lists[lone] for path in wanted}
        parts.append(Items(lone, Parsed(np.zeros(len(lone), np.uint8), cells, list)))
    if (own := asked & (lists.tags == NESTED) & ~in_json).any():
        parts.append(
            parsed.items(steps, wanted, np.where(own, messages, -1))
            if parsed.items
            else unreadable(np.flatnonzero(own), wanted, Reason.NO_LIST)
        )
    return joined(parts, wanted)


def unreadable(owners: Integers, wanted: Collection[Steps], reason: Reason) -> Items:
    """In place of the lists of these records, one item that says what is wrong."""
    cells = dict.fromkeys(wanted, Cells.absent(len(owners)))
    return Items(owners, Parsed(np.full(len(owners), reason, np.uint8), cells, list))


def within_limit(owners: Integers, messages: Integers) -> Integers:
    """Which of all items an `ItemReader` has to read."""
    asked = np.flatnonzero(messages[owners] >= 0)
    of_items = messages[owners[asked]]
    return asked[np.arange(len(asked)) - np.searchsorted(of_items, of_items) <= MAX_ITEMS]
