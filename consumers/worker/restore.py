"""Decides where a claimed partition goes on, whatever Redis and Kafka have lost meanwhile."""

from dataclasses import dataclass

from msgspec.structs import replace

from consumers import clock
from consumers.config import Config, StreamConfig
from consumers.errors import UnavailableError, UserError
from consumers.kafka.cluster import Cluster
from consumers.kafka.leaders import Leaders
from consumers.logs import log
from consumers.state.checkpoint import Checkpoint, Head, Partition, TrackHead
from consumers.state.handover import with_cut_of
from consumers.state.partition import PartitionState
from consumers.store.history import HistoryStore
from consumers.store.lease import Lease
from consumers.store.status import orphaned_tracks
from consumers.store.store import EndOffsets, Store
from consumers.worker.log_check import LogCheck, OutOfRange


@dataclass(frozen=True)
class Restorer:
    config: Config
    store: Store
    cluster: Cluster
    leaders: Leaders

    def starts(self, stream: StreamConfig) -> EndOffsets:
        """Where `start: latest` puts each partition. One that came later is read from its start."""

        def ends(source: str) -> EndOffsets:
            return {
                topic: [self.cluster.offsets(Partition(topic, n)).stop for n in range(count)]
                for topic, count in self.cluster.topics().items()
                if self.config.stream_of(topic) is stream
                and (topic == source if source in stream.topics else topic not in stream.topics)
            }

        starts: EndOffsets = {}
        if stream.keys.start == "latest":
            for source in [
                *stream.topics,
                *([f"~{stream.pattern.pattern}"] if stream.pattern else []),
            ]:
                starts |= self.store.starts(source, ends)
        return starts

    def restore(
        self, stream: StreamConfig, partition: Partition, reply: OutOfRange | None
    ) -> tuple[Lease, PartitionState]:
        """Claims and loads a partition. `reply` is as in `LogCheck.follow`.

        Raises RefusedError, UnavailableError, or UserError at a gap that must stop the work.
        """
        # First, so that a worker which is cut off from Kafka takes nothing from its successor.
        topic_id = self.cluster.topic_id(partition.topic)
        lease = Lease(self.store, partition)
        held = self.cluster.offsets(partition)  # after the claim, so that no save can pass its end
        if self.cluster.topic_id(partition.topic) != topic_id:
            raise UnavailableError(f'the topic "{partition.topic}" is being made anew')

        stored = lease.stored or self._first(stream, partition, held, lease.damage)
        head = self._with_heartbeat(partition, _mend(partition, stored))
        check = LogCheck(self.config, self.store.group, self.leaders, partition, topic_id, held)
        head = check.follow(head, reply)
        histories = HistoryStore(self.store)
        marks = {t: histories.writable(t).mark(partition) for t in stream.tracks if t.is_history}
        for mark in filter(None, marks.values()):
            if (cut := with_cut_of(head, mark)) is not head and not check.holds_last(head):
                head = cut
        if head.next_offset < held.start:
            head.leader_epoch = None
        state = PartitionState(stream, partition, Checkpoint(head, stored.pages), held.start)
        state.resume_histories(marks.get, check.resumes_at)
        if size := head.gap - stored.head.gap + max(held.start - state.resume_offset, 0):
            gap = f"{partition}: Kafka deleted {size:,} offsets before they were read"
            if self.config.stop_at_gap:
                raise UserError(f"{gap}; set `on_gap: continue` to go on without them")
            log.warning("%s; the answers that they belong to will say so", gap)
            state.skip_to(held.start)
        if orphans := ", ".join(sorted(orphaned_tracks(self.config, partition, head))):
            way_out = "`synopses reset --orphans` removes it"
            log.warning(
                "%s: keeping state that is not in use (%s); %s", partition, orphans, way_out
            )
        return lease, state

    def _with_heartbeat(self, partition: Partition, head: Head) -> Head:
        """An idle partition's `through` has moved on without a checkpoint."""
        last = self.store.progress([partition]).get(partition) if head.through else None
        if last and last.generation == head.generation and last.next_offset <= head.next_offset:
            return replace(head, through=max(last.through, head.through or 0))
        return head

    def _first(
        self, stream: StreamConfig, partition: Partition, held: range, damage: str | None
    ) -> Checkpoint:
        # Also after a loss: noted only later, the starts would pass over new partitions' messages.
        starts = self.starts(stream).get(partition.topic, [])[partition.number :]
        first = self.cluster.first_offset_committed(partition)
        if first is not None or damage:
            log.error(
                "%s: state lost (%s); rebuilding it from Kafka",
                partition,
                damage or "Redis has none",
            )
            first = first or 0
            head = Head(first_offset=first, next_offset=first)
            return Checkpoint(replace(head, lost_at=clock.now(), lost_until=held.stop), {})
        first = starts[0] if starts and starts[0] <= held.stop else held.start
        return Checkpoint(Head(first_offset=first, next_offset=first), {})


def _mend(partition: Partition, stored: Checkpoint) -> Head:
    """Tracks that lack a page start again from their first offset."""
    head = stored.head
    for track_id in sorted(stored.damaged_tracks()):
        log.error("%s: state lost (%s is damaged); rebuilding it from Kafka", partition, track_id)
        old = head.tracks[track_id]
        anew = TrackHead(
            first_offset=old.first_offset,
            next_offset=old.first_offset,
            since=old.since,
            gap_until=clock.now() if head.recreated else None,
        )
        head = replace(head, tracks=head.tracks | {track_id: anew}, lost_at=clock.now())
    return head
