"""Brokers that go away, and logs with holes in them."""

import pytest
from confluent_kafka import Producer

from consumers.config import load
from consumers.kafka import clients
from consumers.kafka.fetcher import Fetcher
from consumers.kafka.replay import replay
from consumers.state.checkpoint import Partition
from tests.faults.numbered import (
    PATIENCE,
    QUICK_METADATA,
    Flow,
    answers,
    counted,
    event,
    events,
    stored_through,
    stream,
    wait_for,
    wait_for_exactly,
    wait_for_progress,
)
from tests.services import find_answer, free_port, unique_name, wait_until


def test_a_broker_restart_loses_nothing_and_a_worker_can_stop_meanwhile(real_kafka, make_pipeline):
    topic = real_kafka.create_topic()
    staying = make_pipeline().configure(stream(topic), kafka=QUICK_METADATA)
    # Its client would wait for a whole session, which is longer than the test waits for it.
    leaving = make_pipeline().configure(stream(topic), kafka={"session.timeout.ms": 60_000})
    worker, other = staying.worker(), leaving.worker()
    with Flow(real_kafka, topic) as flow:
        for pipeline in (staying, leaving):
            wait_for_progress(pipeline)
        real_kafka.stop()
        try:
            assert other.stop(timeout=40) == 0
            wait_for(worker, lambda: "cannot reach Kafka" in worker.get("/readyz")[1])
            assert worker.get("/healthz")[0] == 200
        finally:
            real_kafka.start()
    wait_for_exactly(staying, range(flow.sent))
    worker.wait_until_ready()

    # The restart raised the topic's leader epochs, and a new topic begins with lower ones.
    worker.freeze()
    real_kafka.delete_topic(topic)
    real_kafka.create_topic(name=topic)
    real_kafka.produce(topic, events(100))
    worker.thaw()
    wait_for_exactly(staying, range(flow.sent), range(100))


def test_a_restarted_partition_delivers_nothing_stale_however_slow_the_broker(real_kafka, pipeline):
    partition = Partition(real_kafka.create_topic(partitions=1), 0)
    real_kafka.produce(partition.topic, events(100_000), settings={"batch.num.messages": 1000})
    small = {"queued.min.messages": 1000, "max.partition.fetch.bytes": 20_000}
    pipeline.configure(stream(partition.topic), kafka=small | {"fetch.queue.backoff.ms": 1})
    fetcher = Fetcher(load(pipeline.path), pipeline.name, parts=())
    offsets = []

    def at_the_end():
        poll = fetcher.poll()
        offsets.extend(offset for run in poll.records for offset in run.messages.offsets.tolist())
        return poll.ends

    fetcher.start(partition, 50_000, None)
    wait_until(lambda: at_the_end() or offsets, PATIENCE, every=0)
    offsets.clear()
    real_kafka.freeze()
    try:
        for offset in (100_000, 70_000, 5):
            fetcher.start(partition, offset, None)
    finally:
        real_kafka.thaw()
    assert wait_until(at_the_end, PATIENCE) == {partition: 100_000}
    fetcher.close()
    assert offsets == list(range(5, 100_000))


def test_messages_past_the_end_that_a_busy_broker_names_are_not_taken_for_damage(
    kafka, pipeline, monkeypatch
):
    partition = Partition(kafka.create_topic(), 0)
    kafka.produce(partition.topic, events(100), partition=0)
    config = load(pipeline.configure(stream(partition.topic)).path)
    monkeypatch.setattr(Fetcher, "end_offset", lambda *_: 90)  # it is noted before the log is read
    runs = replay(config, pipeline.name, partition, range(100), parts=())
    assert sum(map(len, runs)) == 100


def test_a_slow_topic_is_counted_between_rare_checkpoints(real_kafka, pipeline):
    topic = real_kafka.create_topic(partitions=1)
    real_kafka.produce(topic, events(5))
    worker = pipeline.configure(stream(topic), checkpoint_every="1h").worker()

    def has_counted(count):
        return worker.metrics().total("synopsis_worker_messages_total") == count

    worker.wait_for(lambda: has_counted(5), PATIENCE, ignoring=[OSError])
    worker.wait_for(lambda: stored_through(pipeline, topic), PATIENCE)
    real_kafka.produce(topic, events(3))
    worker.wait_for(lambda: has_counted(8), PATIENCE)


def test_aborted_transactions_never_count_and_the_lag_reaches_zero(real_kafka, pipeline):
    topic = real_kafka.create_topic(partitions=1)
    worker = pipeline.configure(stream(topic)).worker()
    producer = real_kafka.producer({"transactional.id": unique_name("writer")})
    producer.list_topics(topic, timeout=PATIENCE)
    producer.init_transactions(PATIENCE)

    def write(first):
        producer.begin_transaction()
        for value in events(first, first + 100):
            producer.produce(topic, value)
        assert producer.flush(PATIENCE) == 0

    write(0)
    producer.commit_transaction()
    write(100)
    wait_for_exactly(pipeline, range(100))  # while the second is open
    producer.abort_transaction()
    write(200)
    producer.commit_transaction()
    write(300)
    producer.abort_transaction()

    end = 400 + 4  # each transaction ends with a marker
    wait_until(lambda: real_kafka.committed(pipeline.name) == {(topic, 0): end}, PATIENCE)
    assert wait_for_exactly(pipeline, range(100), range(200, 300))["read"] == 200
    wait_for(worker, lambda: worker.metrics().value("synopsis_worker_lag_messages") == 0)


