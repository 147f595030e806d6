"""What a real Prometheus shows of a steady stream: final values, and no dip after an outage."""

import os
import threading
from contextlib import contextmanager

import pytest

from consumers import clock
from tests.services import Prometheus, wait_until

EVENTS_A_STEP = 100
# For the real lengths: STEP_SECONDS=10 OUTAGE_SECONDS=300.
STEP = 1000 * int(os.environ.get("STEP_SECONDS", 1))
OUTAGE = 1000 * int(os.environ.get("OUTAGE_SECONDS", 4))
PATIENCE = 120 + (OUTAGE + 10 * STEP) / 1000

pytestmark = pytest.mark.timeout(300 + 2 * PATIENCE)


@contextmanager
def steady_stream(kafka, topic):
    """Gives the start of its first step. It sends ahead, so that no pause makes an event late."""
    first, stop = (clock.now() // STEP + 2) * STEP, threading.Event()
    producer, gap = kafka.producer(), STEP // EVENTS_A_STEP

    def send():
        time = first
        while not stop.wait(0.1):
            while time < clock.now() + 3000:
                producer.produce(topic, b'{"ts": %d}' % time, partition=time // gap % 3)
                time += gap
        producer.flush(30)

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield first
    finally:
        stop.set()
        thread.join()


def start(pipeline, topic, **synopsis):
    synopses = {"ticks": {"kind": "count", **synopsis}}
    stream = {"topic": topic, "time": "ts", "grace": "200ms", "synopses": synopses}
    pipeline.configure(stream, max_delay="1s")
    server, worker = pipeline.serve(), pipeline.worker()
    return server.wait_until_ready(), worker.wait_until_ready()


def wait_until_through(server, time):
    def through():
        return clock.parse_time(server.answers()["through"], None, 0)

    server.wait_for(lambda: through() >= time, PATIENCE, ignoring=[KeyError], every=0.2)


def test_prometheus_stores_the_whole_count_of_a_closed_window_every_time(real_kafka, pipeline):
    topic, size = real_kafka.create_topic(3), {"size": f"{STEP}ms", "step": f"{STEP}ms"}
    windows = [{"name": "closed", "closed": True, **size}]
    server, _ = start(pipeline, topic, windows=windows)
    with steady_stream(real_kafka, topic) as first:
        wait_until_through(server, first + 2 * STEP)
        with Prometheus([server.address]) as prometheus:

            def stored():
                [(_, samples)] = prometheus.evaluate("synopsis_events[1h]", time=clock.now())
                assert max(samples) - min(samples) >= 6 * STEP
                return samples

            samples = wait_until(stored, PATIENCE, ignoring=[ValueError], every=0.5)
    print(f"{len(samples)} samples")
    assert set(samples.values()) == {EVENTS_A_STEP}


def test_the_chart_of_history_has_no_dip_after_the_worker_was_killed(real_kafka, pipeline):
    topic = real_kafka.create_topic(3)
    history = [{"step": f"{STEP}ms", "keep": "1h"}, {"step": "1m", "keep": "1d"}]
    server, worker = start(pipeline, topic, history=history)
    prometheus = Prometheus(history=f"http://{server.address}/api/v1/read")

    def chart(measure, end):
        promql = f'synopsis_{measure}{{job="synopses-history", window="{STEP}ms"}}'
        found = prometheus.evaluate(promql, start=first + STEP, end=end, step=STEP)
        return found[0][1] if found else {}

    with prometheus, steady_stream(real_kafka, topic) as first:
        wait_until_through(server, first + 2 * STEP)
        worker.kill()
        back = (clock.now() + 3000 + OUTAGE) // STEP * STEP
        wait_until(lambda: clock.now() > back, PATIENCE, every=0.2)
        # Meanwhile there is a dip, and each point of it says that it is incomplete.
        dip = {time for time, count in chart("events", back).items() if count < EVENTS_A_STEP}
        assert back in dip
        assert dip <= chart("incomplete", back).keys()
        assert dip.isdisjoint(chart("events_upper", back))

        pipeline.worker()
        end = back + 2 * STEP
        wait_until_through(server, end)
        whole = dict.fromkeys(range(first + STEP, end + 1, STEP), EVENTS_A_STEP)
        assert chart("events", end) == chart("events_upper", end) == whole
        assert not chart("incomplete", end)
    print(f"{len(dip)} of {len(whole)} points were low during the outage")
