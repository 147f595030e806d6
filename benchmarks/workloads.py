"""The synopses that the contestants keep, as the worker's config has them."""

from dataclasses import dataclass, field

from benchmarks.contestants.job import ASKED_PATHS
from benchmarks.events import Feed
from benchmarks.production import PLACES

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
    keys: dict = field(default_factory=dict, compare=False)  # of its stream


def standard(events):
    return Workload("standard", Feed(events), STANDARD)


def production(events):
    synopses = {name: each | {"field": PLACES[each["field"]]} for name, each in STANDARD.items()}
    synopses["latency"]["by"] = {"country": PLACES["country"]}
    return Workload("production", Feed(events, partitions=24, production=True), synopses)


def windows(events):
    return _timed("windows", events, windows=["1m", "5m", "all"])


def long_windows(events):
    return _timed("long windows", events, windows=["5m", "1h", "all"])


def history(events):
    return _timed("history", events, history="30d")


def _timed(name, events, **keys):
    return Workload(name, Feed(events), {key: each | keys for key, each in STANDARD.items()}, "ts")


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


def arithmetic(events):
    synopses = STANDARD | {"latency": STANDARD["latency"] | {"field": "speed"}}
    keys = {"fields": {"speed": "bytes / latency_ms"}}
    return Workload("arithmetic", Feed(events), synopses, keys=keys)


def pattern(events):
    synopses = STANDARD | {"top_paths": STANDARD["top_paths"] | {"field": "product"}}
    keys = {"fields": {"product": "regexp_extract(path, '/products/([0-9]+)', 1)"}}
    return Workload("pattern", Feed(events), synopses, keys=keys)


def each(events):
    return Workload("each", Feed(events, events_a_message=100), STANDARD, keys={"each": "records"})


def avro(events):
    return Workload("avro", Feed(events, format="avro"), STANDARD)


def protobuf(events):
    return Workload("protobuf", Feed(events, format="protobuf"), STANDARD)
