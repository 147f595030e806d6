"""Reads partitions from the offsets that their states name."""

from collections.abc import Collection
from dataclasses import dataclass

from confluent_kafka import KafkaError

from consumers.config import Config
from consumers.logs import log
from consumers.state.checkpoint import Partition
from consumers.worker import clients
from consumers.worker.raw_consumer import RawConsumer
from consumers.worker.runs import Run

_MESSAGES_A_POLL = 4000
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Poll:
    runs: list[Run]
    ends: dict[Partition, int]  # reached after the runs
    out_of_range: set[Partition]  # stopped after the runs: Kafka does not hold their next offset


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
        self.started: set[Partition] = set()

    def start(self, partition: Partition, offset: int, topic_id: str | None) -> None:
        """Raises UnavailableError. If the topic was made anew, stops all other partitions."""
        if self._topic_ids.get(partition.topic, topic_id) != topic_id:
            # The client keeps the old topic's leader epochs, and the new one would refuse them.
            self._consumer.close()
            self._consumer = RawConsumer(self._properties)
            self._topic_ids, self.started = {}, set()
        self._topic_ids[partition.topic] = topic_id
        self.stop(partition)
        self._consumer.assign(partition, offset)
        self.started.add(partition)

    def stop(self, partition: Partition) -> None:
        """What was fetched ahead is thrown away."""
        if partition in self.started:
            self.started.remove(partition)
            self._consumer.unassign(partition)

    def poll(self) -> Poll:
        poll = Poll([], {}, set())
        for each in self._consumer.consume(_MESSAGES_A_POLL, _POLL_SECONDS, self._parts):
            if isinstance(each, Run):
                poll.runs.append(each)
            elif each.error.code() == KafkaError._PARTITION_EOF:
                poll.ends[each.partition] = each.offset
            elif each.error.code() == KafkaError._AUTO_OFFSET_RESET:
                log.warning("%s: %s", each.partition, each.error.str())
                poll.out_of_range.add(each.partition)
            else:
                clients.report(each.error)
        return poll

    def end_offset(self, partition: Partition) -> int:
        """As of the last fetch; negative before the first."""
        return self._consumer.end_offset(partition)

    def close(self) -> None:
        self._consumer.close()
