"""How each of the other contestants is installed and started."""

import json
from dataclasses import dataclass
from itertools import chain

from benchmarks.arena import CHECKPOINT_SECONDS
from benchmarks.contestants.job import ASKED_PATHS, QUANTILES
from benchmarks.environments import c_loop, environment, java_classpath
from consumers.worker.allocator import SETTINGS as ALLOCATOR
from synopses.keys import key_text

C_LOOP, FLINK, STREAMS = "C loop that only consumes", "Flink", "Kafka Streams"
PLAIN, QUIX, BYTEWAX = "msgspec + DataSketches", "Quix Streams", "Bytewax"
DESERIALIZER = "deserializer alone"

_JVM = ["-Xms1g", "-Xmx1g", "-XX:+UseParallelGC", "-XX:+AlwaysPreTouch"]


class Peer:
    answers = True  # or else it only counts messages

    def untimed(self, events):
        """How many it may warm up on."""
        return 0


class CLoop(Peer):
    answers = False

    def install(self):
        return c_loop()

    def command(self, arena, workload, name, result):
        feed, client = workload.feed, arena.worker_client(workload, name)
        properties = chain.from_iterable((key, key_text(value)) for key, value in client.items())
        topic = arena.topic(feed), feed.partitions, feed.events
        allocator = [f"{variable}={size}" for variable, (_, size) in ALLOCATOR.items()]
        return ["env", *allocator, self.install(), *topic, result, *properties]


@dataclass
class Java(Peer):
    main: str

    def install(self):
        return java_classpath()

    def untimed(self, events):
        return events // 2

    def command(self, arena, workload, name, result):
        feed = workload.feed
        job = {
            "brokers": arena.kafka.bootstrap,
            "topic": arena.topic(feed),
            "name": name,
            "folder": arena.folder / name,
            "nested": feed.production,
            "checkpoint_ms": CHECKPOINT_SECONDS * 1000,
            "events": feed.events,
            "untimed": self.untimed(feed.events),
            "asked": ",".join(ASKED_PATHS),
            "quantiles": ",".join(map(str, QUANTILES)),
            "result": result,
            "java.io.tmpdir": arena.folder,
        }
        properties = [f"-D{key}={value}" for key, value in job.items()]
        return ["java", *_JVM, *properties, "-cp", self.install(), f"contestants.{self.main}"]


@dataclass
class Python(Peer):
    module: str
    packages: str
    answers: bool = True

    def install(self):
        return environment(self.packages) / "python"

    def command(self, arena, workload, name, result):
        job = {
            "client": arena.peer_client(workload, name),
            "topic": arena.topic(workload.feed),
            "events": workload.feed.events,
            "workload": workload.name,
            "registry": arena.registry.url,
            "result": str(result),
        }
        return [self.install(), "-m", f"benchmarks.contestants.{self.module}", json.dumps(job)]


PEERS = {
    C_LOOP: CLoop(),
    FLINK: Java("Flink"),
    STREAMS: Java("Streams"),
    PLAIN: Python("plain", "loops"),
    QUIX: Python("quix_streams", "quix"),
    BYTEWAX: Python("bytewax_flow", "bytewax"),
    DESERIALIZER: Python("deserializer", "loops", answers=False),
}
