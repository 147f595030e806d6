"""How each partition's checkpoint stands, for `synopses status` and the API."""

from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest

from msgspec import Struct

from consumers import clock
from consumers.answers.coverage import Coverage
from consumers.answers.report import iso
from consumers.answers.snapshot import Snapshot
from consumers.answers.track_view import TrackView
from consumers.config import Config
from consumers.state.checkpoint import Head, Partition
from consumers.state.panes.pages import split_names
from consumers.store.reader import Stored


class PartitionStatus(Struct, kw_only=True):
    """`owner` is whoever claimed it last. `lag` is as of the checkpoint unless Kafka was asked."""

    topic: str
    partition: int
    owner: str | None
    next_offset: int | None = None
    lag: int | None = None
    read: int = 0
    saved_at: str | None = None
    age_seconds: float | None = None
    bytes: int = 0
    problems: list[str] = []


class Orphan(Struct):
    """State that this config does not use: its synopsis was removed or reshaped."""

    id: str
    partitions: int
    bytes: int


class TierStatus(Struct):
    """`kept_from` is null before the first event."""

    step: str
    step_seconds: float
    kept_from: str | None
    steps: int


class HistoryStatus(Struct):
    """`first` and `last` are the start of its earliest step, and the time of its newest event."""

    synopsis: str
    tiers: list[TierStatus]
    first: str | None
    last: str | None
    bytes: int
    problems: list[str]


def histories(config: Config, snapshot: Snapshot) -> list[HistoryStatus]:
    return [
        _history_status(TrackView(track, snapshot.of(config, stream)), config.max_delay)
        for stream in config.streams
        for track in stream.tracks
        if track.is_history
    ]


def _history_status(view: TrackView, max_delay: int) -> HistoryStatus:
    track, tiers = view.track, []
    places = [track.place(key) for key in view.keys]
    for number, (tier, oldest) in enumerate(zip_longest(track.tiers, view.oldest)):
        steps = sum(1 for at, step in places if at == number and step >= oldest)
        start = None if oldest is None else iso(tier.steps.start(oldest))
        tiers.append(TierStatus(str(tier.steps), float(tier.steps.length) / 1000, start, steps))
    times = (head.newest for head in view.heads.values() if head.newest is not None)
    first, last = (
        None if t is None else iso(t) for t in (view.first_time, max(times, default=None))
    )
    shortfall = Coverage(view, max_delay).of_all()
    problems = [shortfall.note.removeprefix("incomplete: ")] if shortfall else []
    problems += [f"{iso(start)} to {iso(end)} lost a page" for start, end in view.history.damaged]
    return HistoryStatus(track.synopsis.name, tiers, first, last, view.history.size, problems)


def partition_status(
    config: Config, partition: Partition, stored: Stored, held: range | None = None
) -> PartitionStatus:
    """`held` are the offsets that Kafka has and the pipeline wants."""
    status = PartitionStatus(topic=partition.topic, partition=partition.number, owner=stored.owner)
    if not stored.checkpoint:
        status.lag = None if held is None else len(held)
        status.problems.append(stored.problem)
        return status
    head = stored.checkpoint.head
    status.next_offset, status.read = head.next_offset, head.read
    status.lag = max((head.end_offset if held is None else held.stop) - head.next_offset, 0)
    status.saved_at = iso(head.saved_at)
    status.age_seconds = max(clock.now() - head.saved_at, 0) / 1000
    status.bytes = sum(map(len, stored.checkpoint.pages.values()))
    if head.gap:
        status.problems.append(f"Kafka deleted {head.gap:,} offsets before they were read")
    if head.lost_at:
        status.problems.append(f"state was lost and rebuilt from Kafka at {iso(head.lost_at)}")
    if head.recreated:
        status.problems.append("the topic was deleted and made anew")
    stream = config.stream_of(partition.topic)
    for track in stream.tracks if stream else ():
        saved = head.tracks.get(track.id)
        if not saved:
            status.problems.append(f'no worker has started synopsis "{track.synopsis.name}" yet')
        elif saved.failure:
            status.problems.append(f'synopsis "{track.synopsis.name}" failed: {saved.failure}')
        elif saved.next_offset < head.next_offset:
            status.problems.append(f'synopsis "{track.synopsis.name}" is catching up')
    status.problems = list(dict.fromkeys(status.problems))
    return status


def orphaned_tracks(config: Config, partition: Partition, head: Head) -> set[str]:
    stream = config.stream_of(partition.topic)
    return head.tracks.keys() - {track.id for track in (stream.tracks if stream else ())}


def orphans(config: Config, partitions: Mapping[Partition, Stored]) -> list[Orphan]:
    counts: Counter[str] = Counter()
    sizes: Counter[str] = Counter()
    for partition, stored in partitions.items():
        if checkpoint := stored.checkpoint:
            for track_id in orphaned_tracks(config, partition, checkpoint.head):
                panes = checkpoint.head.tracks[track_id].panes()
                layers = (each for pane in panes for each in checkpoint.layers_of(track_id, pane))
                names = split_names(*layers)
                counts[track_id] += 1
                sizes[track_id] += sum(len(checkpoint.pages.get(name, b"")) for name in names)
    return [Orphan(track_id, counts[track_id], sizes[track_id]) for track_id in sorted(counts)]
