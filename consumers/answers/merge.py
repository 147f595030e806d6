"""Merges stored panes into one, redoing only what changed.

The order is fixed: the partitions of a step in blocks, those blocks, then the steps from old to
new. Only where order makes no difference are increments merged into an earlier result. So the
same checkpoints give the same answers, whatever was merged before.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from consumers.answers.budget import Budget
from consumers.answers.growth import follow
from consumers.answers.pane_cache import PaneCache
from consumers.answers.track_view import Part, TrackView
from consumers.state.panes import Pane
from consumers.state.panes.pages import Page, join_names
from consumers.state.panes.stored import read_pane

PARTITIONS_A_BLOCK = 16


def combine(blank: Pane, panes: Iterable[Pane]) -> Pane:
    """Panes are shared between results, so none is changed."""
    remaining = iter(panes)
    first, second = next(remaining, blank), next(remaining, None)
    if second is None:
        return first
    merged = blank.empty()
    merged.merge(first)
    merged.merge(second)
    for pane in remaining:
        merged.merge(pane)
    return merged


@dataclass(frozen=True)
class _Result:
    pane: Pane
    parts: dict[Hashable, "_Result"] = field(default_factory=dict)  # worth keeping with it


class _Followed(NamedTuple):
    """Names the merge of those panes of a step that grow by increments."""

    track_id: str
    step: int
    names: tuple[bytes, ...]


class Merger:
    """Merges for one snapshot, reusing what an `earlier` merger found.

    A result is filed under the names of the pages that went into it, so it cannot be stale.
    """

    def __init__(self, earlier: "Merger | None" = None, budget: Budget | None = None) -> None:
        self._earlier = earlier._results if earlier else {}
        self._results: dict[Hashable, _Result] = {}
        self._building: list[dict[Hashable, _Result]] = []
        self._budget = budget or Budget()
        self._cache: PaneCache = earlier._cache if earlier else PaneCache()

    def merge(self, view: TrackView, keys: Sequence[int]) -> tuple[Pane, bool]:
        """These panes as one, and whether all could be read."""
        damaged: list[int] = []
        if view.track.is_history:
            return combine(view.blank, self._history(view, keys, damaged)), not damaged
        return self._steps(view, keys), True

    def _steps(self, view: TrackView, keys: Sequence[int]) -> Pane:
        track, blank = view.track.id, view.blank
        steps = {key: _names(view.parts[key]) for key in keys}

        def step(key: int, is_open: bool) -> Pane:
            pieces = self._pieces(view, key, is_open)
            return self._once((track, "step", is_open, steps[key]), blank, pieces)

        def halves() -> Iterator[Pane]:
            if closed := keys[:-1]:
                each = (step(key, is_open=False) for key in closed)
                yield self._once((track, "closed", *map(steps.get, closed)), blank, each)
            if keys:
                yield step(keys[-1], is_open=True)

        self._budget.spend(panes=len(keys))
        return self._once((track, "window", *steps.values()), blank, halves())

    def _pieces(self, view: TrackView, key: int, is_open: bool) -> Iterator[Pane]:
        """Of one step: the partitions that grow by increments, and the others in blocks."""
        track, blank = view.track, view.blank
        known = self._followed.get((track.id, key))
        growth = follow(view.parts[key], known.names if known else ())

        def merged(name: Hashable, panes: Iterable[Pane]) -> Pane:
            if is_open:
                return self._once(name, blank, panes)
            # A closed step seldom changes, so its pieces are not worth their memory.
            return self._earlier[name].pane if name in self._earlier else combine(blank, panes)

        def grown() -> Iterator[Pane]:
            if known and growth.is_unbroken:
                yield self._earlier[known].pane
            if growth.added:  # as a rule the same for all of a synopsis's windows
                name = track.synopsis.name, "added", *map(join_names, growth.added)
                yield merged(name, (self._read(blank, pages) for pages in growth.added))

        if growth.parts:
            yield merged(_Followed(track.id, key, _names(growth.parts)), grown())
        for start in range(0, len(growth.others), PARTITIONS_A_BLOCK):
            some = growth.others[start : start + PARTITIONS_A_BLOCK]
            panes = (self._read(blank, layer) for part in some for layer in part.layers())
            yield merged((track.id, "block", _names(some)), panes)

    @cached_property
    def _followed(self) -> dict[tuple[str, int], _Followed]:
        return {(k.track_id, k.step): k for k in self._earlier if isinstance(k, _Followed)}

    def _history(self, view: TrackView, keys: Sequence[int], damaged: list[int]) -> Iterator[Pane]:
        """Each stored pane, and after it what the partitions have yet to hand over."""
        panes, track = view.history.panes, view.track.id
        stored = {key: track.encode() + panes[key].names for key in keys if key in panes}
        known = {key: pane for key, names in stored.items() if (pane := self._cache.get(names))}
        self._budget.spend(panes=len(known), groups=sum(map(len, known.values())))
        fetched = view.history.pages([key for key in stored if key not in known])
        for key in keys:
            if key in known:
                yield known[key]
            elif key in stored and (pages := next(fetched)[1]):
                self._cache.put(stored[key], pane := self._read(view.blank, pages))
                yield pane
            elif key in stored:
                damaged.append(key)
            if key in view.parts:
                yield self._steps(view, [key])

    def _read(self, blank: Pane, pages: list[Page]) -> Pane:
        pane = read_pane(blank, pages)
        self._budget.spend(panes=1, groups=len(pane))
        return pane

    def _once(self, key: Hashable, blank: Pane, panes: Iterable[Pane]) -> Pane:
        """Combines the panes, which are not even read if the result is known."""
        result = self._results.get(key) or self._earlier.get(key)
        if result is None:
            self._building.append({})
            try:
                result = _Result(combine(blank, panes), self._building[-1])
            finally:
                self._building.pop()
        found = {key: result, **result.parts}
        self._results |= found
        if self._building:
            self._building[-1] |= found
        return result.pane


def _names(parts: list[Part]) -> tuple[bytes, ...]:
    return tuple(part.names for part in parts)
