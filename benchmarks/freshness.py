"""How long an event takes from its producer to the server's /metrics."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, cycle, islice

import numpy as np

from benchmarks import firehose
from benchmarks.arena import CHECKPOINT_SECONDS
from benchmarks.encoding import message_values
from benchmarks.exact import expect
from benchmarks.results import Result
from tests.services import Metrics

_SCRAPE_SECONDS = 0.1
_BURST = 1000  # events for each partition that are sent together
_STOCK = 40  # different bursts


def at_half_load(arena, workload, run):
    """Each message's key is its partition, and one more synopsis counts by key.

    A partition is read in order, so a scrape that counts n of its events shows its first n.
    """
    rate, partitions = run.messages_a_second / 2, workload.feed.partitions
    burst = _BURST * partitions
    bursts = workload.feed.events // burst
    counted = workload.synopses | {"seen": {"kind": "count", "by": {"part": "$key"}}}
    # Repeating a stock of events keeps the generator's work out of the measurement.
    values = chain.from_iterable(message_values(workload.feed))
    topic = arena.kafka.create_topic(partitions)
    stock = [
        firehose.request(topic, [list(islice(values, _BURST)) for _ in range(partitions)])
        for _ in range(min(_STOCK, workload.feed.events // burst))
    ]
    with arena.pipeline(replace(workload, synopses=counted), topic) as pipeline:
        worker, server = pipeline.worker(), pipeline.serve()
        worker.wait_until_ready()
        server.wait_until_ready()
        finished = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            scraping = pool.submit(_scrape, server, finished)
            try:
                requests = islice(cycle(stock), bursts)
                sent = firehose.send_paced(arena.kafka.bootstrap, requests, burst / rate)
                server.wait_until_read(bursts * burst)
            finally:
                finished.set()
    arena.kafka.delete_topic(topic)
    delays = _delays(np.array(sent), scraping.result(), partitions)
    p99 = float(np.quantile(delays, 0.99))
    yield Result("p99 from produce to /metrics", p99, "under", CHECKPOINT_SECONDS + 1, " s")
    load = 100 * burst * (bursts - 1) / (sent[-1] - sent[0]) / run.messages_a_second
    yield Result("the load that it was measured at", load, "at least", 49, "%")


def _scrape(server, finished):
    """(time, body) pairs. Parsing them now would hold up the producer."""
    scrapes, last = [], False
    while not last:
        last = finished.wait(_SCRAPE_SECONDS)
        _, body = server.get("/metrics")
        scrapes.append((time.time(), body))
    return scrapes


def _delays(sent, scrapes, partitions):
    times = np.array([when for when, _ in scrapes])
    parsed = [Metrics(body) for _, body in scrapes]
    needed = _BURST * np.arange(1, len(sent) + 1)
    delays = []
    for partition in range(partitions):
        seen = [each.total("synopsis_events", synopsis="seen", part=partition) for each in parsed]
        expect(seen[-1] == needed[-1], "partition", partition, "shows", seen[-1], "events")
        delays.append(times[np.searchsorted(seen, needed)] - sent)
    return np.concatenate(delays)
