"""How much memory a synopsis takes in a worker, in Redis and in a server."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from math import ceil

from msgspec import Struct

from consumers.answers.merge import PARTITIONS_A_BLOCK, Merger, combine
from consumers.answers.track_view import TrackView
from consumers.config import StreamConfig, SynopsisConfig, TrackConfig
from consumers.state import trail
from consumers.state.handover import MANY_PANES
from consumers.state.panes import Pane
from consumers.state.panes.pane import most_losses
from consumers.state.panes.stored import read_pane
from synopses.common.footprint import footprint

KEY_BYTES = 32

_GROUP_BYTES = 1000  # its name and its place; for some algorithms, Python's objects too
_LOSS_BYTES = 64
_COPIES = 2  # live, and as its checkpoint's pages
_SLACK = 1.5  # of arrays that grow
_LIVE_STEPS = 2  # the newest, and one that late events still come for
_REDIS_SLACK = 1.25  # of its allocator


class Sizes(Struct):
    """Bytes. The worker's are for one partition; the others for all."""

    worker: int = 0
    redis: int = 0
    server: int = 0

    def __add__(self, other: "Sizes") -> "Sizes":
        return Sizes(
            self.worker + other.worker, self.redis + other.redis, self.server + other.server
        )


@dataclass(frozen=True)
class PaneBytes:
    """Of one step: in one partition as pages and in memory, and in memory for all partitions."""

    stored: float
    live: float
    merged: float
    increments: float = 0  # in one partition, while the step is open


def kept_panes(stream: StreamConfig, track: TrackConfig) -> int:
    """The most that one partition holds. Of a history, until it has handed them over."""
    ahead = ceil(stream.max_future / track.tiers[0].steps.length) if track.tiers else 0
    return ahead + (MANY_PANES if track.is_history else track.keep)


def worst_pane(synopsis: SynopsisConfig) -> int:
    """With every group full, live and stored."""
    state = _COPIES * synopsis.prototype.memory(KEY_BYTES) + _GROUP_BYTES
    if not synopsis.by:
        return state
    return state * (synopsis.max_groups + 1) + _LOSS_BYTES * most_losses(synopsis.max_groups)


def expected(views: Sequence[TrackView], wanted: Collection[str], partitions: int) -> Sizes:
    """For the `wanted` tracks of a synopsis, once all their steps are like today's busy ones.

    A track that has no step yet is taken to be like `all`, if that is among the views.
    """
    everything = next((_typical(view, 0) for view in views if not view.track.tiers), None)
    total = Sizes()
    for view in (each for each in views if each.track.id in wanted):
        track = view.track
        for tier in range(max(len(track.tiers), 1)):
            if pane := _typical(view, tier) or everything:
                total += _sizes(track, tier, pane, partitions)
    return total


def _sizes(track: TrackConfig, tier: int, pane: PaneBytes, partitions: int) -> Sizes:
    keep = track.tiers[tier].keep if track.tiers else 1
    live = _SLACK * pane.live * min(keep, _LIVE_STEPS)
    if track.is_history:
        pending = 0 if tier else _LIVE_STEPS * pane.stored
        redis = _REDIS_SLACK * (keep * pane.stored + partitions * pending)
        return Sizes(int(0 if tier else live + pending), int(redis), int(partitions * pending))
    stored = keep * pane.stored + pane.increments
    merged = keep + ceil(partitions / PARTITIONS_A_BLOCK) + 2
    server = partitions * stored + _SLACK * merged * pane.merged
    return Sizes(int(stored + live), int(_REDIS_SLACK * partitions * stored), int(server))


def _typical(view: TrackView, tier: int) -> PaneBytes | None:
    """The step at the upper quartile of size, as the first and the last are only partly filled."""
    track = view.track

    def stored(key: int) -> Iterator[int]:
        if key in view.history.panes:
            yield view.history.panes[key].size
        for part in view.parts.get(key, ()):
            yield sum(len(page.data) for layer in part.layers() for page in layer)

    keys = [key for key in view.keys if not track.tiers or track.place(key)[0] == tier]
    if not keys:
        return None
    key = sorted(keys, key=lambda each: sum(stored(each)))[3 * len(keys) // 4]
    merged = _memory_of(Merger().merge(view, [key])[0])
    if track.is_history:
        return PaneBytes(max(stored(key)), merged, merged)
    largest = max(zip(stored(key), range(len(view.parts[key])), strict=True))[1]
    layers = view.parts[key][largest].layers()
    pane = combine(view.blank, (read_pane(view.blank, pages) for pages in layers))
    size = sum(stored(key)) / max(len(view.snapshot.checkpoints), 1)
    live = _memory_of(pane) * size / max(stored(key))
    return PaneBytes(size, live, merged, trail.most_bytes(track, pane, size))


def _memory_of(pane: Pane) -> int:
    pane.index.find(pane.ids)  # which a pane in use has built
    return footprint(pane)
