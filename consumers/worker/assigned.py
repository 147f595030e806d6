"""One assigned partition, from its claim to its release."""

import time
from dataclasses import dataclass
from enum import Enum, auto
from typing import NoReturn

from msgspec.structs import replace

from consumers import clock
from consumers.errors import UnavailableError
from consumers.kafka.fetcher import Fetcher
from consumers.kafka.leaders import Leaders, LogEnd
from consumers.kafka.records import Records
from consumers.logs import log
from consumers.state.checkpoint import Checkpoint, Head, Partition, Progress
from consumers.state.partition import PartitionState
from consumers.store.lease import Lease
from consumers.worker.log_check import Landmark, OutOfRange
from consumers.worker.metrics import Metrics, PartitionStatus
from consumers.worker.probe import LandmarkProbe
from consumers.worker.processor import MessageBuffer, StreamProcessor
from consumers.worker.restore import Restorer
from consumers.worker.stall import StallDetector
from consumers.worker.through import EndSamples

_USUAL_DELAY = 4  # seconds by which `through` may trail the clock, besides a checkpoint interval


class Phase(Enum):
    """`drop` leads back to the first from any other, and `pause` to the second."""

    UNCLAIMED = auto()  # nothing is in memory
    CLAIMED = auto()  # its state is loaded, and nothing is fetched
    VALIDATING = auto()  # before a synopsis catches up, the leader checks the latest offset
    FETCHING = auto()


@dataclass(frozen=True)
class WorkerContext:
    """What all partitions of a worker share."""

    checkpoint_every: float
    fetcher: Fetcher
    leaders: Leaders
    probe: LandmarkProbe
    restorer: Restorer
    metrics: Metrics


