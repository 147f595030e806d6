"""Notices a log that is replaced under a running worker, where topics have no ids."""

import time
from collections.abc import Sequence

from consumers.config import Config
from consumers.errors import UnavailableError
from consumers.kafka.cluster import TIMEOUT, Cluster
from consumers.kafka.fetcher import Fetcher
from consumers.state.checkpoint import Partition
from consumers.worker.log_check import Landmark, landmark

_ONE_BATCH_AT_ONCE = {
    "max.partition.fetch.bytes": "1",
    "queued.min.messages": "1",
    "fetch.min.bytes": "1",
    "fetch.wait.max.ms": "1",
}


class LandmarkProbe:
    """Reads a message again. If it is still there, all that came after it is of the same log."""

    def __init__(self, config: Config, group: str, cluster: Cluster) -> None:
        self._config = config
        self._group = group
        self._cluster = cluster
        self._fetcher: Fetcher | None = None  # a Kafka with topic ids needs none

    def finds_other(self, partition: Partition, marks: Sequence[Landmark]) -> bool:
        """By the latest of them whose offset holds a message. Raises UnavailableError."""
        try:
            for mark in reversed(marks):
                if found := self._read(partition, mark[0]):
                    return found != mark
        except UnavailableError:
            self.close()  # the client keeps an old topic's epochs, which a new one refuses
            raise
        return False

    def _read(self, partition: Partition, offset: int) -> Landmark | None:
        fetcher = self._fetcher or Fetcher(self._config, self._group, (), _ONE_BATCH_AT_ONCE)
        self._fetcher, deadline = fetcher, time.monotonic() + TIMEOUT
        fetcher.start(partition, offset, None)
        try:
            while time.monotonic() < deadline:
                poll = fetcher.poll()
                if poll.records:
                    found = landmark(poll.records[0].messages, 0)
                    return found if found[0] == offset else None
                if poll.unreadable:
                    break
                if poll.ends or poll.out_of_range or self._cluster.is_deleted(partition.topic):
                    return None
        finally:
            fetcher.stop(partition)
        raise UnavailableError(f"cannot read offset {offset:,} of {partition} again, to check it")

    def close(self) -> None:
        if fetcher := self._fetcher:
            self._fetcher = None
            fetcher.close()
