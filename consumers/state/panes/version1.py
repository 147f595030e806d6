"""Reads the pages of format version 1: lists of a group's values and its synopsis's state."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from consumers.state.panes.index import Index, ids_of
from consumers.state.panes.losses import Losses
from consumers.state.panes.pages import Page, read_pages
from consumers.state.panes.pane import Group, Pane
from synopses import DamagedError, Keys
from synopses.serial import require
from synopses.tables import new_table


def wrote(values: list[Any]) -> bool:
    return bool(values) and isinstance(values[0], list)


def read_pane(like: Pane, pages: Sequence[Page]) -> Pane:
    """It knew only that the groups before the overflow group had lost nothing to it."""
    prototype, labels = like.table.prototype, len(like.names)
    try:
        values = [cell for page, _ in read_pages(pages) for cell in page]
        cells = dict(msgspec.convert(values, list[tuple[Group, list[Any]]]))
    except msgspec.ValidationError as error:
        raise DamagedError(f"damaged page: {error}") from None
    require(all(key is None or len(key) == labels for key in cells), "a name for each group")
    named = [group for group in cells if group]
    first = cells.get(None if labels else ())
    table = new_table(prototype)
    table.append([prototype.empty() if first is None else prototype.restore(first)])
    table.append([prototype.restore(cells[group]) for group in named])

    pane = Pane(prototype, labels, like.max_groups, table)
    pane.index = Index(np.concatenate([np.zeros(1, np.uint64), ids_of(named)]))
    rows = np.arange(len(named))
    for label, names in enumerate(pane.names):
        names.fill(len(pane), rows + 1, Keys.of([group[label] for group in named]), rows)
    if labels and None in cells:
        pane.arrivals = int(table.events[0])
        pane.losses = Losses(floor=pane.arrivals)
        pane.losses.exempt(pane.ids[1 : list(cells).index(None) + 1])
    return pane
