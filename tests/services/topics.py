"""What a test does to a broker's topics."""

import functools
import uuid

import msgspec
from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from tests.services.waiting import wait_until

# Tests stop brokers on purpose; this keeps the helpers' complaints about it off the terminal.
_QUIET = {"log_level": 0, "reconnect.backoff.max.ms": 200}


def unique_name(prefix):
    return f"{prefix}-{uuid.uuid4().hex[:10]}"


class Topics:
    bootstrap: str

    @property
    def settings(self):
        """What a client needs to connect."""
        return {"bootstrap.servers": self.bootstrap}

    @functools.cached_property
    def admin(self):
        return AdminClient(self.settings | _QUIET)

    def producer(self, settings=None):
        return Producer(self.settings | _QUIET | {"enable.idempotence": True} | (settings or {}))

    def create_topic(self, partitions=4, config=None, *, name=None, replicas=None):
        """Return the topic's name once every partition takes writes.

        `replicas` lists the brokers of each partition, its leader first.
        """
        name = name or unique_name("topic")
        config = {key: str(value) for key, value in (config or {}).items()}
        placing = {"replica_assignment": replicas} if replicas else {"replication_factor": 1}
        topic = NewTopic(name, partitions, config=config, **placing)
        self.admin.create_topics([topic])[name].result(30)
        self._wait_for_partitions(name, partitions)
        return name

    def add_partitions(self, topic, total):
        self.admin.create_partitions([NewPartitions(topic, total)])[topic].result(30)
        self._wait_for_partitions(topic, total)

    def delete_topic(self, topic):
        self.admin.delete_topics([topic])[topic].result(30)
        wait_until(lambda: topic not in self.admin.list_topics(timeout=10).topics)

    def delete_records(self, topic, partition, before):
        """Drop the offsets below `before`, as retention would."""
        for done in self.admin.delete_records([TopicPartition(topic, partition, before)]).values():
            done.result(30)

    def partitions(self, topic):
        return len(self.admin.list_topics(topic, timeout=10).topics[topic].partitions)

    def watermarks(self, topic):
        """(first offset, end offset) for each partition, in order."""
        consumer = self._consumer()
        try:
            return [
                consumer.get_watermark_offsets(TopicPartition(topic, partition), timeout=10)
                for partition in range(self.partitions(topic))
            ]
        finally:
            consumer.close()

    def committed(self, group):
        """A group's offsets in Kafka, by (topic, partition)."""
        request = [ConsumerGroupTopicPartitions(group)]
        found = self.admin.list_consumer_group_offsets(request)[group].result(30)
        return {(each.topic, each.partition): each.offset for each in found.topic_partitions}

    def produce(
        self,
        topic,
        values,
        *,
        partition=None,
        keys=None,
        timestamps=None,
        headers=None,
        settings=None,
    ):
        """Send `values` and return how many, once the broker has them all.

        Bytes, text and None go as they are, anything else as JSON. Without `partition`, value i
        goes to partition i modulo their number. `keys`, `timestamps` (milliseconds) and `headers`
        have one entry a value; `settings` are the producer's.
        """
        failures = []
        producer = self.producer(
            {
                "linger.ms": 20,
                "delivery.report.only.error": True,
                "on_delivery": lambda error, message: failures.append(error),
            }
            | (settings or {})
        )
        # Without it a new producer sits out librdkafka's one-second metadata timer.
        partitions = len(producer.list_topics(topic, timeout=30).topics[topic].partitions)
        assert partitions, f"there is no topic {topic!r}"
        given = {"key": keys, "timestamp": timestamps, "headers": headers}
        extras = {name: iter(column) for name, column in given.items() if column is not None}
        sent = 0
        for value in values:
            if not isinstance(value, bytes | str | None):
                value = msgspec.json.encode(value)
            extra = {name: next(column) for name, column in extras.items()} if extras else {}
            target = sent % partitions if partition is None else partition
            while True:
                try:
                    producer.produce(topic, value, partition=target, **extra)
                    break
                except BufferError:
                    producer.poll(0.01)
            sent += 1
        # A flush that waits for delivery reports never hears of the successful ones.
        wait_until(lambda: producer.flush(0.01) == 0, 120, what="Kafka to take all", every=0)
        assert not failures, f"{len(failures)} messages were not delivered: {failures[0]}"
        return sent

    def read(self, topic, timeout=60):
        """Every committed message that is in the topic now, partition by partition."""
        unfinished = set(range(self.partitions(topic)))
        messages = []
        consumer = self._consumer()

        def drained():
            for message in consumer.consume(10_000, 0.05):
                if not message.error():
                    messages.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    unfinished.discard(message.partition())
                else:
                    raise KafkaException(message.error())
            return not unfinished

        try:
            consumer.assign([TopicPartition(topic, partition) for partition in unfinished])
            wait_until(drained, timeout, what=f"the end of {topic}", every=0)
        finally:
            consumer.close()
        return sorted(messages, key=lambda message: (message.partition(), message.offset()))

    def _consumer(self):
        reader = {
            "group.id": unique_name("reader"),
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": 20,
            "fetch.queue.backoff.ms": 10,
        }
        return Consumer(self.settings | _QUIET | reader)

    def _wait_for_partitions(self, topic, count):
        wait_until(lambda: len(self.watermarks(topic)) == count, ignoring=[KafkaException])
