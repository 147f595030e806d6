"""Logs that a topic's id does not tell apart: mirrors, and the topics of a Kafka without ids."""

import os
from functools import partial

from confluent_kafka import KafkaException

from consumers.config import load
from consumers.state.checkpoint import Partition
from consumers.store.history import HistoryStore
from consumers.store.store import Store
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
from tests.services import KafkaCluster, OldestKafka, find_answer, wait_until


def produce(kafka, topic, numbers):
    """The same numbers make the same messages, as a mirror's copies are."""
    kafka.produce(topic, events(numbers.start, numbers.stop), timestamps=[n + 1 for n in numbers])


def cut(kafka, sizes):
    """Cuts these topics' files to so many bytes, as when the only broker loses power."""
    [broker] = kafka.brokers
    broker.stop()
    for topic, size in sizes.items():
        os.truncate(broker.log_file(topic), size)
    (broker.folder / "data" / ".kafka_cleanshutdown").unlink()
    broker.start()
    kafka.wait_until_ready()


def make_anew(kafka, topic):
    retry = partial(wait_until, timeout=PATIENCE, ignoring=[KafkaException])
    retry(lambda: kafka.delete_topic(topic) is None)
    retry(partial(kafka.create_topic, 1, name=topic))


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


def test_a_history_that_outlives_its_partition_checks_the_log_that_it_goes_on_in(make_pipeline):
    with KafkaCluster(1) as kafka:
        [broker], sizes = kafka.brokers, {}
        news = {"same": 10, "cut": 10, "cut_and_grown": 500, "mirror": 10, "anew": 10}
        topics = {name: kafka.create_topic(1) for name in news}
        streams = [stream(topics[name], synopses={name: SUM | {"history": "1d"}}) for name in news]
        pipeline = make_pipeline(kafka).configure(*streams, kafka=QUICK_METADATA)
        worker, config = pipeline.worker(), load(pipeline.path)
        for name, topic in topics.items():
            produce(kafka, topic, range(900))
            sizes[name] = broker.log_file(topic).stat().st_size
            produce(kafka, topic, range(900, 1000))

        def is_handed_over(store, name):
            history = HistoryStore(store).read(config.synopses[name].history)
            mark = history.mark(Partition(topics[name], 0))
            return mark and mark.position.offset == 1000

        with Store(config) as store, store.redis() as client:
            wait_for(worker, lambda: all(is_handed_over(store, name) for name in topics))
            assert worker.stop() == 0
            client.delete(*(store.key(Partition(topic, 0)) for topic in topics.values()))
        cut(kafka, {topics[name]: sizes[name] for name in ("cut", "cut_and_grown")})
        for name in ("mirror", "anew"):
            make_anew(kafka, topics[name])
        produce(kafka, topics["mirror"], range(1000))
        for name, topic in topics.items():
            produce(kafka, topic, range(5000, 5000 + news[name]))
        worker.start()

        read = {name: range(5000, 5000 + length) for name, length in news.items()}
        read |= {"cut": range(0), "cut_and_grown": range(5100, 5500)}
        wait_for(worker, lambda: worker.log.count("claimed; reading") == 2 * len(topics))
        for topic in topics.values():
            produce(kafka, topic, range(9000, 9010))
            wait_until_current(pipeline, topic)
        document = pipeline.query("--from", 0, "--to", "now")
        for name in topics:
            total = find_answer(document, name, "total", "range")
            assert total["value"] == sum(map(sum, (range(1000), read[name], range(9000, 9010))))
            assert ("Kafka deleted" in total.get("note", "")) == (name not in ("same", "mirror"))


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

        cut(kafka, {topics[name]: sizes[name] for name in ("cut", "cut_and_grown")})
        for name in ("shorter", "longer"):
            make_anew(kafka, topics[name])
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
            make_anew(kafka, topic)
            kafka.produce(topic, events(20_000, 20_100))
        worker.thaw()
        numbers = range(1000), read["shorter"], range(9000, 9010)
        wait_for(worker, lambda: counted(answers(pipeline), "shorter")[0] > sum(map(len, numbers)))
        wait_for(worker, lambda: counted(answers(pipeline))[0])
        assert worker.log.count("the topic was deleted and made anew") == 4
        wait_for_exactly(pipeline, *numbers, range(20_000, 20_100), synopsis="shorter")
        wait_for_exactly(pipeline, range(20_000, 20_100))
