import json
from collections import Counter
from random import Random

from tests.services import wait_until


def source_of(message):
    topic, partition, offset = dict(message.headers())["synopses.source"].decode().split(":")
    return topic, int(partition), int(offset)


def numbers(messages):
    return sorted(json.loads(message.value())["n"] for message in messages)


def test_routes_and_dead_letters_have_arrived_by_the_time_of_the_checkpoint(real_kafka, pipeline):
    source = real_kafka.create_topic(2, name="mail")  # the name seeds the share of events
    outputs = [real_kafka.create_topic(2) for _ in range(6)]
    big, known, strangers, tenth, some_users, dead = outputs
    (pipeline.folder / "senders.txt").write_bytes(
        "".join(f"s{n}@example.org\r\n" for n in range(0, 4000, 2)).encode("utf-8-sig")
    )
    senders = {"field": "from", "file": "senders.txt"}
    routes = {
        "big": {"to": big, "where": {"n": {"gte": 3990}}, "key": "user"},
        "known": {"to": known, "in": senders},
        "strangers": {"to": strangers, "not_in": senders},
        "tenth": {"to": tenth, "share": 0.1},
        "some_users": {"to": some_users, "share": 0.25, "share_by": "user"},
    }
    good = [
        b'{ "n":%d, "from":"s%d@example.org", "user":%d}' % (n, n, n % 400) for n in range(4000)
    ]
    values = [*good, b"{broken", b'{"a": "\xff"}', None]
    headers = [[("trace", b"\x00%d" % n), ("trace", None)] for n in range(len(values))]
    real_kafka.produce(
        source, values, keys=[b"k%d" % n for n in range(len(values))], headers=headers
    )
    node = pipeline.configure({"topic": source, "routes": routes, "dead_letter": dead}).run()
    node.wait_until_read(len(values))

    originals = {(m.topic(), m.partition(), m.offset()): m for m in real_kafka.read(source)}
    arrived = {topic: real_kafka.read(topic) for topic in outputs}
    for topic, messages in arrived.items():
        for message in messages:
            original = originals[source_of(message)]
            assert (message.value(), message.timestamp()) == (
                original.value(),
                original.timestamp(),
            )
            assert message.headers()[:2] == original.headers()
            new_key = b"%d" % json.loads(message.value())["user"] if topic == big else None
            assert message.key() == (new_key or original.key())

    assert numbers(arrived[big]) == list(range(3990, 4000))
    passed = set(numbers(arrived[known]))
    assert passed >= set(range(0, 4000, 2))
    assert len(passed) - 2000 < 2 * 0.01 * 2000
    assert set(numbers(arrived[strangers])) == set(range(4000)) - passed
    assert 300 < len(arrived[tenth]) < 500  # 400, give or take five standard deviations
    users = Counter(n % 400 for n in numbers(arrived[some_users]))
    assert set(users.values()) == {10}
    assert 75 < len(users) < 125
    reasons = {dict(m.headers())["synopses.reason"]: m.value() for m in arrived[dead]}
    assert reasons == {
        b"invalid_json": b"{broken",
        b"invalid_utf8": b'{"a": "\xff"}',
        b"tombstone": None,
    }
    assert node.metrics().value("synopsis_worker_forwarded_total", route="big") == 10
    assert f"topic {source}, partition 0, offset 2000: message rejected: invalid_json" in node.log


def test_nothing_is_checkpointed_until_it_is_delivered(real_kafka, pipeline):
    source, target = real_kafka.create_topic(1), f"{pipeline.name}-out"
    real_kafka.produce(source, [{"n": n} for n in range(100)])
    pipeline.configure({"topic": source, "routes": {"all": {"to": target}}})
    server, worker = pipeline.serve(), pipeline.worker()
    worker.wait_for(lambda: target in worker.get("/readyz")[1], 120, ignoring=[OSError])
    assert server.wait_until_ready().answers()["read"] == 0
    worker.kill()

    real_kafka.create_topic(1, name=target)
    pipeline.worker()
    server.wait_until_read(100)
    assert numbers(real_kafka.read(target)) == list(range(100))


def test_a_message_too_big_for_its_target_is_counted_and_blocks_nothing(real_kafka, pipeline):
    source = real_kafka.create_topic(1)
    target = real_kafka.create_topic(1, config={"max.message.bytes": 2000})
    events = [
        {"n": n, "text": Random(n).randbytes(5000 if n == 50 else 50).hex()} for n in range(100)
    ]
    real_kafka.produce(source, events)
    node = pipeline.configure({"topic": source, "routes": {"all": {"to": target}}}).run()
    node.wait_until_read(100)
    assert set(numbers(real_kafka.read(target))) == set(range(100)) - {50}
    wait_until(lambda: node.metrics().value("synopsis_worker_undeliverable_total") == 1)


def test_a_message_of_many_events_is_forwarded_once_and_a_bad_line_alone(real_kafka, pipeline):
    source, large, tagged, dead = (real_kafka.create_topic(1) for _ in range(4))
    routes = {
        "large": {"to": large, "where": "n * 2 > 10", "key": ["$topic", "$partition", "n"]},
        "tagged": {"to": tagged, "where": {"tags[*]": "x"}},
    }
    values = [
        b'{"n": 1}\n{"n": 6}\n{"n": 7}',
        b'{"n": 2, "tags": ["x", "x"]}\n{broken\n{"n": "many"}',
        b"\n",
        None,
    ]
    real_kafka.produce(source, values)
    stream = {"topic": source, "each": "$lines", "routes": routes, "dead_letter": dead}
    node = pipeline.configure(stream | {"synopses": {"lines": {"kind": "count"}}}).run()
    node.wait_until_read(len(values))

    def arrived(topic):
        return sorted((source_of(m)[2], m.key(), m.value()) for m in real_kafka.read(topic))

    assert arrived(large) == [(0, f"{source},0,6".encode(), values[0])]
    assert arrived(tagged) == [(1, None, values[1])]
    assert arrived(dead) == [(1, None, b"{broken"), (3, None, None)]
    report = pipeline.query()
    assert (report["read"], report["answers"][0]["value"]) == (4, 5)
    assert 'route "large" left it out: "n * 2 > 10" failed with wrong_type' in node.log
