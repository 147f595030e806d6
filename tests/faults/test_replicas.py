"""Two brokers: leaders that are replaced, logs that part, and batches that are damaged on disk."""

import struct
from contextlib import closing
from functools import partial

import pytest
from confluent_kafka import Consumer, KafkaException, TopicPartition

from consumers import clock
from consumers.config import load
from consumers.errors import UnavailableError, UserError
from consumers.kafka.cluster import Cluster
from consumers.kafka.leaders import Leaders
from consumers.kafka.replay import replay
from consumers.state.checkpoint import Partition
from tests.faults.numbered import (
    PATIENCE,
    QUICK_METADATA,
    SUM,
    answers,
    counted,
    event,
    events,
    metric,
    stored_through,
    stream,
    wait_for,
    wait_for_exactly,
    wait_until_current,
)
from tests.services import KafkaCluster, find_answer, unique_name, wait_until


@pytest.fixture(scope="module")
def brokers():
    with KafkaCluster(2, {"unclean.leader.election.enable": "true"}) as cluster:
        with closing(Consumer(cluster.settings | {"group.id": "nobody"})) as consumer:
            ask = partial(consumer.committed, [TopicPartition("any", 0)], PATIENCE)
            wait_until(ask, PATIENCE, ignoring=[KafkaException])  # Kafka makes its offsets
        yield cluster


@pytest.fixture
def kafka(brokers):
    """With every replica in step."""
    brokers.wait_until_ready()
    wait_until(lambda: len(brokers.placement("__consumer_offsets")[0].isrs) == 2, PATIENCE)
    return brokers


def commit(kafka, topic, values):
    producer = kafka.producer(
        {"transactional.id": unique_name("writer"), "transaction.timeout.ms": 300_000}
    )
    producer.list_topics(topic, timeout=PATIENCE)
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    for value in values:
        producer.produce(topic, value)
    return producer


def test_a_replaced_leader_neither_rewinds_a_checkpoint_nor_vouches_for_it(kafka, pipeline):
    coordinator = kafka.placement("__consumer_offsets")[0].leader
    new, old = kafka.brokers[coordinator], kafka.brokers[1 - coordinator]
    # Or the controller, waking to find the new leader's session over, would elect the old one.
    clean = {"unclean.leader.election.enable": "false"}
    topic = kafka.create_topic(1, clean, replicas=[[old.number, new.number]])
    partition = Partition(topic, 0)
    worker = pipeline.configure(stream(topic), kafka=QUICK_METADATA).worker()
    kafka.produce(topic, events(1000))
    wait_for_exactly(pipeline, range(1000))

    old.freeze()
    try:
        kafka.wait_for_leader(topic, new)
        kafka.produce(topic, events(1000, 1500), settings={"bootstrap.servers": new.address})
        wait_for_exactly(pipeline, range(1500))
        assert worker.stop() == 0
        kafka.controller.freeze()
        old.thaw()

        pipeline.configure(stream(topic), kafka={"bootstrap.servers": old.address})
        config = load(pipeline.path)

        def misled():
            with Cluster(config, pipeline.name) as cluster:
                cluster.connect()
                assert cluster.offsets(partition).stop == 1000
                return cluster

        cluster = wait_until(misled, PATIENCE, ignoring=[UnavailableError])
        cluster.brokers = [old.number]
        leaders = Leaders(config, cluster)
        assert leaders.ends([partition]) == {}
        assert wait_until(lambda: leaders.ends([partition]), PATIENCE)[partition].offset == 1500
        leaders.close()

        worker.start()
        wait_until_current(pipeline, topic)
    finally:
        old.thaw()
        kafka.controller.thaw()
    kafka.produce(topic, events(1500, 1600), settings={"bootstrap.servers": new.address})
    assert find_answer(wait_for_exactly(pipeline, range(1600)), "sum", "total")["confidence"] == 1


