"""The synopses that the contestants keep, as the worker's config has them."""

from dataclasses import dataclass, field

from benchmarks.contestants.job import ASKED_PATHS
from benchmarks.events import Feed

STANDARD = {
    "users": {"kind": "distinct", "field": "user"},
    "top_paths": {"kind": "frequent", "field": "path", "top": 10},
    "paths": {"kind": "frequency", "field": "path", "ask": [{"item": p} for p in ASKED_PATHS]},
    "latency": {"kind": "quantiles", "field": "latency_ms", "by": ["country"]},
}
TWELVE = STANDARD | {
    "country_users": {"kind": "distinct", "field": "user", "by": ["country"]},
    "ids": {"kind": "distinct", "algorithm": "kmv", "field": "id"},
    "top_referrers": {"kind": "frequent", "field": "referrer", "top": 10},
    "heavy_paths": {"kind": "frequent", "field": "path", "weight": "bytes", "top": 10},
    "sizes": {"kind": "quantiles", "field": "bytes"},
    "traffic": {"kind": "stats", "field": "bytes"},
    "statuses": {"kind": "count", "by": ["status"]},
    "examples": {"kind": "sample", "field": "path", "size": 100},
}


@dataclass(frozen=True)
class Workload:
    name: str
    feed: Feed
    synopses: dict = field(compare=False)
    time: str | None = None


def standard(events):
    return Workload("standard", Feed(events), STANDARD)


def windows(events):
    windowed = {name: each | {"windows": ["5m", "1h", "all"]} for name, each in STANDARD.items()}
    return Workload("windows", Feed(events), windowed, time="ts")


def twelve(events):
    return Workload("twelve", Feed(events), TWELVE)


def groups(events):
    by_shop = STANDARD | {"latency": STANDARD["latency"] | {"by": ["shop"]}}
    return Workload("groups", Feed(events, partitions=12), by_shop)


def malformed(events):
    return Workload("malformed", Feed(events, malformed_share=0.01), STANDARD)


def integers(events):
    asked = [{"item": path.rpartition("/")[2]} for path in ASKED_PATHS]
    synopses = STANDARD | {"paths": STANDARD["paths"] | {"ask": asked}}
    return Workload("integers", Feed(events, integer_keys=True), synopses)


def avro(events):
    return Workload("avro", Feed(events, format="avro"), STANDARD)


def protobuf(events):
    return Workload("protobuf", Feed(events, format="protobuf"), STANDARD)
