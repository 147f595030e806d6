"""Made-up page views of a shop, for the demo."""

import json
import math
import random
import threading
import time
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from consumers import clock

TOPIC = "pageviews"

_PAGES = ["/", "/search", "/cart", "/checkout", *(f"/item/{number}" for number in range(5000))]
_POPULARITY = list(accumulate(1 / rank for rank in range(1, len(_PAGES) + 1)))
_COUNTRIES = {"US": 30, "DE": 45, "IN": 110, "BR": 90, "JP": 70}  # their typical latency
_TICK = 0.1  # seconds


def page_views(seed: int = 0) -> Iterator[bytes]:
    """One in two thousand is cut short, as real topics have such messages."""
    rng = random.Random(seed)
    while True:
        user = int(300_000 * rng.random() ** 2)
        country = list(_COUNTRIES)[user % len(_COUNTRIES)]
        swell = 1 + 0.3 * math.sin(time.time() / 30)
        event = {
            "ts": clock.now(),
            "user": {"id": f"u{user}", "referrer": f"u{rng.randrange(user + 1)}"},
            "path": rng.choices(_PAGES, cum_weights=_POPULARITY)[0],
            "country": country,
            "status": rng.choices((200, 404, 500), (97, 2, 1))[0],
            "latency_ms": round(_COUNTRIES[country] * swell * rng.lognormvariate(0, 0.6), 1),
        }
        message = json.dumps(event).encode()
        yield message[:20] if rng.random() < 0.0005 else message


def produce(producer: Any, rate: int, stop: threading.Event) -> None:
    """About `rate` messages a second, until `stop` is set."""
    events = page_views()
    while not stop.wait(_TICK):
        if len(producer) < 10 * rate:  # else the broker is away
            for _ in range(math.ceil(rate * _TICK)):
                producer.produce(TOPIC, next(events))
        producer.poll(0)
