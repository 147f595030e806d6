"""Seeded page views, about 200 bytes each as flat JSON."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

USERS = 1_000_000
PATHS = 100_000
ZIPF_EXPONENT = 1.1
SHOPS = 1_000
COUNTRIES = "US CN IN BR JP DE GB FR ID MX KR IT ES CA TR AU PL NL SE CH"

# Event time is slightly out of order, and passes fast enough for windows of minutes to turn over.
EVENTS_A_SECOND = 25_000
DISORDER_MS = 1_000
START_MS = 1_735_689_600_000


@dataclass(frozen=True)
class Feed:
    """What one topic holds."""

    events: int
    partitions: int = 6
    format: Literal["json", "avro", "protobuf"] = "json"
    production: bool = False  # see production.py
    integer_keys: bool = False
    malformed_share: float = 0.0
    events_a_message: int = 1  # more are sent as {"records": [...]}

    @property
    def messages(self):
        return -(-self.events // self.events_a_message)

    @property
    def end_ms(self):
        """No event is later."""
        return START_MS + (self.events - 1) * 1000 // EVENTS_A_SECOND


@functools.lru_cache(maxsize=1)
def page_views(feed):
    random, count = np.random.default_rng(1), feed.events
    sequence = np.arange(count)
    times = START_MS + sequence * 1000 // EVENTS_A_SECOND
    users = random.integers(USERS, size=count)
    paths = _zipf(random, PATHS, count)
    countries = random.integers(20, size=count)
    latency = random.lognormal(3.5 + countries / 20, 0.8)
    return pa.table(
        {
            "id": sequence + 10**11,
            "ts": times - random.integers(DISORDER_MS, size=count),
            "user": users if feed.integer_keys else _text("user-", users),
            "path": paths if feed.integer_keys else _paths(paths, feed.production),
            "country": pa.array(COUNTRIES.split()).take(countries),
            "shop": _text("shop-", random.integers(SHOPS, size=count)),
            "status": random.choice([200, 304, 404, 500], count, p=[0.9, 0.06, 0.03, 0.01]),
            "latency_ms": np.round(latency + 0.1, 1),
            "bytes": random.lognormal(9, 1, count).astype(np.int64) + 1,
            "referrer": _text("https://example.org/from/", _zipf(random, 5_000, count)),
        }
    )


def is_malformed(feed):
    return np.random.default_rng(2).random(feed.events) < feed.malformed_share


def _zipf(random, values, count):
    weights = np.arange(1, values + 1) ** -ZIPF_EXPONENT
    return random.choice(values, count, p=weights / weights.sum()) + 1


def _paths(numbers, accented):
    paths = _text("/products/", numbers)
    if not accented:
        return paths
    return pc.if_else(numbers % 50 == 7, pc.binary_join_element_wise(paths, "crème", "/"), paths)


def _text(prefix, numbers):
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")
