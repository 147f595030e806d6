"""One Redis server that goes away, forgets, fills up or is written over."""

import shutil
import time

import pytest

from consumers.cli import reset
from consumers.config import load
from consumers.state.checkpoint import Head
from tests.faults.numbered import (
    QUICK_METADATA,
    SUM,
    answers,
    counted,
    events,
    metric,
    stream,
    wait_for,
    wait_for_exactly,
)
from tests.faults.valve import Valve
from tests.services import Redis, find_answer, free_port

POLL_INTERVAL = 5  # seconds


@pytest.fixture
def redis():
    with Redis({"appendfsync": "always"}) as server:
        yield server


@pytest.fixture
def pipeline(redis, make_pipeline):
    return make_pipeline(redis_url=redis.url)


def key(pipeline, topic, partition):
    return f"{pipeline.name}:{{{topic}:{partition}}}"


def exactly(end, start=0):
    return end - start, sum(range(start, end))


def wait_for_commits(kafka, pipeline, node, total):
    wait_for(node, lambda: sum(kafka.committed(pipeline.name).values()) == total)


def test_while_redis_is_down_workers_pause_and_the_server_says_how_stale_it_is(
    real_kafka, redis, pipeline
):
    topic = real_kafka.create_topic(partitions=2)
    timeouts = dict.fromkeys(["max.poll.interval.ms", "session.timeout.ms"], POLL_INTERVAL * 1000)
    pipeline.configure(stream(topic), kafka=timeouts)
    worker, server = pipeline.worker(), pipeline.serve()
    real_kafka.produce(topic, events(1000))
    assert "stale_seconds" not in server.wait_until_ready().wait_until_read(1000)

    redis.kill()
    wait_for(worker, lambda: metric(worker, "paused") == 2)
    rebalances, applied = metric(worker, "rebalances_total"), metric(worker, "messages_total")
    since = time.monotonic()
    real_kafka.produce(topic, events(1000, 5000))
    wait_for(server, lambda: server.answers().get("stale_seconds", 0) > POLL_INTERVAL)
    wait_for(worker, lambda: time.monotonic() > since + POLL_INTERVAL + 1)

    assert counted(server.answers()) == exactly(1000)
    assert server.metrics().value("synopsis_events") == 1000
    assert server.metrics().value("synopsis_server_staleness_seconds") > POLL_INTERVAL
    assert metric(worker, "messages_total") == applied  # it gathers nothing meanwhile
    for node in (worker, server):
        status, causes = node.get("/readyz")
        assert (node.get("/healthz")[0], status) == (200, 503)
        assert f"cannot use Redis at {redis.url}" in causes

    redis.start()
    assert counted(server.wait_until_read(5000)) == exactly(5000)
    assert "stale_seconds" not in server.wait_until_ready().answers()
    worker.wait_until_ready()
    assert metric(worker, "rebalances_total") == rebalances
    assert metric(worker, "state_lost_total") == metric(worker, "refused_saves_total") == 0


def test_saves_whose_replies_are_lost_count_once(kafka, redis, pipeline):
    topic = kafka.create_topic()
    with Valve(redis.url) as valve:
        pipeline.configure(stream(topic), redis=f"${{VALVE:-{redis.url}}}")
        worker = pipeline.worker(env={"VALVE": valve.url})
        kafka.produce(topic, events(100))
        wait_for_exactly(pipeline, range(100))
        for number, lost in enumerate((1, 2, 7), start=1):
            valve.replies_to_lose = lost
            kafka.produce(topic, events(100 * number, 100 * number + 100), partition=0)
            wait_for(worker, lambda: valve.replies_to_lose == 0)
            wait_for_exactly(pipeline, range(100 * number + 100))
        kafka.produce(topic, events(400, 500))
        wait_for_exactly(pipeline, range(500))
        assert "is paused" in worker.log
        assert metric(worker, "refused_saves_total") == 0


