"""One contestant drains one topic: timed from first message to last, and its answers checked."""

import json
import os
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from benchmarks.environments import ROOT
from benchmarks.exact import check_answers, expect
from benchmarks.meter import Meter
from benchmarks.peers import PEERS
from benchmarks.workloads import Workload
from tests.services import Process, unique_name

WORKER = "kafka-synopses"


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
        PEERS[entry.contestant].install()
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
    finished = time.time()
    metrics = worker.metrics()
    first = metrics.value("synopsis_worker_first_message_timestamp_seconds")
    last = metrics.value("synopsis_worker_last_message_timestamp_seconds")
    share = metrics.total("synopsis_worker_checkpoint_seconds_sum") / (last - first)
    return _run(meter, events, launched, first, last, finished, checkpoint_share=share)


def _race_peer(arena, entry):
    peer, name, events = PEERS[entry.contestant], unique_name("peer"), entry.workload.feed.events
    result = arena.folder / f"{name}.json"
    command = peer.command(arena, entry.workload, name, result)
    launched = time.time()
    with Process(command, arena.folder / f"{name}.log", cwd=ROOT).start() as process:
        meter = Meter(process)
        meter.watch_until(lambda: result.exists() and result.read_text().endswith("\n"))
        report = json.loads(result.read_text())
        timed = events - peer.untimed(events)
        run = _run(meter, timed, launched, report["first"], report["last"], report["last"])
    if peer.answers:
        check_answers(entry.workload, report["document"])
    else:
        expect(report["document"]["read"] == events, name, "read", report["document"]["read"])
    return run


def _run(meter, events, launched, first, last, finished, **more):
    cpu = meter.cpu_seconds(first, finished) / events * 1e9
    return Run(events / (last - first), cpu, meter.peak_bytes() / 1e6, first - launched, **more)


def _messages(metrics):
    return metrics.total("synopsis_worker_messages_total")


def _last_event_time(workload):
    return datetime.fromtimestamp(workload.feed.end_ms / 1000, UTC).isoformat()
