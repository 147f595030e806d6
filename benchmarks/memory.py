"""A worker's memory must not follow the number of events, nor the number of distinct values."""

from benchmarks import workloads
from benchmarks.events import Feed
from benchmarks.exact import expect
from benchmarks.race import WORKER, Entry, drain, prepare, race
from benchmarks.results import Result

# Small states, so that the prediction leaves no room for anything that grows.
_BY_ID = {
    "views": {"kind": "count", "by": ["id"]},
    "traffic": {"kind": "stats", "field": "bytes", "by": ["id"]},
}


def peak_and_growth(arena, workload, run):
    yield Result("peak on the standard workload", run.peak_mb, "under", 400, " MB")
    few = workload.feed.events // 10
    short, long = (race(arena, Entry(WORKER, workloads.standard(n))) for n in (few, 10 * few))
    what = f"peak at {10 * few:,} events against {few:,}"
    yield Result(what, long.peak_mb / short.peak_mb, "at most", 1.1)


def endless_groups(arena, events):
    """Groups by `id`, which is new in every event."""
    feed = Feed(events)
    workload = workloads.Workload("cardinality", feed, _BY_ID)
    prepare(arena, Entry(WORKER, workload))
    arena.redis.client.flushall()
    with arena.pipeline(workload) as pipeline:
        predicted = pipeline.json("check")
        run = drain(pipeline, events)
        answers = pipeline.query("views")["answers"]
    counted = sum(answer["value"] for answer in answers)
    expect(counted == events, "the groups hold", counted, "of", events, "events")
    state_mb = feed.partitions * predicted["bytes_per_partition"] / 1e6
    worker_mb = predicted["process_bytes"] / 1e6 + state_mb
    keys = arena.redis.client.scan_iter()
    stored_mb = sum(arena.redis.client.memory_usage(key, samples=0) for key in keys) / 1e6
    what = f"with {events:,} values in a `by` field, against `check`"
    yield Result(f"worker's peak {what}", run.peak_mb, "at most", worker_mb, " MB")
    yield Result(f"Redis {what}", stored_mb, "at most", state_mb, " MB")
