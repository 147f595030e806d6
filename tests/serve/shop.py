"""Three days of a shop's events, and the exact answers for any span and choice of them."""

import random

from consumers import clock

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
MIDNIGHT = clock.now() // DAY * DAY - DAY  # events run from two days before it to a day after
QUIET = range(MIDNIGHT + 3 * HOUR, MIDNIGHT + 4 * HOUR)  # nothing comes from FR then
LONG_NAME = "x" * 300

_KEPT = {"history": [{"step": "10m", "keep": "3d"}, {"step": "1h", "keep": "10d"}]}
_GROUPED = {"by": ["country", "device"], **_KEPT}
SYNOPSES = {
    "visitors": {"kind": "distinct", "algorithm": "kmv", "field": "user", **_GROUPED},
    "latency": {"kind": "quantiles", "field": "ms", **_GROUPED},
    "amounts": {"kind": "stats", "field": "ms", **_GROUPED},
    "pages": {"kind": "frequent", "field": "page", "top": 3, **_GROUPED},
    "odd": {"kind": "count", "by": {"job": "odd", "region": "country"}, **_KEPT},
    "brief": {  # its steps of 10m start at 21:20 on the last day
        "kind": "count",
        "history": [{"step": "10m", "keep": "150m"}, {"step": "1h", "keep": "10d"}],
    },
    "pastless": {"kind": "count"},
}


def _events():
    draw = random.Random(12)
    for time in sorted(draw.sample(range(MIDNIGHT - 2 * DAY, MIDNIGHT + DAY), 12_000)):
        yield {
            "ts": time,
            "country": draw.choice(["DE", "US"] if time in QUIET else ["DE", "FR", "US"]),
            "device": draw.choice(["phone", "laptop"]),
            "user": draw.randrange(400),
            "ms": round(draw.lognormvariate(4, 1)) + 1,
            "page": f"/{int(draw.paretovariate(0.7)) % 30}",
            "odd": draw.choice(["bell\a", "__overflow__", LONG_NAME, "a.b", "axb"]),
        }


EVENTS = list(_events())


def between(start, end, **among):
    found = (each for each in EVENTS if start <= each["ts"] < end)
    return [each for each in found if all(each[key] in some for key, some in among.items())]


def users(start, end, **among):
    return {each["user"] for each in between(start, end, **among)}
