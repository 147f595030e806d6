"""The workloads on Apache DataSketches, sized as the worker's defaults are.

The plain loop and both frameworks share this code. It works a batch at a time: one msgspec call
reads just the fields in use, loops run in C where `map` allows it, repeated keys are counted before
they reach a sketch, and numbers go in as arrays. None of it is ever checkpointed.
"""

from collections import Counter, defaultdict, deque
from operator import attrgetter

import datasketches as ds
import msgspec
import numpy as np

from benchmarks.contestants.job import ASKED_PATHS, QUANTILES

_PATH, _ID, _BYTES, _STATUS, _REFERRER = map(
    attrgetter, ("path", "id", "bytes", "status", "referrer")
)


def _struct(**fields):
    return msgspec.defstruct("Fields", list(fields.items()), gc=False)


def _each(function, *columns):
    deque(map(function, *columns), maxlen=0)


class Standard:
    event = _struct(user=str, path=str, country=str, latency_ms=float)
    places = ("user", "path", "country", "latency_ms")

    def __init__(self):
        self._decode = msgspec.json.Decoder(list[self.event]).decode
        self.read = 0
        self.users = ds.hll_sketch(14, ds.HLL_8)
        self.top_paths = ds.frequent_strings_sketch(12)
        self.paths = ds.count_min_sketch(5, 2719)
        self.latency = defaultdict(ds.kll_doubles_sketch)

    def read_all(self, messages):
        self.update(self._decode(b"[%b]" % b",".join(messages)))

    def update(self, events):
        users, paths, countries, times = (map(attrgetter(each), events) for each in self.places)
        self.read += len(events)
        _each(self.users.update, users)
        paths = Counter(paths)
        _each(self.top_paths.update, paths, paths.values())
        _each(self.paths.update, paths, map(float, paths.values()))
        latencies = defaultdict(list)
        _each(list.append, map(latencies.__getitem__, countries), times)
        for country, values in latencies.items():
            self.latency[country].update(np.array(values, np.float64))

    def document(self):
        answers = [
            {
                "synopsis": name,
                "window": "all",
                "measure": measure,
                "labels": labels,
                "value": value,
            }
            for name, measure, labels, value in self._answers()
        ]
        return {"read": self.read, "rejected": {}, "answers": answers, "items": self._items()}

    def _answers(self):
        yield from _distinct("users", self.users, self.read)
        yield from _top("top_paths", self.top_paths, self.top_paths.total_weight)
        yield "paths", "events", {}, self.paths.total_weight
        for path in ASKED_PATHS:
            yield "paths", "frequency", {"item": path}, self.paths.get_estimate(path)
        for country, sketch in self.latency.items():
            yield from _quantiles("latency", sketch, country=country)

    def _items(self):
        return []


class Production(Standard):
    event = _struct(
        user=_struct(id=str),
        request=_struct(path=str),
        geo=_struct(country=str),
        response=_struct(latency_ms=float),
    )
    places = ("user.id", "request.path", "geo.country", "response.latency_ms")


class Twelve(Standard):
    event = _struct(**Standard.event.__annotations__, id=int, bytes=int, status=int, referrer=str)

    def __init__(self):
        super().__init__()
        self.country_users = defaultdict(lambda: ds.hll_sketch(14, ds.HLL_8))
        self.ids = ds.update_theta_sketch(12)
        self.top_referrers = ds.frequent_strings_sketch(12)
        self.heavy_paths = ds.frequent_strings_sketch(12)
        self.sizes = ds.kll_doubles_sketch()
        self.traffic = 0
        self.statuses = Counter()
        self.examples = ds.var_opt_sketch(100)

    def update(self, events):
        super().update(events)
        country_users, path_bytes = self.country_users, defaultdict(int)
        for event in events:
            country_users[event.country].update(event.user)
            path_bytes[event.path] += event.bytes
        _each(self.heavy_paths.update, path_bytes, path_bytes.values())
        _each(self.ids.update, map(_ID, events))
        referrers = Counter(map(_REFERRER, events))
        _each(self.top_referrers.update, referrers, referrers.values())
        sizes = np.fromiter(map(_BYTES, events), np.float64, len(events))
        self.sizes.update(sizes)
        self.traffic += sizes.sum()
        self.statuses.update(map(_STATUS, events))
        _each(self.examples.update, map(_PATH, events))

    def _answers(self):
        yield from super()._answers()
        for country, sketch in self.country_users.items():
            yield from _distinct("country_users", sketch, self.latency[country].n, country=country)
        yield from _distinct("ids", self.ids, self.read)
        yield from _top("top_referrers", self.top_referrers, self.top_referrers.total_weight)
        yield from _top("heavy_paths", self.heavy_paths, self.read)
        yield from _quantiles("sizes", self.sizes)
        yield "traffic", "events", {}, self.sizes.n
        yield "traffic", "total", {}, self.traffic
        yield "traffic", "minimum", {}, self.sizes.get_min_value()
        yield "traffic", "maximum", {}, self.sizes.get_max_value()
        for status, count in self.statuses.items():
            yield "statuses", "events", {"status": str(status)}, count
        yield "examples", "events", {}, self.examples.n

    def _items(self):
        values = [item for item, _ in self.examples]
        return [{"synopsis": "examples", "window": "all", "labels": {}, "values": values}]


def sketches_for(workload):
    return {"standard": Standard, "production": Production, "twelve": Twelve}[workload]()


def _distinct(name, sketch, events, **labels):
    yield name, "events", labels, events
    yield name, "distinct", labels, sketch.get_estimate()


def _top(name, sketch, events):
    yield name, "events", {}, events
    for item, estimate, *_ in sketch.get_frequent_items(ds.NO_FALSE_NEGATIVES)[:10]:
        yield name, "frequency", {"item": item}, estimate


def _quantiles(name, sketch, **labels):
    yield name, "events", labels, sketch.n
    for q in QUANTILES:
        yield name, "quantile", labels | {"q": q}, sketch.get_quantile(q)
