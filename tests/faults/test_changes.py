"""Changes to the config of a live pipeline, and resets beside its workers."""

import socket

from confluent_kafka import ConsumerGroupTopicPartitions

from consumers import clock
from consumers.answers.report import iso
from tests.faults.numbered import (
    SUM,
    Flow,
    answers,
    counted,
    events,
    metric,
    stream,
    wait_for,
    wait_for_exactly,
    wait_for_progress,
    wait_until_current,
)
from tests.services import find_answer, find_answers

EVEN = SUM | {"where": {"even": True}}


def restart(worker):
    assert worker.stop() == 0
    return worker.start()


def labelled(*bounds):
    return [{"n": number, "even": number % 2 == 0} for number in range(*bounds)]


def test_a_new_synopsis_or_window_starts_now_or_backfills_and_says_since_when(kafka, pipeline):
    topic, then = kafka.create_topic(), clock.now() - 60_000
    before = {"sum": SUM, "deep": SUM | {"backfill": True}}
    worker = pipeline.configure(stream(topic, synopses=before)).worker()
    kafka.produce(topic, events(400), timestamps=[then] * 400)
    wait_for_exactly(pipeline, range(400))
    assert worker.stop() == 0

    after = {name: each | {"windows": ["all", "1h"]} for name, each in before.items()}
    after |= {"new": SUM, "backfilled": SUM | {"backfill": True}}
    pipeline.configure(stream(topic, synopses=after))
    assert "no worker has started" in find_answer(answers(pipeline), "new", "total")["note"]
    kafka.produce(topic, events(400, 600), timestamps=[then + 1000] * 200)
    worker.start()
    for number in range(kafka.partitions(topic)):
        wait_until_current(pipeline, topic, number)
    document = wait_for_exactly(pipeline, range(600))

    late = (sum(range(400, 600)), 1, iso(then + 1000))
    whole = (sum(range(600)), 1, None)
    assert {
        (row["synopsis"], row["window"]): (row["value"], row["confidence"], row.get("since"))
        for row in document["answers"]
        if row["measure"] == "total"
    } == {
        ("sum", "all"): whole,
        ("sum", "1h"): (late[0], None, late[2]),  # the hour reaches back before its start
        ("deep", "all"): whole,
        ("deep", "1h"): whole,
        ("new", "all"): late,
        ("backfilled", "all"): whole,
    }
    assert document["read"] == 600


def test_ask_top_confidence_and_max_groups_change_without_losing_state(real_kafka, pipeline):
    def configure(confidence, hot, groups):
        synopses = {
            "sum": SUM,
            "hot": {"kind": "frequent", "field": "n", **hot},
            "groups": {"kind": "count", "by": "n", "max_groups": groups},
        }
        return pipeline.configure(stream(topic, synopses=synopses), confidence=confidence)

    topic = real_kafka.create_topic(partitions=1)
    worker = configure(0.99, {"top": 1}, groups=2).worker()
    real_kafka.produce(topic, [{"n": n} for n in [1] * 40 + [2] * 30 + [3] * 20 + [4] * 10])
    wait_for(worker, lambda: answers(pipeline)["read"] == 100)
    real_kafka.delete_records(topic, 0, before=100)  # nothing could be rebuilt

    configure(0.9, {"top": 2, "ask": {"item": 4}}, groups=3)
    restart(worker)
    real_kafka.produce(topic, [{"n": 3}] * 5)
    wait_for(worker, lambda: answers(pipeline)["read"] == 105)

    document = answers(pipeline)
    hot = find_answers(document, "hot", "frequency")
    assert {row["labels"]["item"]: row["value"] for row in hot} == {"1": 40, "2": 30, "4": 10}
    groups = find_answers(document, "groups", "events")
    assert {row["labels"]["n"]: (row["value"], row["upper"]) for row in groups} == {
        "1": (40, 40),
        "2": (30, 30),
        "3": (5, 25),  # its first 20 overflowed
        "__overflow__": (30, 30),
    }
    assert "not in use" not in worker.log


def test_a_reshaped_synopsis_leaves_an_orphan_that_changing_back_finds(real_kafka, pipeline):
    topic = real_kafka.create_topic(partitions=2)
    worker = pipeline.configure(stream(topic)).worker()
    real_kafka.produce(topic, labelled(100))
    wait_for_exactly(pipeline, range(100))
    for partition in range(2):
        real_kafka.delete_records(topic, partition, before=50)

    pipeline.configure(stream(topic, synopses={"sum": EVEN}))
    restart(worker)
    real_kafka.produce(topic, labelled(100, 200))
    wait_for(worker, lambda: answers(pipeline)["read"] == 200)
    assert counted(answers(pipeline)) == (50, sum(range(100, 200, 2)))
    status = pipeline.json("status")
    (orphan,) = status["orphans"]
    assert (orphan["id"].partition("/")[0], orphan["partitions"]) == ("sum", 2)
    assert f"{topic}[0]: keeping state that is not in use ({orphan['id']})" in worker.log
    owners = {each["owner"] for each in status["partitions"]}
    assert owners == {f"{socket.gethostname()}:{worker.pid}"}

    pipeline.configure(stream(topic))
    assert "catching up" in find_answer(answers(pipeline), "sum", "total")["note"]
    restart(worker)
    total = find_answer(wait_for_exactly(pipeline, range(200)), "sum", "total")
    assert (total["confidence"], total.get("since")) == (1, None)


