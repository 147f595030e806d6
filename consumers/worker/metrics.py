"""Every metric of a worker's own health."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Summary, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily

from consumers.build_info import BUILD_INFO_HELP, build_info
from consumers.decode.reasons import REJECTIONS
from consumers.labels import label_value

PREFIX = "synopsis_worker_"

_LONGEST_FIELD = 256


@dataclass(frozen=True)
class PartitionStatus:
    topic: str
    number: int
    lag: int | None
    checkpoint_age: float
    checkpoint_size: int
    paused: bool


class Metrics:
    """Each attribute takes the values of its labels, and returns that series."""

    def __init__(self, pipeline: str, registry: CollectorRegistry) -> None:
        disable_created_metrics()
        self._pipeline = pipeline
        self._registry = registry
        self.partitions: Iterable[PartitionStatus] = ()
        self.never_seen: Iterable[tuple[str, str]] = ()  # field, nearest real name

        add = self._add
        self.messages = add(Counter, "messages", "Messages applied, those read again too.")
        self.rejected = add(Counter, "rejected_messages", "Messages rejected whole.", "reason")
        self.rebalances = add(Counter, "rebalances", "Changes to the group that reached us.")
        self.refused_saves = add(Counter, "refused_saves", "Times that the fence refused us.")
        self.state_lost = add(Counter, "state_lost", "Partitions found lost or damaged on load.")
        self.repairs = add(Counter, "repairs", "Damaged checkpoints written anew from memory.")
        self.checkpoint_bytes = add(Counter, "checkpoint_bytes", "Bytes of checkpoints sent.")
        self.checkpoint_seconds = add(Summary, "checkpoint_seconds", "Time to encode and save.")
        self.forwarded = add(Counter, "forwarded", "Messages that a route passed.", "route")
        self.dead_letters = add(Counter, "dead_letters", "Messages sent as dead letters.")
        self.undeliverable = add(Counter, "undeliverable", "Messages that Kafka refused.", "topic")
        self.redis_risk = add(
            Gauge, "redis_risk", "1 for a setting of Redis that was unsafe at the start.", "risk"
        )
        self.first_message = add(
            Gauge, "first_message_timestamp_seconds", "When the first message arrived."
        )
        self.last_message = add(
            Gauge, "last_message_timestamp_seconds", "When the latest message arrived."
        )
        for reason in REJECTIONS:
            self.rejected(reason)  # at 0, like the counters without labels
        versions = build_info()
        add(Gauge, "build_info", BUILD_INFO_HELP, *versions)(*versions.values()).set(1)
        registry.register(self)

    def _add(self, kind: Any, name: str, help: str, *labels: str) -> Callable[..., Any]:
        family = kind(PREFIX + name, help, ("pipeline", *labels), registry=self._registry)
        if not labels:
            family.labels(self._pipeline)  # at 0 from the start, so that increase() sees the first
        return partial(family.labels, self._pipeline)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """The gauges that follow the assignment, as the work loop last left them."""
        held = list(self.partitions)
        for name, help, attribute in (
            ("lag_messages", "Offsets between the checkpoint and the partition's end.", "lag"),
            (
                "checkpoint_age_seconds",
                "Time since the checkpoint was last current.",
                "checkpoint_age",
            ),
            ("checkpoint_size_bytes", "Size of the stored checkpoint.", "checkpoint_size"),
            ("paused", "1 while the partition waits for Redis, Kafka or the registry.", "paused"),
        ):
            rows = [((p.topic, str(p.number)), getattr(p, attribute)) for p in held]
            yield self._gauge(name, help, ("topic", "partition"), rows)
        yield self._gauge(
            "partitions", "Partitions assigned to this worker.", (), [((), len(held))]
        )
        yield self._gauge(
            "field_never_seen",
            "1 for a field of the config that no message has had, with the nearest real name.",
            ("field", "nearest"),
            [([label_value(name, _LONGEST_FIELD) for name in pair], 1) for pair in self.never_seen],
        )

    def _gauge(
        self, name: str, help: str, labels: tuple[str, ...], rows: Iterable[tuple[Any, Any]]
    ) -> GaugeMetricFamily:
        family = GaugeMetricFamily(PREFIX + name, help, labels=("pipeline", *labels))
        for values, value in rows:
            if value is not None:
                family.add_metric((self._pipeline, *values), value)
        return family
