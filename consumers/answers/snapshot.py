"""All that is stored of a pipeline at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from consumers.config import Config, StreamConfig
from consumers.state.checkpoint import Checkpoint, Partition, Progress
from consumers.state.history import History


@dataclass(frozen=True)
class Snapshot:
    """The histories, by their track's id, were read after the checkpoints."""

    checkpoints: Mapping[Partition, Checkpoint]
    unusable: Mapping[Partition, str] = field(default_factory=dict)  # and why
    retired: frozenset[Partition] = frozenset()  # gone from Kafka, so no worker will claim them
    progress: Mapping[Partition, Progress] = field(default_factory=dict)
    histories: Mapping[str, History] = field(default_factory=dict)
    ended: bool = False  # no event is still to come, as with a file

    def of(self, config: Config, *streams: StreamConfig) -> "Snapshot":
        """The part that belongs to these streams, in the order of merging."""
        topics = {partition.topic for partition in (*self.checkpoints, *self.unusable)}
        own = {topic for topic in topics if config.stream_of(topic) in streams}
        checkpoints = {key: self.checkpoints[key] for key in sorted(self.checkpoints)}
        return replace(
            self,
            checkpoints={key: each for key, each in checkpoints.items() if key.topic in own},
            unusable={key: why for key, why in sorted(self.unusable.items()) if key.topic in own},
        )

    def through_of(self, partition: Partition) -> int | None:
        """A heartbeat counts only if the checkpoint that it spoke of is still there."""
        if partition not in self.checkpoints:
            return None
        head, beat = self.checkpoints[partition].head, self.progress.get(partition)
        if beat and beat.generation == head.generation and beat.next_offset <= head.next_offset:
            return max(beat.through, head.through or 0)
        return head.through

    @cached_property
    def slowest(self) -> Partition | None:
        live = sorted({*self.checkpoints, *self.unusable} - self.retired)
        return min(live, key=lambda key: self.through_of(key) or 0, default=None)

    @property
    def through(self) -> int | None:
        """Every partition has been read up to what Kafka held at this time."""
        return self.slowest and self.through_of(self.slowest)
