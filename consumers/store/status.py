"""How each partition's checkpoint stands, for `synopses status` and the API."""

from collections import Counter
from collections.abc import Mapping

from msgspec import Struct

from consumers import clock
from consumers.answers.report import iso
from consumers.config import Config
from consumers.state.checkpoint import Head, Partition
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


def partition_status(
    config: Config, partition: Partition, stored: Stored, end_offset: int | None = None
) -> PartitionStatus:
    status = PartitionStatus(topic=partition.topic, partition=partition.number, owner=stored.owner)
    if not stored.checkpoint:
        status.problems.append(stored.problem)
        return status
    head = stored.checkpoint.head
    status.next_offset, status.read = head.next_offset, head.read
    status.lag = max((head.end_offset if end_offset is None else end_offset) - head.next_offset, 0)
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
                names = checkpoint.head.tracks[track_id].page_names()
                counts[track_id] += 1
                sizes[track_id] += sum(len(checkpoint.pages[name]) for name in names)
    return [Orphan(track_id, counts[track_id], sizes[track_id]) for track_id in sorted(counts)]
