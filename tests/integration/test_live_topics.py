import random
import time
from collections import defaultdict
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from tests.services import find_answer, find_answers, flights

NEW_YORK = ZoneInfo("America/New_York")
DAYS = [{"size": "1d", "step": "1d", "keep": "14d"}, {"size": "3d", "step": "1d"}]
SYNOPSES = {
    "aircraft": {"kind": "distinct", "field": "tailnum", "by": ["origin"], "windows": DAYS},
    "delay": {
        "kind": "quantiles",
        "field": "dep_delay",
        "by": ["origin", "carrier"],
        "windows": DAYS,
    },
}


def test_local_days_of_shuffled_flights_are_right_across_a_restart_and_a_clock_change(
    kafka, pipeline
):
    rng = random.Random(2013)
    rows = flights("year", "month", "day", "time_hour", "origin", "carrier", "tailnum", "dep_delay")
    rows = [row for row in rows if (10, 1) <= (row["month"], row["day"]) <= (11, 8)]
    rows.sort(
        key=lambda row: datetime.fromisoformat(row["time_hour"]) + timedelta(rng.uniform(0, 5))
    )
    topic = kafka.create_topic(4)
    stream = {"topic": topic, "time": "time_hour", "timezone": NEW_YORK.key, "synopses": SYNOPSES}
    pipeline.configure(stream)
    cut = len(rows) - 5000  # amid the weekend on which the clocks went back
    for start, end in ((0, cut), (cut, len(rows))):
        kafka.produce(topic, rows[start:end])
        node = pipeline.run()
        node.wait_until_read(end)
        if end == cut:
            node.kill()

    for day in (date(2013, 11, number) for number in (2, 3, 4)):
        report = node.answers(at=f"{day}T12:00")
        for window, days in (("1d", 1), ("3d", 3)):
            inside = [
                r for r in rows if 0 <= (day - date(r["year"], r["month"], r["day"])).days < days
            ]
            check(report, window, inside)
    long_day = find_answer(node.answers(at="2013-11-03"), "aircraft", "events", "1d", origin="JFK")
    assert (long_day["start"], long_day["end"]) == ("2013-11-03T04:00:00Z", "2013-11-04T05:00:00Z")


def check(report, window, rows):
    tails, delays = defaultdict(list), defaultdict(list)
    for row in rows:
        if row["tailnum"]:
            tails[row["origin"]].append(row["tailnum"])
        if row["dep_delay"] is not None:
            delays[row["origin"], row["carrier"]].append(row["dep_delay"])
    for origin, numbers in tails.items():
        assert find_answer(report, "aircraft", "events", window, origin=origin)["value"] == len(
            numbers
        )
        answer = find_answer(report, "aircraft", "distinct", window, origin=origin)
        assert answer["lower"] <= len(set(numbers)) <= answer["upper"]
    counts = find_answers(report, "delay", "events", window)
    assert {tuple(a["labels"].values()): a["value"] for a in counts} == {
        k: len(v) for k, v in delays.items()
    }
    for answer in find_answers(report, "delay", "quantile", window):
        origin, carrier, q = answer["labels"].values()
        values = sorted(delays[origin, carrier])
        assert answer["lower"] <= values[int(float(q) * (len(values) - 1))] <= answer["upper"]


def test_windows_by_kafka_time_empty_by_themselves_and_leave_redis(kafka, redis_server, pipeline):
    topic = kafka.create_topic(1)
    synopses = {"n": {"kind": "stats", "field": "x", "windows": [{"size": "6s", "step": "1s"}]}}
    node = pipeline.configure({"topic": topic, "synopses": synopses}).run()
    key, now = f"{pipeline.name}:{{{topic}:0}}", int(time.time() * 1000)
    kafka.produce(
        topic, [{"x": n} for n in range(5)], timestamps=[now - 60_000 + 1000 * n for n in range(5)]
    )
    node.wait_until_read(5)
    assert redis_server.client.hlen(key) == 3 + 5

    def shown():
        return node.metrics().value("synopsis_events", window="6s")

    kafka.produce(topic, [{"x": 5}])
    node.wait_for(lambda: shown() == 1)
    assert redis_server.client.hlen(key) == 3 + 1
    node.wait_for(lambda: shown() == 0)


def test_a_worker_calls_out_a_field_that_never_occurs_until_it_does(kafka, pipeline):
    topic = kafka.create_topic(1)
    kafka.produce(topic, [{"user_id": 1}])
    node = pipeline.configure(
        {"topic": topic, "synopses": {"n": {"kind": "distinct", "field": "userid"}}}
    ).run()

    def called_out():
        return node.metrics().samples(
            "synopsis_worker_field_never_seen", field="userid", nearest="user_id"
        )

    node.wait_for(called_out, 120, ignoring=[OSError])
    node.wait_for(lambda: 'did you mean "user_id"?' in node.log)
    kafka.produce(topic, [{"userid": 1}])
    node.wait_for(lambda: not called_out())


def test_a_deleted_topic_keeps_its_counts_and_needs_no_worker(real_kafka, pipeline):
    kept, deleted = real_kafka.create_topic(1), real_kafka.create_topic(2)
    real_kafka.produce(deleted, [{}] * 4)
    stream = {"topic": [kept, deleted], "synopses": {"n": {"kind": "count"}}}
    settings = {"topic.metadata.refresh.interval.ms": 500, "message.max.bytes": 10_485_760}
    node = pipeline.configure(stream, kafka=settings).run()
    node.wait_until_read(4)
    real_kafka.delete_topic(deleted)
    node.wait_for(lambda: node.metrics().total("synopsis_server_partitions") == 1, 120)
    real_kafka.produce(kept, [{}])
    assert find_answer(node.wait_until_read(5), "n", "events")["upper"] == 5
