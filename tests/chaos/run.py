"""A disturbed run, a quiet run, and the comparison."""

import random
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from operator import ne

from consumers import clock
from consumers.answers.report import OVERFLOW, iso
from consumers.config import load
from consumers.errors import UnavailableError
from consumers.state.checkpoint import Partition
from consumers.store.store import Store
from tests.chaos import workload
from tests.chaos.faults import WORKERS, Crew, Faults, stop
from tests.chaos.witness import Witness
from tests.chaos.workload import PARTITIONS
from tests.faults.numbered import PATIENCE, Flow, answers, counted
from tests.faults.valve import Valve
from tests.services import KafkaCluster, Pipeline, RedisPair, find_answers

BROKERS = {
    "min.insync.replicas": 2,
    "auto.leader.rebalance.enable": "false",
    "broker.session.timeout.ms": 3000,
}

_FEED_SECONDS = 1  # for the events that go with one fault
_SHARES_BEHIND = 4  # a share is those events
_FAULTS_A_SNAPSHOT = 4
_LONGEST_CATCH_UP = 1800  # seconds


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    backlogs: list = field(default_factory=list)  # events sent but not saved, as each fault struck
    leader_changes: int = 0
    handovers_cut: int = 0
    with_increments: int = 0  # faults that struck while a checkpoint had some
    witness: Witness | None = None
    answers: dict = field(default_factory=dict)
    history: dict = field(default_factory=dict)  # its answers for each hour
    logs: str = ""  # of the disturbed workers and their server


def run(folder, total, faults, seed, tell=print):
    """Raises AssertionError unless every certain bound holds, and the two runs agree."""
    events, outcome = workload.Events(total), Outcome()
    with (
        KafkaCluster(3, BROKERS) as kafka,
        RedisPair({"appendonly": "no"}) as redis,
        Valve(redis.primary.url) as valve,
    ):
        replicas = [[(first + n) % 3 for n in range(3)] for first in range(PARTITIONS)]
        topic = kafka.create_topic(PARTITIONS, replicas=replicas)
        rate = int(total / faults / _FEED_SECONDS)
        with _started(Pipeline(kafka, valve.url, folder), topic, WORKERS) as (crew, heads):
            saved = partial(_saved, heads)
            server = crew.pipeline.serve().wait_until_ready(PATIENCE)
            maker = Faults(crew, kafka, topic, redis, valve, random.Random(seed))
            flow = Flow(kafka, topic, rate, events.text, limit=0)
            with flow, Witness(server, events, flow, seed) as outcome.witness:
                moments, leaders = random.Random(seed), maker.leaders()
                for number, name in enumerate(maker.plan(faults)):
                    if number % _FAULTS_A_SNAPSHOT == 0:
                        redis.snapshot()
                    victim = _lead_up(crew, flow, saved, total * (number + 1) // faults, moments)
                    outcome.backlogs.append(backlog := flow.sent - saved())
                    outcome.faults[name] += 1
                    outcome.with_increments += any(head.increments for head in heads())
                    tell(f"{number + 1:4} {name:17} {flow.sent:11,} sent {backlog:11,} unsaved")
                    getattr(maker, name)(victim)
                    outcome.witness.verify()
                    before, leaders = leaders, maker.leaders()
                    outcome.leader_changes += sum(map(ne, before, leaders))
                crew.wait_for(lambda: flow.sent == total, "the last events")
                outcome.answers, outcome.history = _finish(crew, saved, total)
                _wait_for_the_same(server, outcome.answers)
            outcome.handovers_cut = maker.handovers_cut
            outcome.logs = "".join(node.log for node in crew.pipeline.nodes)

        tell("The same events again, with one worker and no faults")
        with _started(Pipeline(kafka, redis.primary.url, folder), topic, 1) as (crew, heads):
            expected, history = _finish(crew, partial(_saved, heads), total)
    _check_workload(expected, history, events)
    _compare(outcome.answers, expected)
    _compare(outcome.history, history)
    assert "Traceback" not in outcome.logs
    return outcome


@contextmanager
def _started(pipeline, topic, workers):
    """The workers, and a function that gives the heads of their checkpoints."""
    pipeline.configure(workload.stream(topic), checkpoint_every="500ms")
    with pipeline, Store(load(pipeline.path)) as store:
        yield Crew(pipeline, workers), partial(_heads, store, topic)


def _heads(store, topic):
    try:
        heads = [store.head(Partition(topic, number)) for number in range(PARTITIONS)]
    except UnavailableError:
        return []
    return list(filter(None, heads))


def _saved(heads):
    return sum(head.read for head in heads())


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


def _finish(crew, saved, total):
    """The answers of the windows, and those of the histories for each hour."""
    pipeline, began = crew.pipeline, clock.now()
    crew.wait_for(lambda: saved() >= total, "all events to be saved", _LONGEST_CATCH_UP)

    def is_whole():
        """A history may still be catching up."""
        with suppress(UnavailableError):
            report = answers(pipeline, workload.AT)
            notes = (row.get("note", "") for row in report["answers"])
            is_current = report.get("through", "") > iso(began)
            return is_current and not any(topic in note for note in notes)

    [topic] = load(pipeline.path).streams[0].topics
    crew.wait_for(is_whole, "every synopsis to catch up", every=1)
    for node in crew.nodes:
        stop(node)
    hours = ("--from", workload.START - 7_200_000, "--to", workload.AT + 1, "--every", "1h")
    history = pipeline.query(*hours)
    for part in ("answers", "items", "skipped", "groups"):
        history[part] = [row for row in history[part] if row["synopsis"] in workload.WITH_HISTORY]
    return pipeline.query("--at", workload.AT), history | {"problems": None}


def _wait_for_the_same(server, fresh):
    """Its results were built upon each other all along, while `query` merged from scratch."""

    def agrees():
        return server.try_answers(at=workload.AT)[1].get("answers") == fresh["answers"]

    server.wait_for(agrees, PATIENCE, ignoring=[OSError], every=0.5)


def _check_workload(document, history, events):
    """Two runs that agree prove little unless they are right, and meet the hard cases."""
    sound = events.columns["n"][events.is_sound]
    assert (document["read"], document["rejected"]) == (
        len(events),
        {"invalid_json": len(events) - len(sound)},
    )
    assert counted(document) == (len(sound), sound.sum())
    hourly = find_answers(history, "past_sum", "total", "range")
    assert sum(row["value"] for row in hourly) == sound.sum()
    assert all(row["lower"] == row["upper"] == row["value"] for row in hourly)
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
    assert found | {"through": 0} == expected | {"through": 0}, (
        "the runs differ in their totals or in their number of answers"
    )
