"""Finds the items of a list. JSON's are cut here; a format with a schema reads its own."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import NESTED, TEXT, Cells, Items, Parsed
from consumers.decode.formats.json import embedded, json_reader
from consumers.decode.formats.json_lists import is_json, split_arrays
from consumers.decode.lists.merging import joined
from consumers.decode.reasons import Reason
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
        read = parsed.items or (lambda *_: no_lists(np.flatnonzero(own), wanted))
        parts.append(read(steps, wanted, np.where(own, messages, -1)))
    return joined(parts, wanted)


def no_lists(owners: Integers, wanted: Collection[Steps]) -> Items:
    """For records in which the place of a list holds another record."""
    reasons = np.full(len(owners), Reason.NO_LIST, np.uint8)
    return Items(owners, Parsed(reasons, dict.fromkeys(wanted, Cells.absent(len(owners))), list))
