"""Sends routed and rejected messages on, at least once."""

import time
from typing import Any

import numpy as np
from confluent_kafka import KafkaError, KafkaException, Producer

from consumers.config import Config, StreamConfig
from consumers.decode import Messages
from consumers.errors import UnavailableError
from consumers.kafka import clients
from consumers.logs import Throttle
from consumers.state.batch import Batch
from consumers.state.checkpoint import Partition
from consumers.worker.metrics import Metrics
from consumers.worker.routes import Route

PARTS = frozenset({"keys", "headers"})
SOURCE_HEADER = "synopses.source"
REASON_HEADER = "synopses.reason"

_PATIENCE = 5  # seconds
_SINGLY_SECONDS = 60
# Faults of one message, which no retry can mend.
_UNDELIVERABLE = (
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.RECORD_LIST_TOO_LARGE,
    KafkaError.INVALID_RECORD,
    KafkaError.INVALID_TIMESTAMP,
)


class DeliveryError(UnavailableError):
    """Something sent since the last checkpoint did not arrive, so it must be read again."""


class Outbox:
    """A broker refuses a whole batch for one message's fault. So after such a refusal everything
    is read again and sent one message at a time, and each one to blame is left out. Batches
    return after a minute without a refusal.
    """

    def __init__(self, config: Config, metrics: Metrics) -> None:
        self._config = config
        self._metrics = metrics
        self._routes = {stream: list(map(Route, stream.routes)) for stream in config.streams}
        self._throttle = Throttle()
        self._failure: tuple[int, str] | None = None
        self._singly = False
        self._refused_at = 0.0
        self._producer: Any = None  # made when first needed, and anew after a failure
        for stream in config.streams:  # their counters start at 0, so increase() sees the first
            for route in stream.routes:
                metrics.forwarded(route.name)
            for topic in stream.outputs:
                metrics.undeliverable(topic)

    def send(
        self, stream: StreamConfig, source: Partition, batch: Batch, messages: Messages
    ) -> None:
        """Queues what the stream's routes pass, and its dead letters. Raises UnavailableError."""
        for route in self._routes[stream]:
            rows, keys = route.passing(batch)
            self._produce(route.config.to, source, messages[rows], keys=keys)
            self._metrics.forwarded(route.config.name).inc(len(rows))
        if topic := stream.keys.dead_letter:
            for reason, rejected in batch.table.rejected.items():
                rows = rejected[batch.included[rejected]]
                letters = batch.table.rejected_parts(messages, reason, rows)
                self._produce(topic, source, letters, reason=reason)
                self._metrics.dead_letters().inc(len(rows))

    def _produce(
        self,
        topic: str,
        source: Partition,
        some: Messages,
        keys: list[str] | None = None,
        reason: str | None = None,
    ) -> None:
        assert some.timestamps is not None
        assert some.headers is not None
        columns = (
            some.keys.to_pylist() if keys is None else [key or None for key in keys],
            some.values.to_pylist(),
            np.maximum(some.timestamps, 0).tolist(),
            some.headers,
            some.offsets.tolist(),
        )
        why = [(REASON_HEADER, reason.encode())] if reason else []
        for key, value, timestamp, own, offset in zip(*columns, strict=True):
            position = f"{source.topic}:{source.number}:{offset}".encode()
            headers = [*(own or ()), (SOURCE_HEADER, position), *why]
            self._enqueue(topic, value=value, key=key, timestamp=timestamp, headers=headers)

    def _enqueue(self, topic: str, **message: Any) -> None:
        if self._producer is None:
            properties = clients.producer_properties(self._config) | {"on_delivery": self._report}
            batching = {"batch.num.messages": 1} if self._singly else {}
            self._producer = clients.create(Producer, properties | batching)
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            try:
                self._producer.produce(topic, **message)
            except BufferError:
                self._producer.poll(0.01)
                continue
            except KafkaException as error:
                self._refused(error.args[0], topic, alone=True)
            return
        raise UnavailableError(f'Kafka takes no messages for "{topic}"; does the topic exist?')

    def _report(self, error: KafkaError, message: Any) -> None:
        self._refused(error, message.topic(), alone=self._singly)

    def _refused(self, error: KafkaError, topic: str, alone: bool) -> None:
        why = f'cannot write to the topic "{topic}": {error.str()}'
        self._refused_at = time.monotonic()
        if alone and error.code() in _UNDELIVERABLE:
            self._metrics.undeliverable(topic).inc()
            self._throttle.warn(topic, f"{why}; that message is left out")
        else:
            self._failure = self._failure or (error.code(), why)

    def flush(self, wait: bool) -> None:
        """Returns once everything sent has arrived. Raises DeliveryError or UnavailableError."""
        waiting = 0 if self._producer is None else self._producer.flush(_PATIENCE if wait else 0.1)
        if self._failure:
            self._producer.purge()
            self._producer.flush(0)
            (code, why), self._failure, self._producer = self._failure, None, None
            self._singly = code in _UNDELIVERABLE
            raise DeliveryError(why)
        if self._singly and not waiting and time.monotonic() > self._refused_at + _SINGLY_SECONDS:
            self._singly, self._producer = False, None
        if waiting:
            topics = ", ".join(topic for stream in self._routes for topic in stream.outputs)
            raise UnavailableError(
                f"Kafka has not taken {waiting:,} messages for {topics}; do they exist?"
            )
