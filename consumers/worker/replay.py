"""Reads a range of a partition again, outside the consumer group."""

import time
from collections.abc import Collection, Iterator
from contextlib import closing

import numpy as np
from confluent_kafka import Consumer, KafkaError, TopicPartition

from consumers.config import Config
from consumers.decode import Messages
from consumers.errors import UnavailableError, UserError
from consumers.state.checkpoint import Partition
from consumers.worker import clients
from consumers.worker.runs import runs_of, split_events

_MESSAGES_A_POLL = 20_000
_LONGEST_SILENCE = 30  # seconds


def replay(
    config: Config, group: str, partition: Partition, offsets: range, parts: Collection[str]
) -> Iterator[Messages]:
    """It never joins `group` or commits; the name is only for a broker that checks access."""
    properties = clients.consumer_properties(config, group) | {"group.instance.id": None}
    with closing(clients.create(Consumer, properties)) as consumer:
        consumer.assign([TopicPartition(*partition, offsets.start)])
        position, heard_at = offsets.start, time.monotonic()
        while position < offsets.stop:
            if consumed := consumer.consume(_MESSAGES_A_POLL, 0.05):
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > _LONGEST_SILENCE:
                raise UnavailableError(f"Kafka has sent nothing of {partition} for half a minute")
            messages, events = split_events(consumed)
            for run in runs_of(messages, [partition.topic], parts):
                position = int(run.messages.offsets[-1]) + 1
                if wanted := int(np.searchsorted(run.messages.offsets, offsets.stop)):
                    yield run.messages[:wanted]
            for event in events:
                if event.error().code() != KafkaError._PARTITION_EOF:
                    raise UserError(f"cannot read {partition} again: {event.error().str()}")
                position = offsets.stop
