"""Merges stored panes into one, redoing only what changed.

The order is fixed: the partitions of a step in blocks, those blocks, then the steps from old to
new. So the same checkpoints give the same answers, whatever was merged before.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from consumers.answers.budget import Budget
from consumers.answers.pane_cache import PaneCache
from consumers.answers.track_view import Part, TrackView
from consumers.state.checkpoint import pages_of
from consumers.state.panes import Pane
from consumers.state.panes.pages import Page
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
        blank, damaged = Pane.of(view.track.synopsis), list[int]()
        if view.track.is_history:
            return combine(blank, self._history(view, keys, blank, damaged)), not damaged
        return self._steps(view.track.id, [view.parts[key] for key in keys], blank), True

    def _steps(self, track: str, steps: list[list[Part]], blank: Pane) -> Pane:
        def block(parts: list[Part]) -> Pane:
            return combine(blank, (self._read(blank, pages_of(*part)) for part in parts))

        def blocks(parts: list[Part], is_open: bool) -> Iterator[Pane]:
            for start in range(0, len(parts), PARTITIONS_A_BLOCK):
                some = parts[start : start + PARTITIONS_A_BLOCK]
                key = track, "block", _names(some)
                if is_open:
                    yield self._once(key, block, some)
                else:  # a closed step seldom changes, so its blocks are not worth their memory
                    yield self._earlier[key].pane if key in self._earlier else block(some)

        def step(parts: list[Part], is_open: bool) -> Pane:
            key = track, "step", is_open, _names(parts)
            return self._once(key, combine, blank, blocks(parts, is_open))

        def halves() -> Iterator[Pane]:
            if closed := steps[:-1]:
                each = (step(parts, is_open=False) for parts in closed)
                yield self._once((track, "closed", *map(_names, closed)), combine, blank, each)
            if steps:
                yield step(steps[-1], is_open=True)

        self._budget.spend(panes=len(steps))
        return self._once((track, "window", *map(_names, steps)), combine, blank, halves())

    def _history(
        self, view: TrackView, keys: Sequence[int], blank: Pane, damaged: list[int]
    ) -> Iterator[Pane]:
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
                self._cache.put(stored[key], pane := self._read(blank, pages))
                yield pane
            elif key in stored:
                damaged.append(key)
            if key in view.parts:
                yield self._steps(track, [view.parts[key]], blank)

    def _read(self, blank: Pane, pages: list[Page]) -> Pane:
        pane = read_pane(blank, pages)
        self._budget.spend(panes=1, groups=len(pane))
        return pane

    def _once(self, key: Hashable, make: Callable[..., Pane], *arguments: object) -> Pane:
        result = self._results.get(key) or self._earlier.get(key)
        if result is None:
            self._building.append({})
            try:
                result = _Result(make(*arguments), self._building[-1])
            finally:
                self._building.pop()
        found = {key: result, **result.parts}
        self._results |= found
        if self._building:
            self._building[-1] |= found
        return result.pane


def _names(parts: list[Part]) -> tuple[bytes, ...]:
    return tuple(part.names for part in parts)
