"""A thread beside the work loop, for what must not block it and for noticing that it is stuck."""

import os
import threading

from consumers.config import Config
from consumers.errors import UnavailableError
from consumers.health import Health
from consumers.kafka import clients
from consumers.kafka.cluster import Cluster, ForbiddenError
from consumers.logs import Throttle, log

_TICK = 1.0  # seconds
_PATIENCES_BEFORE_EXIT = 3


class TopicMonitor:
    """Keeps the topics and Kafka's readiness current, and ends a process whose loop is stuck."""

    def __init__(self, config: Config, cluster: Cluster, health: Health) -> None:
        self._config = config
        self._cluster = cluster
        self._health = health
        self._throttle = Throttle(60)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="topics", daemon=True)
        self.topics: dict[str, int] = {}  # with their numbers of partitions
        self.topic_ids: dict[str, str | None] = {}
        self.deleted: set[str] = set()  # of those that the config names or `expect` was given
        self._named = {topic for stream in config.streams for topic in stream.topics}
        self._expected: set[str] = set()

    def connect(self, stop: threading.Event) -> None:
        self.topics = self._cluster.connect(stop)

    def expect(self, topics: set[str]) -> None:
        """Has it find out what became of those that Kafka does not list."""
        self._expected = topics

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        properties = clients.common_properties(self._config)
        interval = float(properties["topic.metadata.refresh.interval.ms"]) / 1000
        waited = stalled = 0.0
        self._warn_of_absent_topics()
        while not self._stop.wait(_TICK):
            # Counted in ticks, so that a process which was frozen as a whole gets to go on.
            stalled = stalled + _TICK if self._health.stall() else 0
            if stalled > _PATIENCES_BEFORE_EXIT * self._health.patience:
                log.critical("%s; exiting, so that it can be restarted", self._health.stall())
                os._exit(1)
            waited += _TICK
            unexplained = self._expected - self.topics.keys() - self.deleted
            if waited >= interval or self._health.troubles() or unexplained or not self.topics:
                waited = 0
                self._refresh()

    def _refresh(self) -> None:
        try:
            self.topics = self._cluster.topics()
            self.topic_ids = {
                topic: self._cluster.topic_id(topic)
                for topic in self.topics
                if not self._stop.is_set()
            }
            self._explain_unlisted()
            self._health.report("kafka", None)
            self._warn_of_absent_topics()
        except UnavailableError as error:
            self._health.report("kafka", str(error))
            self._throttle.warn("kafka", str(error))

    def _explain_unlisted(self) -> None:
        deleted, refusal = set(), None
        for topic in sorted((self._named | self._expected) - self.topics.keys()):
            try:
                if not self._stop.is_set() and self._cluster.is_deleted(topic):
                    deleted.add(topic)
            except ForbiddenError as error:
                refusal = error
        self.deleted = deleted
        if refusal:
            raise refusal

    def _warn_of_absent_topics(self) -> None:
        for stream in self._config.streams:
            for topic in stream.topics:
                if topic not in self.topics:
                    self._throttle.warn(
                        topic, f'the topic "{topic}" does not exist; waiting for it'
                    )
            if stream.pattern and stream not in map(self._config.stream_of, self.topics):
                pattern = stream.pattern.pattern
                self._throttle.warn(pattern, f'no topic fits "{pattern}"; waiting for one')
