"""Merges the partitions' checkpoints into one synopsis a group, redoing only what changed.

The order is fixed: partitions in blocks, the blocks of a step, then the steps from old to new.
So the same checkpoints give the same answers, whatever was merged before.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from consumers.config import TrackConfig
from consumers.state.checkpoint import Checkpoint, Group, read_page, split_names
from synopses import Synopsis

PARTITIONS_A_BLOCK = 16


@dataclass(frozen=True, eq=False)
class Merged:
    """Shared between results, so never changed. `whole` is None unless some group overflowed."""

    groups: dict[Group, Synopsis]
    whole: frozenset[Group] | None = None  # the groups that lost no event to the overflow group


def combine(parts: Iterable[Merged]) -> Merged:
    groups: dict[Group, Synopsis] = {}
    own: set[Group] = set()  # the rest are still a part's objects
    whole: frozenset[Group] | None = None
    for part in parts:
        if part.whole is not None:
            whole = part.whole if whole is None else whole & part.whole
        for group, synopsis in part.groups.items():
            if group not in groups:
                groups[group] = synopsis
                continue
            if group not in own:
                own.add(group)
                first, groups[group] = groups[group], synopsis.empty()
                groups[group].merge(first)
            groups[group].merge(synopsis)
    return Merged(groups, whole)


def _read_pane(names: bytes, checkpoint: Checkpoint, prototype: Synopsis) -> Merged:
    pages = (checkpoint.pages[name] for name in split_names(names))
    groups = dict(cell for page in pages for cell in read_page(page, prototype))
    order = list(groups)
    return Merged(groups, frozenset(order[: order.index(None)]) if None in groups else None)


def _cap(merged: Merged, max_groups: int) -> Merged:
    """Partitions and steps may each hold other groups. Keeps the busiest, and pools the rest."""
    named = [group for group in merged.groups if group is not None]
    if len(named) <= max_groups:
        return merged
    named.sort(key=lambda group: (-merged.groups[group].events, group))
    busiest = frozenset(named[:max_groups])
    whole = busiest if merged.whole is None else busiest & merged.whole
    kept = Merged({group: merged.groups[group] for group in named[:max_groups]}, whole)
    pooled = (Merged({None: each}) for key, each in merged.groups.items() if key not in kept.groups)
    return combine([kept, *pooled])


@dataclass(frozen=True)
class _Result:
    merged: Merged
    parts: dict[Hashable, "_Result"] = field(default_factory=dict)  # worth keeping with it


class Merger:
    """Merges for one set of checkpoints, reusing what an `earlier` merger found.

    A result is filed under the names of the pages that went into it, so it cannot be stale.
    """

    def __init__(self, earlier: "Merger | None" = None) -> None:
        self._earlier = earlier._results if earlier else {}
        self._results: dict[Hashable, _Result] = {}
        self._building: list[dict[Hashable, _Result]] = []

    def window(self, track: TrackConfig, checkpoints: Sequence[Checkpoint], steps: range) -> Merged:
        heads = [checkpoint.head.tracks.get(track.id) for checkpoint in checkpoints]
        filled = sorted({step for head in heads if head for step in head.steps if step in steps})
        panes = [
            tuple(head.steps.get(step, b"") if head else b"" for head in heads) for step in filled
        ]

        def block(names: tuple[bytes, ...], start: int) -> Merged:
            sources = zip(names, checkpoints[start : start + len(names)], strict=True)
            prototype = track.synopsis.prototype
            return combine(_read_pane(each, source, prototype) for each, source in sources)

        def blocks(names: tuple[bytes, ...], is_open: bool) -> Iterable[Merged]:
            for start in range(0, len(names), PARTITIONS_A_BLOCK):
                some = names[start : start + PARTITIONS_A_BLOCK]
                if is_open:
                    yield self._once((track.id, "block", some), block, some, start)
                else:  # a closed step seldom changes, so its blocks are not worth their memory
                    yield self._known((track.id, "block", some)) or block(some, start)

        def step(names: tuple[bytes, ...], is_open: bool) -> Merged:
            return self._once((track.id, "step", is_open, names), combine, blocks(names, is_open))

        def parts() -> Iterable[Merged]:
            if closed := tuple(panes[:-1]):
                each_step = (step(names, is_open=False) for names in closed)
                yield self._once((track.id, "closed", closed), combine, each_step)
            if panes:
                yield step(panes[-1], is_open=True)

        def build() -> Merged:
            return _cap(combine(parts()), track.synopsis.max_groups)

        return self._once((track.id, "window", tuple(panes)), build)

    def _known(self, key: Hashable) -> Merged | None:
        result = self._earlier.get(key)
        return result.merged if result else None

    def _once(self, key: Hashable, make: Callable[..., Merged], *arguments: object) -> Merged:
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
        return result.merged
