"""Puts records together that were read apart, as by different schemas."""

from collections.abc import Collection, Sequence

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import Cells, ItemReader, Items, Parsed
from synopses.compiled import Integers


def joined(parts: Sequence[Items], wanted: Collection[Steps]) -> Items:
    """Items in the order of their owners. Each owner's items are all in one part."""
    parts = [part for part in parts if len(part.owners)]
    if len(parts) == 1 and (parts[0].owners[1:] >= parts[0].owners[:-1]).all():
        return parts[0]
    owners = np.concatenate([np.empty(0, np.int64), *(part.owners for part in parts)])
    order = np.argsort(owners, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    edges = np.cumsum([len(part.owners) for part in parts])
    placed = list(zip(np.split(places, edges), (part.parsed for part in parts), strict=False))

    reasons = np.zeros(len(owners), np.uint8)
    cells = dict.fromkeys(wanted, Cells.absent(len(owners)))
    for rows, parsed in placed:
        reasons[rows] = parsed.reasons
        cells = {path: each.with_rows(rows, parsed.cells[path]) for path, each in cells.items()}

    def names() -> list[Steps]:
        return [name for part in parts for name in part.parsed.names()]

    return Items(owners[order], Parsed(reasons, cells, names, merged(placed)))


def merged(parts: Sequence[tuple[Integers, Parsed]]) -> ItemReader:
    """Reads the lists of records that were parsed some rows at a time. Later parts win."""

    def read(steps: Steps, wanted: Collection[Steps], messages: Integers) -> Items:
        found, left = [], messages.copy()
        for rows, parsed in reversed(parts):
            if parsed.items and (left[rows] >= 0).any():
                items = parsed.items(steps, wanted, left[rows])
                found.append(Items(rows[items.owners], items.parsed))
            left[rows] = -1
        return joined(found, wanted)

    return read
