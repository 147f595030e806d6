"""Real faults of real processes set off the alerts in a real Prometheus.

Only `for` is taken out of the rules; promtool's cases cover it. Faults that one pipeline can have
together share a test, since every process takes seconds to start.
"""

import json
from contextlib import ExitStack
from random import Random

import pytest

from consumers.state.checkpoint import Head
from synopses.counting.stats import Stats
from tests.deploy.files import ALERTS, read_yaml
from tests.faults.numbered import PATIENCE, QUICK_METADATA, SUM, Flow, events, stream
from tests.faults.plugins import FRAGILE, IMPORTABLE
from tests.services import Prometheus, Redis, wait_until


class Mute(Stats):
    """Cannot answer once it has more than the first events."""

    def _answers(self, confidence):
        assert self.events < 200
        return super()._answers(confidence)


class Alerts:
    """What a Prometheus has firing."""

    def __init__(self, prometheus):
        self._prometheus = prometheus

    def firing(self):
        return [labels for labels, _ in self._prometheus.query('ALERTS{alertstate="firing"}')]

    def wait_for(self, name, **labels):
        wanted = {"alertname": f"Synopses{name}", **labels}.items()

        def fires():
            assert any(wanted <= each.items() for each in self.firing()), self.firing()
            return True

        wait_until(fires, PATIENCE, what=name, every=0.3)

    def wait_for_none(self):
        def quiet():
            assert self._prometheus.query("pipeline:synopsis_worker_lag_messages:sum")
            assert self.firing() == []
            return True

        wait_until(quiet, PATIENCE, every=0.3)


@pytest.fixture
def watch(tmp_path):
    rules = read_yaml(ALERTS)
    for rule in rules["groups"][0]["rules"]:
        rule.pop("for", None)
    (file := tmp_path / "rules.yml").write_text(json.dumps(rules))
    with ExitStack() as stack:

        def watch(*nodes):
            prometheus = Prometheus([node.address for node in nodes], rule_files=[file])
            return Alerts(stack.enter_context(prometheus))

        yield watch


def test_faults_of_the_config_and_of_the_messages_set_off_their_alerts(real_kafka, pipeline, watch):
    topic = real_kafka.create_topic(1)
    small = real_kafka.create_topic(1, config={"max.message.bytes": 2000})
    synopses = {
        "sum": SUM,
        "rare": {"kind": "count", "where": {"n": -1}},
        "fragile": FRAGILE,
        "mute": {"kind": f"{__name__}:Mute", "field": "n"},
        "each": {"kind": "count", "by": "kind"},
    }
    other = real_kafka.create_topic(1)
    mistyped = stream(other, synopses={"typo": {"kind": "stats", "field": "nn"}})
    good = stream(topic, synopses=synopses, routes={"all": {"to": small}})
    node = pipeline.configure(good, mistyped, kafka=QUICK_METADATA, max_series=200).run(
        env=IMPORTABLE
    )
    real_kafka.produce(topic, [{"n": n, "kind": "a"} for n in range(100)])
    node.wait_until_read(100)
    alerts = watch(node)
    alerts.wait_for_none()

    (pipeline.folder / "raise").touch()
    real_kafka.produce(other, events(100))
    real_kafka.produce(topic, [{"n": n, "kind": n} for n in range(300)])
    real_kafka.produce(topic, [{"n": "many"}] * 50)
    real_kafka.produce(topic, [{"n": 0, "text": Random(0).randbytes(5000).hex()}])
    alerts.wait_for("FieldNeverSeen", field="nn")
    alerts.wait_for("EveryEventSkipped", synopsis="typo")
    alerts.wait_for("EventsUnusable", synopsis="sum", reason="wrong_type")
    alerts.wait_for("CannotAnswer", synopsis="mute")
    alerts.wait_for("SynopsisFailed", synopsis="fragile")
    alerts.wait_for("SeriesDropped")
    alerts.wait_for("MessagesUndeliverable", topic=small)

    real_kafka.delete_topic(other)
    alerts.wait_for("TopicNotRead", topic=other)
    real_kafka.create_topic(1, name=other)
    real_kafka.produce(other, events(10))
    alerts.wait_for("LogReplaced", topic=other)


def test_faults_of_workers_and_of_redis_set_off_their_alerts(kafka, make_pipeline, watch):
    with Redis({"appendonly": "no"}) as redis:
        topic, pipeline = kafka.create_topic(1), make_pipeline(redis_url=redis.url)
        server = pipeline.configure(stream(topic), max_delay="3s").serve()
        worker = pipeline.worker()
        worker.freeze()  # before it has got anywhere
        alerts = watch(server, worker)
        alerts.wait_for("TopicNotRead", topic=topic)

        worker.thaw()
        kafka.produce(topic, events(100))
        server.wait_until_read(100)
        alerts.wait_for("RedisUnsafe")

        key = f"{pipeline.name}:{{{topic}:0}}"
        pages = Head.from_bytes(redis.client.hget(key, "head")).page_names()
        redis.client.hdel(key, min(pages))
        alerts.wait_for("CheckpointRepaired")

        redis.client.config_set("maxmemory", 1)
        kafka.produce(topic, events(100, 200))
        alerts.wait_for("PartitionPaused", topic=topic)
        alerts.wait_for("AnswersDelayed")
        redis.client.config_set("maxmemory", 0)
        server.wait_until_read(200)

        rival = pipeline.configure(stream(topic), kafka={"group.id": f"{pipeline.name}-2"}).worker()
        with Flow(kafka, topic, rate=50):
            alerts.wait_for("SavesRefused")

        rival.kill()
        worker.kill()
        redis.client.hset(key, mapping={"head": "damaged", "sequence": 0})
        alerts.wait_for("CheckpointUnusable")

        assert "SynopsesAbsent" not in {each["alertname"] for each in alerts.firing()}
        server.kill()
        alerts.wait_for("Absent")
