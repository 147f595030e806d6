"""The demo's made-up past."""

import threading
from collections import Counter

import pytest

from consumers import clock
from consumers.cli import events
from consumers.errors import UserError

HOUR = 3_600_000


class Recorder:
    """Stands for a producer, and stops the sending at the first event from now on."""

    def __init__(self):
        self.times, self.stop, self._end = [], threading.Event(), clock.now() - 60_000

    def produce(self, topic, message):
        self.times.append(int(message.removeprefix(b'{"ts":').partition(b",")[0]))
        if self.times[-1] > self._end:
            self.stop.set()

    def poll(self, seconds):
        pass


def test_the_past_comes_in_order_and_every_day_has_a_busy_and_a_quiet_time():
    sent = Recorder()
    events.produce(sent, 1, sent.stop, past=48 * HOUR)
    assert sent.times == sorted(sent.times)
    assert len(sent.times) == pytest.approx(48 * 3600, rel=0.1)
    hourly = list(Counter(time // HOUR for time in sent.times).values())[1:-1]
    assert 2 < max(hourly) / min(hourly) < 4
    assert hourly[24:] == pytest.approx(hourly[: len(hourly) - 24], rel=0.25)


def test_no_more_is_sent_while_the_reader_has_no_room():
    sent = Recorder()

    def has_room(count):
        if count > 5000:
            sent.stop.set()
        return count <= 5000

    events.produce(sent, 1, sent.stop, 48 * HOUR, has_room)
    assert 4900 < len(sent.times) < 9000


def test_a_past_that_cannot_be_sent_is_refused_before_kafka_is_asked():
    for rate, past, message in [(None, "yesterday", "no duration"), (1000, "3d", "lower --rate")]:
        with pytest.raises(UserError, match=message):
            events.run("", 1, rate, past, threading.Event())
