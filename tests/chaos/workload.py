"""Every registered synopsis, some with history or many groups, and the events for them."""

from itertools import cycle

import numpy as np

import synopses

PARTITIONS = 6
START = 1_699_999_200_000  # on the hour
SPAN = 6 * 3_600_000  # of event time, in milliseconds, however many events there are
AT = START + SPAN - 1
VERTICES = 300

_FIELDS = {"key": "user", "number": "amount", "weight": "size", "integer": "n", "record": ["user"]}
_NAMED_FIELDS = {"key": "page", "source": "a", "target": "b", "fields": ["amount", "size"]}
_SETTINGS = {
    "histogram": {"buckets": [10, 100, 500]},
    "frequent": {"epsilon": 0.02},
    "window_sample": {"size": 20, "last": 1000},
    "key_sample": {"size": 1000},
    "triangles": {"size": 2000},
    "quantiles": {"epsilon": 0.03},
}
_QUESTIONS = {"item": "1", "q": 0.999, "from": 1, "to": 2}
_VARIANTS = (
    {},
    {"by": "region", "max_groups": 2},
    {"windows": [{"size": "1h", "step": "20m"}, "all"]},
)
_HISTORY = {"history": [{"step": "10m", "keep": "2d"}, {"step": "1h", "keep": "30d"}]}
_MANY = {"max_groups": 300_000, "show": {"by": "events", "top": 5}}
# Their merges are exact, so that the order of handing over leaves no trace.
WITH_HISTORY = {
    "past_sum": {"kind": "stats", "field": "n", "by": "region"} | _HISTORY,
    "past_users": {"kind": "distinct", "field": "user", "by": "region"} | _HISTORY,
    "past_amounts": {"kind": "quantiles", "algorithm": "ddsketch", "field": "amount"} | _HISTORY,
    "past_pages": {"kind": "count", "by": "page"} | _MANY | _HISTORY,
}
_OWN = {
    "sum": {"kind": "stats", "field": "n"},
    "partitions": {"kind": "count", "by": {"partition": "$partition"}},
    "grouped_and_windowed": {"kind": "distinct", "field": "user"} | _VARIANTS[1] | _VARIANTS[2],
    # Large enough to be stored with increments.
    "large": {"kind": "distinct", "field": "n", "precision": 17, "by": "region"} | _VARIANTS[2],
    "many_groups": {"kind": "stats", "field": "amount", "by": "user"} | _MANY,
}
_BROKEN_ONE_IN = 1000
_TEXT = (
    b'{"n":%d,"ts":%d,"user":"%d","page":"%d","region":"%d","amount":%.2f,"size":%d,"a":%d,"b":%d}'
)


def entries():
    registered = {
        f"{cls.kind}_{cls.algorithm}": _entry(cls) | variant
        for cls, variant in zip(synopses.registered(), cycle(_VARIANTS))
    }
    return registered | _OWN | WITH_HISTORY


def stream(topic):
    return {"topic": topic, "time": "ts", "synopses": entries()}


def _entry(cls):
    entry = {"kind": cls.kind, "algorithm": cls.algorithm} | _SETTINGS.get(cls.kind, {})
    if cls.algorithm == "kll":
        del entry["epsilon"]
    for each in cls.inputs:
        if each.has_field:
            entry[each.name] = _NAMED_FIELDS.get(each.name) or _FIELDS[each.type]
    if cls.question and set(cls.question) <= _QUESTIONS.keys():
        entry["ask"] = [{key: _QUESTIONS[key] for key in cls.question}]
    return entry


class Events:
    """Users are skewed and times are out of order. One event in 64 is too late for its window.

    Event n goes to partition n modulo their number. `columns` has each field's values.
    """

    def __init__(self, total):
        numbers, draw = np.arange(total), np.random.default_rng(0).integers
        delay = np.where(draw(64, size=total), draw(600_000, size=total), 7_200_000)
        self.columns = {
            "n": numbers,
            "ts": START + numbers * SPAN // total - delay,
            "user": draw(2 << draw(18, size=total)),
            "page": draw(5000, size=total),
            "region": draw(5, size=total),
            "amount": draw(1000, size=total) + 0.25,
            "size": draw(1, 10, size=total),
            "a": draw(VERTICES, size=total),
            "b": draw(VERTICES, size=total),
        }
        self._rows = np.rec.fromarrays(list(self.columns.values()))
        self.columns["partition"] = numbers % PARTITIONS
        self.is_sound = numbers % _BROKEN_ONE_IN != _BROKEN_ONE_IN - 1

    def __len__(self):
        return len(self._rows)

    def text(self, number):
        return _TEXT % self._rows.item(number) if self.is_sound[number] else b'{"n": '
