"""Made-up page views of a shop, for the demo."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from consumers import clock
from consumers.config.durations import DAY, SECOND, milliseconds
from consumers.errors import UnavailableError, UserError
from consumers.kafka import clients
from consumers.logs import log

TOPIC = "pageviews"
RATE = 1000  # events a second
RATE_WITH_PAST = 3  # so that days of them are read in seconds

_HOUR = 3600 * SECOND
_PAGES = ["/", "/search", "/cart", "/checkout", *(f"/item/{number}" for number in range(5000))]
_POPULARITY = np.cumsum(1 / np.arange(1, len(_PAGES) + 1))
_COUNTRIES = ["US", "DE", "IN", "BR", "JP"]
_SHARES = np.array([0.4, 0.25, 0.12, 0.15, 0.08])
_BUSIEST_HOURS = np.array([22, 17, 13, 21, 11])  # their evenings, in UTC
_LATENCIES = np.array([30, 45, 110, 90, 70])
_DEVICES = ["phone", "phone", "laptop", "phone", "laptop", "phone", "tablet"]
_VIEW = (
    '{{"ts":{},"user":{{"id":"u{}","referrer":"u{}"}},"path":"{}","previous":{},'
    '"country":"{}","device":"{}","status":{},"latency_ms":{:.1f}}}'
)
# Events older than so many hours are stamped with the start of their 10 minutes, or hour: a worker
# pays for each step of a history that it fills, also for one that has expired by the end.
_GRAINS = {7: _HOUR // 6, 26: _HOUR}
_USERS = 60_000  # in each country
_BATCH = 2000  # events
_MOST_PAST = 100_000_000  # events
_TICK = 0.1  # seconds
_PATIENCE = 10  # seconds
_KEEP_AN_HOUR = {"retention.ms": "3600000", "segment.ms": "600000"}


def activity(time: int) -> Any:
    """Each country's share of the average rate. They add up to between 0.5 and 1.5."""
    hours = 24 * (time % DAY) / DAY
    drift = 1 + 0.08 * np.sin(time / DAY * 2.3)  # no day is just like the one before
    return _SHARES * drift * (1 + 0.7 * np.cos(2 * np.pi * (hours - _BUSIEST_HOURS) / 24))


def views(rng: np.random.Generator, start: int, end: int, size: int) -> list[bytes]:
    """In order of time. One in two thousand is cut short, as real topics have such messages."""
    busy = activity(start)
    countries = rng.choice(len(_COUNTRIES), size, p=busy / busy.sum())
    users = (_USERS * rng.random(size) ** 2).astype(int) * len(_COUNTRIES) + countries
    paths, previous = _POPULARITY.searchsorted(rng.random((2, size)) * _POPULARITY[-1])
    swell = 0.6 + 0.4 * busy.sum()
    times = np.sort(rng.integers(start, end, size))
    for hours, grain in _GRAINS.items():
        times -= np.where(times < clock.now() - hours * _HOUR, times % grain, 0)
    columns = (
        times.tolist(),
        users.tolist(),
        rng.integers(users + 1).tolist(),
        [_PAGES[page] for page in paths.tolist()],
        [
            f'"{_PAGES[page]}"' if is_known else "null"
            for page, is_known in zip(previous.tolist(), rng.random(size) < 0.7, strict=True)
        ],
        [_COUNTRIES[country] for country in countries.tolist()],
        [_DEVICES[user % len(_DEVICES)] for user in users.tolist()],
        rng.choice((200, 404, 500), size, p=(0.97, 0.02, 0.01)).tolist(),
        (_LATENCIES[countries] * swell * rng.lognormal(0, 0.6, size)).tolist(),
    )
    messages = [text.encode() for text in map(_VIEW.format, *columns)]
    for row in np.flatnonzero(rng.random(size) < 0.0005):
        messages[row] = messages[row][:20]
    return messages


def page_views(seed: int = 0) -> Iterator[bytes]:
    """Without end, all stamped about now."""
    rng = np.random.default_rng(seed)
    while True:
        yield from views(rng, now := clock.now(), now + 1, _BATCH)


def produce(
    producer: Any,
    rate: int,
    stop: threading.Event,
    past: int = 0,
    has_room: Callable[[int], bool] = lambda sent: True,
) -> None:
    """About `rate` messages a second until `stop` is set, from `past` milliseconds ago.

    With a past, the rate follows the time of day.
    """
    rng, start, sent = np.random.default_rng(0), clock.now() - past, 0
    start -= start % _HOUR if past >= DAY else 0  # so that a chart starts with a whole hour
    while not stop.is_set():
        end = min(clock.now(), start + max(_BATCH * SECOND // rate, 1))
        if end > start and has_room(sent):
            due = rate * (end - start) / SECOND * (activity(start).sum() if past else 1)
            messages = views(rng, start, end, int(due + rng.random()))
            _send(producer, messages, stop)
            start, sent = end, sent + len(messages)
        if clock.now() - start < _TICK * SECOND or not has_room(sent):
            stop.wait(_TICK)


def _send(producer: Any, messages: list[bytes], stop: threading.Event) -> None:
    for message in messages:
        while not stop.is_set():
            try:
                producer.produce(TOPIC, message)
                break
            except BufferError:  # the broker is slow or away
                producer.poll(_TICK)
    producer.poll(0)


def run(
    bootstrap: str, partitions: int, rate: int | None, past: str | None, stop: threading.Event
) -> None:
    """`synopses demo-events`."""
    rate = rate or (RATE_WITH_PAST if past else RATE)
    length = _length_of(past, rate) if past else 0
    is_new = _create_topic(bootstrap, partitions)
    if length and not is_new and not _is_empty(bootstrap):
        log.info("the topic has had events before, so it gets no past")
        length = 1  # which keeps to the time of day
    properties = {"bootstrap.servers": bootstrap, "compression.type": "lz4"}
    # Or a batch that is sent again would fall behind newer ones, and its events would be late.
    in_order = {"enable.idempotence": True, "sticky.partitioning.linger.ms": 0}
    producer = clients.create(Producer, properties | in_order)
    log.info('sending %d page views a second to the topic "%s"', rate, TOPIC)
    produce(producer, rate, stop, length)
    if unsent := producer.flush(_PATIENCE):
        raise UnavailableError(f"Kafka at {bootstrap} did not take the last {unsent:,} events")


def _length_of(past: str, rate: int) -> int:
    try:
        length = milliseconds(past)
    except ValueError as error:
        raise UserError(f"--past: {error}") from None
    if (events := rate * length // SECOND) > _MOST_PAST:
        raise UserError(
            f"--past {past} at {rate:,} a second is {events:,} events, and the most is "
            f"{_MOST_PAST:,}; lower --rate"
        )
    return length


def _is_empty(bootstrap: str) -> bool:
    consumer = clients.create(Consumer, {"bootstrap.servers": bootstrap, "group.id": TOPIC})
    try:
        numbers = consumer.list_topics(TOPIC, timeout=_PATIENCE).topics[TOPIC].partitions
        partitions = (TopicPartition(TOPIC, number) for number in numbers)
        return not any(consumer.get_watermark_offsets(each, _PATIENCE)[1] for each in partitions)
    except KafkaException as error:
        raise UnavailableError(f"Kafka at {bootstrap}: {error.args[0].str()}") from None
    finally:
        consumer.close()


def _create_topic(bootstrap: str, partitions: int) -> bool:
    """Whether it is new."""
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
        return False
    return True
