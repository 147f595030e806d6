"""Workers show that they are alive, and through when they have read each partition."""

import random

from consumers import clock
from consumers.kafka.leaders import LogEnd
from consumers.worker.through import EndSamples
from tests.faults.numbered import (
    PATIENCE,
    answers,
    counted,
    events,
    stored_through,
    stream,
    wait_for_exactly,
    wait_until_current,
)
from tests.services import Redis, unique_name, wait_until


def test_an_idle_worker_writes_one_heartbeat_for_all_partitions_and_no_checkpoint(
    kafka, make_pipeline
):
    topic = kafka.create_topic()
    kafka.produce(topic, events(3))  # one partition stays empty
    with Redis() as redis:
        pipeline = make_pipeline(redis_url=redis.url)
        windowed = {"sum": {"kind": "stats", "field": "n", "windows": ["120ms", "all"]}}
        pipeline.configure(stream(topic, synopses=windowed), checkpoint_every="20ms").worker()
        for number in range(4):
            wait_until_current(pipeline, topic, number)

        with redis.client.monitor() as monitor:
            commands = (each["command"].split(" ") for each in monitor.listen())
            writes = (each for each in commands if each[0] in ("HSET", "EVAL", "SET", "ZADD"))
            for _, write in zip(range(3), writes, strict=False):
                assert write[:2] == ["HSET", f"{pipeline.name}:through"]
                assert sum(topic in word for word in write) == 4


def test_catching_up_is_told_without_waiting_for_the_next_checkpoint(kafka, pipeline):
    topic = kafka.create_topic()
    kafka.produce(topic, events(1000))
    pipeline.configure(stream(topic), checkpoint_every="1d").worker()
    wait_until(lambda: all(stored_through(pipeline, topic, n) for n in range(4)), PATIENCE)
    assert counted(answers(pipeline)) == (1000, sum(range(1000)))


def test_an_open_transaction_holds_its_partition_back(real_kafka, pipeline):
    topic = real_kafka.create_topic(partitions=2)
    pipeline.configure(stream(topic)).worker()
    producer = real_kafka.producer({"transactional.id": unique_name("writer")})
    producer.list_topics(topic, timeout=PATIENCE)
    producer.init_transactions(PATIENCE)
    wait_until_current(pipeline, topic)

    producer.begin_transaction()
    for value in events(100):
        producer.produce(topic, value, partition=0)
    assert producer.flush(PATIENCE) == 0
    opened = clock.now()
    for _ in range(2):
        wait_until_current(pipeline, topic, 1)
    assert stored_through(pipeline, topic) < opened

    producer.commit_transaction()
    wait_until_current(pipeline, topic)
    wait_for_exactly(pipeline, range(100))


def test_a_reader_that_lags_steadily_advances_steadily_and_never_claims_too_much():
    chance, samples, lag = random.Random(1), EndSamples(), 3600
    ends, through = [0], 0
    for second in range(1, 4 * lag):
        ends.append(ends[-1] + chance.randint(1, 100))
        samples.add(LogEnd(1000 * second, ends[-1], None, None))
        read = max(second - lag, 0)
        through = samples.take_passed(ends[read]) or through
        assert 1000 * (read - lag // 40) <= through <= 1000 * read
    assert samples.take_passed(ends[-1]) == 1000 * second
