"""Every format through Apache Kafka, a schema registry and the real worker."""

from collections import Counter

import pytest

from tests.decode.events import FORMATS, encoded, views
from tests.services import find_answer, wait_until
from tests.services.registry import Registry

EVENTS = views(3000)
SYNOPSES = {
    "views": {"kind": "count", "by": ["status"], "windows": ["5m", "all"]},
    "users": {"kind": "distinct", "field": "user"},
    "pages": {"kind": "frequent", "field": "path", "where": {"status": 200}},
    "latency": {"kind": "quantiles", "field": "latency", "by": ["path"]},
    "total": {"kind": "stats", "field": "latency"},
}


@pytest.fixture
def registry():
    with Registry() as server:
        yield server


def stream(kafka, format, registry):
    """A filled topic and the stream that reads it, whose synopses are named after the format."""
    messages, keys = encoded(format, EVENTS, registry)
    kafka.produce(topic := kafka.create_topic(2), messages)
    synopses = {f"{format}.{name}": synopsis for name, synopsis in SYNOPSES.items()}
    return keys | {"topic": topic, "synopses": synopses}


def answers_of(document, format):
    return [
        answer | {"synopsis": name}
        for answer in document["answers"]
        if (name := answer["synopsis"].removeprefix(f"{format}.")) in SYNOPSES
    ]


def test_the_same_events_give_identical_answers_in_every_format(real_kafka, registry, pipeline):
    pipeline.configure(*(stream(real_kafka, format, registry) for format in FORMATS))
    node = pipeline.run()
    assert node.wait_until_read(len(FORMATS) * len(EVENTS))["rejected"] == {}
    newest = max(event["ts"] for event in EVENTS)
    document = node.answers(at=newest)
    for format in FORMATS:
        assert answers_of(document, format) == answers_of(document, "json"), format

    pages = Counter(event["path"] for event in EVENTS if event["status"] == 200)
    assert find_answer(document, "avro.pages", "frequency", item="/café")["value"] == pages["/café"]
    step = 300_000 // 12
    recent = [event for event in EVENTS if event["ts"] // step > newest // step - 12]
    lost = sum(event["status"] == 404 for event in recent)
    assert find_answer(document, "protobuf.views", "events", "5m", status=404)["value"] == lost > 0


def test_a_registry_that_is_down_pauses_only_its_partitions_and_rejects_nothing(
    real_kafka, registry, pipeline
):
    pipeline.configure(*(stream(real_kafka, format, registry) for format in ("avro", "json")))
    registry.stop()
    node = pipeline.run()
    assert node.wait_until_read(len(EVENTS), caught_up=False)["rejected"] == {}
    wait_until(lambda: node.metrics().total("synopsis_worker_paused") == 2)
    assert f"the schema registry at {registry.url} does not answer" in node.log

    registry.start()
    document = node.wait_until_read(2 * len(EVENTS))
    assert document["rejected"] == {}
    assert answers_of(document, "avro") == answers_of(document, "json")
    wait_until(lambda: node.metrics().total("synopsis_worker_paused") == 0)


def test_binary_keys_logfmt_and_syslog_are_read_by_a_worker(real_kafka, pipeline):
    pairs, syslog = real_kafka.create_topic(1), real_kafka.create_topic(1)
    keys = [number.to_bytes(8) for number in (1234, 5, 1234)]
    real_kafka.produce(pairs, ["ms=1 ok", "ms=2", "ms=4\nms=8"], keys=keys)
    new_year = 1_704_067_200_000
    real_kafka.produce(syslog, ["Dec 31 23:59:00 up"], keys=[b"\6ann"], timestamps=[new_year])
    (pipeline.path.parent / "key.avsc").write_text('"string"')
    took = {"kind": "stats", "field": "ms", "where": {"$key": 1234}}
    lines = {"kind": "count", "by": {"host": "$key"}, "windows": ["1h"]}
    pipeline.configure(
        {"topic": pairs, "format": "logfmt", "key_format": "integer", "synopses": {"took": took}},
        {
            "topic": syslog,
            "format": "text",
            "pattern": ["^(?P<t>[0-9]+) ", r"^(?P<t>\w+ +\d+ \S+)"],
            "time": "t",
            "key_format": "avro",
            "key_schema": "key.avsc",
            "synopses": {"lines": lines},
        },
    )
    node = pipeline.run()
    assert node.wait_until_read(4)["rejected"] == {"several_lines": 1}
    assert "several_lines (set `each: $lines`" in node.log
    document = node.answers(at=new_year)
    assert find_answer(document, "took", "total")["value"] == 1
    assert find_answer(document, "lines", "events", "1h", host="ann")["value"] == 1
