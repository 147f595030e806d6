"""What state costs as it grows along each axis: partitions, groups, steps and synopsis size.

Checkpoints are made by the worker's own code and saved to a real Redis, which a real
`synopses serve` reads while it is scraped. Kafka plays no part.
"""

import json
import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.exact import expect
from benchmarks.results import Result
from benchmarks.scale.groups import redis_megabytes
from consumers import clock
from consumers.config import load
from consumers.decode import Decoder, Messages
from consumers.state.checkpoint import Partition
from consumers.state.partition import PartitionState
from consumers.store.following import MOST_LAYERS
from consumers.store.lease import Lease
from consumers.store.store import Store
from tests.services import Pipeline
from tests.services.release import release_folder

EVENTS_A_STEP = 20_000  # in each partition; as many again arrive between two checkpoints
POOL = 1_000_000
ROUNDS = 3
CYCLE = MOST_LAYERS + 2  # refreshes, so that one of them fetches every open pane whole


@dataclass(frozen=True)
class Shape:
    partitions: int = 12
    groups: int = 20
    windows: tuple = ({"size": "12h", "step": "1h"},)
    precision: int = 11
    epsilon: float = 0.01

    def synopses(self):
        common = {"by": ["group"], "windows": self.windows}
        return {
            "users": {"kind": "distinct", "field": "user", "precision": self.precision, **common},
            "latency": {"kind": "quantiles", "field": "ms", "epsilon": self.epsilon, **common},
        }


USUAL = Shape()
SHAPES = {
    "usual": USUAL,
    "partitions": replace(USUAL, partitions=120),
    "groups": replace(USUAL, groups=200),
    "steps": replace(USUAL, windows=({"size": "120h", "step": "1h"},)),
    "size": replace(USUAL, precision=15, epsilon=0.001),
}
WIDE = Shape(256, 100, ("5m", "1h", "all"), precision=14)


class Writer:
    """Plays the workers of every partition."""

    def __init__(self, config, groups):
        [self.stream] = config.streams

        self._decoder = Decoder(self.stream.keys, self.stream.paths, self.stream.timed)
        self._random = random = np.random.default_rng(1)
        columns = (
            random.integers(groups, size=POOL),
            random.integers(10**6, size=POOL),
            np.round(random.lognormal(4, 0.8, POOL), 1),
        )
        group, user, ms = (pa.array(each).cast(pa.string()) for each in columns)
        parts = '{"group":', group, ',"user":', user, ',"ms":', ms, "}"
        self._pool = pc.binary_join_element_wise(*parts, "").cast(pa.large_binary())

    def filled(self, number):
        """A partition with events in every step that is kept."""
        state, now = PartitionState.new(self.stream, Partition("t", number)), clock.now()
        tracks = [track for track in self.stream.tracks if track.steps]
        ages = {int(n * track.steps.length) for track in tracks for n in range(track.keep)}
        for age in sorted(ages, reverse=True):
            self.feed(state, now - age)
        state.checkpoint()
        self.feed(state, now)
        return state

    def feed(self, state, at):
        start = int(self._random.integers(POOL - EVENTS_A_STEP))
        offsets = state.head.next_offset + np.arange(EVENTS_A_STEP)
        values = self._pool[start : start + EVENTS_A_STEP]
        messages = Messages(offsets, values, timestamps=np.full(EVENTS_A_STEP, at))
        state.update(state.batch(self._decoder.decode(messages), clock.now()))
        state.head.through = clock.now()


def measure(shape, redis, folder):
    redis.client.flushall()
    no_kafka = SimpleNamespace(settings={})
    with Pipeline(no_kafka, redis.url, folder) as pipeline:
        stream = {"topic": "t", "synopses": shape.synopses()}
        config = load(pipeline.configure(stream, max_delay="1h").path)
        with Store(config) as store:
            writer = Writer(config, shape.groups)
            figures = {"worker_mb": _bytes_of_one(writer) * shape.partitions / 1e6}
            store.announce({"t": shape.partitions})
            held = []
            for number in range(shape.partitions):
                state = writer.filled(number)
                held.append((state, Lease(store, state.partition)))
                held[-1][1].save(state.checkpoint())
            figures["redis_mb"] = redis_megabytes(redis)
            return figures | _serve(pipeline, writer, held)


def _bytes_of_one(writer):
    writer.filled(0).checkpoint()  # loads the kernels
    tracemalloc.start()
    state = writer.filled(0)
    state.checkpoint()
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return size


def _serve(pipeline, writer, held):
    server = pipeline.serve()
    process, scrapes, saves = psutil.Process(server.pid), [], []

    def cpu_until_current():
        """Scrapes all the while, as the merge must never hold one up."""
        read, before = sum(state.head.read for state, _ in held), sum(process.cpu_times()[:2])
        wanted = f'read_messages_total{{pipeline="{pipeline.name}"}} '

        def current():
            started = time.perf_counter()
            text = server.get("/metrics")[1]
            scrapes.append(time.perf_counter() - started)
            return wanted in text and float(text.partition(wanted)[2].partition("\n")[0]) == read

        server.wait_for(current, 900, every=0.1)
        return sum(process.cpu_times()[:2]) - before

    def change(some):
        server.freeze()  # so that it finds all the changes at once
        for state, lease in some:
            writer.feed(state, clock.now())
            started = time.perf_counter()
            sent = lease.save(state.checkpoint())
            saves.append((time.perf_counter() - started, sent))
        server.thaw()
        return cpu_until_current()

    server.wait_for(lambda: server.get("/healthz"), ignoring=[OSError])
    figures = {"first_merge_s": cpu_until_current()}
    figures["all_changed_s"] = statistics.mean(change(held) for _ in range(CYCLE))
    figures["one_changed_s"] = statistics.median(change(held[:1]) for _ in range(ROUNDS))
    report = server.answers()
    expect(not any("note" in row for row in report["answers"]), "an answer is incomplete")
    rows = (row for row in report["answers"] if row["window"] == "all")
    counted = sum(row["value"] for row in rows if row["measure"] == "events")
    expect(counted in (0, 2 * report["read"]), "two synopses hold", counted, "events")
    return figures | {
        "save_ms": statistics.median(seconds for seconds, _ in saves) * 1e3,
        "save_kb": statistics.median(sent for _, sent in saves) / 1e3,
        "server_mb": process.memory_info().rss / 1e6,
        "slowest_scrape_s": max(scrapes),
    }


def each_axis(redis, folder, size):
    return {name: measure(shape, redis, folder) for name, shape in SHAPES.items()}, []


def against_format_1(redis, folder, size):
    """That release is measured by its own copy of this benchmark."""
    release = release_folder()
    command = [sys.executable, "-m", "benchmarks.scale", "--only", "wide", "--json"]
    environment = os.environ | {"PYTHONPATH": str(release)}
    old = json.loads(subprocess.check_output(command, cwd=release, env=environment))["wide"]
    new = measure(WIDE, redis, folder)
    ratio = old["all_changed_s"] / new["all_changed_s"]
    result = Result("refresh with every partition changed", ratio, "at least", 5)
    return {"format 1": old, "now": new}, [result]
