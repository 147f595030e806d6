"""This worker's membership of the consumer group."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition

from consumers.config import Config
from consumers.errors import UserError
from consumers.logs import Throttle, log
from consumers.state.checkpoint import Head, Partition
from consumers.worker import clients
from consumers.worker.cluster import commit_of
from consumers.worker.runs import Run, runs_of, split_events

_MESSAGES_A_POLL = 4000
_POLL_SECONDS = 0.05


@dataclass
class Poll:
    """After a rebalance a poll is empty, and every partition must be sought again."""

    runs: Iterable[Run] = ()
    ends: dict[Partition, int] = field(default_factory=dict)  # reached after the runs
    rebalanced: bool = False


class Member:
    """Delivers a partition's messages only from where `seek` says.

    librdkafka pauses, rewinds and purges around a rebalance, in the middle of a `consume`. Rather
    than follow that, the poll is thrown away and each partition is sought to its state's offset.
    `on_revoke(partitions, lost)` is called inside `poll` and `close`, while they are still ours.
    """

    def __init__(
        self, config: Config, group: str, on_revoke: Callable[[list[Partition], bool], None]
    ) -> None:
        properties = clients.consumer_properties(config, group)
        strategy = properties.get("partition.assignment.strategy", "cooperative")
        self._cooperative = "cooperative" in strategy
        self._consumer = clients.create(Consumer, properties | {"on_commit": self._on_commit})
        self._on_revoke = on_revoke
        self._throttle = Throttle()
        self._topics: list[str] = []
        self._assigned_topics: list[str] = []
        self._committed: dict[Partition, int] = {}
        self._rebalanced = False
        self._failure: Exception | None = None
        self.assignment: set[Partition] = set()
        self.poll_interval = int(properties["max.poll.interval.ms"]) / 1000

    def subscribe(self, topics: Collection[str]) -> None:
        """Adds to the subscription. A deleted topic stays in it, since it may come back."""
        if not set(topics) <= set(self._topics):
            self._topics = sorted({*self._topics, *topics})
            self._join()

    def _join(self) -> None:
        self._consumer.subscribe(
            self._topics,
            on_assign=lambda _, given: self._guarded(self._assign, given),
            on_revoke=lambda _, taken: self._guarded(self._revoke, taken, False),
            on_lost=lambda _, taken: self._guarded(self._revoke, taken, True),
        )

    def _guarded(self, callback: Callable[..., None], *arguments: Any) -> None:
        """An error inside a callback would leave the client at default offsets: it has to wait."""
        self._rebalanced = True
        try:
            callback(*arguments)
        except Exception as error:
            self._failure = error

    def _assign(self, given: list[TopicPartition]) -> None:
        parked = [TopicPartition(each.topic, each.partition, OFFSET_END) for each in given]
        (self._consumer.incremental_assign if self._cooperative else self._consumer.assign)(parked)
        self.assignment |= set(map(_partition, given))
        self._assigned_topics = sorted({partition.topic for partition in self.assignment})

    def _revoke(self, taken: list[TopicPartition], lost: bool) -> None:
        partitions = list(map(_partition, taken))
        self.assignment -= set(partitions)
        self._on_revoke(partitions, lost)
        for partition in partitions:
            self._committed.pop(partition, None)

    def poll(self, parts: Collection[str]) -> Poll:
        try:
            consumed = self._consumer.consume(_MESSAGES_A_POLL, _POLL_SECONDS)
        except KafkaException as error:
            raise UserError(f"the Kafka client gave up: {error.args[0].str()}") from None
        if self._failure:
            raise self._failure
        messages, events = split_events(consumed)
        ends = {}
        for event in events:
            if event.error().code() == KafkaError._PARTITION_EOF:
                ends[_partition(event)] = event.offset()
            else:
                self._handle(event.error())
        if self._rebalanced:
            self._rebalanced = False
            return Poll(rebalanced=True)
        return Poll(runs_of(messages, self._assigned_topics, parts), ends)

    def _handle(self, error: KafkaError) -> None:
        if error.fatal() or error.code() == KafkaError._FATAL:
            raise UserError(f"the Kafka client gave up: {error.str()}")
        self._throttle.warn(error.code(), f"Kafka: {error.str()}")
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            # The partition has stopped for good, and only a new assignment starts it again.
            log.warning("an offset is no longer in the log; rejoining the group to see why")
            self._consumer.unsubscribe()
            self._join()
            self._rebalanced = True

    def seek(self, partition: Partition, offset: int) -> None:
        with clients.explained(f"read {partition} from offset {offset}"):
            self._consumer.resume([TopicPartition(*partition)])
            self._consumer.seek(TopicPartition(*partition, offset))

    def pause(self, partition: Partition) -> None:
        with suppress(KafkaException):  # what arrives anyway is dropped, and read again later
            self._consumer.pause([TopicPartition(*partition)])

    def end_offset(self, partition: Partition) -> int:
        """As of the last fetch; negative before the first."""
        return self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)[1]

    def commit(self, heads: dict[Partition, Head]) -> None:
        """Tells Kafka of saved checkpoints, without waiting. One that fails is sent again."""
        offsets = [
            commit_of(partition, head.first_offset, head.next_offset)
            for partition, head in heads.items()
            if self._committed.get(partition) != head.next_offset
        ]
        if offsets:
            self._committed |= {_partition(each): each.offset for each in offsets}
            try:
                self._consumer.commit(offsets=offsets, asynchronous=True)
            except KafkaException as error:
                self._on_commit(error.args[0], offsets)

    def _on_commit(self, error: KafkaError | None, offsets: list[TopicPartition]) -> None:
        for each in offsets:
            if error or each.error:
                self._committed.pop(_partition(each), None)

    def close(self) -> None:
        self._consumer.close()


def _partition(source: Any) -> Partition:
    if isinstance(source, TopicPartition):
        return Partition(source.topic, source.partition)
    return Partition(source.topic(), source.partition())
