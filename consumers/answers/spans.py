"""The fewest panes of a track that cover a span of time."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from consumers.config import TrackConfig
from consumers.config.steps import Steps


@dataclass(frozen=True)
class Cover:
    """From `start` up to `end`: runs of steps in order of time, each with its tier."""

    track: TrackConfig
    start: int
    end: int
    runs: tuple[tuple[int, range], ...]

    def keys(self, stored: Collection[int]) -> list[int]:
        """Of its panes, those that are stored."""
        found: list[int] = []
        for tier, steps in self.runs:
            keys = range(*(self.track.key(tier, step) for step in (steps.start, steps.stop)))
            keys = keys[:: len(self.track.tiers)]
            if len(keys) > len(stored):
                found += sorted(key for key in stored if key in keys)
            else:
                found += [key for key in keys if key in stored]
        return found


def cover(track: TrackConfig, oldest: tuple[int, ...], start: int, end: int) -> Cover:
    """Widens the span, as little as the steps that are still kept allow."""
    first = finest_at(track, oldest, start).floor(start)
    for tier in track.tiers:
        found = _exactly(track, first, tier.steps.ceiling(end))
        finer = [(n, steps) for n, steps in found.runs if n < len(track.tiers) - 1]
        if not oldest or all(steps.start >= oldest[number] for number, steps in finer):
            break
    return found


def inside(track: TrackConfig, oldest: tuple[int, ...], start: int, end: int) -> Cover | None:
    """The most that kept steps cover without leaving the span; None if that is nothing."""
    first = finest_at(track, oldest, start).ceiling(start)
    for tier in track.tiers:
        last = tier.steps.floor(end)
        if first < last and (found := cover(track, oldest, first, last)).end == last:
            return found
    return None


def finest_at(track: TrackConfig, oldest: tuple[int, ...], time: int) -> Steps:
    pairs = zip(track.tiers, oldest, strict=False)
    kept = (tier.steps for tier, least in pairs if tier.steps.at(time) >= least)
    return next(kept, track.tiers[-1 if oldest else 0].steps)


def _exactly(track: TrackConfig, start: int, end: int) -> Cover:
    def runs(tier: int, start: int, end: int) -> Iterator[tuple[int, range]]:
        if start >= end:
            return
        steps = track.tiers[tier].steps
        whole = range(steps.at(start - 1) + 1, steps.at(end))
        if tier and not whole:
            yield from runs(tier - 1, start, end)
            return
        yield from runs(tier - 1, start, steps.start(whole.start)) if tier else ()
        yield tier, whole
        yield from runs(tier - 1, steps.start(whole.stop), end) if tier else ()

    return Cover(track, start, end, tuple(runs(len(track.tiers) - 1, start, end)))
