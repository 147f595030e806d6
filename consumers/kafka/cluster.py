"""Questions to Kafka that need no membership of the consumer group."""

import threading
import time
from contextlib import suppress
from typing import Any, Self

from confluent_kafka import (
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, OffsetSpec  # type: ignore[attr-defined]

from consumers.config import Config
from consumers.errors import UnavailableError, UserError
from consumers.kafka import clients
from consumers.state.checkpoint import Partition

TIMEOUT = 3  # seconds

_CONNECT_SECONDS = 10
_COMMIT_MARK = "synopses.first_offset"
_NO_USE_RETRYING = (KafkaError._AUTHENTICATION, KafkaError._SSL)


class ForbiddenError(UnavailableError):
    def __init__(self, topic: str) -> None:
        super().__init__(f'Kafka does not allow us to read the topic "{topic}"')


class Cluster:
    """Has connections of its own, so that no question waits behind a fetch.

    Every method may raise UnavailableError.
    """

    def __init__(self, config: Config, group: str) -> None:
        if not config.kafka.get("bootstrap.servers"):
            raise UserError(
                "the config names no Kafka: add `kafka: {bootstrap.servers: HOST:PORT}`"
            )
        if not all(stream.topics or stream.pattern for stream in config.streams):
            raise UserError("every stream needs a `topic` or a `topic_pattern`")
        self._config = config
        self._group = group
        self._error: KafkaError | None = None
        self._has_topic_ids = False
        is_uncommitted = config.kafka.get("isolation.level") == "read_uncommitted"
        self._isolation = IsolationLevel["READ_UNCOMMITTED" if is_uncommitted else "READ_COMMITTED"]
        self.brokers: list[int] = []  # as of the latest `topics`
        properties = clients.admin_properties(config) | {"error_cb": self._note}
        self.admin = clients.create(AdminClient, properties)
        properties = clients.consumer_properties(config, group) | {"log_level": 0}
        self._probe = clients.create(Consumer, properties | {"group.instance.id": None})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._probe.close()

    def _note(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._error = error

    def connect(self, stop: threading.Event | None = None) -> dict[str, int]:
        """`topics`, after waiting a while for a broker. Wrong credentials end the wait.

        So does `stop`, and then there are no topics.
        """
        deadline = time.monotonic() + _CONNECT_SECONDS
        timeout = 0.5
        while not (stop and stop.is_set()):
            try:
                return self.topics(timeout)
            except UnavailableError:
                hopeless = self._error and self._error.code() in _NO_USE_RETRYING
                if hopeless or time.monotonic() > deadline:
                    raise
                timeout = min(2 * timeout, TIMEOUT)
        return {}

    def topics(self, timeout: float = TIMEOUT) -> dict[str, int]:
        """The number of partitions of each existing topic that some stream reads."""
        streams = self._config.streams
        names: list[Any] = [topic for stream in streams for topic in stream.topics]
        if any(stream.pattern for stream in streams):
            names = [None]
        try:
            replies = [self.admin.list_topics(name, timeout=timeout) for name in names]
        except KafkaException as error:
            self.admin.poll(0)
            cause = (self._error or error.args[0]).str()
            address = self._config.kafka["bootstrap.servers"]
            raise UnavailableError(f"cannot reach Kafka at {address}: {cause}") from None
        self.admin.poll(0)
        self._error, self.brokers = None, list(replies[0].brokers) or self.brokers
        # librdkafka's built-in broker names no controller, and lets `describe_topics` time out.
        self._has_topic_ids |= replies[0].controller_id in replies[0].brokers
        found = {name: topic for reply in replies for name, topic in reply.topics.items()}
        for name, topic in found.items():
            if topic.error and topic.error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise ForbiddenError(name)
        return {
            name: len(topic.partitions)
            for name, topic in found.items()
            if topic.partitions and self._config.stream_of(name)
        }

    def is_deleted(self, topic: str) -> bool:
        """Asks by name, since a full listing also leaves out the topics that we may not see."""
        with clients.explained(f'look up the topic "{topic}"'):
            error = self.admin.list_topics(topic, timeout=TIMEOUT).topics[topic].error
        if error and error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise ForbiddenError(topic)
        return bool(error and error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART)

    def topic_id(self, topic: str) -> str | None:
        """None if it is not known. A topic that is deleted and made anew has another."""
        if not self._has_topic_ids:
            return None
        reply = self.admin.describe_topics(TopicCollection([topic]), request_timeout=TIMEOUT)[topic]
        error: Any = reply.exception()
        if error and error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
            return None
        with clients.explained(f'look up the topic "{topic}"'):
            found = reply.result().topic_id
        # A broker from before Kafka 2.8 gives every topic the id 0.
        is_real = found.get_most_significant_bits() or found.get_least_significant_bits()
        return str(found) if is_real else None

    def offsets(self, partition: Partition) -> range:
        """The offsets that Kafka holds, by one reply, which a replaced leader may have given."""
        # Through `admin`, whose idea of the leaders each `topics` and `topic_id` renews.
        key = TopicPartition(*partition)
        with clients.explained(f"look up the offsets of {partition}"):
            options: Any = {"isolation_level": self._isolation, "request_timeout": TIMEOUT}
            ends = OffsetSpec.earliest(), OffsetSpec.latest()  # type: ignore[no-untyped-call]
            replies = [self.admin.list_offsets({key: end}, **options)[key] for end in ends]
            return range(*(reply.result().offset for reply in replies))

    def first_offset_committed(self, partition: Partition) -> int | None:
        """Where this pipeline began to read, if Kafka remembers that it saved a checkpoint."""
        with clients.explained(f"look up the committed offset of {partition}"):
            [committed] = self._probe.committed([TopicPartition(*partition)], timeout=TIMEOUT)
        with suppress(KafkaException):
            self._probe.poll(0)  # serves its callbacks, which would otherwise pile up
        mark, _, offset = (committed.metadata or "").partition("=")
        return int(offset) if mark == _COMMIT_MARK and offset.isdigit() else None

    def delete_group(self) -> bool:
        """Whether the group and its offsets are gone. Kafka refuses while it has members."""
        replies = self.admin.delete_consumer_groups([self._group], request_timeout=TIMEOUT)
        error: Any = replies[self._group].exception()
        return not error or error.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND


def commit_of(partition: Partition, first_offset: int, next_offset: int) -> TopicPartition:
    """The offset for lag tools, marked so that `first_offset_committed` knows it for ours."""
    return TopicPartition(*partition, next_offset, f"{_COMMIT_MARK}={first_offset}")
