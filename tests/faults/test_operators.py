"""A plug-in that raises, stalls or ends the process."""

import pytest

from tests.faults.numbered import (
    PATIENCE,
    SUM,
    counted,
    events,
    stream,
    wait_for,
    wait_for_exactly,
)
from tests.faults.plugins import FRAGILE, IMPORTABLE
from tests.services import find_answer


@pytest.fixture
def misbehave(real_kafka, pipeline):
    """Starts a worker that takes 100 events well, and meets the next 100 in the given way."""

    def start(way, kafka=None):
        topic = real_kafka.create_topic(partitions=1)
        real_kafka.produce(topic, events(100))
        pipeline.configure(stream(topic, synopses={"fragile": FRAGILE, "sum": SUM}), kafka=kafka)
        node = pipeline.run(env=IMPORTABLE)
        wait_for_exactly(pipeline, range(100))
        node.wait_until_ready()
        (pipeline.folder / way).touch()
        real_kafka.produce(topic, events(100, 200))
        return node

    return start


def test_a_synopsis_that_raises_is_marked_while_the_others_go_on_and_catches_up_later(
    pipeline, misbehave
):
    node = misbehave("raise")
    document = wait_for_exactly(pipeline, range(200))
    failed = find_answer(document, "fragile", "total")
    assert counted(document, "fragile") == (100, sum(range(100)))
    assert (failed["lower"], failed["upper"]) == (None, None)
    assert "the synopsis failed with ZeroDivisionError('told to raise')" in failed["note"]

    (pipeline.folder / "raise").unlink()
    marked = "synopsis_server_failed_partitions"
    wait_for(node, lambda: node.metrics().value(marked, synopsis="fragile") == 1)
    assert node.stop() == 0
    node.start()
    document = wait_for_exactly(pipeline, range(200), synopsis="fragile")
    assert "note" not in find_answer(document, "fragile", "total")
    assert (document["read"], counted(document)) == (200, (200, sum(range(200))))


def test_an_error_that_ends_the_worker_in_the_middle_of_a_batch_saves_none_of_it(
    pipeline, misbehave
):
    node = misbehave("exit")
    assert node.wait(PATIENCE) == 7
    (pipeline.folder / "exit").unlink()
    wait_for_exactly(pipeline, range(100), synopsis="fragile")

    node.start()
    assert counted(wait_for_exactly(pipeline, range(200)), "fragile") == (200, sum(range(200)))


def test_a_stalled_loop_fails_the_health_check_and_rejoins_when_it_goes_on(pipeline, misbehave):
    node = misbehave("stall", kafka={"max.poll.interval.ms": 3000})
    wait_for(node, lambda: node.get("/healthz")[0] == 503)
    assert "the worker has made no progress" in node.get("/healthz")[1]
    group = pipeline.kafka.admin.describe_consumer_groups
    wait_for(node, lambda: not group([pipeline.name])[pipeline.name].result().members)

    (pipeline.folder / "stall").unlink()
    wait_for(node, lambda: node.log.count("claimed; reading") >= 2)
    wait_for_exactly(pipeline, range(200), synopsis="fragile")
    wait_for(node, lambda: node.get("/healthz")[0] == 200)


def test_a_loop_that_stays_stalled_ends_the_process(pipeline, misbehave):
    short = {"max.poll.interval.ms": 1000, "session.timeout.ms": 1000}
    node = misbehave("stall", kafka=short)
    assert node.wait(PATIENCE) == 1
    assert "exiting, so that it can be restarted" in node.log
    wait_for_exactly(pipeline, range(100), synopsis="fragile")
