"""Made-up page views of a shop, for the demo."""

import json
import math
import random
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, islice
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from consumers import clock
from consumers.errors import UnavailableError, UserError
from consumers.kafka import clients
from consumers.logs import log

TOPIC = "pageviews"

_PAGES = ["/", "/search", "/cart", "/checkout", *(f"/item/{number}" for number in range(5000))]
_POPULARITY = list(accumulate(1 / rank for rank in range(1, len(_PAGES) + 1)))
_COUNTRIES = {"US": 30, "DE": 45, "IN": 110, "BR": 90, "JP": 70}  # their typical latency
_TICK = 0.1  # seconds
_PATIENCE = 10  # seconds
_KEEP_AN_HOUR = {"retention.ms": "3600000", "segment.ms": "600000"}


def page_views(seed: int = 0) -> Iterator[bytes]:
    """One in two thousand is cut short, as real topics have such messages."""
    rng = random.Random(seed)
    while True:
        user = int(300_000 * rng.random() ** 2)
        country = list(_COUNTRIES)[user % len(_COUNTRIES)]
        swell = 1 + 0.3 * math.sin(time.time() / 30)
        path, previous = rng.choices(_PAGES, cum_weights=_POPULARITY, k=2)
        event = {
            "ts": clock.now(),
            "user": {"id": f"u{user}", "referrer": f"u{rng.randrange(user + 1)}"},
            "path": path,
            "previous": previous if rng.random() < 0.7 else None,
            "country": country,
            "status": rng.choices((200, 404, 500), (97, 2, 1))[0],
            "latency_ms": round(_COUNTRIES[country] * swell * rng.lognormvariate(0, 0.6), 1),
        }
        message = json.dumps(event).encode()
        yield message[:20] if rng.random() < 0.0005 else message


def produce(producer: Any, rate: int, stop: threading.Event) -> None:
    """About `rate` messages a second, until `stop` is set."""
    events, started, due = page_views(), time.monotonic(), 0
    while not stop.wait(_TICK):
        done, due = due, int(rate * (time.monotonic() - started))
        with suppress(BufferError):  # the broker is away, and the queue is full
            for message in islice(events, min(due - done, rate)):
                producer.produce(TOPIC, message)
        producer.poll(0)


def run(bootstrap: str, partitions: int, rate: int, stop: threading.Event) -> None:
    """`synopses demo-events`."""
    _create_topic(bootstrap, partitions)
    properties = {"bootstrap.servers": bootstrap, "compression.type": "lz4"}
    producer = clients.create(Producer, properties | {"sticky.partitioning.linger.ms": 0})
    log.info('sending %d page views a second to the topic "%s"', rate, TOPIC)
    produce(producer, rate, stop)
    if unsent := producer.flush(_PATIENCE):
        raise UnavailableError(f"Kafka at {bootstrap} did not take the last {unsent:,} events")


def _create_topic(bootstrap: str, partitions: int) -> None:
    admin = clients.create(AdminClient, {"bootstrap.servers": bootstrap, "log_level": 0})
    topic = NewTopic(TOPIC, partitions, config=_KEEP_AN_HOUR)
    try:
        admin.list_topics(timeout=_PATIENCE)  # a broker that does answer gets longer
        admin.create_topics([topic])[TOPIC].result()
    except KafkaException as error:
        if (cause := error.args[0]).code() != KafkaError.TOPIC_ALREADY_EXISTS:
            raise UserError(
                f'cannot create the topic "{TOPIC}" on Kafka at {bootstrap}: {cause.str()}'
            ) from None