def test_offsets_that_compaction_removed_are_no_gap(real_kafka, pipeline):
    compact = {"cleanup.policy": "compact", "segment.ms": 100, "min.cleanable.dirty.ratio": 0}
    topic = real_kafka.create_topic(partitions=1, config=compact)
    keys = [str(number % 10) for number in range(1000)]
    real_kafka.produce(topic, events(1000), keys=keys, timestamps=[1000] * 1000)
    real_kafka.produce(topic, [event(1000)], keys=["last"], timestamps=[2000])
    wait_until(lambda: len(real_kafka.read(topic)) == 11, PATIENCE)

    worker = pipeline.configure(stream(topic), on_gap="stop").worker()
    total = find_answer(wait_for_exactly(pipeline, range(990, 1001)), "sum", "total")
    assert total["lower"] == total["upper"] == total["value"]
    wait_for(worker, lambda: worker.metrics().value("synopsis_worker_lag_messages") == 0)


def test_a_checkpoint_older_than_retention_stops_the_worker_or_is_reported(real_kafka, pipeline):
    topic = real_kafka.create_topic(partitions=1)
    real_kafka.produce(topic, events(100))
    node = pipeline.configure(stream(topic), on_gap="stop").run()
    wait_for_exactly(pipeline, range(100))
    assert node.stop() == 0
    real_kafka.produce(topic, events(100, 300))
    real_kafka.delete_records(topic, 0, before=250)

    assert node.start().wait(PATIENCE) == 2
    assert "Kafka deleted 150 offsets before they were read; set `on_gap: continue`" in node.log
    assert counted(answers(pipeline)) == (100, sum(range(100)))

    pipeline.configure(stream(topic), on_gap="continue")
    node.start()
    total = find_answer(wait_for_exactly(pipeline, range(100), range(250, 300)), "sum", "total")
    assert (total["upper"], total["confidence"]) == (None, None)
    assert "Kafka deleted 150 offsets" in total["note"]
    wait_for(node, lambda: node.metrics().value("synopsis_server_gap_offsets") == 150)


def test_retention_that_overtakes_a_running_worker_stops_it_or_is_reported(
    real_kafka, make_pipeline
):
    topic = real_kafka.create_topic(partitions=1)
    real_kafka.produce(topic, events(100))
    going_on, stopping = (
        make_pipeline().configure(stream(topic), on_gap=on_gap) for on_gap in ("continue", "stop")
    )
    nodes = going_on.run(), stopping.worker()
    for pipeline in (going_on, stopping):
        wait_for_exactly(pipeline, range(100))

    # An open transaction keeps the workers from these events until some are gone.
    producer = real_kafka.producer({"transactional.id": unique_name("writer")})
    producer.list_topics(topic, timeout=PATIENCE)
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    for value in events(100, 300):
        producer.produce(topic, value)
    assert producer.flush(PATIENCE) == 0
    real_kafka.delete_records(topic, 0, before=250)
    producer.commit_transaction()

    wait_for_exactly(going_on, range(100), range(250, 300))
    wait_for(nodes[0], lambda: nodes[0].metrics().value("synopsis_server_gap_offsets") == 150)
    assert nodes[1].wait(PATIENCE) == 2
    assert "Kafka deleted 150 offsets before they were read" in nodes[1].log
    assert counted(answers(stopping)) == (100, sum(range(100)))


def test_statistics_that_nobody_reads_do_not_pile_up(kafka, pipeline):
    every = {"statistics.interval.ms": 1}
    config = load(pipeline.configure(stream("any"), kafka=every).path)
    ours = clients.create(Producer, clients.common_properties(config))
    plain = Producer(kafka.settings | every)
    wait_until(lambda: len(plain) > 200)
    assert len(ours) < 10  # a few lines of log


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fetch.max.byte": 1}, 'kafka: No such configuration property: "fetch.max.byte"'),
        ({"max.poll.interval.ms": "1m"}, 'takes a number of milliseconds, not "1m"'),
        ({"session.timeout.ms": 500}, "kafka: JoinGroup failed: Broker: Invalid session timeout"),
    ],
    ids=["unknown", "malformed", "refused by the broker"],
)
def test_a_wrong_kafka_property_exits_2_with_the_cause(real_kafka, pipeline, settings, message):
    done = pipeline.configure(stream(real_kafka.create_topic()), kafka=settings).command("worker")
    assert done.returncode == 2
    assert message in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_kafka_out_of_reach_exits_2_with_its_address(pipeline):
    address = f"127.0.0.1:{free_port()}"
    done = pipeline.configure(stream("any"), kafka={"bootstrap.servers": address}).command("worker")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(f"synopses: cannot reach Kafka at {address}: ")
    assert "Traceback" not in done.stderr
