"""A worker that is frozen past its group timeout, and wakes after another has taken over."""

import pytest

from tests.faults.numbered import (
    PATIENCE,
    Flow,
    answers,
    events,
    metric,
    stream,
    wait_for,
    wait_for_exactly,
    wait_for_progress,
)
from tests.faults.valve import CLAIM, SAVE, Valve


@pytest.fixture
def topic(real_kafka, pipeline):
    topic = real_kafka.create_topic(partitions=1)
    pipeline.configure(stream(topic), redis=f"${{VALVE:-{pipeline.redis_url}}}")
    return topic


def test_a_claim_that_arrives_late_only_makes_the_successor_claim_again(
    real_kafka, pipeline, topic
):
    with Valve(pipeline.redis_url) as valve, Flow(real_kafka, topic) as flow:
        valve.hold(CLAIM)
        zombie = pipeline.worker(env={"VALVE": valve.url})
        assert valve.holding.wait(PATIENCE)
        zombie.freeze()
        successor = pipeline.worker()
        wait_for_progress(pipeline)

        valve.release()
        assert valve.answered.wait(PATIENCE)
        zombie.thaw()
        wait_for(successor, lambda: metric(successor, "refused_saves_total"))
        wait_for(zombie, lambda: "lost to the group" in zombie.log)
        wait_for_progress(pipeline)
    wait_for_exactly(pipeline, range(flow.sent))


def test_a_save_that_arrives_after_the_successors_claim_changes_nothing(
    real_kafka, pipeline, topic
):
    with Valve(pipeline.redis_url) as old, Valve(pipeline.redis_url) as new:
        zombie = pipeline.worker(env={"VALVE": old.url})
        real_kafka.produce(topic, events(100))
        wait_for_exactly(pipeline, range(100))
        old.hold(SAVE)
        real_kafka.produce(topic, events(100, 200))
        assert old.holding.wait(PATIENCE)
        zombie.freeze()
        # The successor has claimed but not saved: the sequence number is what the zombie expects.
        new.hold(SAVE)
        successor = pipeline.worker(env={"VALVE": new.url})
        assert new.holding.wait(PATIENCE)

        old.release()
        assert old.answered.wait(PATIENCE)
        assert answers(pipeline)["read"] == 100

        new.release()
        zombie.thaw()
        wait_for(zombie, lambda: "lost to the group" in zombie.log)
        assert successor.stop() == 0
        real_kafka.produce(topic, events(200, 300))
        wait_for_exactly(pipeline, range(300))
