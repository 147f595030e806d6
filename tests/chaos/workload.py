"""Every registered synopsis, and the events for them."""

from itertools import cycle

import synopses

START = 1_700_000_000_000
SPAN = 6 * 3_600_000  # of event time, in milliseconds, however many events there are
AT = START + SPAN - 1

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
_QUESTIONS = {"item": "u1", "q": 0.999, "from": 1, "to": 2}
_VARIANTS = (
    {},
    {"by": "region", "max_groups": 2},
    {"windows": [{"size": "1h", "step": "20m"}, "all"]},
)
_BROKEN_ONE_IN = 1000


def stream(topic):
    entries = {
        f"{cls.kind}_{cls.algorithm}": _entry(cls) | variant
        for cls, variant in zip(synopses.registered(), cycle(_VARIANTS))
    }
    both = {"kind": "distinct", "field": "user"} | _VARIANTS[1] | _VARIANTS[2]
    own = {"sum": {"kind": "stats", "field": "n"}, "grouped_and_windowed": both}
    return {"topic": topic, "time": "ts", "synopses": entries | own}


def _entry(cls):
    entry = {"kind": cls.kind, "algorithm": cls.algorithm} | _SETTINGS.get(cls.kind, {})
    for each in cls.inputs:
        if each.has_field:
            entry[each.name] = _NAMED_FIELDS.get(each.name) or _FIELDS[each.type]
    if cls.question and set(cls.question) <= _QUESTIONS.keys():
        entry["ask"] = [{key: _QUESTIONS[key] for key in cls.question}]
    return entry


def is_broken(number):
    return number % _BROKEN_ONE_IN == _BROKEN_ONE_IN - 1


def event(number, total):
    """Users are skewed and times are out of order. One event in 64 is too late for its window."""
    if is_broken(number):
        return b'{"n": '
    bits = pow(number + 2**40, 5, 2**127 - 1)
    delay = (bits >> 8) % 600_000 if bits % 64 else 7_200_000
    return (
        b'{"n":%d,"ts":%d,"user":"u%d","page":"/%d","region":"r%d","amount":%d.25,"size":%d,'
        b'"a":%d,"b":%d}'
    ) % (
        number,
        START + number * SPAN // total - delay,
        (bits >> 28) % (2 << (bits >> 48) % 18),
        (bits >> 56) % 5000,
        (bits >> 70) % 5,
        (bits >> 76) % 1000,
        (bits >> 86) % 9 + 1,
        (bits >> 92) % 300,
        (bits >> 104) % 300,
    )
