"""A consumer on librdkafka's C interface, for partitions that are assigned by hand."""

import ctypes
import time
from collections.abc import Collection, Mapping
from math import ceil
from typing import Any

import numpy as np
from confluent_kafka import KafkaError

from consumers.errors import UnavailableError
from consumers.kafka import librdkafka as rd
from consumers.kafka.raw_client import RawClient, epoch_or_none, partition_list
from consumers.kafka.records import Event, Records, take
from consumers.state.checkpoint import Partition
from synopses.keys import key_text

_MOST_MESSAGES = 65_536  # in one call; the queue has limits of its own, in bytes too
_SEEK_SECONDS = 3  # it waits for the client's own thread, never for a broker


class RawConsumer(RawClient):
    """For one thread."""

    def __init__(self, properties: Mapping[str, Any]) -> None:
        super().__init__(rd.CONSUMER, properties)
        rd.poll_set_consumer(self._handle)
        self._queue = rd.queue_get_consumer(self._handle)
        rd.set_log_queue(self._handle, self._queue)
        self.waited = 0.0  # seconds, in the last `consume`

    def assign(self, partition: Partition, offset: int, leader_epoch: int | None) -> None:
        """With an epoch, nothing is fetched until the leader finds that it reaches the offset."""
        with partition_list({partition: offset}) as (partitions, _):
            if leader_epoch is None or not offset:
                _check(partition, rd.incremental_assign(self._handle, partitions))
                return
            self.end_offset(partition)  # the client can pause only a partition that it knows
            rd.pause(self._handle, partitions)
            try:
                _check(partition, rd.incremental_assign(self._handle, partitions))
                self._seek(partition, offset, leader_epoch)
            finally:
                rd.resume(self._handle, partitions)

    def unassign(self, partition: Partition) -> None:
        with partition_list({partition: 0}) as (partitions, _):
            _check(partition, rd.incremental_unassign(self._handle, partitions))

    def _seek(self, partition: Partition, offset: int, leader_epoch: int) -> None:
        """Unlike an assignment, it always has the leader check the epoch."""
        deadline = time.monotonic() + _SEEK_SECONDS
        with partition_list({partition: offset}) as (partitions, [entry]):
            rd.set_leader_epoch(entry, leader_epoch)
            while True:
                _check(partition, rd.seek(self._handle, partitions, _SEEK_SECONDS * 1000))
                if not (code := entry.contents.error):
                    return
                if time.monotonic() > deadline:
                    raise UnavailableError(f"cannot read {partition}: {KafkaError(code).str()}")
                time.sleep(0.001)  # an assignment starts only when earlier ones have stopped

    def consume(self, seconds: float, parts: Collection[str]) -> list[Records | Event]:
        """Waits at most so long for one message, and takes all others that are there.

        A reply is queued a partition at a time, so what a partition got comes as one run.
        """
        assert self._handle
        addresses, started = np.empty(_MOST_MESSAGES, np.int64), time.monotonic()
        first = addresses.ctypes.data
        count = rd.consume_batch_queue(self._queue, ceil(seconds * 1000), first, 1)
        self.waited = min(time.monotonic() - started, seconds)
        if count <= 0:
            return []
        more = rd.consume_batch_queue(
            self._queue, 0, first + addresses.itemsize, _MOST_MESSAGES - 1
        )
        return take(addresses[: 1 + max(more, 0)], parts)

    def position(self, partition: Partition) -> tuple[int, int | None]:
        """The offset after the last message or transaction marker consumed, and its epoch."""
        with partition_list({partition: 0}) as (partitions, [entry]):
            rd.position(self._handle, partitions)
            return entry.contents.offset, epoch_or_none(rd.get_leader_epoch(entry))

    def end_offset(self, partition: Partition) -> int:
        """As of the last fetch; negative before the first."""
        low, high = ctypes.c_int64(-1), ctypes.c_int64(-1)
        rd.get_watermark_offsets(
            self._handle, partition.topic.encode(), partition.number, low, high
        )
        return high.value

    def close(self) -> None:
        if self._client:
            rd.queue_destroy(self._queue)
        super().close()


def _check(partition: Partition, error: Any) -> None:
    if error:
        cause = key_text(rd.error_string(error))
        rd.error_destroy(error)
        raise UnavailableError(f"cannot read {partition}: {cause}")
