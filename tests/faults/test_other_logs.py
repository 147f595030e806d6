"""Logs that a topic's id does not tell apart: mirrors, and the topics of a Kafka without ids."""

import os
from functools import partial

from confluent_kafka import KafkaException

from tests.faults.numbered import (
    PATIENCE,
    QUICK_METADATA,
    SUM,
    answers,
    counted,
    events,
    stream,
    wait_for,
    wait_for_exactly,
    wait_until_current,
)
from tests.services import OldestKafka, find_answer, wait_until


def produce(kafka, topic, numbers):
    """The same numbers make the same messages, as a mirror's copies are."""
    kafka.produce(topic, events(numbers.start, numbers.stop), timestamps=[n + 1 for n in numbers])


def test_a_mirror_with_the_same_offsets_is_never_counted_again(real_kafka, pipeline):
    mirrored = {"whole": range(1010), "lagging": range(900), "parted": range(900)}
    topics = {name: real_kafka.create_topic(1) for name in mirrored}
    streams = [stream(topic, synopses={name: SUM}) for name, topic in topics.items()]
    worker = pipeline.configure(*streams, kafka=QUICK_METADATA).worker()
    for name, topic in topics.items():
        produce(real_kafka, topic, range(1000))
        wait_for_exactly(pipeline, range(1000), synopsis=name)

    worker.freeze()
    for name, topic in topics.items():
        real_kafka.delete_topic(topic)
        produce(real_kafka, real_kafka.create_topic(1, name=topic), mirrored[name])
    produce(real_kafka, topics["parted"], range(5000, 5150))
    worker.thaw()
    wait_for(worker, lambda: "reached only offset 900 of the 1,000" in worker.get("/readyz")[1])
    produce(real_kafka, topics["lagging"], range(900, 1010))

    for name in ("whole", "lagging"):
        document = wait_for_exactly(pipeline, range(1010), synopsis=name)
        assert find_answer(document, name, "total")["confidence"] == 1
    document = wait_for_exactly(pipeline, range(1000), range(5100, 5150), synopsis="parted")
    assert find_answer(document, "parted", "total")["confidence"] is None


def test_the_oldest_kafka_tells_a_truncation_from_a_new_topic_without_ids(make_pipeline):
    with OldestKafka() as kafka:
        [broker] = kafka.brokers
        news = {"cut": 10, "cut_and_grown": 500, "shorter": 10, "longer": 2000}
        topics = {name: kafka.create_topic(1) for name in news}
        streams = [stream(topic, synopses={name: SUM}) for name, topic in topics.items()]
        kafka.produce(unread := kafka.create_topic(1), events(50))
        streams.append(stream(unread, start="latest"))
        pipeline = make_pipeline(kafka).configure(*streams, kafka=QUICK_METADATA)
        worker, sizes = pipeline.worker(), {}
        for name, topic in topics.items():
            kafka.produce(topic, events(900))
            sizes[name] = broker.log_file(topic).stat().st_size
            kafka.produce(topic, events(900, 1000))
            wait_for_exactly(pipeline, range(1000), synopsis=name)
        for topic in (topics["cut"], unread):
            wait_until_current(pipeline, topic)
        assert worker.stop() == 0

        broker.stop()
        for name in ("cut", "cut_and_grown"):  # as when a machine loses power
            os.truncate(broker.log_file(topics[name]), sizes[name])
        (broker.folder / "data" / ".kafka_cleanshutdown").unlink()
        broker.start()
        kafka.wait_until_ready()
        retry = partial(wait_until, timeout=PATIENCE, ignoring=[KafkaException])
        for topic in (topics["shorter"], topics["longer"]):
            retry(lambda topic=topic: kafka.delete_topic(topic) is None)
            retry(partial(kafka.create_topic, 1, name=topic))
        for name, topic in topics.items():
            kafka.produce(topic, events(5000, 5000 + news[name]))
        worker.start()

        # Without a new leader there is no telling where a log was cut, so it goes on at its end.
        read = {name: range(5000, 5000 + length) for name, length in news.items()}
        read |= {"cut": range(0), "cut_and_grown": range(5100, 5500)}
        wait_for(worker, lambda: "the log was cut back from 1000 to 910" in worker.log)
        for name, topic in topics.items():
            kafka.produce(topic, events(9000, 9010))
            numbers = range(1000), read[name], range(9000, 9010)
            total = find_answer(wait_for_exactly(pipeline, *numbers, synopsis=name), name, "total")
            assert ("note" in total) == name.startswith("cut")
        assert worker.log.count("the topic was deleted and made anew") == 2

        # A running worker's client goes on at its old offset, and reports nothing.
        worker.freeze()
        for topic in (topics["shorter"], unread):
            kafka.delete_topic(topic)
            retry(partial(kafka.create_topic, 1, name=topic))
            kafka.produce(topic, events(20_000, 20_100))
        worker.thaw()
        numbers = range(1000), read["shorter"], range(9000, 9010)
        wait_for(worker, lambda: counted(answers(pipeline), "shorter")[0] > sum(map(len, numbers)))
        wait_for(worker, lambda: counted(answers(pipeline))[0])
        assert worker.log.count("the topic was deleted and made anew") == 4
        wait_for_exactly(pipeline, *numbers, range(20_000, 20_100), synopsis="shorter")
        wait_for_exactly(pipeline, range(20_000, 20_100))
