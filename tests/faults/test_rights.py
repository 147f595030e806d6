"""Kafka's ACLs: those that the manual lists, and their withdrawal."""

import subprocess

from consumers.config import load
from consumers.state.checkpoint import Partition
from consumers.store.store import Store
from tests.faults.numbered import (
    PATIENCE,
    QUICK_METADATA,
    SUM,
    events,
    wait_for,
    wait_for_exactly,
)
from tests.services import SYNOPSES, unique_name, wait_until


def test_init_needs_only_the_right_to_read_the_topic(secure_kafka):
    topic = secure_kafka.create_topic()
    secure_kafka.produce(topic, events(100))
    secure_kafka.allow("ann", "read", "topic", topic)
    login = secure_kafka.sasl_settings("ann")
    command = [SYNOPSES, "init", topic, "--kafka", login.pop("bootstrap.servers")]
    command += [f"-X{name}={value}" for name, value in login.items()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("# From a sample of 100 messages")


def test_a_topic_whose_rights_are_withdrawn_is_not_taken_for_deleted(secure_kafka, make_pipeline):
    pipeline, prefix = make_pipeline(secure_kafka), unique_name("shop")
    hidden, deleted, plain = (
        secure_kafka.create_topic(1, name=f"{prefix}.{name}") for name in "abc"
    )
    secure_kafka.allow("ann", "read", "group", pipeline.name)
    withdraw, *_ = (
        secure_kafka.allow("ann", "read", "topic", topic) for topic in (hidden, deleted, plain)
    )
    pipeline.configure(
        {"topic_pattern": rf"{prefix}\..*", "synopses": {"sum": SUM}},
        kafka=secure_kafka.sasl_settings("ann") | QUICK_METADATA,
    )
    worker = pipeline.worker()
    for number, topic in enumerate([hidden, deleted, plain]):
        secure_kafka.produce(topic, events(100 * number, 100 * number + 100))
    wait_for_exactly(pipeline, range(300))

    withdraw()
    secure_kafka.delete_topic(deleted)
    with Store(load(pipeline.path)) as store:
        for restart in (False, True):  # a new worker knows of the topic only from Redis
            if restart:
                assert worker.stop() == 0
                worker.start()
            refusal = f'Kafka does not allow us to read the topic "{hidden}"'
            wait_for(worker, lambda refusal=refusal: refusal in worker.get("/readyz")[1])
            assert wait_until(store.retired, PATIENCE) == {Partition(deleted, 0)}
    secure_kafka.produce(plain, events(300, 400))
    secure_kafka.produce(hidden, events(400, 500))
    wait_for_exactly(pipeline, range(400))

    secure_kafka.allow("ann", "read", "topic", hidden)
    wait_for_exactly(pipeline, range(500))
    worker.wait_until_ready()