def test_after_a_restart_from_an_older_snapshot_the_rest_is_read_again(real_kafka, redis, pipeline):
    topic = real_kafka.create_topic(partitions=2)
    node = pipeline.configure(stream(topic)).run()
    real_kafka.produce(topic, events(1000))
    node.wait_until_read(1000)
    data, backup = redis.folder / "appendonlydir", pipeline.folder / "backup"
    shutil.copytree(data, backup)
    real_kafka.produce(topic, events(1000, 3000))
    node.wait_until_read(3000)

    redis.kill()
    shutil.rmtree(data)
    shutil.copytree(backup, data)
    real_kafka.produce(topic, events(3000, 4000))
    redis.start()

    assert counted(node.wait_until_read(4000)) == exactly(4000)
    assert find_answer(node.answers(), "sum", "total")["confidence"] == 1
    assert metric(node, "refused_saves_total") == 2
    assert metric(node, "state_lost_total") == 0


def test_an_emptied_redis_is_noticed_rebuilt_and_reported(real_kafka, redis, pipeline):
    """Partition 1 has lost 100 offsets to retention since they were read."""
    topic = real_kafka.create_topic(partitions=2)
    worker, server = pipeline.configure(stream(topic)).worker(), pipeline.serve()
    real_kafka.produce(topic, events(1000))
    server.wait_until_read(1000)
    wait_for_commits(real_kafka, pipeline, worker, 1000)
    real_kafka.delete_records(topic, 1, before=100)

    assert worker.stop() == 0
    redis.client.flushall()
    wait_for(server, lambda: server.metrics().value("synopsis_server_unusable_partitions") == 2)
    assert find_answer(server.answers(), "sum", "events")["upper"] is None

    redis.client.config_set("maxmemory", 1)  # holds the rebuild at its start
    worker.start()
    wait_for(
        worker, lambda: "being rebuilt" in find_answer(server.answers(), "sum", "total")["note"]
    )
    redis.client.config_set("maxmemory", 0)
    document = wait_for_exactly(pipeline, range(0, 1000, 2), range(201, 1000, 2))
    assert "Kafka deleted 100 offsets" in find_answer(document, "sum", "total")["note"]
    assert metric(worker, "state_lost_total") == 2
    assert f"{topic}[0]: state lost (Redis has none)" in worker.log
    server.wait_until_read(900)
    assert len(server.metrics().samples("synopsis_server_state_lost_timestamp_seconds")) == 2
    assert "state was lost and rebuilt" in server.get("/api/v1/status")[1]


def test_with_start_latest_it_is_rebuilt_from_where_the_pipeline_began(real_kafka, redis, pipeline):
    topic = real_kafka.create_topic(partitions=2)
    real_kafka.produce(topic, events(500))
    node = pipeline.configure(stream(topic, start="latest"), kafka=QUICK_METADATA).run()
    wait_for_commits(real_kafka, pipeline, node, 500)
    real_kafka.produce(topic, events(500, 800))
    node.wait_until_read(300)

    redis.client.flushall()
    wait_for(node, lambda: metric(node, "state_lost_total") == 2)
    wait_for_exactly(pipeline, range(500, 800))

    node.freeze()  # so that the new partition has messages by the time that it is found
    real_kafka.add_partitions(topic, 3)
    real_kafka.produce(topic, events(800, 900), partition=2)
    node.thaw()
    assert counted(node.wait_until_read(400)) == exactly(900, start=500)


def test_a_full_redis_keeps_its_checkpoints_whole_until_there_is_room(kafka, redis, pipeline):
    topic = kafka.create_topic()
    node = pipeline.configure(stream(topic, synopses={"sum": SUM, "spare": SUM})).run()
    kafka.produce(topic, events(1000))
    node.wait_until_read(1000)

    redis.client.config_set("maxmemory", 1)
    kafka.produce(topic, events(1000, 2000))
    wait_for(node, lambda: metric(node, "paused") == 4)
    assert "is full; raise maxmemory" in node.get("/readyz")[1]
    assert node.get("/healthz")[0] == 200
    reset.run(load(pipeline.path), "spare", orphans=False, yes=True)
    assert counted(answers(pipeline), "spare")[0] == 0
    assert counted(answers(pipeline)) == counted(node.answers()) == exactly(1000)

    redis.client.config_set("maxmemory", 0)
    assert counted(node.wait_until_read(2000)) == exactly(2000)
    assert counted(node.answers(), "spare") == exactly(2000, start=1000)
    node.wait_until_ready()