def test_old_and_new_workers_overlap_in_a_rolling_deploy(real_kafka, pipeline):
    topic = real_kafka.create_topic()
    added = {"sum": SUM, "added": SUM | {"backfill": True}}

    def holds(node, partitions):
        wait_for(
            node, lambda: len(node.metrics().samples("synopsis_worker_lag_messages")) == partitions
        )
        wait_for_progress(pipeline)

    with Flow(real_kafka, topic, rate=2000) as flow:
        old = pipeline.configure(stream(topic, synopses={"sum": SUM, "dropped": SUM})).worker()
        holds(old, 4)
        new = pipeline.configure(stream(topic, synopses=added)).worker()
        holds(new, 2)
        assert find_answer(answers(pipeline), "added", "total")["confidence"] is None
        assert new.stop() == 0  # the old one takes partitions back that hold the new synopsis
        holds(old, 4)
        holds(new.start(), 2)
        assert old.stop() == 0
        holds(new, 4)

    wait_for_exactly(pipeline, range(flow.sent))
    document = wait_for_exactly(pipeline, range(flow.sent), synopsis="added")
    assert {row["confidence"] for row in document["answers"]} == {1}
    assert document["read"] == flow.sent


def reset(pipeline, *arguments):
    done = pipeline.command("reset", *arguments, "--yes")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_synopsis_is_reset_beside_a_busy_worker_and_the_others_lose_nothing(real_kafka, pipeline):
    topic = real_kafka.create_topic()
    worker = pipeline.configure(stream(topic, synopses={"sum": SUM, "young": SUM})).worker()
    with Flow(real_kafka, topic, rate=2000) as flow:
        wait_for(worker, lambda: answers(pipeline)["read"] > 1000)
        assert "from 4 partitions" in reset(pipeline, "young")
        wait_for(worker, lambda: find_answer(answers(pipeline), "young", "total")["confidence"])
    document = wait_for_exactly(pipeline, range(flow.sent))
    young = find_answer(document, "young", "events")
    assert young["value"] < flow.sent - 1000

    real_kafka.produce(topic, events(flow.sent, flow.sent + 100))
    young_now = find_answer(wait_for_exactly(pipeline, range(flow.sent + 100)), "young", "events")
    assert (young_now["value"], "since" in young_now) == (young["value"] + 100, True)
    assert metric(worker, "state_lost_total") == 0


def test_after_a_whole_reset_running_workers_start_over_as_start_says(
    real_kafka, redis_server, pipeline
):
    early, late = real_kafka.create_topic(partitions=2), real_kafka.create_topic(partitions=2)
    from_latest = stream(late, start="latest", synopses={"late": SUM})
    node = pipeline.configure(stream(early), from_latest).run().wait_until_ready()
    for topic in (early, late):
        real_kafka.produce(topic, events(100))
    node.wait_until_read(200)
    real_kafka.delete_records(early, 0, before=10)

    assert "its workers start over" in reset(pipeline)
    kept = range(20, 100, 2), range(1, 100, 2)
    wait_for(node, lambda: all(row["confidence"] for row in answers(pipeline)["answers"]))
    assert wait_for_exactly(pipeline, *kept)["read"] == 90
    assert metric(node, "state_lost_total") == 0

    # Were the state lost now, what came before the reset would not return.
    wait_for(node, lambda: marks(real_kafka, pipeline.name, late) == ["50", "50"])
    redis_server.client.delete(f"{pipeline.name}:{{{late}:0}}")
    real_kafka.produce(late, events(100, 110))
    wait_for_exactly(pipeline, range(100, 110), synopsis="late")


def marks(kafka, group, topic):
    request = [ConsumerGroupTopicPartitions(group)]
    found = kafka.admin.list_consumer_group_offsets(request)[group].result(30).topic_partitions
    return [each.metadata.partition("=")[2] for each in found if each.topic == topic]


def test_a_whole_reset_with_no_worker_leaves_nothing_that_looks_lost(
    real_kafka, redis_server, pipeline
):
    topic = real_kafka.create_topic(partitions=2)
    pipeline.configure(stream(topic, start="latest"))
    worker, server = pipeline.worker().wait_until_ready(), pipeline.serve()
    real_kafka.produce(topic, events(100))
    server.wait_until_read(100)
    assert worker.stop() == 0
    real_kafka.produce(topic, events(100, 130))
    lags = [(each["next_offset"], each["lag"]) for each in pipeline.json("status")["partitions"]]
    assert lags == [(50, 15), (50, 15)]
    redis_server.client.hset(f"{pipeline.name}:{{{topic}:1}}", "head", "damaged")
    describe = real_kafka.admin.describe_consumer_groups
    wait_for(server, lambda: not describe([pipeline.name])[pipeline.name].result(30).members)

    assert "and the consumer group" in reset(pipeline)
    assert real_kafka.committed(pipeline.name) == {}
    assert redis_server.client.keys(f"{pipeline.name}:*") == [f"{pipeline.name}:reset".encode()]
    wait_for(
        server, lambda: server.answers()["problems"] == ["no worker has saved a checkpoint yet"]
    )
    assert server.metrics().value("synopsis_server_unusable_partitions") == 0

    worker.start().wait_until_ready()
    real_kafka.produce(topic, events(130, 140))
    assert counted(server.wait_until_read(10)) == (10, sum(range(130, 140)))
    assert metric(worker, "state_lost_total") == 0
