"""One assigned partition, from its claim to its release."""

import time
from dataclasses import dataclass
from typing import NoReturn

from msgspec.structs import replace

from consumers import clock
from consumers.config import StreamConfig
from consumers.decode import Decoder, Messages
from consumers.errors import UnavailableError
from consumers.kafka.fetcher import Fetcher
from consumers.kafka.records import Records
from consumers.logs import log
from consumers.state.checkpoint import Head, Partition
from consumers.state.faults import FaultLog
from consumers.state.partition import PartitionState
from consumers.store.lease import Lease
from consumers.worker.metrics import Metrics, PartitionStatus
from consumers.worker.outbox import Outbox
from consumers.worker.restore import Restorer

# Messages gather until there are enough to outweigh the cost of calling each live synopsis.
_FEWEST_ROWS = 8000
_ROWS_A_SYNOPSIS = 100


@dataclass(frozen=True)
class StreamContext:
    """What the partitions of one stream share."""

    stream: StreamConfig
    decoder: Decoder
    faults: FaultLog
    fetcher: Fetcher
    opener: Restorer
    outbox: Outbox
    metrics: Metrics


@dataclass(frozen=True)
class Loaded:
    lease: Lease
    state: PartitionState


class AssignedPartition:
    """Messages gather here until `apply`. Those that `stop_reading` drops are read again."""

    def __init__(self, partition: Partition, tools: StreamContext) -> None:
        self.partition = partition
        self.tools = tools
        self.loaded: Loaded | None = None
        self.due = 0.0  # on the monotonic clock: when it is next loaded, saved or checked
        self.trouble: str | None = None
        self._position: int | None = None  # the next offset to arrive; None while not reading
        self.gathered_bytes = 0
        self._runs: list[Messages] = []
        self._rows = 0
        self._end = 0
        self._stuck = False  # the latest messages could not be fetched, decoded or forwarded
        self._enough = _FEWEST_ROWS
        self._current_at = time.monotonic()
        self._saved_at_offset: tuple[int, int] | None = None

    def load(self) -> None:
        lease, state = self.tools.opener.claim(self.tools.stream, self.partition)
        if state.head.lost_at != (lease.stored.head.lost_at if lease.stored else None):
            self.tools.metrics.state_lost().inc()
        self.loaded, self._end = Loaded(lease, state), state.head.end_offset
        log.info("%s: claimed; reading from offset %d", self.partition, state.resume_offset)

    def drop(self) -> None:
        """Forgets all that is not saved."""
        self.stop_reading()
        self.loaded, self.due = None, 0

    def keep_reading(self) -> None:
        """Starts at the first offset that the state needs, unless it is reading from there on.

        That offset leaps ahead when a synopsis fails while it catches up.
        """
        if not self.loaded:
            return
        state, fetcher = self.loaded.state, self.tools.fetcher
        if self.partition not in fetcher.started or (self._position or 0) < state.resume_offset:
            self.stop_reading()
            fetcher.start(self.partition, state.resume_offset, state.head.topic_id)
            self._position = state.resume_offset

    def stop_reading(self) -> None:
        self.tools.fetcher.stop(self.partition)
        self._position = None
        self._take_gathered()

    def receive(self, run: Records) -> None:
        if self._position is None or not self.loaded:
            return
        self.loaded.state.stamp(run.messages)
        self._runs.append(run.messages)
        self._rows += len(run.messages)
        self.gathered_bytes += run.messages.values.get_total_buffer_size()
        self._position = int(run.messages.offsets[-1]) + 1

    def give_up(self, cause: str) -> NoReturn:
        """For a partition that Kafka cannot deliver. It is in trouble until it gets further."""
        self._stuck = True
        raise UnavailableError(f"Kafka cannot deliver its next message: {cause}")

    def reach(self, end: int) -> None:
        """Notes the partition's end, which lies past the last message after a transaction."""
        if self._position is not None:
            self._position = max(self._position, end)
            self._stuck = self._stuck and bool(self._runs)

    def is_ready(self, is_idle: bool) -> bool:
        """With nothing else to do, any message is worth applying."""
        return self._rows >= (1 if is_idle else self._enough)

    def apply(self) -> None:
        """Decodes what has gathered, forwards it, and updates the state."""
        if self._position is None or not self.loaded:
            return
        state, tools = self.loaded.state, self.tools
        if runs := self._take_gathered():
            messages, self._stuck = Messages.join(runs), True
            batch = state.batch(tools.decoder.decode(messages), clock.now())
            fresh = batch.since(state.head.next_offset)
            tools.outbox.send(tools.stream, self.partition, fresh, messages)
            state.update(batch)
            self._stuck = False
            tools.faults.note(fresh, "topic {}, partition {}, offset".format(*self.partition))
            for reason, rows in batch.table.rejected.items():
                tools.metrics.rejected(reason).inc(len(rows))
            tools.metrics.messages().inc(len(messages))
            tools.metrics.last_message().set_to_current_time()
            cells = sum(track.cells for track in state.tracks)
            self._enough = max(_FEWEST_ROWS, _ROWS_A_SYNOPSIS * cells)
        state.advance(self._position)

    def _take_gathered(self) -> list[Messages]:
        runs, self._runs, self._rows, self.gathered_bytes = self._runs, [], 0, 0
        return runs

    @property
    def saved_head(self) -> Head | None:
        return self.loaded.lease.stored.head if self.loaded and self.loaded.lease.stored else None

    @property
    def has_news(self) -> bool:
        """Whether it has read past its checkpoint."""
        return self._saved_at_offset != self._offsets()

    def _offsets(self) -> tuple[int, int] | None:
        state = self.loaded.state if self.loaded else None
        return (state.resume_offset, state.head.next_offset) if state else None

    def save(self) -> None:
        """Writes the checkpoint if anything changed. Either way, checks that the fence stands."""
        if not self.loaded:
            return
        lease, metrics, started = self.loaded.lease, self.tools.metrics, time.monotonic()
        checkpoint, saved = self.loaded.state.checkpoint(), self.saved_head
        changed = lease.in_doubt or not saved or _unstamped(checkpoint.head) != _unstamped(saved)
        if saved and not lease.in_doubt and not lease.intact():
            log.warning("%s: the checkpoint in Redis is damaged; writing it anew", self.partition)
            metrics.repairs().inc()
            changed = True
        if changed:
            checkpoint.head.saved_at = clock.now()
            checkpoint.head.end_offset = self._note_end()
            metrics.checkpoint_bytes().inc(lease.save(checkpoint))
            metrics.checkpoint_seconds().observe(time.monotonic() - started)
        self._current_at, self._saved_at_offset = started, self._offsets()
        if not self._stuck:
            self.trouble = None

    def _note_end(self) -> int:
        """The partition's end, as of the claim or the last fetch."""
        if self._position is not None:
            fetched = self.tools.fetcher.end_offset(self.partition)
            self._end = max(self._end, fetched, self._position)
        return self._end

    def status(self) -> PartitionStatus:
        stored = self.loaded.lease.stored if self.loaded else None
        return PartitionStatus(
            *self.partition,
            lag=max(self._note_end() - stored.head.next_offset, 0) if stored else None,
            checkpoint_age=time.monotonic() - self._current_at,
            checkpoint_size=sum(map(len, stored.pages.values())) if stored else 0,
            paused=self.trouble is not None,
        )


def _unstamped(head: Head) -> Head:
    return replace(head, saved_at=0, end_offset=0)
