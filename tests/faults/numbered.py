"""Events numbered from 0, whose count and sum show any that is lost or taken twice."""

import bisect
import json
import threading
import time

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.config import load
from consumers.config.questions import select
from consumers.state.checkpoint import Partition
from consumers.store.reader import Reader
from consumers.store.store import Store
from tests.services import find_answer, wait_until

PATIENCE = 120  # seconds
SUM = {"kind": "stats", "field": "n"}
QUICK_METADATA = {"topic.metadata.refresh.interval.ms": 300}

_CHUNKS_A_SECOND = 50


def event(number):
    return b'{"n": %d}' % number


def events(*bounds):
    return map(event, range(*bounds))


def stream(topic, **keys):
    return {"topic": topic, "synopses": {"sum": SUM}} | keys


def answers(pipeline, at=None):
    """What `synopses query --json` prints, without the cost of starting it."""
    config = load(pipeline.path)
    with Store(config) as store:
        snapshot = Reader(store).read()
    report = Answerer(config, snapshot, at or clock.now()).report(select(config.synopses))
    return json.loads(report.to_json())


def counted(document, synopsis="sum"):
    return tuple(find_answer(document, synopsis, each)["value"] for each in ("events", "total"))


def wait_for_exactly(pipeline, *ranges, synopsis="sum"):
    """The answers, as soon as the synopsis holds as many events. They must be these numbers."""
    expected = sum(map(len, ranges)), sum(map(sum, ranges))

    def caught_up():
        document = answers(pipeline)
        assert counted(document, synopsis)[0] >= expected[0], counted(document, synopsis)
        return document

    document = wait_until(caught_up, PATIENCE, what=f"{expected[0]} events", every=0.1)
    assert counted(document, synopsis) == expected, f"{counted(document, synopsis)} for {expected}"
    return document


def wait_for_progress(pipeline):
    before = answers(pipeline)["read"]
    wait_until(lambda: answers(pipeline)["read"] > before, PATIENCE, every=0.1)


def metric(node, name, **labels):
    """The sum of a worker's series of that name."""
    return node.metrics().total(f"synopsis_worker_{name}", **labels)


def wait_for(node, condition):
    return node.wait_for(condition, PATIENCE, ignoring=[OSError], every=0.1)


class Flow:
    """Produces numbered events from a thread, round-robin, at about `rate` a second.

    It waits whenever it has sent `limit` of them.
    """

    def __init__(self, kafka, topic, rate=5000, encode=event, limit=10**7):
        self.sent = self.sent_or_sending = 0
        self._held = [(0, 0)]  # times, and how many Kafka had taken by then
        self.limit = limit
        self._failures = []
        self._producer = kafka.producer(
            {
                "queue.buffering.max.messages": 0,
                "delivery.report.only.error": True,
                "on_delivery": lambda error, _: self._failures.append(error),
            }
        )
        partitions = len(self._producer.list_topics(topic, timeout=30).topics[topic].partitions)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(topic, partitions, rate, encode))

    def _run(self, topic, partitions, rate, encode):
        due = time.monotonic()
        while not self._stop.wait(max(due - time.monotonic(), 0)):
            due = time.monotonic() + 1 / _CHUNKS_A_SECOND
            self._producer.poll(0)
            if self._held[-1][1] < self.sent and not len(self._producer):
                self._held.append((clock.now() + 1, self.sent))
            self.sent_or_sending = end = min(self.sent + rate // _CHUNKS_A_SECOND, self.limit)
            for number in range(self.sent, end):
                self._producer.produce(topic, encode(number), partition=number % partitions)
            self.sent = end

    def held_at(self, time):
        """How many events Kafka had certainly taken by then."""
        return self._held[bisect.bisect(self._held, time, key=lambda each: each[0]) - 1][1]

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, kind, *_):
        self._stop.set()
        self._thread.join()
        if not kind:
            wait_until(lambda: self._producer.flush(0.01) == 0, PATIENCE, what="Kafka to take all")
            assert not self._failures


def stored_through(pipeline, topic, number=0):
    """What a partition's checkpoint or heartbeat says that it has been read through, or 0."""
    partition = Partition(topic, number)
    with Store(load(pipeline.path)) as store:
        heartbeat, head = store.progress([partition]).get(partition), store.head(partition)
    return max(heartbeat.through if heartbeat else 0, head.through or 0 if head else 0)


def wait_until_current(pipeline, topic, number=0):
    now = clock.now()
    wait_until(lambda: stored_through(pipeline, topic, number) >= now, PATIENCE, every=0.1)
