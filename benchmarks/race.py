"""One contestant drains one topic: timed from first message to last, and its answers checked."""

import json
import os
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from benchmarks.environments import ROOT, environment
from benchmarks.events import EVENTS_A_SECOND, MIDNIGHT_MS
from benchmarks.exact import check_answers, expect
from benchmarks.meter import Meter
from benchmarks.workloads import Workload
from tests.services import Process, unique_name

WORKER = "kafka-synopses"
BARE, PLAIN, DESERIALIZER = "bare consume", "orjson + DataSketches", "deserializer alone"
QUIX, BYTEWAX = "Quix Streams", "Bytewax"

# The module and the environment of each.
_PEERS = {
    BARE: ("bare", "loops"),
    PLAIN: ("plain", "loops"),
    DESERIALIZER: ("deserializer", "loops"),
    QUIX: ("quix_streams", "quix"),
    BYTEWAX: ("bytewax_flow", "bytewax"),
}


@dataclass(frozen=True)
class Entry:
    contestant: str
    workload: Workload


@dataclass(frozen=True)
class Run:
    messages_a_second: float
    cpu_ns_a_message: float
    peak_mb: float
    start_seconds: float
    checkpoint_share: float | None = None


def prepare(arena, entry):
    """Fill the topic, install, and let the worker compile its kernels: none of that is raced."""
    arena.topic(entry.workload.feed)
    if entry.contestant != WORKER:
        environment(_PEERS[entry.contestant][1])
        return
    with arena.pipeline(entry.workload) as pipeline:
        worker = pipeline.worker()
        worker.wait_for(lambda: _messages(worker.metrics()), 600, ignoring=[OSError], every=0.2)
        worker.stop()


def race(arena, entry):
    arena.redis.client.flushall()
    os.sync()  # or the kernel would write the new topics out in somebody's turn
    if entry.contestant != WORKER:
        return _race_peer(arena, entry)
    with arena.pipeline(entry.workload) as pipeline:
        run = drain(pipeline, entry.workload.feed.events, entry.workload.feed.messages)
        check_answers(entry.workload, pipeline.query("--at", _last_event_time(entry.workload)))
    return run


def drain(pipeline, events, messages=None):
    """Run a worker until it has checkpointed all `events`, and leave it running.

    Its rate is in events, though they may come in fewer `messages`.
    """
    launched, messages = time.time(), messages or events
    worker = pipeline.worker()
    meter = Meter(worker)

    def checkpointed():
        if _messages(worker.metrics()) < messages:
            return False
        # The worker commits to Kafka only what it has saved in Redis.
        return sum(pipeline.kafka.committed(pipeline.name).values()) == messages

    meter.watch_until(checkpointed)
    metrics = worker.metrics()
    first = metrics.value("synopsis_worker_first_message_timestamp_seconds")
    last = metrics.value("synopsis_worker_last_message_timestamp_seconds")
    share = metrics.total("synopsis_worker_checkpoint_seconds_sum") / (last - first)
    return _run(meter, events, launched, first, last, checkpoint_share=share)


def _race_peer(arena, entry):
    module, packages = _PEERS[entry.contestant]
    name, feed = unique_name(module), entry.workload.feed
    result = arena.folder / f"{name}.json"
    job = {
        "client": arena.peer_client(entry.workload, name),
        "topic": arena.topic(feed),
        "events": feed.events,
        "workload": entry.workload.name,
        "registry": arena.registry.url,
        "result": str(result),
    }
    python = environment(packages) / "python"
    command = [python, "-m", f"benchmarks.contestants.{module}", json.dumps(job)]
    launched = time.time()
    with Process(command, arena.folder / f"{name}.log", cwd=ROOT).start() as process:
        meter = Meter(process)
        meter.watch_until(result.exists)
        report = json.loads(result.read_text())
        run = _run(meter, feed.events, launched, report["first"], report["last"])
    if entry.contestant in (BARE, DESERIALIZER):
        expect(report["document"]["read"] == feed.events, name, "read", report["document"]["read"])
    else:
        check_answers(entry.workload, report["document"])
    return run


def _run(meter, events, launched, first, last, **more):
    cpu = meter.cpu_seconds(first, last) / events * 1e9
    return Run(events / (last - first), cpu, meter.peak_bytes() / 1e6, first - launched, **more)


def _messages(metrics):
    return metrics.total("synopsis_worker_messages_total")


def _last_event_time(workload):
    seconds = MIDNIGHT_MS / 1000 + workload.feed.events / 2 / EVENTS_A_SECOND
    return datetime.fromtimestamp(seconds, UTC).isoformat()
