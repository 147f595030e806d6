"""One step of one track in one partition: a synopsis for each group."""

from collections.abc import Sequence

import numpy as np

from consumers.config import SynopsisConfig
from consumers.state.checkpoint import Group, read_page, write_page
from consumers.state.groups import ids_of
from consumers.state.portion import Portion
from synopses import Synopsis
from synopses.compiled import Flags

GROUPS_A_PAGE = 16


class Pane:
    """Groups take their places in the order of the log, until `max_groups` are taken.

    The events of all later ones go to the overflow group, which takes the next place. A group
    that stands behind it came after the cap was raised, and may have lost events to it.
    """

    def __init__(self, config: SynopsisConfig, pages: Sequence[bytes] = ()) -> None:
        self._config = config
        self._cells: list[tuple[Group, Synopsis]] = [
            cell for page in pages for cell in read_page(page, config.prototype)
        ]
        self._changed: set[int] = set()  # page numbers
        groups = [group for group, _ in self._cells]
        self._overflow = groups.index(None) if None in groups else None
        named = {place: group for place, group in enumerate(groups) if group is not None}
        self._places = dict(zip(ids_of(list(named.values())), named, strict=True))

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def changed(self) -> bool:
        return bool(self._changed)

    def update(self, portion: Portion) -> None:
        placed = self._admit(portion)
        if placed is not None:
            rows = portion.rows.grouping.rows
            inside = np.repeat(placed, np.diff(portion.rows.grouping.edges))
            self._spill(portion.only(np.sort(rows[~inside])))
            if not placed.any():
                return
            portion = portion.only(np.sort(rows[inside]))
        for group, size, columns in portion.parts:
            place = self._places[group]
            self._cells[place][1].absorb(size, columns)
            self._changed.add(place // GROUPS_A_PAGE)

    def _admit(self, portion: Portion) -> Flags | None:
        """Gives new groups a place while there is room. If some get none, flags those with one."""
        grouping = portion.rows.grouping
        if len(grouping.ids) <= len(self._places) and grouping.spans.keys() <= self._places.keys():
            return None
        placed = np.isin(grouping.ids, np.fromiter(self._places, np.uint64, len(self._places)))
        room = max(self._config.max_groups - len(self._places), 0)
        new = np.flatnonzero(~placed)[:room]
        groups = portion.inputs.groups_at(grouping.rows[grouping.edges[new]])
        for group_id, group in zip(grouping.ids[new].tolist(), groups, strict=True):
            self._places[group_id] = self._append(group)
        placed[new] = True
        return None if placed.all() else placed

    def _spill(self, portion: Portion) -> None:
        if self._overflow is None:
            self._overflow = self._append(None)
        columns = portion.inputs.columns_at(portion.rows.numbers)
        self._cells[self._overflow][1].absorb(len(portion), columns)
        self._changed.add(self._overflow // GROUPS_A_PAGE)

    def _append(self, group: Group) -> int:
        self._cells.append((group, self._config.prototype.empty()))
        return len(self._cells) - 1

    def changed_pages(self) -> dict[int, bytes]:
        """The pages, by number, that changed since the last call."""
        numbers, self._changed = sorted(self._changed), set()
        return {
            number: write_page(self._cells[number * GROUPS_A_PAGE : (number + 1) * GROUPS_A_PAGE])
            for number in numbers
        }
