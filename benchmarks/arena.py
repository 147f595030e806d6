"""The services that contestants run against, and the topics that they drain."""

import logging
import tempfile
from contextlib import ExitStack
from dataclasses import astuple
from itertools import chain
from pathlib import Path

from benchmarks.broker import LastingKafka
from benchmarks.encoding import message_values, producer_options, registry_header, source_stamp
from benchmarks.environments import environment
from consumers.config import load
from consumers.kafka.clients import consumer_properties
from tests.services import Pipeline, Redis
from tests.services.registry import Registry

CHECKPOINT_SECONDS = 2

_FETCHING = ("fetch.", "queued.", "max.partition.", "check.crcs", "socket.")

log = logging.getLogger(__name__)


class Arena(ExitStack):
    def __init__(self):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.kafka = self.enter_context(LastingKafka())
        self.redis = self.enter_context(Redis())
        self.registry = self.enter_context(Registry())
        self._prefix = f"feed-{source_stamp()}-"
        self._topics = {}
        self.kafka.keep_only(lambda topic: topic.startswith(self._prefix))

    def topic(self, feed):
        """The topic that holds `feed`, filled on first use."""
        if feed not in self._topics:
            topic = self._topics[feed] = self._prefix + "-".join(map(str, astuple(feed)))
            if topic not in self.kafka.admin.list_topics(timeout=30).topics:
                self._fill(topic, feed)
            elif feed.format != "json" or self._size(topic) != feed.messages:
                self.kafka.delete_topic(topic)  # its schema went with the last run's registry
                self._fill(topic, feed)
        return self._topics[feed]

    def _size(self, topic):
        return sum(end for _, end in self.kafka.watermarks(topic))

    def _fill(self, topic, feed):
        log.info("filling a topic with %s", feed)
        self.kafka.create_topic(feed.partitions, name=topic)
        values = chain.from_iterable(message_values(feed))
        if feed.format != "json":
            values = map(registry_header(self.registry, topic, feed.format).__add__, values)
        self.kafka.produce(topic, values, **producer_options(feed))

    def pipeline(self, workload, topic=None):
        """A new pipeline on the workload's topic, whose commands have the runtime packages only."""
        stream = {"topic": topic or self.topic(workload.feed), "synopses": workload.synopses}
        stream |= workload.keys
        if workload.time:
            stream["time"] = workload.time
        if workload.feed.format != "json":
            stream |= {"format": workload.feed.format, "schema_registry": self.registry.url}
        return self.pipeline_of([stream], environment("worker") / "synopses")

    def pipeline_of(self, streams, executable, checkpoint_every=f"{CHECKPOINT_SECONDS}s"):
        default_timeouts = {"session.timeout.ms": None, "heartbeat.interval.ms": None}
        return Pipeline(self.kafka, self.redis.url, self.folder, executable=executable).configure(
            *streams, kafka=default_timeouts, checkpoint_every=checkpoint_every
        )

    def worker_client(self, workload, group):
        """The worker's own consumer properties."""
        return consumer_properties(load(self.pipeline(workload).path), group)

    def peer_client(self, workload, group):
        """Consumer properties that fetch just as the worker's do."""
        workers = self.worker_client(workload, group)
        fetching = {key: value for key, value in workers.items() if key.startswith(_FETCHING)}
        return self.kafka.settings | fetching | {"group.id": group, "auto.offset.reset": "earliest"}