class AssignedPartition:
    """Only its own methods change it. Messages that were buffered but not applied are read again.

    `error` says why it is held up, from `pause` until it has saved and got past the cause.
    `progress` is what its saved checkpoint is known to cover.
    """

    def __init__(
        self, partition: Partition, processor: StreamProcessor, context: WorkerContext
    ) -> None:
        self.partition = partition
        self.stream = processor.stream
        self.phase = Phase.UNCLAIMED
        self.position = 0  # the next offset to arrive
        self.error: str | None = None
        self.progress: Progress | None = None
        self.buffer = MessageBuffer()
        self.due = 0.0  # on the monotonic clock: when it is next claimed, saved or checked
        self._processor = processor
        self._context = context
        self._lease: Lease  # these two in every phase but UNCLAIMED
        self._state: PartitionState
        self._leader_epoch: int | None = None  # of the message before `position`
        self._end = 0
        self._samples = EndSamples()
        self._claimed_at = 0
        self._stall = StallDetector(partition, context.fetcher, context.leaders)
        self._is_blocked = False  # the next messages could not be fetched, decoded or forwarded
        self._reply: OutOfRange | None = None  # the latest, if nothing has arrived since
        self._is_reply_repeated = False
        self._landmarks: tuple[Landmark, ...] = ()  # as of the claim or the last `check_log`
        self._is_unchecked = False  # messages were applied since
        self._disproved: tuple[Landmark, ...] = ()
        self._current_at = time.monotonic()
        self._saved_offsets: tuple[int, int] | None = None

    @property
    def is_claimed(self) -> bool:
        return self.phase is not Phase.UNCLAIMED

    @property
    def head(self) -> Head:
        return self._state.head

    @property
    def saved_head(self) -> Head | None:
        return self._lease.stored.head if self.is_claimed and self._lease.stored else None

    def saved_state(self) -> tuple[PartitionState, Checkpoint] | None:
        """Its state and its checkpoint, if that has just been saved."""
        if not self.is_claimed or self.error or self.has_news or not self._lease.stored:
            return None
        return self._state, self._lease.stored

    @property
    def has_news(self) -> bool:
        """Whether it has read past its checkpoint."""
        return self._saved_offsets != (self._state.resume_offset, self.head.next_offset)

    def claim(self) -> None:
        repeated = self._reply if self._is_reply_repeated else None
        lease, state = self._context.restorer.restore(self.stream, self.partition, repeated)
        if state.head.lost_at != (lease.stored.head.lost_at if lease.stored else None):
            self._context.metrics.state_lost().inc()
        if repeated:
            self._reply = None
            if state.head.generation == repeated.generation:  # it came from a replaced leader
                self._context.fetcher.reconnect()
        self._lease, self._state, self.phase = lease, state, Phase.CLAIMED
        self.position, self._end = state.resume_offset, state.head.end_offset
        self._samples, self._claimed_at = EndSamples(), clock.now()
        self._landmarks, self._is_unchecked = state.head.landmarks, False
        log.info("%s: claimed; reading from offset %d", self.partition, self.position)

    def drop(self, until: float = 0) -> None:
        """Forgets all that is not saved."""
        if self.is_claimed:
            self._stop_fetching()
            del self._lease, self._state
        self.phase, self.progress, self.due = Phase.UNCLAIMED, None, until

    def pause(self, error: str) -> None:
        self.error = error
        if self.is_claimed:
            self._stop_fetching()

    def schedule(self, due: float) -> None:
        self.due = due

    def _stop_fetching(self) -> None:
        self.phase = Phase.CLAIMED
        self.buffer.take()
        self._context.fetcher.stop(self.partition)

    def keep_fetching(self) -> None:
        """Starts at the first offset that the state needs, unless it is fetching from there on.

        That offset leaps ahead when a synopsis fails while it catches up.
        """
        if not self.is_claimed:
            return
        head, needed = self.head, self._state.resume_offset
        if self.partition in self._context.fetcher.started and self.position >= needed:
            if self._stall.is_stalled(self.position, self._samples.newest):
                self.fail(f"nothing comes from offset {self.position:,} on, though there is more")
        elif needed < head.next_offset and head.leader_epoch is None:
            self._fetch(Phase.FETCHING, needed, None)
        else:
            phase = Phase.VALIDATING if needed < head.next_offset else Phase.FETCHING
            self._fetch(phase, head.next_offset, head.leader_epoch)

    def _fetch(self, phase: Phase, offset: int, leader_epoch: int | None) -> None:
        self._stop_fetching()
        self._context.fetcher.start(self.partition, offset, self.head.topic_id, leader_epoch)
        self.phase, self.position, self._leader_epoch = phase, offset, leader_epoch

    def receive(self, records: list[Records], end: int | None) -> None:
        """`end` is the partition's, if it was reached. After a transaction it lies further on."""
        self._reply = None
        if self.phase is Phase.VALIDATING:
            self._fetch(Phase.FETCHING, self._state.resume_offset, None)
        elif self.phase is Phase.FETCHING:
            for each in records:
                self._state.stamp(each.messages)
                self.buffer.add(each.messages)
                self.position = int(each.messages.offsets[-1]) + 1
                self._leader_epoch = each.leader_epoch
            if end is not None and end > self.position:
                self.position = end
                self._leader_epoch = self._context.fetcher.leader_epoch(self.partition, end)
            self._is_blocked = self._is_blocked and bool(self.buffer.rows)

    def note_end(self, end: LogEnd) -> None:
        if self.is_claimed and end.time >= self._claimed_at and end.is_of(self.head.topic_id):
            self._samples.add(end)

    def has_just_caught_up(self) -> bool:
        """Then readers should not wait for the next checkpoint to learn of it."""
        newest = self._samples.newest
        if newest is None or newest > self.position or self.error:
            return False
        usual = (self._context.checkpoint_every + _USUAL_DELAY) * 1000
        is_late = not self.progress or self.progress.through < clock.now() - usual
        return is_late and self.phase is Phase.FETCHING

    def leave_log(self, diverges_at: int | None) -> None:
        """For a log that does not go on from `position`. The next claim finds out why."""
        if self.is_claimed:
            reply = OutOfRange(self.head.generation, self.position, diverges_at)
            self._reply, self._is_reply_repeated = reply, reply == self._reply
            self.drop()

    def check_log(self) -> None:
        """Without a topic id: drops what was applied, if it may have come from another log.

        The next claim finds out why. It waits for the leader to report a cut, but only once.
        """
        if not (self.is_claimed and self._is_unchecked) or self.head.topic_id:
            return
        marks = self._landmarks or self.head.landmarks[:1]
        if not self._context.probe.finds_other(self.partition, marks):
            self._landmarks, self._is_unchecked = self.head.landmarks, False
            return
        self._reply = OutOfRange(self.head.generation, self.position, None, is_replaced=True)
        self._is_reply_repeated, self._disproved = marks == self._disproved, marks
        self.drop()

    def fail(self, cause: str) -> NoReturn:
        """For a partition that Kafka cannot deliver."""
        self._is_blocked = True
        raise UnavailableError(
            f"Kafka cannot deliver the next message of {self.partition}: {cause}"
        )

    def apply(self) -> None:
        """Decodes the buffer, forwards it, and updates the state."""
        if self.phase is not Phase.FETCHING:
            return
        if self.buffer.rows:
            self._is_blocked = self._is_unchecked = True
            self._processor.process(self._state, self.buffer)
            self._is_blocked = False
        self._state.advance(self.position)
        if self.position == self.head.next_offset:
            self.head.leader_epoch = self._leader_epoch

    def save(self) -> None:
        """Writes the checkpoint if anything changed. Either way, checks that the fence stands."""
        if not self.is_claimed:
            return
        lease, metrics, started = self._lease, self._context.metrics, time.monotonic()
        head, saved = self.head, self.saved_head
        head.through = self._samples.take_passed(head.next_offset) or head.through
        checkpoint = self._state.checkpoint()
        changed = lease.in_doubt or not saved or _unstamped(checkpoint.head) != _unstamped(saved)
        if saved and not lease.in_doubt and not lease.intact():
            log.warning("%s: the checkpoint in Redis is damaged; writing it anew", self.partition)
            metrics.repairs().inc()
            changed = True
        if changed:
            checkpoint.head.saved_at = clock.now()
            checkpoint.head.end_offset = self._known_end()
            metrics.checkpoint_bytes().inc(lease.save(checkpoint))
            metrics.checkpoint_seconds().observe(time.monotonic() - started)
        self._current_at = started
        self._saved_offsets = self._state.resume_offset, head.next_offset
        if head.through:
            self.progress = Progress(head.generation, head.next_offset, head.through)
        if not self._is_blocked:
            self.error = None

    def _known_end(self) -> int:
        """The partition's end, as of the claim, the last sample or the last fetch."""
        self._end = max(self._end, self._samples.newest or 0)
        if self.phase is Phase.FETCHING:
            fetched = self._context.fetcher.end_offset(self.partition)
            self._end = max(self._end, fetched, self.position)
        return self._end

    def status(self) -> PartitionStatus:
        stored = self._lease.stored if self.is_claimed else None
        return PartitionStatus(
            *self.partition,
            lag=max(self._known_end() - stored.head.next_offset, 0) if stored else None,
            checkpoint_age=time.monotonic() - self._current_at,
            checkpoint_size=sum(map(len, stored.pages.values())) if stored else 0,
            paused=self.error is not None,
        )


def _unstamped(head: Head) -> Head:
    return replace(head, saved_at=0, end_offset=0, through=None)
