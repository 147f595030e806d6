"""The state of one partition: the one path by which events reach synopses."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from consumers import clock
from consumers.config import StreamConfig, TrackConfig
from consumers.decode import Messages, Table
from consumers.state.batch import Batch
from consumers.state.checkpoint import Checkpoint, Head, Mark, Partition, TrackHead
from consumers.state.handover import after_cut, is_due, is_unchecked, resume, seal
from consumers.state.rollup import Rollup
from consumers.state.track import Track
from synopses import Keys
from synopses.compiled import Flags


class PartitionState:
    """A function of the partition's messages: batch sizes, saving and loading do not change it.

    A track that the checkpoint lacks starts at its next offset, or at `earliest` to backfill.
    Tracks that the stream does not know are carried along untouched.
    """

    def __init__(
        self, stream: StreamConfig, partition: Partition, stored: Checkpoint, earliest: int = 0
    ) -> None:
        self.stream = stream
        self.partition = partition
        self.head = replace(stored.head, rejected=dict(stored.head.rejected), increments={})
        self.tracks = [
            Track(
                config,
                stream.max_future,
                _dated(
                    config, stored.head.tracks.get(config.id) or self._new_track(config, earliest)
                ),
                stored.pages,
            )
            for config in stream.tracks
        ]
        self._rollups = [
            Rollup(synopsis, [track for track in self.tracks if track.config.synopsis is synopsis])
            for synopsis in stream.synopses
        ]
        known = {config.id for config in stream.tracks}
        self.head.tracks = {key: each for key, each in self.head.tracks.items() if key not in known}
        self._carried = {name: stored.pages[name] for name in self.head.page_names()}
        name = f"{partition.topic} {partition.number} {self.head.recreated}"
        self._origin = int(Keys.of([name]).hashes[0, 0])

    @classmethod
    def new(cls, stream: StreamConfig, partition: Partition) -> "PartitionState":
        return cls(stream, partition, Checkpoint(Head(first_offset=0, next_offset=0), {}))

    def _new_track(self, config: TrackConfig, earliest: int) -> TrackHead:
        head = self.head
        offset = min(earliest, head.next_offset) if config.synopsis.backfill else head.next_offset
        if not offset and not head.recreated:
            return TrackHead(first_offset=offset, next_offset=offset)
        return TrackHead(
            first_offset=offset, next_offset=offset, since=clock.now(), awaits_first=True
        )

    def _running(self) -> list[TrackHead]:
        return [track.head for track in self.tracks if not track.head.failure]

    @property
    def resume_offset(self) -> int:
        """The first offset that some track still needs."""
        return min([self.head.next_offset, *(head.next_offset for head in self._running())])

    def batch(self, table: Table, now: int, included: Flags | None = None) -> Batch:
        return Batch(table, self._origin, now, included)

    def update(self, batch: Batch) -> None:
        """Takes the next messages. Each track leaves out those that it has had."""
        for rollup in self._rollups:
            rollup.update(batch, self.head.end_offset)
        table, fresh = batch.table, batch.since(self.head.next_offset)
        self.head.read += fresh.messages
        for reason, rows in table.rejected.items():
            if count := int(np.count_nonzero(fresh.included[rows])):
                self.head.rejected[reason] = self.head.rejected.get(reason, 0) + count
        self.head.next_offset = max(self.head.next_offset, int(table.offsets[-1]) + 1)

    def advance(self, offset: int) -> None:
        """Notes that no message is left before `offset`: the rest were transaction markers."""
        self.head.next_offset = max(self.head.next_offset, offset)
        for head in self._running():
            head.next_offset = max(head.next_offset, offset)

    def skip_to(self, offset: int) -> None:
        """Notes that Kafka deleted everything before `offset`."""
        self.head.gap += max(offset - self.head.next_offset, 0)
        for track in self.tracks:
            if not track.head.failure and (size := offset - track.head.next_offset) > 0:
                track.head = track.head.with_gap(size, self.head.through, clock.now())
        self.advance(offset)

    def stamp(self, messages: Messages) -> None:
        """Dates the tracks whose first message is among these, and older than they are."""
        offsets, times = messages.offsets, messages.timestamps
        if times is not None and (newest := int(times.max())) > (self.head.newest_stamp or 0):
            self.head.newest_stamp = newest
        for head in self._running():
            if head.awaits_first and head.next_offset <= offsets[-1]:
                time = -1 if times is None else int(times[offsets.searchsorted(head.next_offset)])
                head.since = time if 0 < time < (head.since or 0) else head.since
                head.awaits_first = False

    def resume_histories(
        self,
        mark_of: Callable[[TrackConfig], Mark | None],
        cut_of: Callable[[Mark], int | None] = lambda mark: None,
    ) -> None:
        """Before any message: goes on from where each history has got to.

        `cut_of` gives the offset to go on from, if the log is no longer the one that a mark knew.
        """
        stored, cuts = self.head, []
        for track in self._histories():
            mark = mark_of(track.config)
            cut = cut_of(mark) if mark and is_unchecked(stored, track.head, mark) else None
            self.head, head = resume(self.head, track.head, mark)
            if cut is not None:
                head = after_cut(head, cut)
                cuts.append(cut)
            track.restart(head)
        if cuts:
            self.head.generation += 1
            self.head.generation_start = min(cuts)

    def follows(self, track_id: str, mark: Mark | None) -> bool:
        """Lets go of what that history now holds. If it cannot go on, it must be loaded anew."""
        [track] = (each for each in self.tracks if each.config.id == track_id)
        position = mark.position if mark else None
        if position == track.head.after:
            track.let_go()
        return position == (track.head.sealed or track.head).after

    def seal(self, now: int, only_large: bool = False) -> None:
        """Sets aside for each history what is due. It may be handed over once it is saved."""
        for track in self._histories():
            if is_due(track.config, track.head, track.keys, now, only_large):
                self._flush()
                if not (head := track.checkpoint()).failure:
                    track.restart(seal(self.head, head))

    def _histories(self) -> list[Track]:
        return [track for track in self.tracks if track.config.is_history]

    def _flush(self) -> None:
        for rollup in self._rollups:
            rollup.flush()

    def checkpoint(self) -> Checkpoint:
        self._flush()
        tracks = self.head.tracks | {track.config.id: track.checkpoint() for track in self.tracks}
        pages = dict(self._carried)
        for track in self.tracks:
            pages |= track.pages
        rejected = dict(sorted(self.head.rejected.items()))
        head = replace(self.head, tracks=tracks, rejected=rejected, increments={})
        for rollup in self._rollups:
            rollup.trail.close()
            head.increments |= rollup.trail.increments
            pages |= rollup.trail.pages
        return Checkpoint(head, pages)


def _dated(config: TrackConfig, head: TrackHead) -> TrackHead:
    """Format version 1 did not note it when Kafka had deleted a topic's start before it began."""
    if head.since is not None or not head.first_offset or not config.steps:
        return head
    if not head.steps:
        return replace(head, since=clock.now(), awaits_first=True)
    start, end = config.span(first := min(head.steps))
    return replace(head, since=start if first == head.oldest_step else end)