def test_after_an_unclean_election_it_reads_on_from_where_the_logs_part(kafka, make_pipeline):
    """300 messages survive and 700 are lost. Then the log stays shorter, or grows longer."""
    ahead, behind = kafka.brokers
    lengths = {"shorter": 500, "longer": 900}
    topics = {name: kafka.create_topic(1, replicas=[[0, 1]]) for name in lengths}
    streams = [stream(topic, synopses={name: SUM}) for name, topic in topics.items()]
    running, stopped = (make_pipeline().configure(*streams, kafka=QUICK_METADATA) for _ in "ab")
    workers = running.worker(), stopped.worker()
    for topic in topics.values():
        kafka.produce(topic, events(300))
    for pipeline in (running, stopped):
        wait_for_exactly(pipeline, range(300), synopsis="longer")
    behind.stop()
    for name, topic in topics.items():
        kafka.produce(topic, events(300, 1000))
        for pipeline in (running, stopped):
            wait_for_exactly(pipeline, range(1000), synopsis=name)
    assert workers[1].stop() == 0

    ahead.kill()
    died = clock.now()
    try:
        wait_for(workers[0], lambda: "cannot reach Kafka" in workers[0].get("/readyz")[1])
        assert stored_through(running, topics["longer"]) < died
        behind.start()
        for name, topic in topics.items():
            kafka.wait_for_leader(topic, behind)
            kafka.produce(topic, events(5000, 5000 + lengths[name]))
        workers[1].start()
        for pipeline in (running, stopped):
            for name, length in lengths.items():
                read = range(1000), range(5000, 5000 + length)
                total = find_answer(wait_for_exactly(pipeline, *read, synopsis=name), name, "total")
                assert (total["confidence"], "Kafka" in total["note"]) == (None, True)
        for worker in workers:
            assert worker.log.count("the log was cut back from 1000 to 300") == 2
    finally:
        ahead.start()


def test_a_transaction_that_ends_under_a_new_leader_is_no_truncation(kafka, pipeline):
    """Its marker has a later epoch than its messages, and the checkpoint lies past both."""
    hosts = kafka.brokers
    commit(kafka, kafka.create_topic(1), [b"{}"]).commit_transaction()
    staying = hosts[kafka.placement("__transaction_state")[0].leader]
    leaving = hosts[1 - staying.number]
    topic = kafka.create_topic(1, replicas=[[leaving.number, staying.number]])
    producer = commit(kafka, topic, events(100))
    assert producer.flush(PATIENCE) == 0
    leaving.freeze()
    try:
        kafka.wait_for_leader(topic, staying)
    finally:
        leaving.thaw()
    producer.commit_transaction(PATIENCE)

    worker = pipeline.configure(stream(topic)).worker()
    wait_until_current(pipeline, topic)
    assert worker.stop() == 0
    worker.start()
    kafka.produce(topic, events(100, 200))
    assert find_answer(wait_for_exactly(pipeline, range(200)), "sum", "total")["confidence"] == 1


# Where in a batch, and what is written there.
DAMAGE = {
    "a digit of a message": (61 + 13, b"9"),
    "its length": (8, struct.pack(">i", 2**20)),
    "its format": (16, b"\x07"),
    "its offset": (0, struct.pack(">q", 2**40)),
}


def test_a_damaged_batch_pauses_its_partition_until_it_is_mended(kafka, pipeline):
    count = len(DAMAGE)
    topic = kafka.create_topic(count, replicas=[[0]] * count)
    kafka.produce(topic, events(100, 200))
    files = [kafka.brokers[0].log_file(topic, number) for number in range(count)]
    starts = [file.stat().st_size for file in files]
    kafka.produce(topic, events(200, 300))
    kafka.produce(topic, events(300, 400))
    sound = [file.read_bytes() for file in files]
    assert sound[0][starts[0] + 61 + 6 :].startswith(event(200))

    def write(file, at, data):
        with file.open("r+b") as log:
            log.seek(at)
            log.write(data)

    for file, start, (at, data) in zip(files, starts, DAMAGE.values(), strict=True):
        write(file, start + at, data)
    began = clock.now()
    worker = pipeline.configure(stream(topic)).worker()
    wait_for(worker, lambda: metric(worker, "paused") == count)
    status, cause = worker.get("/readyz")
    assert (status, "Kafka cannot deliver the next message" in cause) == (503, True)
    assert counted(answers(pipeline))[0] <= 100
    assert all(stored_through(pipeline, topic, number) < began for number in range(count))

    for file, data in zip(files, sound, strict=True):
        write(file, 0, data)
    wait_for_exactly(pipeline, range(100, 400))
    worker.wait_until_ready()


@pytest.mark.parametrize("lowered_to", [0, 150])
def test_with_contiguous_offsets_a_lowered_offset_does_not_pass_for_compaction(
    kafka, pipeline, lowered_to
):
    partition = Partition(topic := kafka.create_topic(1, replicas=[[0]]), 0)
    file = kafka.brokers[0].log_file(topic)
    kafka.produce(topic, events(200))
    start = file.stat().st_size
    kafka.produce(topic, events(200, 300))
    kafka.produce(topic, events(300, 400))
    config = load(pipeline.configure(stream(topic, contiguous_offsets=True)).path)

    def read():
        return sum(map(len, replay(config, pipeline.name, partition, range(200, 400), parts=())))

    assert read() == 200
    with file.open("r+b") as log:
        log.seek(start)
        log.write(struct.pack(">q", lowered_to))
    with pytest.raises(UserError, match="its offsets are not contiguous"):
        read()
