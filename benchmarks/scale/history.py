"""A history of 30 days, asked through a real server, beside DuckDB over the events themselves.

The history is made by the worker's own code and saved to a real Redis. Kafka plays no part.
"""

import json
import statistics
import time
from types import SimpleNamespace

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.exact import expect
from benchmarks.results import Result
from benchmarks.scale.groups import redis_megabytes
from consumers import clock
from consumers.config import load
from consumers.decode import Decoder, Messages
from consumers.health import Health
from consumers.state.checkpoint import Partition
from consumers.state.partition import PartitionState
from consumers.store.lease import Lease
from consumers.store.store import Store
from consumers.worker.handover import Handover
from tests.services import Pipeline, find_answers

EVENTS, USERS, GROUPS, HOURS, ROUNDS = 100_000_000, 5_000_000, 20, 720, 5
HOUR = 3_600_000
SYNOPSIS = {"kind": "distinct", "field": "user", "by": "country", "history": "31d"}


def _days(events, end):
    random, each = np.random.default_rng(1), events // 30
    for day in range(30):
        start = end - (30 - day) * 24 * HOUR
        yield pa.table(
            {
                "ts": start + np.arange(each) * 24 * HOUR // each,
                "country": random.integers(GROUPS, size=each, dtype=np.int8),
                "user": random.integers(USERS, size=each, dtype=np.int32),
            }
        )


def _fill(pipeline, days, partitions, events):
    """Each partition takes its share of a day, saves and hands over. Returns the CPU seconds."""
    stream = {"topic": "t", "synopses": {"users": SYNOPSIS}}
    config, seconds = load(pipeline.configure(stream, max_delay="1h").path), 0
    [stream] = config.streams
    decoder = Decoder(stream.keys, stream.paths, True)
    with Store(config) as store:
        store.announce({"t": partitions})
        handover = Handover(config, store, Health("benchmark", 1))
        states = [PartitionState.new(stream, Partition("t", n)) for n in range(partitions)]
        for state in states:
            state.head.end_offset = events // partitions
        leases = {state: Lease(store, state.partition) for state in states}

        def save():
            for state, lease in leases.items():
                state.head.through = clock.now()
                state.seal(clock.now())
                lease.save(state.checkpoint())
            expect(not handover.run({key: each.stored for key, each in leases.items()}), "astray")

        for day in days:
            country, user = (day[name].cast(pa.string()) for name in ("country", "user"))
            lines = pc.binary_join_element_wise('{"country":', country, ',"user":', user, "}", "")
            lines, times = lines.cast(pa.large_binary()).combine_chunks(), day["ts"].to_numpy()
            for number, state in enumerate(states):
                rows = np.arange(number, len(day), partitions)
                for some in np.array_split(rows, len(rows) // 32_000 + 1):
                    offsets = state.head.next_offset + np.arange(len(some))
                    messages = Messages(offsets, lines.take(some), timestamps=times[some])
                    seconds -= time.process_time()
                    state.update(state.batch(decoder.decode(messages), clock.now()))
                    seconds += time.process_time()
            seconds -= time.process_time()
            save()
            seconds += time.process_time()
        save()
    return seconds


def _pipeline(redis, folder):
    redis.client.flushall()
    return Pipeline(SimpleNamespace(settings={}), redis.url, folder)


def _timed(ask):
    """The first time, the median of the next ones, and the answer."""
    times = []
    for _ in range(ROUNDS + 1):
        started = time.perf_counter()
        answer = ask()
        times.append(time.perf_counter() - started)
    return times[0], statistics.median(times[1:]), answer


def against_duckdb(redis, folder, size):
    """DuckDB has both cores, integer columns, a file in order of time, and a warm page cache."""
    events, end, file = int(EVENTS * size), clock.now() // HOUR * HOUR, folder / "events.parquet"
    with pq.ParquetWriter(file, next(_days(30, end)).schema) as writer:
        for day in _days(events, end):
            writer.write_table(day)
    database = duckdb.connect()
    database.execute("SET parquet_metadata_cache = true")
    start, edge = end - HOURS * HOUR, end - 17 * 60_000
    rows = f"FROM '{file}' WHERE ts >= {start + 5 * HOUR} AND ts < {edge}"
    questions = {
        "one range": (
            f"SELECT country, approx_count_distinct(user) {rows} GROUP BY ALL",
            {"from": start + 5 * HOUR, "to": edge},
        ),
        "720 hours": (
            f"SELECT ts // {HOUR}, approx_count_distinct(user) FROM '{file}' GROUP BY ALL",
            {"from": start, "to": end, "every": "1h", "total": "true"},
        ),
        "720 hours by group": (
            f"SELECT ts // {HOUR}, country, approx_count_distinct(user) FROM '{file}' GROUP BY ALL",
            {"from": start, "to": end, "every": "1h"},
        ),
    }
    figures, reports = {}, {}
    with _pipeline(redis, folder) as pipeline:
        cpu = _fill(pipeline, _days(events, end), 4, events)
        server = pipeline.serve().wait_until_ready(600)
        for name, (sql, asked) in questions.items():
            first, ours, text = _timed(lambda a=asked: server.get("/api/v1/answers", a)[1])
            _, theirs, found = _timed(lambda sql=sql: database.execute(sql).fetchall())
            reports[name] = find_answers(json.loads(text), "users", "distinct", "range")
            expect(len(reports[name]) == len(found), name, "has", len(reports[name]), "answers")
            figures[name] = {"first_s": first, "ours_s": ours, "duckdb_s": theirs}
            figures[name] |= {"history_mb": redis_megabytes(redis, "*history*")}
            figures[name] |= {"fill_cpu_ns_an_event": cpu / events * 1e9}
    exact = database.execute(f"SELECT country, count(DISTINCT user) {rows} GROUP BY ALL").fetchall()
    bounds = {int(row["labels"]["country"]): row for row in reports["one range"]}
    inside = sum(bounds[key]["lower"] <= truth <= bounds[key]["upper"] for key, truth in exact)
    expect(inside >= GROUPS - 2, "only", inside, "exact values are inside their bounds")
    targets = {"one range": 20, "720 hours": 4, "720 hours by group": 4}
    return figures, [
        Result(
            f"{name} against DuckDB", each["duckdb_s"] / each["ours_s"], "at least", targets[name]
        )
        for name, each in figures.items()
    ]


def from_many_partitions(redis, folder, size):
    """The last two days of a tenth of the events."""
    figures, end = {}, clock.now() // HOUR * HOUR
    for partitions in (4, 64):
        with _pipeline(redis, folder) as pipeline:
            days = list(_days(int(EVENTS * size / 10), end))[-2:]
            _fill(pipeline, days, partitions, sum(map(len, days)))
        figures[str(partitions)] = {"history_mb": redis_megabytes(redis, "*history*")}
    ratio = figures["64"]["history_mb"] / figures["4"]["history_mb"]
    return figures, [Result("history from 64 partitions against 4", ratio, "at most", 1.5)]
