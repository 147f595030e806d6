"""Reads partitions from the offsets that their states name."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from confluent_kafka import KafkaError

from consumers.config import Config
from consumers.kafka import clients
from consumers.kafka.raw_consumer import RawConsumer
from consumers.kafka.records import Records
from consumers.logs import log
from consumers.state.checkpoint import Partition

_MESSAGES_A_POLL = 4000
_POLL_SECONDS = 0.02
# After some of these the client goes on with the next batch, as though nothing were missing.
_UNREADABLE = (
    KafkaError._BAD_MSG,
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
)


@dataclass(frozen=True)
class Poll:
    records: list[Records]
    ends: dict[Partition, int]  # reached after the runs
    out_of_range: set[Partition]  # stopped after the runs: Kafka does not hold their next offset
    unreadable: dict[Partition, str]  # to be stopped after the runs, and why


class Fetcher:
    """Delivers a partition between `start` and `stop`, in order and with nothing left out.

    Its client is outside the group, so no rebalance pauses, rewinds or purges it. It is never
    given an offset such as "the end": librdkafka obeys the reply to that look-up even after a
    seek, and would jump over messages in silence.
    """

    def __init__(self, config: Config, group: str, parts: Collection[str]) -> None:
        """`parts` are as in `Decoder.parts`."""
        self._properties = clients.consumer_properties(config, group) | {"group.instance.id": None}
        self._consumer = RawConsumer(self._properties)
        self._parts = parts
        self._topic_ids: dict[str, str | None] = {}
        self.started: dict[Partition, int] = {}  # with the least offset to deliver next

    def start(self, partition: Partition, offset: int, topic_id: str | None) -> None:
        """Raises UnavailableError. If the topic was made anew, stops all other partitions."""
        if self._topic_ids.get(partition.topic, topic_id) != topic_id:
            # The client keeps the old topic's leader epochs, and the new one would refuse them.
            self._consumer.close()
            self._consumer = RawConsumer(self._properties)
            self._topic_ids, self.started = {}, {}
        self._topic_ids[partition.topic] = topic_id
        self.stop(partition)
        self._consumer.assign(partition, offset)
        self.started[partition] = offset

    def stop(self, partition: Partition) -> None:
        """What was fetched ahead is thrown away."""
        if partition in self.started:
            del self.started[partition]
            self._consumer.unassign(partition)

    def poll(self) -> Poll:
        poll = Poll([], {}, set(), {})
        for each in self._consumer.consume(_MESSAGES_A_POLL, _POLL_SECONDS, self._parts):
            if each.partition in poll.unreadable:
                continue
            if isinstance(each, Records):
                poll.records.extend(self._without_repeats(each))
            elif each.error.code() in _UNREADABLE and each.partition in self.started:
                poll.unreadable[each.partition] = each.error.str()
            elif each.error.code() == KafkaError._PARTITION_EOF:
                poll.ends[each.partition] = each.offset
            elif each.error.code() == KafkaError._AUTO_OFFSET_RESET:
                log.warning("%s: %s", each.partition, each.error.str())
                poll.out_of_range.add(each.partition)
            else:
                clients.report(each.error)
        return poll

    def _without_repeats(self, run: Records) -> Iterator[Records]:
        """The client goes back when it finds that a new leader's log is shorter."""
        messages, offsets, least = run.messages, run.messages.offsets, self.started[run.partition]
        if offsets[0] < least or (offsets[1:] <= offsets[:-1]).any():
            before = np.maximum.accumulate(np.concatenate([[least - 1], offsets[:-1]]))
            messages = messages[np.flatnonzero(offsets > before)]
        if len(messages):
            self.started[run.partition] = int(messages.offsets[-1]) + 1
            yield Records(run.partition, messages)

    def end_offset(self, partition: Partition) -> int:
        """As of the last fetch; negative before the first."""
        return self._consumer.end_offset(partition)

    def close(self) -> None:
        self._consumer.close()
