"""Workers that are killed, stopped, added and removed while events flow."""

import random
import time

import pytest

from tests.faults.numbered import (
    Flow,
    answers,
    counted,
    events,
    metric,
    stream,
    wait_for,
    wait_for_exactly,
    wait_for_progress,
)
from tests.services import free_port, wait_until

PROTOCOLS = {
    "eager": {"partition.assignment.strategy": "range"},
    "cooperative": {},
    "consumer": {"group.protocol": "consumer"},
}


def test_a_worker_killed_at_any_moment_loses_nothing_and_counts_nothing_twice(real_kafka, pipeline):
    topic = real_kafka.create_topic()
    # A static member takes its partitions back at once, and here it is saving most of the time.
    pipeline.configure(stream(topic), kafka={"group.instance.id": "one"}, checkpoint_every="10ms")
    moments = random.Random(1)
    worker = pipeline.worker()
    with Flow(real_kafka, topic, rate=20_000) as flow:
        for _ in range(3):
            wait_for_progress(pipeline)
            time.sleep(moments.uniform(0, 0.2))
            worker.kill()
            worker.start()
    assert wait_for_exactly(pipeline, range(flow.sent))["read"] == flow.sent


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_scaling_from_one_worker_to_four_and_back_counts_exactly(real_kafka, pipeline, protocol):
    topic = real_kafka.create_topic(partitions=4)
    pipeline.configure(stream(topic), kafka=PROTOCOLS[protocol])
    first = pipeline.worker()
    with Flow(real_kafka, topic) as flow:
        wait_for_progress(pipeline)
        others = [pipeline.worker() for _ in range(3)]
        for each in (*others, first):
            wait_for(each, lambda each=each: metric(each, "partitions") == 1)
            wait_for(each, lambda each=each: metric(each, "messages_total"))
        others[0].kill()
        assert [each.stop() for each in others[1:]] == [0, 0]
        wait_for(first, lambda: metric(first, "partitions") == 4)
    wait_for_exactly(pipeline, range(flow.sent))
    wait_until(lambda: sum(real_kafka.committed(pipeline.name).values()) == flow.sent)


def test_sigterm_saves_what_was_read_and_commits_it(real_kafka, pipeline):
    topic = real_kafka.create_topic(partitions=1)
    real_kafka.produce(topic, events(20_000))
    worker = pipeline.configure(stream(topic), checkpoint_every="3650d").worker()
    applied = wait_for(worker, lambda: metric(worker, "messages_total"))
    assert answers(pipeline)["read"] == 0

    assert worker.stop() == 0
    count, total = counted(answers(pipeline))
    assert count >= applied
    assert total == sum(range(count))
    assert real_kafka.committed(pipeline.name) == {(topic, 0): count}


def test_sigterm_ends_the_wait_for_kafka_at_start_up(pipeline):
    nobody = {"bootstrap.servers": f"127.0.0.1:{free_port()}"}
    worker = pipeline.configure(stream("absent"), kafka=nobody).worker()
    wait_for(worker, lambda: worker.get("/readyz") == (503, "the worker is starting\n"))
    assert worker.stop() == 0
    assert "Traceback" not in worker.log
