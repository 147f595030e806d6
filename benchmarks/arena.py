"""The services that contestants run against, and the topics that they drain."""

import logging
import tempfile
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from benchmarks.encoding import message_values, registry_header
from benchmarks.environments import environment
from consumers.config import load
from consumers.kafka.clients import consumer_properties
from tests.services import Kafka, Pipeline, Redis
from tests.services.registry import Registry

CHECKPOINT_SECONDS = 2

_FETCHING = ("fetch.", "queued.", "max.partition.", "check.crcs", "socket.")

log = logging.getLogger(__name__)


class Arena(ExitStack):
    def __init__(self):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.kafka = self.enter_context(Kafka(full_jit=True))
        self.redis = self.enter_context(Redis())
        self.registry = self.enter_context(Registry())
        self._topics = {}

    def topic(self, feed):
        """The topic that holds `feed`, filled on first use."""
        if feed not in self._topics:
            log.info("filling a topic with %s", feed)
            topic = self._topics[feed] = self.kafka.create_topic(feed.partitions)
            values = chain.from_iterable(message_values(feed))
            if feed.format != "json":
                values = map(registry_header(self.registry, topic, feed.format).__add__, values)
            self.kafka.produce(topic, values)
        return self._topics[feed]

    def pipeline(self, workload, topic=None):
        """A new pipeline on the workload's topic, whose commands have the runtime packages only."""
        stream = {"topic": topic or self.topic(workload.feed), "synopses": workload.synopses}
        stream |= workload.keys
        if workload.time:
            stream["time"] = workload.time
        if workload.feed.format != "json":
            stream |= {"format": workload.feed.format, "schema_registry": self.registry.url}
        default_timeouts = {"session.timeout.ms": None, "heartbeat.interval.ms": None}
        executable = environment("worker") / "synopses"
        return Pipeline(self.kafka, self.redis.url, self.folder, executable=executable).configure(
            stream, kafka=default_timeouts, checkpoint_every=f"{CHECKPOINT_SECONDS}s"
        )

    def peer_client(self, workload, group):
        """Consumer properties that fetch just as the worker's do."""
        workers = consumer_properties(load(self.pipeline(workload).path), group)
        fetching = {key: value for key, value in workers.items() if key.startswith(_FETCHING)}
        return self.kafka.settings | fetching | {"group.id": group, "auto.offset.reset": "earliest"}
