"""Topics that appear, grow, and are deleted and made anew."""

from contextlib import closing

import pytest

from consumers.config import load
from consumers.errors import UnavailableError
from consumers.kafka.cluster import Cluster
from consumers.kafka.leaders import Leaders
from consumers.state.checkpoint import Head, Partition
from consumers.worker.log_check import LogCheck
from tests.faults.numbered import (
    PATIENCE,
    QUICK_METADATA,
    SUM,
    answers,
    events,
    metric,
    stream,
    wait_for,
    wait_for_exactly,
)
from tests.services import find_answer, unique_name, wait_until

NEW_LENGTHS = {"shorter": 40, "as_long": 100, "longer": 250}


@pytest.mark.parametrize(
    ("state", "protocol"), [("stopped", "classic"), ("running", "classic"), ("frozen", "consumer")]
)
def test_a_topic_made_anew_is_read_from_its_start_and_added_to_the_old_counts(
    real_kafka, pipeline, state, protocol
):
    topics = {name: real_kafka.create_topic(partitions=1) for name in NEW_LENGTHS}
    streams = [stream(topic, synopses={name: SUM}) for name, topic in topics.items()]
    pipeline.configure(*streams, kafka=QUICK_METADATA | {"group.protocol": protocol})
    worker = pipeline.worker()
    for name, topic in topics.items():
        real_kafka.produce(topic, events(100))
        wait_for_exactly(pipeline, range(100), synopsis=name)

    # A frozen worker never sees the topic absent, as happens when it is back within moments.
    {"stopped": worker.stop, "frozen": worker.freeze, "running": lambda: None}[state]()
    for name, topic in topics.items():
        real_kafka.delete_topic(topic)
        real_kafka.create_topic(partitions=1, name=topic)
        real_kafka.produce(topic, events(1000, 1000 + NEW_LENGTHS[name]))
    worker.start() if state == "stopped" else worker.thaw()

    for name, length in NEW_LENGTHS.items():
        document = wait_for_exactly(pipeline, range(100), range(1000, 1000 + length), synopsis=name)
    assert document["read"] == 300 + sum(NEW_LENGTHS.values())
    assert sorted(each for each in document["problems"] if "deleted and made anew" in each) == [
        f"{topic}: the topic was deleted and made anew; what was unread then is not counted"
        for topic in sorted(topics.values())
    ]


def test_a_new_topic_that_fills_between_two_look_ups_is_not_taken_for_a_mirror(
    real_kafka, pipeline
):
    partition = Partition(real_kafka.create_topic(partitions=1), 0)
    real_kafka.produce(partition.topic, events(250))
    config = load(pipeline.configure(stream(partition.topic)).path)
    old = Head(first_offset=0, next_offset=100, topic_id="another", landmarks=((0, 1), (99, 2)))
    with Cluster(config, "test") as cluster, closing(Leaders(config, cluster)) as leaders:
        cluster.connect()
        topic_id, held_when_empty = cluster.topic_id(partition.topic), range(0)
        check = LogCheck(config, "test", leaders, partition, topic_id, held_when_empty)
        head = wait_until(lambda: check.follow(old, None), PATIENCE, ignoring=[UnavailableError])
    assert (head.next_offset, head.recreated) == (0, 1)


def test_partitions_added_later_are_read_from_their_start_even_with_start_latest(
    real_kafka, pipeline
):
    topic = real_kafka.create_topic(partitions=1)
    real_kafka.produce(topic, events(100))
    worker = pipeline.configure(stream(topic, start="latest"), kafka=QUICK_METADATA).worker()
    worker.wait_until_ready()
    real_kafka.produce(topic, events(100, 200))
    wait_for_exactly(pipeline, range(100, 200))

    worker.freeze()  # so that the new partitions have events before it knows of them
    real_kafka.add_partitions(topic, 3)
    real_kafka.produce(topic, events(200, 500))
    worker.thaw()
    wait_for_exactly(pipeline, range(100, 500))

    assert worker.stop() == 0
    real_kafka.add_partitions(topic, 4)
    real_kafka.produce(topic, events(500, 900))
    worker.start()
    wait_for_exactly(pipeline, range(100, 900))


def test_a_topic_that_does_not_exist_yet_is_awaited_and_read_from_its_start(real_kafka, pipeline):
    topic = unique_name("later")
    worker = pipeline.configure(stream(topic, start="latest")).worker().wait_until_ready()
    wait_for(worker, lambda: f'the topic "{topic}" does not exist; waiting for it' in worker.log)
    assert answers(pipeline)["problems"] == ["no worker has saved a checkpoint yet"]

    real_kafka.create_topic(name=topic)
    real_kafka.produce(topic, events(100))
    wait_for_exactly(pipeline, range(100))


def test_lists_patterns_and_several_streams_each_count_their_own_topics(real_kafka, pipeline):
    prefix = unique_name("shop")
    listed = [real_kafka.create_topic(2, name=f"{prefix}.{name}") for name in ("a", "b")]
    fitting = real_kafka.create_topic(2, name=f"{prefix}.c")
    unfitting = real_kafka.create_topic(1, name=f"{prefix}.c2")
    worker = pipeline.configure(
        {"topic_pattern": rf"{prefix}\.[a-z]", "synopses": {"fitting": SUM}},
        stream(listed),
        kafka=QUICK_METADATA,
    ).worker()
    for number, topic in enumerate([*listed, fitting, unfitting]):
        real_kafka.produce(topic, events(100 * number, 100 * number + 100))
    wait_for_exactly(pipeline, range(200))
    wait_for_exactly(pipeline, range(200, 300), synopsis="fitting")

    real_kafka.produce(real_kafka.create_topic(2, name=f"{prefix}.d"), events(400, 500))
    document = wait_for_exactly(pipeline, range(200, 300), range(400, 500), synopsis="fitting")
    assert document["read"] == 400
    assert find_answer(document, "fitting", "total")["confidence"] == 1
    wait_until(lambda: metric(worker, "partitions") == 8, PATIENCE)
