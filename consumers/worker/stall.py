"""Notices a partition whose messages do not come, although no client reports an error."""

from consumers.kafka.fetcher import Fetcher
from consumers.kafka.leaders import Leaders
from consumers.state.checkpoint import Partition

STALL_SECONDS = 8


class StallDetector:
    """A damaged batch can look like a short reply, and a replaced leader like a quiet topic."""

    def __init__(self, partition: Partition, fetcher: Fetcher, leaders: Leaders) -> None:
        self._partition = partition
        self._fetcher = fetcher
        self._leaders = leaders
        self._awaited: int | None = None
        self._since = 0.0  # in the fetcher's idle time, since other partitions may come first
        self._reconnected_at: int | None = None

    def is_stalled(self, position: int, end: int | None) -> bool:
        """`end` is the latest high watermark. Raises UnavailableError."""
        awaited = position if end is not None and end > position else None
        if awaited is None or awaited != self._awaited:
            self._awaited, self._since = awaited, self._fetcher.idle_seconds
        if self._fetcher.idle_seconds < self._since + STALL_SECONDS:
            return False
        self._since = self._fetcher.idle_seconds
        if self._leaders.end(self._partition, committed=True).offset <= position:
            return False  # a transaction is open
        if self._reconnected_at != position:
            self._reconnected_at = position
            self._fetcher.reconnect()
        return True
