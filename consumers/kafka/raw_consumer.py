"""A consumer on librdkafka's C interface, for partitions that are assigned by hand."""

import ctypes
import logging
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from consumers.errors import UnavailableError, UserError
from consumers.kafka import librdkafka as rd
from consumers.kafka.clients import CLIENT_LOG
from consumers.kafka.records import Event, Records, take
from consumers.state.checkpoint import Partition
from synopses.keys import key_text

_WARNING = 4  # syslog's level; the more severe are lower


def _log(_client: int, level: int, facility: bytes, text: bytes) -> None:
    severity = logging.WARNING if level <= _WARNING else logging.DEBUG
    CLIENT_LOG.log(severity, "", key_text(facility), key_text(text))


_LOGGER = rd.Logger(_log)


class RawConsumer:
    """For one thread. It holds memory and threads outside Python until `close`."""

    def __init__(self, properties: Mapping[str, object]) -> None:
        """Raises UserError for a property that librdkafka refuses. None leaves one unset."""
        why, conf = ctypes.create_string_buffer(512), rd.conf_new()
        rd.conf_set_log_cb(conf, _LOGGER)
        settings = {**properties, "log.queue": True}  # logs arrive inside `consume`
        accepted = all(
            rd.conf_set(conf, name.encode(), key_text(value).encode(), why, len(why)) == 0
            for name, value in settings.items()
            if value is not None
        )
        self._client = accepted and rd.new(rd.CONSUMER, conf, why, len(why))
        if not self._client:
            rd.conf_destroy(conf)
            raise UserError(f"kafka: {key_text(why.value)}")
        rd.poll_set_consumer(self._client)
        self._queue = rd.queue_get_consumer(self._client)
        rd.set_log_queue(self._client, self._queue)

    def assign(self, partition: Partition, offset: int) -> None:
        self._change(rd.incremental_assign, partition, offset)

    def unassign(self, partition: Partition) -> None:
        self._change(rd.incremental_unassign, partition, 0)

    def _change(self, change: Any, partition: Partition, offset: int) -> None:
        partitions, topic = rd.list_new(1), partition.topic.encode()
        rd.list_add(partitions, topic, partition.number)
        rd.list_set_offset(partitions, topic, partition.number, offset)
        error = change(self._open(), partitions)
        rd.list_destroy(partitions)
        if error:
            cause = key_text(rd.error_string(error))
            rd.error_destroy(error)
            raise UnavailableError(f"cannot read {partition}: {cause}")

    def consume(self, most: int, seconds: float, parts: Collection[str]) -> list[Records | Event]:
        """Waits until it has `most` messages, or the time is up."""
        self._open()
        addresses = np.empty(most, np.int64)
        count = rd.consume_batch_queue(
            self._queue, int(seconds * 1000), addresses.ctypes.data, most
        )
        return take(addresses[:count], parts) if count > 0 else []

    def end_offset(self, partition: Partition) -> int:
        """As of the last fetch; negative before the first."""
        low, high = ctypes.c_int64(-1), ctypes.c_int64(-1)
        rd.get_watermark_offsets(
            self._open(), partition.topic.encode(), partition.number, low, high
        )
        return high.value

    def _open(self) -> Any:
        if not self._client:
            raise RuntimeError("the consumer is closed")
        return self._client

    def close(self) -> None:
        if client := self._client:
            self._client = None
            rd.queue_destroy(self._queue)
            rd.destroy(client)
