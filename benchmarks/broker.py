"""A Kafka whose topics are kept from one run to the next."""

import fcntl
import shutil

from tests.services import Kafka, cache_folder
from tests.services.jars import KAFKA_VERSION


class LastingKafka(Kafka):
    """Its log is in the cache folder, unless it runs in a container. One runs at a time."""

    def __init__(self):
        self._log = cache_folder() / f"topics-{KAFKA_VERSION}"
        self._lock = self._log.with_name("topics.lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SystemExit(f"Another benchmark is using {self._log}.") from None
        super().__init__(full_jit=True, properties={"log.retention.check.interval.ms": 300_000})

    def start(self):
        formatted = self.folder / "data"
        if formatted.exists() and not formatted.is_symlink():
            if self._log.exists():
                shutil.rmtree(formatted)
            else:
                shutil.move(formatted, self._log)
            formatted.symlink_to(self._log)
        super().start()

    def keep_only(self, is_wanted):
        """Deletes the topics that earlier runs left behind."""
        for topic in self.admin.list_topics(timeout=30).topics:
            if not topic.startswith("__") and not is_wanted(topic):
                self.delete_topic(topic)

    def close(self):
        try:
            if self.process.running:
                self.stop()  # or the next start would check every batch
        finally:
            super().close()
            self._lock.close()
