"""Whether the checkpoints hold every event that a window is about."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from consumers.config import Config, StreamConfig, TrackConfig
from consumers.state.checkpoint import PENDING, Checkpoint, Partition, TrackHead


@dataclass(frozen=True)
class Snapshot:
    """The checkpoints of a pipeline, and why a partition has none that can be used."""

    checkpoints: Mapping[Partition, Checkpoint]
    unusable: Mapping[Partition, str] = field(default_factory=dict)

    def of(self, config: Config, stream: StreamConfig) -> "Snapshot":
        """The part that belongs to one stream, in the order of merging."""
        topics = {partition.topic for partition in (*self.checkpoints, *self.unusable)}
        own = {topic for topic in topics if config.stream_of(topic) is stream}
        return Snapshot(
            {key: self.checkpoints[key] for key in sorted(self.checkpoints) if key.topic in own},
            {key: why for key, why in sorted(self.unusable.items()) if key.topic in own},
        )

    def heads(self, track: TrackConfig) -> list[TrackHead]:
        heads = (each.head.tracks.get(track.id) for each in self.checkpoints.values())
        return [head for head in heads if head]

    def since(self, track: TrackConfig) -> int | None:
        """When a track that was added later took its first event, in any partition."""
        starts = [head.since for head in self.heads(track) if head.since not in (None, PENDING)]
        return min(filter(None, starts), default=None)

    def flaw(self, track: TrackConfig, steps: range) -> str | None:
        """Why the bounds for these steps are void, if they are."""
        flaws = [*self.unusable.items(), *self._flaws(track, steps)]
        if not flaws:
            return None
        partition, why = flaws[0]
        others = len({partition for partition, _ in flaws}) - 1
        more = f" (and {others} more partition{'s' * (others > 1)})" if others else ""
        return f"incomplete: {partition}: {why}{more}"

    def _flaws(self, track: TrackConfig, steps: range) -> Iterator[tuple[Partition, str]]:
        start = track.steps.start(steps.start) if track.steps else None
        for partition, checkpoint in self.checkpoints.items():
            head = checkpoint.head.tracks.get(track.id)
            if head is None:
                yield partition, "no worker has started this synopsis yet"
            elif head.failure:
                yield partition, f"the synopsis failed with {head.failure}"
            elif head.next_offset < checkpoint.head.lost_until:
                yield partition, "its state was lost, and is being rebuilt"
            elif head.next_offset < checkpoint.head.next_offset:
                yield partition, "the synopsis is catching up"
            elif head.gap_until is not None and (start is None or start <= head.gap_until):
                size = f"{head.gap:,} offsets" if head.gap else "messages"
                yield partition, f"Kafka deleted {size} before they were read"
            elif head.oldest_step is not None and steps.start < head.oldest_step:
                yield partition, "steps of this window have expired; a longer `keep` holds them"
