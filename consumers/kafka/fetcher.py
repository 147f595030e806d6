"""Reads partitions from the offsets that their states name."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from confluent_kafka import KafkaError

from consumers.config import Config
from consumers.errors import UnavailableError
from consumers.kafka import clients
from consumers.kafka.raw_consumer import RawConsumer
from consumers.kafka.records import Event, Records
from consumers.logs import log
from consumers.state.checkpoint import Partition

# After some of these the client goes on with the next batch, as though nothing were missing.
_UNREADABLE = (
    KafkaError._BAD_MSG,
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
    KafkaError.INVALID_MSG,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
)
# librdkafka tells where two logs part only in the text of its error.
_DIVERGENCE = re.compile(r"truncation detected at .*?broker end offset is ([0-9]+)")
_BAD_OFFSETS = "a batch has offsets that cannot be its own"
_NOT_CONTIGUOUS = (
    "its offsets are not contiguous: a batch is damaged, or the topic has compaction or "
    "transactions and must not set `contiguous_offsets`"
)


@dataclass(frozen=True)
class Poll:
    """What befell each partition after its `records`.

    `out_of_range` have stopped, as the log does not go on from their offset. With each comes the
    offset from which the leader's log differs from the one that was read, if it said so.
    """

    records: list[Records] = field(default_factory=list)
    ends: dict[Partition, int] = field(default_factory=dict)
    out_of_range: dict[Partition, int | None] = field(default_factory=dict)
    unreadable: dict[Partition, str] = field(default_factory=dict)  # to be stopped, and why


class Fetcher:
    """Delivers a partition between `start` and `stop`, in order and with nothing left out.

    Its client is outside the group, so no rebalance pauses, rewinds or purges it. It is never
    given an offset such as "the end": librdkafka obeys the reply to that look-up even after a
    seek, and would jump over messages in silence.
    """

    def __init__(
        self,
        config: Config,
        group: str,
        parts: Collection[str],
        tuning: Mapping[str, str] | None = None,
    ) -> None:
        """`parts` are as in `Decoder.parts`. `tuning` overrides the config's properties."""
        own = {"group.instance.id": None, **(tuning or {})}
        self._config = config
        self._properties = clients.consumer_properties(config, group) | own
        self._consumer = RawConsumer(self._properties)
        self._parts = parts
        self._topic_ids: dict[str, str | None] = {}
        self._misnumbered: dict[Partition, int] = {}  # where offsets were seen to go back
        self.started: dict[Partition, int] = {}  # with the least offset to deliver next
        self.idle_seconds = 0.0  # spent waiting, with no partition's messages in the way

    def start(
        self,
        partition: Partition,
        offset: int,
        topic_id: str | None,
        leader_epoch: int | None = None,
    ) -> None:
        """`leader_epoch` is that of the message before. Raises UnavailableError."""
        if self._topic_ids.get(partition.topic, topic_id) != topic_id:
            self.reconnect()  # the client keeps the old topic's epochs, which the new one refuses
        self._topic_ids[partition.topic] = topic_id
        self.stop(partition)
        self.started[partition] = offset  # first, so that `stop` undoes half a start
        self._consumer.assign(partition, offset, leader_epoch)

    def stop(self, partition: Partition) -> None:
        """What was fetched ahead is thrown away."""
        if partition in self.started:
            del self.started[partition]
            with suppress(UnavailableError):  # it was never assigned
                self._consumer.unassign(partition)

    def reconnect(self) -> None:
        """Forgets all that it has heard of the cluster, and stops every partition."""
        self._consumer.close()
        self._consumer = RawConsumer(self._properties)
        self._topic_ids, self.started = {}, {}

    def poll(self, seconds: float = 0.1) -> Poll:
        """Returns as soon as there is anything."""
        poll = Poll()
        for each in self._consumer.consume(seconds, self._parts):
            if each.partition in poll.unreadable:
                continue
            if isinstance(each, Event):
                self._note(each, poll)
            elif self._is_in_order(each):
                self.started[each.partition] = int(each.messages.offsets[-1]) + 1
                poll.records.append(each)
            else:
                is_strict = self._is_contiguous(each.partition)
                poll.unreadable[each.partition] = _NOT_CONTIGUOUS if is_strict else _BAD_OFFSETS
        self.idle_seconds += self._consumer.waited
        return poll

    def _is_in_order(self, records: Records) -> bool:
        """A batch's CRC leaves out its first offset."""
        partition, offsets = records.partition, records.messages.offsets
        least = self.started[partition]
        if offsets[0] < least or (offsets[1:] <= offsets[:-1]).any():
            self._misnumbered[partition] = least
            return False
        if offsets[0] > least == self._misnumbered.get(partition):  # the broker passed over it
            return False
        # A busy broker may send a little more than the end that it names, but with no leap.
        has_leap = offsets[-1] >= least + len(offsets)
        if has_leap and self._is_contiguous(partition):
            return False
        return not (has_leap and 0 <= self.end_offset(partition) <= offsets[-1])

    def _is_contiguous(self, partition: Partition) -> bool:
        """Compaction, transactions and a lowered offset all reach the client as the same leap."""
        stream = self._config.stream_of(partition.topic)
        return bool(stream and stream.keys.contiguous_offsets)

    def _note(self, event: Event, poll: Poll) -> None:
        partition, code, text = event.partition, event.error.code(), event.error.str()
        if code in _UNREADABLE and partition in self.started:
            poll.unreadable[partition] = text
        elif code == KafkaError._PARTITION_EOF:
            has_leap = event.offset > self.started.get(partition, event.offset)
            if has_leap and self._is_contiguous(partition):
                poll.unreadable[partition] = _NOT_CONTIGUOUS
            else:
                poll.ends[partition] = event.offset
        elif code == KafkaError._AUTO_OFFSET_RESET:
            log.warning("%s: %s", partition, text)
            divergence = _DIVERGENCE.search(text)
            poll.out_of_range[partition] = int(divergence[1]) if divergence else None
        elif code != KafkaError.GROUP_AUTHORIZATION_FAILED:  # it looks for a group, but needs none
            clients.report(event.error)

    def leader_epoch(self, partition: Partition, end: int) -> int | None:
        """That of the transaction marker before an end that was just reached, if there is one."""
        offset, epoch = self._consumer.position(partition)
        return epoch if offset == end else None

    def end_offset(self, partition: Partition) -> int:
        """As of the last fetch; negative before the first."""
        return self._consumer.end_offset(partition)

    def close(self) -> None:
        self._consumer.close()
