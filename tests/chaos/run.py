"""A disturbed run, a quiet run, and the comparison."""

import random
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from consumers.answers.report import OVERFLOW
from consumers.config import load
from consumers.errors import UnavailableError
from consumers.state.checkpoint import Partition
from consumers.store.store import Store
from tests.chaos import workload
from tests.chaos.faults import WORKERS, Crew, Faults, stop
from tests.faults.numbered import Flow, counted
from tests.faults.valve import Valve
from tests.services import Pipeline, Redis

PARTITIONS = 6

_FEED_SECONDS = 1.5  # for the events that go with one fault
_SHARES_BEHIND = 4  # a share is those events
_FAULTS_A_SNAPSHOT = 4
_LONGEST_CATCH_UP = 1800  # seconds


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    backlogs: list = field(default_factory=list)  # events sent but not saved, as each fault struck
    answers: dict = field(default_factory=dict)
    logs: str = ""  # of the disturbed workers


def run(kafka, folder, events, faults, seed, tell=print):
    """Raises AssertionError unless the two runs agree, and hold exactly the events sent."""
    topic = kafka.create_topic(PARTITIONS)
    with Redis({"appendonly": "no"}) as redis, Valve(redis.url) as valve:
        with _started(Pipeline(kafka, valve.url, folder), topic, WORKERS) as (crew, saved):
            trouble = Faults(crew, kafka, redis, valve, random.Random(seed))
            rate = int(events / faults / _FEED_SECONDS)
            outcome, moments = Outcome(), random.Random(seed)
            with Flow(kafka, topic, rate, partial(workload.event, total=events), limit=0) as flow:
                for number, name in enumerate(trouble.plan(faults)):
                    if number % _FAULTS_A_SNAPSHOT == 0:
                        redis.client.save()
                    victim = _lead_up(crew, flow, saved, events * (number + 1) // faults, moments)
                    outcome.backlogs.append(backlog := flow.sent - saved())
                    outcome.faults[name] += 1
                    tell(f"{number + 1:4} {name:17} {flow.sent:11,} sent {backlog:11,} unsaved")
                    getattr(trouble, name)(victim)
                crew.wait_for(lambda: flow.sent == events, "the last events")
            outcome.answers = _finish(crew, saved, events)
            outcome.logs = "".join(node.log for node in crew.pipeline.nodes)

        tell("The same events again, with one worker and no faults")
        with _started(Pipeline(kafka, redis.url, folder), topic, 1) as (crew, saved):
            expected = _finish(crew, saved, events)
    _check_workload(expected, events)
    _compare(outcome.answers, expected)
    assert "Traceback" not in outcome.logs
    return outcome


@contextmanager
def _started(pipeline, topic, workers):
    """The workers, and a function that says how many events are in their checkpoints."""
    pipeline.configure(workload.stream(topic), checkpoint_every="500ms")
    with pipeline, Store(load(pipeline.path)) as store:
        yield Crew(pipeline, workers), partial(_saved, store, topic)


def _saved(store, topic):
    try:
        heads = [store.head(Partition(topic, number)) for number in range(PARTITIONS)]
    except UnavailableError:
        return 0
    return sum(head.read for head in heads if head)


def _lead_up(crew, flow, saved, last, chance):
    """Returns a victim at a moment when checkpoints advance and new events are being sent.

    The workers must have nearly caught up, or most of the log would be read after the last fault.
    """
    before, most_behind = saved(), _SHARES_BEHIND * (last - flow.limit)
    flow.limit = (flow.limit + last) // 2
    crew.wait_for(lambda: flow.sent == flow.limit, "events to be sent")
    crew.wait_for(lambda: saved() not in (before, 0) or saved() == flow.sent, "a checkpoint")
    crew.wait_for(lambda: flow.sent - saved() <= most_behind, "the workers to catch up")
    busy = crew.busy()
    flow.limit = last
    time.sleep(chance.uniform(0.05, 0.3) * _FEED_SECONDS)
    return busy[int(chance.random() * len(busy))]


def _finish(crew, saved, events):
    crew.wait_for(lambda: saved() >= events, "all events to be saved", _LONGEST_CATCH_UP)
    for node in crew.nodes:
        stop(node)
    return crew.pipeline.query("--at", workload.AT)


def _check_workload(document, events):
    """Two runs that agree prove little unless they are right, and meet the hard cases."""
    broken = list(filter(workload.is_broken, range(events)))
    assert (document["read"], document["rejected"]) == (events, {"invalid_json": len(broken)})
    assert counted(document) == (events - len(broken), sum(range(events)) - sum(broken))
    assert "problems" not in document, document["problems"]
    filled = {
        row["synopsis"]
        for row in document["answers"]
        if row["measure"] == "events" and row["value"]
    }
    assert filled == workload.stream("")["synopses"].keys()
    assert any(OVERFLOW in row["labels"].values() for row in document["answers"])
    assert any(row["window"] == "1h" and row["value"] for row in document["answers"])
    assert any(row["reason"] == "late" for row in document["skipped"])


def _compare(found, expected):
    for part in ("answers", "items", "skipped"):
        for one, other in zip(found[part], expected[part], strict=False):
            assert one == other, f"the disturbed run has {one}, and the quiet run {other}"
    assert found == expected, "the runs differ in their totals or in their number of answers"
