"""Writes the samples that the current format version lacks: `python -m tests.formats.generate`.

It never overwrites one. A sample stands for bytes in users' Redis, which no release can change.
"""

import json
import tempfile

from consumers.state.partition import PartitionState
from consumers.store.history import HistoryStore
from consumers.store.lease import Lease
from consumers.store.reader import Reader
from consumers.store.store import Store
from synopses.registry import BUILT_IN
from synopses.serial import FORMAT_VERSION
from tests.every_kind import every_kind
from tests.formats import samples

# Settings that the events overflow, so that both the sparse and the full form are kept.
_SMALL = {
    "missing sum": {"max_gaps": 2},
    "largest exact": {"size": 3},
    "distinct hll": {"precision": 6},
    "distinct kmv": {"k": 16},
    "frequent misra_gries": {"epsilon": 0.1, "top": 2},
    "frequent sticky": {"epsilon": 0.3, "delta": 0.3, "top": 2},
    "frequent reservoir": {"epsilon": 0.3, "top": 2},
    "frequency count_min": {"epsilon": 0.2, "delta": 0.1},
    "frequency count_sketch": {"epsilon": 0.5, "delta": 0.2},
    "second_moment ams": {"epsilon": 0.7, "delta": 0.2},
    "quantiles ddsketch": {"max_buckets": 16},
    "quantiles kll": {"k": 16},
    "quantiles sample": {"epsilon": 0.3},
    "sample reservoir": {"size": 5},
    "window_sample chain": {"size": 3, "last": 20},
    "window_sample backing": {"size": 3, "last": 20},
    "window_sample replace": {"size": 3, "last": 20},
    "key_sample hash": {"rate": 0.5, "size": 5},
    "membership bloom": {"bits": 300, "hashes": 3},
    "connectivity union_find": {"max_vertices": 20},
    "distance spanner": {"max_vertices": 20},
    "matching greedy": {"max_vertices": 20},
    "triangles edge_sample": {"size": 30},
    "clusters k_center": {"k": 2},
}
_WHERE = {"where": {"x": {"gte": -48}, "group": ["a", "b", "c"], "user": {"exists": True}}}


def _config(cls):
    """One synopsis at its defaults, which so may never change, and one with all that shapes it."""
    entry = every_kind()[f"{cls.kind}_{cls.algorithm}"]
    plain = {key: value for key, value in entry.items() if key not in ("size", "last", "weight")}
    windows = ["all", "1h", *([{"size": "2d", "step": "1d"}] if cls.kind == "count" else [])]
    small = entry | _SMALL.get(f"{cls.kind} {cls.algorithm}", {}) | _WHERE
    grouped = small | {"by": "group", "max_groups": 1, "windows": windows}
    grouped["history"] = [{"step": "5m", "keep": "1h"}, {"step": "1d", "keep": "9d"}]
    stream = {"topic": "events", "time": "ts", "timezone": "Europe/Berlin"}
    return {
        "name": "sample",
        "streams": [stream | {"synopses": {"plain": plain, "small": grouped}}],
    }


def _stored(config, snapshot):
    """Both partitions have sealed their history's panes, and the first has handed them over."""
    [stream], track = config.streams, config.synopses["small"].history
    with Store(config) as store, store.redis() as client:
        for partition, stored in snapshot.checkpoints.items():
            state = PartitionState(stream, partition, stored)
            state.seal(2**62)
            Lease(store, partition).save(checkpoint := state.checkpoint())
            if not partition.number:
                offer = checkpoint.head.tracks[track.id].sealed, checkpoint.pages
                HistoryStore(store).hand_over(track, {partition: offer})
        for key in client.scan_iter():
            client.hset(key, "owner", "host 1 0123456789abcdef")
        redis = {
            key.decode().removeprefix(config.name): [
                [samples.to_text(field), samples.to_text(value)]
                for field, value in sorted(client.hgetall(key).items())
            ]
            for key in sorted(client.keys())
        }
        store.announce({"events": len(samples.PARTITIONS)})
        return redis, samples.past(config, Reader(store).read())


def _sample(cls):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        config = samples.load_config(_config(cls), folder)
        snapshot = samples.advance(config, samples.STORED)
        redis, past = _stored(config, snapshot)
    report = samples.report(config, snapshot)
    assert "problems" not in report, report["problems"]
    library = {
        name: samples.update(each.prototype.empty(), each, samples.STORED)
        for name, each in config.synopses.items()
    }
    return {
        "config": _config(cls),
        "tracks": [track.id for track in config.streams[0].tracks],
        "redis": redis,
        "report": report,
        "past": past,
        "bytes": {name: samples.to_text(each.to_bytes()) for name, each in library.items()},
        "answers": {
            name: samples.answers(library[name], config.synopses[name]) for name in library
        },
    }


def generate():
    for cls in BUILT_IN:
        path = samples.path_of(cls, FORMAT_VERSION)
        if not path.exists():
            lines = [f'"{key}": {json.dumps(part)}' for key, part in _sample(cls).items()]
            path.parent.mkdir(exist_ok=True)
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            print(f"wrote {path.name}")


if __name__ == "__main__":
    generate()
