"""Runs a live pipeline while its windows turn over, and fails if any memory keeps growing."""

import argparse
import logging
import statistics
import sys
import tempfile
import threading
import time

import psutil

from benchmarks.exact import expect
from consumers.cli import events
from tests.services import Kafka, Pipeline, Redis

EVENTS_A_SECOND = 5000
SAMPLE_SECONDS = 5
MOST_GROWTH = 1.05  # of the last quarter's median over the second's; the first is the warm-up

WINDOWS = {"windows": ["12s", "1m"]}
SYNOPSES = {
    "visitors": {"kind": "distinct", "field": "user.id", "by": "country", "windows": ["1m", "all"]},
    "hot_pages": {"kind": "frequent", "field": "path", **WINDOWS},
    "views": {"kind": "frequency", "field": "path", "ask": {"item": "/"}, **WINDOWS},
    "latency": {"kind": "quantiles", "field": "latency_ms", "by": "country", **WINDOWS},
    "recent": {"kind": "sample", "field": "$value", "size": 20, **WINDOWS},
    "users": {"kind": "count", "by": "user.id", "max_groups": 200, **WINDOWS},
}

log = logging.getLogger("soak")


def soak(minutes):
    """Megabytes of worker, server and Redis, every few seconds."""
    with Kafka() as kafka, Redis() as redis, tempfile.TemporaryDirectory() as folder:
        topic, stop = kafka.create_topic(6, name=events.TOPIC), threading.Event()
        stream = {"topic": topic, "time": "ts", "synopses": SYNOPSES}
        with Pipeline(kafka, redis.url, folder).configure(
            stream, checkpoint_every="1s"
        ) as pipeline:
            pipeline.command("compile", timeout=900, check=True)
            nodes = {"worker": pipeline.worker(), "server": pipeline.serve()}
            for node in nodes.values():
                node.wait_until_ready()
            producer = kafka.producer()
            source = threading.Thread(target=events.produce, args=(producer, EVENTS_A_SECOND, stop))
            source.start()
            samples, end = [], time.monotonic() + 60 * minutes
            try:
                while time.monotonic() < end:
                    time.sleep(SAMPLE_SECONDS)
                    samples.append(_sample(nodes, redis))
            finally:
                stop.set()
                source.join()
            producer.flush()
            produced = sum(last for _, last in kafka.watermarks(topic))
            report = nodes["server"].wait_until_read(produced)
            expect(report["answers"], "there are no answers")
            log.info("%s events, all read", f"{produced:,}")
            return samples


def _sample(nodes, redis):
    for node in nodes.values():
        node.get("/metrics")
    nodes["server"].answers(ask="q=0.999")
    sizes = {name: psutil.Process(node.pid).memory_info().rss for name, node in nodes.items()}
    sizes["Redis"] = redis.client.info("memory")["used_memory"]
    return {name: size / 1e6 for name, size in sizes.items()}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    samples = soak(parser.parse_args().minutes)
    size, growing = len(samples) // 4, []
    for name in samples[0]:
        quarters = [
            statistics.median(each[name] for each in samples[n * size : (n + 1) * size])
            for n in range(4)
        ]
        log.info("%-7s MB by quarter: %s", name, "  ".join(f"{each:7.1f}" for each in quarters))
        if quarters[3] > MOST_GROWTH * quarters[1]:
            growing.append(name)
    sys.exit(f"memory grew: {', '.join(growing)}" if growing else 0)


if __name__ == "__main__":
    main()
