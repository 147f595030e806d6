"""One track as all partitions, and its history, hold it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from consumers.answers.snapshot import Snapshot
from consumers.config import TrackConfig
from consumers.state.checkpoint import Checkpoint, Partition, TrackHead, pages_of
from consumers.state.handover import pending
from consumers.state.history import History, coarser, newest_of
from consumers.state.panes import Pane
from consumers.state.panes.pages import Page, split_names


class Part(NamedTuple):
    """A pane in a partition's checkpoint."""

    names: bytes
    track_id: str
    checkpoint: Checkpoint

    def layers(self) -> list[list[Page]]:
        """The pages of the panes that add up to it."""
        layers = self.checkpoint.layers_of(self.track_id, self.names)
        return [pages_of(names, self.checkpoint.pages) for names in layers]

    def origins(self) -> Iterator[tuple[bytes, list[list[Page]]]]:
        """As `Head.origins`, as far back as the pages of what was added are at hand."""
        pages = self.checkpoint.pages
        for names, added in self.checkpoint.head.origins(self.track_id, self.names):
            if not all(name in pages for name in split_names(*added)):
                return
            yield names, [pages_of(each, pages) for each in added]

    @property
    def has_grown(self) -> bool:
        """By increments, and so is likely to go on that way."""
        increments = self.checkpoint.head.increments.get(self.track_id, ())
        return any(each.after == self.names for each in increments)


@dataclass(frozen=True, eq=False)
class TrackView:
    track: TrackConfig
    snapshot: Snapshot  # of its stream

    @cached_property
    def history(self) -> History:
        """Empty for a track of windows."""
        return self.snapshot.histories.get(self.track.id) or History(self.track)

    @cached_property
    def blank(self) -> Pane:
        """Shared, and so never changed."""
        return Pane.of(self.track.synopsis)

    @cached_property
    def pending(self) -> dict[Partition, list[dict[int, bytes]] | None]:
        """As `handover.pending`, for each partition that has the track."""
        return {
            key: pending(each.head, head, self.history.mark(key))
            for key, each in self.snapshot.checkpoints.items()
            if (head := each.head.tracks.get(self.track.id))
        }

    @cached_property
    def heads(self) -> dict[Partition, TrackHead]:
        """The history's, where that is ahead of the checkpoint."""
        return {
            key: mark.track
            if panes == [] and (mark := self.history.mark(key))
            else self.snapshot.checkpoints[key].head.tracks[self.track.id]
            for key, panes in self.pending.items()
        }

    @cached_property
    def parts(self) -> Mapping[int, list[Part]]:
        """What the partitions hold of each pane. A fine pane is part of the coarser ones too."""
        parts = defaultdict(list)
        for partition, segments in self.pending.items():
            checkpoint = self.snapshot.checkpoints[partition]
            for first, names in (pane for panes in segments or () for pane in panes.items()):
                key: int | None = first
                while key is not None:
                    parts[key].append(Part(names, self.track.id, checkpoint))
                    key = coarser(self.track, key) if self.track.is_history else None
        return dict(parts)

    @cached_property
    def keys(self) -> Collection[int]:
        """Of the panes that hold anything."""
        return self.parts.keys() | self.history.panes.keys()

    @cached_property
    def oldest(self) -> tuple[int, ...]:
        """For each tier, the oldest step that is whole."""
        return newest_of([self.history.head.oldest, *(h.oldest for h in self.heads.values())])

    @property
    def kept_from(self) -> int | None:
        return self.track.tiers[-1].steps.start(self.oldest[-1]) if self.oldest else None

    @cached_property
    def first_time(self) -> int | None:
        """Where the earliest pane that is kept starts."""
        last = len(self.track.tiers) - 1
        coarsest = (key for key in self.keys if self.track.place(key)[0] == last)
        first = min(coarsest, default=None)
        return None if first is None else max(self.track.span(first)[0], self.kept_from or 0)

    @cached_property
    def former_topics(self) -> dict[str, int]:
        """Those that only the history still holds, with the time of their newest event."""
        read = {key.topic for key in (*self.snapshot.checkpoints, *self.snapshot.unusable)}
        found: dict[str, int] = {}
        for partition, mark in self.history.head.marks.items():
            topic, newest = partition.rpartition("[")[0], mark.track.newest
            if topic not in read and newest is not None:
                found[topic] = max(newest, found.get(topic, newest))
        return found

    @cached_property
    def since(self) -> int | None:
        """From when a track that started late has the events of every partition."""
        return max((head.since for head in self.heads.values() if head.since), default=None)