def harm_all_but_the_last(client, pipeline, topic):
    """Evicts partition 0, overwrites 1, and damages the head of 2 and a page of 3 and of 4."""
    keys = [key(pipeline, topic, number) for number in range(5)]
    pages = [min(Head.from_bytes(client.hget(each, "head")).page_names()) for each in keys]
    client.delete(keys[0])
    client.set(keys[1], "something else")
    client.hset(keys[2], "head", client.hget(keys[2], "head").replace(b"read", b"reed"))
    client.hset(keys[3], pages[3], client.hget(keys[4], pages[4]))  # sound, but another's
    client.hdel(keys[4], pages[4])


def test_a_running_worker_mends_damage_from_memory_or_from_kafka(real_kafka, redis, pipeline):
    topic = real_kafka.create_topic(partitions=6)
    node = pipeline.configure(stream(topic)).run()
    real_kafka.produce(topic, events(600))
    node.wait_until_read(600)
    wait_for_commits(real_kafka, pipeline, node, 600)

    harm_all_but_the_last(redis.client, pipeline, topic)

    def mended():
        total = find_answer(node.answers(), "sum", "total")
        if total["confidence"] and total["value"] != sum(range(600)):
            raise RuntimeError(f"served as sure: {total}")
        return (metric(node, "state_lost_total"), metric(node, "repairs_total")) == (2, 3)

    wait_for(node, mended)
    real_kafka.produce(topic, events(600, 1200))
    assert counted(node.wait_until_read(1200)) == exactly(1200)
    assert "problems" not in wait_for_exactly(pipeline, range(1200))


def test_damage_with_no_worker_running_is_never_served_and_then_rebuilt(
    real_kafka, redis, pipeline
):
    topic = real_kafka.create_topic(partitions=6)
    worker = pipeline.configure(stream(topic)).worker()
    real_kafka.produce(topic, events(600))
    wait_for_exactly(pipeline, range(600))
    wait_for_commits(real_kafka, pipeline, worker, 600)
    assert worker.stop() == 0

    harm_all_but_the_last(redis.client, pipeline, topic)
    document = answers(pipeline)
    assert counted(document) == (100, sum(range(5, 600, 6)))
    assert find_answer(document, "sum", "total")["confidence"] is None
    causes = ["no checkpoint", "another type", "checksum", "a page", "a page"]
    for number, (cause, problem) in enumerate(zip(causes, document["problems"], strict=True)):
        assert problem.startswith(f"{topic}[{number}]")
        assert cause in problem

    redis.client.delete(f"{pipeline.name}:topics")
    redis.client.config_set("maxmemory-policy", "allkeys-lru", "appendonly", "no")
    worker.start()
    document = wait_for_exactly(pipeline, range(600))
    assert find_answer(document, "sum", "total")["confidence"] == 1
    assert metric(worker, "state_lost_total") == 5
    assert "maxmemory-policy is allkeys-lru, which evicts checkpoints" in worker.log
    assert "appendonly is off" in worker.log


@pytest.mark.parametrize("command", ["worker", "serve", "query"])
def test_a_redis_out_of_reach_at_the_start_exits_2_with_its_address(pipeline, command):
    url = f"redis://127.0.0.1:{free_port()}/0"
    listen = ["--listen", f"127.0.0.1:{free_port()}"] if command == "serve" else []
    done = pipeline.configure(stream("events"), redis=url).command(command, *listen)
    assert done.returncode == 2
    assert done.stderr.startswith(f"synopses: cannot use Redis at {url}: ")
    assert done.stderr.endswith("Connection refused.\n")
