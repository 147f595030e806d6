"""An admin client on librdkafka's C interface, which can put a question to a chosen broker."""

import ctypes
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from consumers.kafka import librdkafka as rd
from consumers.kafka.cluster import TIMEOUT
from consumers.kafka.raw_client import RawClient, epoch_or_none, partition_list
from consumers.state.checkpoint import Partition

_LATEST = -1  # rd_kafka_OffsetSpec_t
_NO_TOPIC_ID = b"A" * 22


@dataclass(frozen=True)
class Leadership:
    """What one broker believes of a partition."""

    topic_id: str | None
    leader: int
    in_sync: frozenset[int]  # with the leader


View = dict[Partition, Leadership]


class RawAdmin(RawClient):
    """For any thread. What is not answered within `TIMEOUT` is left out of the results."""

    def __init__(self, properties: Mapping[str, Any]) -> None:
        super().__init__(rd.PRODUCER, properties)
        rd.set_log_queue(self._handle, None)

    def views(self, brokers: Collection[int], partitions: Collection[Partition]) -> dict[int, View]:
        """Asks all these brokers at once."""
        names = [topic.encode() for topic in {each.topic for each in partitions}]
        topics = rd.topic_collection_new((ctypes.c_char_p * len(names))(*names), len(names))
        views = {}
        with self._queue() as queue:
            for broker in brokers:
                with self._options() as options:
                    rd.options_set_broker(options, broker, None, 0)
                    rd.options_set_opaque(options, broker + 1)  # 0 would come back as None
                    rd.describe_topics(self._handle, topics, options, queue)
            rd.topic_collection_destroy(topics)
            for event in _successes(queue, len(brokers)):
                views[rd.event_opaque(event) - 1] = dict(_leaderships(event, partitions))
        return views

    def end_offsets(
        self, partitions: Collection[Partition], committed: bool
    ) -> dict[Partition, tuple[int, int | None]]:
        """Each one's high watermark or last stable offset, and its leader's epoch."""
        ends = {}
        with self._queue() as queue, self._options() as options:
            rd.options_set_isolation_level(options, committed)
            with partition_list(dict.fromkeys(partitions, _LATEST)) as (wanted, _):
                rd.list_offsets(self._handle, wanted, options, queue)
            for event in _successes(queue, 1):
                for result in _array(rd.list_offsets_results, event):
                    entry = rd.list_offsets_partition(result)
                    if not (found := entry.contents).error and found.offset >= 0:
                        epoch = epoch_or_none(rd.get_leader_epoch(entry))
                        ends[Partition(found.topic.decode(), found.partition)] = found.offset, epoch
        return ends

    @contextmanager
    def _queue(self) -> Iterator[Any]:
        rd.poll(self._handle, 0)  # serves its logs and errors, which would otherwise pile up
        queue = rd.queue_new(self._handle)
        try:
            yield queue
        finally:
            rd.queue_destroy(queue)

    @contextmanager
    def _options(self) -> Iterator[Any]:
        options = rd.options_new(self._handle, 0)
        try:
            rd.options_set_request_timeout(options, TIMEOUT * 1000, None, 0)
            yield options
        finally:
            rd.options_destroy(options)


def _successes(queue: Any, requests: int) -> Iterator[Any]:
    """Each request ends in one event, at the latest when its time is up."""
    for _ in range(requests):
        if event := rd.queue_poll(queue, 2 * TIMEOUT * 1000):
            try:
                if not rd.event_error(event):
                    yield event
            finally:
                rd.event_destroy(event)


def _array(function: Callable[..., Any], owner: Any) -> list[int]:
    size = ctypes.c_size_t()
    items = function(owner, size)
    return list(items[: size.value]) if size.value else []


def _leaderships(
    event: Any, partitions: Collection[Partition]
) -> Iterator[tuple[Partition, Leadership]]:
    topics = {}
    for topic in _array(rd.described_topics, event):
        if not rd.description_error(topic):
            text = rd.uuid_text(rd.description_topic_id(topic))
            topic_id = None if text == _NO_TOPIC_ID else text.decode()
            described = _array(rd.description_partitions, topic)  # in the order of their numbers
            topics[rd.description_name(topic).decode()] = topic_id, described
    for partition in partitions:
        topic_id, described = topics.get(partition.topic, (None, []))
        for info in described[partition.number : partition.number + 1]:
            if leader := rd.partition_leader(info):
                in_sync = map(rd.node_id, [leader, *_array(rd.partition_isr, info)])
                yield partition, Leadership(topic_id, rd.node_id(leader), frozenset(in_sync))
