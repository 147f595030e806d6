"""What a worker tells others: heartbeats and topics to readers, health and metrics to operators."""

import time
from collections.abc import Collection
from dataclasses import dataclass, field

from consumers.config import Config
from consumers.errors import UnavailableError
from consumers.health import Health
from consumers.state.checkpoint import Partition, Progress
from consumers.store.store import Store
from consumers.worker.assigned import AssignedPartition
from consumers.worker.metrics import Metrics
from consumers.worker.monitor import TopicMonitor
from consumers.worker.processor import StreamProcessor

_REPORT_SECONDS = 0.5


@dataclass
class Reporter:
    config: Config
    store: Store
    monitor: TopicMonitor
    health: Health
    metrics: Metrics
    processors: list[StreamProcessor]
    _due: float = 0.0
    _sent: dict[Partition, Progress] = field(default_factory=dict)
    _heartbeat_error: str | None = None

    def heartbeat(self, assigned: Collection[AssignedPartition]) -> None:
        """One write for all partitions, if any has got further."""
        progress = {each.partition: each.progress for each in assigned if each.progress}
        try:
            if progress and progress != self._sent and not all(each.error for each in assigned):
                self.store.heartbeat(progress)
            self._sent, self._heartbeat_error = progress, None
        except UnavailableError as error:
            self._heartbeat_error = str(error)

    def report(self, assigned: Collection[AssignedPartition]) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + min(self.config.checkpoint_every, _REPORT_SECONDS)
        problem = next((each.error for each in assigned if each.error), None)
        try:
            if not problem:
                self._announce()
        except UnavailableError as error:
            problem = str(error)
        self.health.report("work", problem or (self._heartbeat_error if assigned else None))
        self.metrics.partitions = [each.status() for each in assigned]
        faults = [each.faults for each in self.processors]
        self.metrics.never_seen = {pair for each in faults for pair in each.never_seen().items()}
        for each in faults:
            each.call_out()

    def _announce(self) -> None:
        """A topic that is not listed is retired only once Kafka has said that it is gone."""
        topics, store = self.monitor.topics, self.store
        store.announce(topics)
        known = {key for key in store.partitions() if self.config.stream_of(key.topic)}
        unlisted, retired = known.difference(Partition.all(topics)), store.retired()
        self.monitor.expect({key.topic for key in known - retired})
        settled = topics.keys() | self.monitor.deleted
        store.retire(frozenset(key for key in unlisted if key.topic in settled or key in retired))
