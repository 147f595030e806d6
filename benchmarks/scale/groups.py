"""A real worker drains a Kafka topic of 20 to a million groups, with checkpoints on."""

import statistics
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.exact import expect
from benchmarks.results import Result
from tests.services import Kafka, Pipeline, find_answers

EVENTS, PARTITIONS, ROUNDS = 3_000_000, 12, 3
COUNTS = (20, 1000, 10_000, 100_000, 1_000_000)


def many(redis, folder, size):
    with Kafka(full_jit=True) as kafka:
        figures = {n: _measure(kafka, redis, folder, n, int(EVENTS * size)) for n in COUNTS}

    def share(count, figure):
        return figures[count][figure] / figures[20][figure]

    results = [
        Result("10,000 groups against 20", share(10_000, "events_a_second"), "at least", 0.5),
        Result("100,000 groups against 20", share(100_000, "events_a_second"), "at least", 0.25),
        Result("worker with 100,000", figures[100_000]["worker_mb"], "under", 1000, " MB"),
        Result("query of 100,000 against 20", share(100_000, "query_s"), "at most", 3),
    ]
    return {f"{count:,}": each for count, each in figures.items()}, results


def _measure(kafka, redis, folder, count, events):
    random, topic = np.random.default_rng(count), kafka.create_topic(PARTITIONS)
    groups = random.integers(count, size=events)
    columns = groups, random.integers(10**6, size=events), random.lognormal(4, 0.8, events).round(1)
    group, user, ms = (pa.array(each).cast(pa.string()) for each in columns)
    parts = '{"customer":"c-', group, '","user":"user-', user, '","ms":', ms, "}"
    kafka.produce(topic, pc.binary_join_element_wise(*parts, "").cast(pa.binary()).to_pylist())
    common = {"by": "customer", "max_groups": count, "show": {"top": 20}}
    synopses = {
        "users": {"kind": "distinct", "field": "user", **common},
        "latency": {"kind": "quantiles", "field": "ms", **common},
    }
    runs = []
    for _ in range(ROUNDS):
        redis.client.flushall()
        with Pipeline(kafka, redis.url, folder) as pipeline:
            pipeline.configure({"topic": topic, "synopses": synopses}, checkpoint_every="2s")
            runs.append(_drain(pipeline, events))
            runs[-1]["redis_mb"] = redis_megabytes(redis)
            started = time.perf_counter()
            report = pipeline.query()
            runs[-1]["query_s"] = time.perf_counter() - started
        top = [row["value"] for row in find_answers(report, "users", "events")]
        expect(top == np.sort(np.bincount(groups))[::-1][:20].tolist(), "the top 20 are", top)
    kafka.delete_topic(topic)
    return {figure: statistics.median(run[figure] for run in runs) for figure in runs[0]}


def _drain(pipeline, events):
    """The time of every checkpoint is added, so the last one counts, and the others twice."""
    worker = pipeline.worker().wait_until_ready(600)
    saved = lambda: sum(pipeline.kafka.committed(pipeline.name).values()) == events  # noqa: E731
    worker.wait_for(saved, 900, ignoring=[Exception], every=0.5)
    metrics, status = worker.metrics(), Path(f"/proc/{worker.pid}/status").read_text()
    first, last = (
        metrics.value(f"synopsis_worker_{end}_message_timestamp_seconds")
        for end in ("first", "last")
    )
    seconds = last - first + metrics.total("synopsis_worker_checkpoint_seconds_sum")
    worker.stop()
    peak = int(status.partition("VmHWM:")[2].split()[0]) * 1024
    return {"events_a_second": events / seconds, "worker_mb": peak / 1e6}


def redis_megabytes(redis, pattern="*"):
    keys = redis.client.scan_iter(pattern)
    return sum(redis.client.memory_usage(key, samples=0) for key in keys) / 1e6
