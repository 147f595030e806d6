"""A pane as pages, of which only those are written anew whose groups have changed.

Each run of slots is the parts `"groups"`, its first slot, the names of each label, and the table's
own. After them may come `"losses"`.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from consumers.state.panes import version1
from consumers.state.panes.index import Index, group_ids
from consumers.state.panes.losses import Losses
from consumers.state.panes.pages import Page, read_pages, write_pages
from consumers.state.panes.pane import BLOCK, OVERFLOW, Pane
from synopses.serial import Parts, require
from synopses.tables import new_table

_GROUPS, _LOSSES = "groups", "losses"
_FIRST_RUN = 128  # slots; busy groups come early, so the first runs are the shortest


class StoredPane:
    def __init__(self, like: Pane, pages: Sequence[Page] = ()) -> None:
        """Raises DamagedError."""
        self._runs: dict[tuple[int, int], list[Page]] = {}
        self._losses: list[Page] = []
        self.pane = _read(like, pages, self._runs, self._losses)
        self._mark_clean()

    @property
    def changed(self) -> bool:
        flags = self.pane.changed
        return len(self.pane) > self._size or (flags is not None and bool(flags.any()))

    def pages(self) -> list[Page]:
        pane, changed = self.pane, self.pane.changed
        assert changed is not None
        self._runs = {
            (start, stop): _write_run(pane, start, stop)
            if (start, stop) not in self._runs or changed[start // BLOCK : -(-stop // BLOCK)].any()
            else self._runs[start, stop]
            for start, stop in _runs(pane)
        }
        if self.changed or not self._losses:
            self._losses = _write_losses(pane)
        self._mark_clean()
        return [*(page for run in self._runs.values() for page in run), *self._losses]

    def _mark_clean(self) -> None:
        self._size = len(self.pane)
        self.pane.changed = np.zeros(self._size // BLOCK + 1, np.bool_)


def read_pane(like: Pane, pages: Sequence[Page]) -> Pane:
    """Raises DamagedError."""
    return _read(like, pages, {}, [])


def write_pane(pane: Pane) -> list[Page]:
    runs = (_write_run(pane, start, stop) for start, stop in _runs(pane))
    return [*(page for run in runs for page in run), *_write_losses(pane)]


def _runs(pane: Pane) -> Iterator[tuple[int, int]]:
    start = 0
    while start < len(pane):
        stop = start + min(max(start, _FIRST_RUN), pane.table.groups_a_page)
        yield start, min(stop, len(pane))
        start = stop


def _write_run(pane: Pane, start: int, stop: int) -> list[Page]:
    names = (each.keys(start, stop) for each in pane.names)
    return write_pages([_GROUPS, start, *names, *pane.table.save(start, stop)])


def _write_losses(pane: Pane) -> list[Page]:
    if not pane.losses:
        return []
    awaited = pane.ids[1:][pane.table.events[1:] == 0]  # no name tells their ids
    return write_pages([_LOSSES, pane.arrivals, awaited, *pane.losses.save()])


def _read(
    like: Pane,
    pages: Sequence[Page],
    runs: dict[tuple[int, int], list[Page]],
    losses: list[Page],
) -> Pane:
    """Notes in `runs` and `losses` which pages held what."""
    pane, table, ids = like.empty(), new_table(like.table.prototype), []
    for values, own in read_pages(pages):
        if version1.wrote(values):
            return version1.read_pane(like, pages)
        parts, start = Parts(values), len(table)
        if parts.text() == _GROUPS and not losses:
            parts.integer(start, start)
            names = [parts.keys() for _ in pane.names]
            table.load(parts)
            size = len(table) - start
            require(size and all(len(keys) == size for keys in names), "a name for each group")
            require(names or len(table) == 1, "one group")
            rows = np.arange(size)
            for column, keys in zip(pane.names, names, strict=True):
                column.fill(len(table), rows + start, keys, rows)
            ids.append(group_ids(names, size))
            pane.table, runs[start, len(table)] = table, own
        else:
            require(ids and pane.names and not losses, "groups, and then their losses")
            pane.index = Index(np.concatenate(ids))
            _read_losses(pane, parts)
            losses += own
        parts.finish()
    if ids and not losses:
        pane.index = Index(np.concatenate(ids))
        require(not (pane.names and table.events[OVERFLOW]), "the overflow group's losses")
    return pane


def _read_losses(pane: Pane, parts: Parts) -> None:
    pane.arrivals = parts.integer()
    waiting = np.flatnonzero(pane.table.events[1:] == 0) + 1
    pane.index.replace(waiting, parts.array(np.uint64, len(waiting)))
    for names in pane.names:
        names.forget(waiting)
    pane.losses = Losses.load(parts)
