"""A choice of groups: which are wanted, which are merged, and which are listed."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import combinations, compress, islice, pairwise, product

import numpy as np

from consumers.config.show import Show
from consumers.state.panes import OVERFLOW, Group, Pane, ids_of
from synopses import Keys, Synopsis
from synopses.compiled import Flags, Integers
from synopses.tables import GroupTable
from synopses.tables.native import ArrayTable

_MOST_NAMED = 1000  # groups, for each of which `where` is worth looking up what it has lost


@dataclass(frozen=True)
class Matcher:
    """A test of one label. `values` are all that pass it, if they are known."""

    label: str
    test: Callable[[Keys], Flags]
    values: tuple[str, ...] | None = None

    @classmethod
    def among(cls, label: str, values: Collection[str]) -> "Matcher":
        wanted = Keys.of(list(values)).hashes[:, 0]
        return cls(label, lambda keys: np.isin(keys.hashes[:, 0], wanted), tuple(sorted({*values})))


@dataclass(frozen=True)
class Choice:
    """The groups that pass `where`, merged over all labels but `by`. None keeps every label."""

    by: tuple[str, ...] | None = None
    where: tuple[Matcher, ...] = ()
    top: int | None = None

    @property
    def labels(self) -> list[str]:
        return [*(self.by or ()), *(matcher.label for matcher in self.where)]


@dataclass(frozen=True)
class Listing:
    """Row i is `groups[i]`, in that slot of the table, and has lost at most `lost[i]` events."""

    table: GroupTable
    slots: Sequence[int]
    groups: list[Group]
    lost: list[int]

    @classmethod
    def whole(cls, table: GroupTable, groups: list[Group], lost: list[int]) -> "Listing":
        return cls(table, range(len(table)), groups, lost)

    def synopsis(self, row: int) -> Synopsis:
        return self.table.synopsis(self.slots[row])


@dataclass(frozen=True)
class Chosen:
    """All groups of a choice, however few are listed."""

    pane: Pane
    labels: tuple[str, ...]
    lost: int = 0  # without labels: by the one group
    named: Sequence[tuple[str, ...]] | None = None  # every group that could pass `where`

    def listing(self, show: Show | None, confidence: float) -> Listing:
        """In the order of `show.top`, or else of their names; the overflow group last."""
        pane = self.pane
        if not self.labels:
            return Listing.whole(pane.table, [()], [self.lost])
        if self.named is not None:
            return self._each_named(self.named)
        if show:
            slots = _shown(pane, show, confidence)
        else:
            pane = pane.capped(pane.max_groups)
            slots = pane.occupied()
        groups = pane.groups(slots)
        if not (show and show.top):
            order = sorted(range(len(slots)), key=lambda row: groups[row] or ())
            slots, groups = slots[order], [groups[row] for row in order]
        lost = pane.lost(pane.ids[slots]).tolist()
        if pane.table.events[OVERFLOW]:
            slots, groups, lost = np.append(slots, OVERFLOW), [*groups, None], [*lost, 0]
        if isinstance(pane.table, ArrayTable) and len(slots) >= len(pane) - 1:  # spares a copy
            return Listing(pane.table, slots.tolist(), groups, lost)
        return Listing.whole(pane.table.take(slots), groups, lost)

    def _each_named(self, groups: Sequence[tuple[str, ...]]) -> Listing:
        """Also those that have no slot, if some of their events may have been lost."""
        pane, ids = self.pane, ids_of(groups)
        slots, lost = pane.index.find(ids), pane.lost(ids)
        present, absent = np.flatnonzero(slots), np.flatnonzero((slots == OVERFLOW) & (lost > 0))
        table, rows = pane.table.take(slots[present]), np.append(present, absent)
        table.grow(len(rows))
        return Listing.whole(table, [groups[row] for row in rows.tolist()], lost[rows].tolist())

    def find(self, name: str) -> tuple[Synopsis, int]:
        """The group whose values, joined by "/", are that name, and at most what it has lost."""
        pane = self.pane
        ways = _splits(name, len(self.labels))
        if not ways:
            return pane.table.prototype, 0
        ids = ids_of(ways)
        slots, lost = pane.index.find(ids), pane.lost(ids)
        if not slots.any():
            return pane.table.prototype, int(lost.max())
        row = int(np.flatnonzero(slots)[0])
        return pane.table.synopsis(int(slots[row])), int(lost[row])


def choose(pane: Pane, labels: Sequence[str], choice: Choice) -> Chosen:
    by = tuple(labels if choice.by is None else choice.by)
    if not choice.where and by == tuple(labels):
        return Chosen(pane, by)
    slots, named = pane.occupied(), _named(labels, choice.where)
    for matcher in choice.where:
        keys = pane.names[labels.index(matcher.label)].keys(0, len(pane))
        slots = slots[matcher.test(keys)[slots]]
    if by == tuple(labels):
        return Chosen(pane.only(slots), by, named=named)
    kept = [labels.index(label) for label in by]
    if by or not choice.where:
        return Chosen(pane.rolled_up(kept, np.append(OVERFLOW, slots)), by)
    lost = int(pane.table.events[OVERFLOW])
    if named is not None:
        lost = min(lost, int(pane.lost(ids_of(named)).sum()))
    return Chosen(pane.rolled_up(kept, slots), by, lost)


def _named(labels: Sequence[str], where: Sequence[Matcher]) -> list[tuple[str, ...]] | None:
    values = {each.label: each.values for each in where if each.values is not None}
    if values.keys() != {*labels} or math.prod(map(len, values.values())) > _MOST_NAMED:
        return None
    for matcher in where:
        some = values[matcher.label]
        values[matcher.label] = tuple(compress(some, matcher.test(Keys.of(some))))
    return list(product(*(values[label] for label in labels)))


def _splits(name: str, parts: int) -> list[tuple[str, ...]]:
    """The ways to read a name as that many values, which may hold a "/" themselves.

    >>> _splits("GET//a", 2)
    [('GET', '/a'), ('GET/', 'a')]
    """
    if not parts:
        return []
    slashes = [place for place, char in enumerate(name) if char == "/"]
    return [
        tuple(name[start + 1 : end] for start, end in pairwise([-1, *cuts, len(name)]))
        for cuts in islice(combinations(slashes, parts - 1), _MOST_NAMED)
    ]


def _shown(pane: Pane, show: Show, confidence: float) -> Integers:
    slots = pane.occupied()
    scores = pane.table.scores(show.measure, confidence, show.question)[slots]
    if show.at_least is not None:
        slots, scores = slots[scores >= show.at_least], scores[scores >= show.at_least]
    if not show.top:
        return slots
    scores = np.nan_to_num(scores, nan=-math.inf, posinf=math.inf, neginf=-math.inf)
    if len(slots) > show.top:
        enough = scores >= np.partition(scores, -show.top)[-show.top]
        slots, scores = slots[enough], scores[enough]
    return slots[np.lexsort((pane.ids[slots], -scores))[: show.top]]
