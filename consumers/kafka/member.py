"""This worker's membership of the consumer group."""

import threading
from collections.abc import Callable, Collection
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from consumers.config import Config
from consumers.kafka import clients
from consumers.kafka.cluster import TIMEOUT, commit_of
from consumers.state.checkpoint import Head, Partition

_EVENTS_A_POLL = 1000


class Member:
    """Learns which partitions are ours, and commits their offsets. `Fetcher` reads them.

    `on_revoke(partitions, lost)` is called inside `poll` and `close`, while they are still ours.
    """

    def __init__(
        self, config: Config, group: str, on_revoke: Callable[[list[Partition], bool], None]
    ) -> None:
        properties = clients.consumer_properties(config, group)
        self._consumer = clients.create(Consumer, properties | {"on_commit": self._on_commit})
        self._on_revoke = on_revoke
        self._topics: list[str] = []
        self._committed: dict[Partition, tuple[int, int]] = {}  # first and next offset
        self._rebalanced = False
        self._failure: Exception | None = None
        self.poll_interval = float(properties["max.poll.interval.ms"]) / 1000

    def subscribe(self, topics: Collection[str]) -> None:
        """Adds to the subscription. A deleted topic stays in it, since it may come back."""
        if not set(topics) <= set(self._topics):
            self._topics = sorted({*self._topics, *topics})
            self._consumer.subscribe(
                self._topics,
                on_assign=self._assign,
                on_revoke=lambda _, taken: self._revoke(taken, lost=False),
                on_lost=lambda _, taken: self._revoke(taken, lost=True),
            )

    def _assign(self, *_: object) -> None:
        self._rebalanced = True

    def _revoke(self, taken: list[TopicPartition], lost: bool) -> None:
        self._rebalanced = True
        partitions = list(map(_partition, taken))
        try:
            self._on_revoke(partitions, lost)
        except Exception as error:  # the client cannot take one from a callback
            self._failure = error
        for partition in partitions:
            self._committed.pop(partition, None)

    def poll(self) -> set[Partition] | None:
        """Takes part in rebalances, without waiting. After one, returns all that is ours."""
        for event in self._consumer.consume(_EVENTS_A_POLL, 0):
            if error := event.error():
                clients.report(error)
        if self._failure:
            raise self._failure
        if not self._rebalanced:
            return None
        self._rebalanced = False
        assignment = self._consumer.assignment()
        with suppress(KafkaException):  # whatever this client fetches is ignored anyway
            self._consumer.pause(assignment)
        return set(map(_partition, assignment))

    def commit(self, heads: dict[Partition, Head]) -> None:
        """Tells Kafka of saved checkpoints, without waiting. One that fails is sent again."""
        spans = {key: (head.first_offset, head.next_offset) for key, head in heads.items()}
        offsets = [commit_of(key, *span) for key, span in spans.items() - self._committed.items()]
        if offsets:
            self._committed |= spans
            try:
                self._consumer.commit(offsets=offsets, asynchronous=True)
            except KafkaException as error:
                self._on_commit(error.args[0], offsets)

    def _on_commit(self, error: KafkaError | None, offsets: list[TopicPartition]) -> None:
        for each in offsets:
            if error or each.error:
                self._committed.pop(_partition(each), None)

    def close(self) -> None:
        """Leaves the group, if Kafka answers soon. The client itself would wait out a session."""
        leaving = threading.Thread(target=self._consumer.close, name="leave", daemon=True)
        leaving.start()
        leaving.join(TIMEOUT)


def _partition(source: TopicPartition) -> Partition:
    return Partition(source.topic, source.partition)
