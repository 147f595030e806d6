"""Redis Cluster and Sentinel, through a failover that loses acknowledged saves."""

from consumers.cli import reset
from consumers.config import load
from consumers.errors import UnavailableError
from consumers.store.store import Store
from tests.faults.numbered import PATIENCE, answers, counted, events, metric, stream
from tests.services import RedisCluster, RedisSentinel, wait_until

DOWN_AFTER = 2500  # milliseconds; a server that is only starved must not seem dead


def fail_over_with_a_loss(kafka, topic, node, master, nodes):
    """Kills `master` once it holds saves that its replica never got."""
    kafka.produce(topic, events(1200))
    node.wait_until_read(1200)
    (replica,) = (each for each in nodes if each.client.info().get("master_port") == master.port)
    written = master.client.info()["master_repl_offset"]
    wait_until(lambda: replica.client.info()["slave_repl_offset"] >= written)

    replica.client.config_set("masteruser", "nobody", "masterauth", "wrong")
    master.client.client_kill_filter(_type="replica")
    kafka.produce(topic, events(1200, 2400))
    node.wait_until_read(2400)
    master.kill()

    kafka.produce(topic, events(2400, 3600))
    assert counted(node.wait_until_read(3600)) == (3600, sum(range(3600)))
    assert metric(node, "refused_saves_total") > 0
    assert metric(node, "state_lost_total") == 0
    node.wait_until_ready()


def query(pipeline):
    return wait_until(lambda: answers(pipeline), PATIENCE, ignoring=[UnavailableError])


def test_a_cluster_counts_exactly_through_a_failover(real_kafka, make_pipeline):
    topic = real_kafka.create_topic(partitions=12)
    with RedisCluster() as cluster:
        for each in cluster.nodes:
            each.client.config_set("cluster-node-timeout", DOWN_AFTER)
        pipeline = make_pipeline(redis_url=f"redis+cluster://{','.join(cluster.addresses)}")
        node = pipeline.configure(stream(topic)).run().wait_until_ready()
        master = cluster.master_of(f"{{{topic}:0}}")
        fail_over_with_a_loss(real_kafka, topic, node, master, cluster.nodes)
        assert counted(query(pipeline)) == (3600, sum(range(3600)))

        reset.run(load(pipeline.path), "sum", orphans=False, yes=True)
        real_kafka.produce(topic, events(3600, 3700))
        assert counted(node.wait_until_read(3700)) == (100, sum(range(3600, 3700)))


def test_sentinel_counts_exactly_through_a_failover(real_kafka, make_pipeline):
    topic = real_kafka.create_topic(partitions=2)
    with RedisSentinel() as group:
        group.sentinel.client.sentinel_set(group.service, "down-after-milliseconds", DOWN_AFTER)
        url = f"redis+sentinel://{','.join(group.addresses)}/{group.service}/1"
        pipeline = make_pipeline(redis_url=url)
        node = pipeline.configure(stream(topic)).run()
        fail_over_with_a_loss(real_kafka, topic, node, group.master(), group.nodes)
        assert counted(query(pipeline)) == (3600, sum(range(3600)))
        assert list(group.master().client.info("keyspace")) == ["db1"]


def test_every_master_of_a_cluster_is_checked_and_a_plain_url_is_corrected(make_pipeline):
    with RedisCluster() as cluster:
        pipeline = make_pipeline(redis_url=f"redis+cluster://{cluster.addresses[0]}")
        pipeline.configure(stream("events"))
        for master in cluster.masters():
            master.client.config_set("maxmemory-policy", "allkeys-lru")
            with Store(load(pipeline.path)) as store:
                assert ["allkeys-lru" in risk for risk in store.check()] == [True]
            master.client.config_set("maxmemory-policy", "noeviction")

        done = pipeline.configure(stream("events"), redis=cluster.nodes[0].url).command("worker")
        assert done.returncode == 2
        assert "start the URL with redis+cluster://" in done.stderr
