"""Whether the checkpoints hold every event that a window is about."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from consumers.config import Config, StreamConfig, TrackConfig
from consumers.state.checkpoint import Checkpoint, Head, Partition, TrackHead

_USUAL_DELAY = 60_000  # milliseconds by which a live partition may trail the clock


@dataclass(frozen=True)
class Snapshot:
    """The checkpoints of a pipeline, and why a partition has none that can be used."""

    checkpoints: Mapping[Partition, Checkpoint]
    unusable: Mapping[Partition, str] = field(default_factory=dict)
    retired: frozenset[Partition] = frozenset()  # gone from Kafka, so no worker will claim them

    def of(self, config: Config, stream: StreamConfig) -> "Snapshot":
        """The part that belongs to one stream, in the order of merging."""
        topics = {partition.topic for partition in (*self.checkpoints, *self.unusable)}
        own = {topic for topic in topics if config.stream_of(topic) is stream}
        return Snapshot(
            {key: self.checkpoints[key] for key in sorted(self.checkpoints) if key.topic in own},
            {key: why for key, why in sorted(self.unusable.items()) if key.topic in own},
            self.retired,
        )

    def heads(self, track: TrackConfig) -> list[TrackHead]:
        heads = (each.head.tracks.get(track.id) for each in self.checkpoints.values())
        return [head for head in heads if head]

    def since(self, track: TrackConfig) -> int | None:
        """From when a track that started late has the events of every partition."""
        return max((head.since for head in self.heads(track) if head.since), default=None)

    def flaw(self, track: TrackConfig, steps: range) -> str | None:
        """Why the bounds for these steps are void, if they are."""
        if not self.checkpoints and not self.unusable:
            return "incomplete: no partition has a checkpoint yet"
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
                if partition not in self.retired:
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
            elif partition not in self.retired and _lags(checkpoint.head, track, steps):
                yield partition, "its worker has not caught up with this window"


def _lags(head: Head, track: TrackConfig, steps: range) -> bool:
    """Whether messages are waiting, and the partition's time is well short of the window's end."""
    oldest = head.tracks[track.id].oldest_step
    if not track.steps or oldest is None or head.end_offset <= head.next_offset:
        return False
    return oldest + track.keep - 1 < min(steps.stop, track.steps.at(head.saved_at - _USUAL_DELAY))
