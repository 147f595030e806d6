"""A year of real flights through Apache Kafka, two workers, Redis and Prometheus."""

from collections import Counter

import pytest

from tests.services import Prometheus, find_answer, flights, promtool, wait_until

FLIGHTS = 336_776
PARTITIONS = 6
MESSAGES = "synopsis_worker_messages_total"
SYNOPSES = {
    "departures": {"kind": "count", "by": ["origin"]},
    "aircraft": {"kind": "distinct", "field": "tailnum"},
    "destinations": {"kind": "frequent", "field": "dest", "top": 3},
    "tails": {"kind": "frequency", "field": "tailnum", "ask": [{"item": "N725MQ"}]},
    "delay": {"kind": "quantiles", "field": "dep_delay"},
    "carriers": {"kind": "sample", "field": "carrier", "size": 2000, "ask": [{"item": "UA"}]},
}


@pytest.fixture
def topic(real_kafka):
    # A sample is drawn by a hash that takes in the topic's name, so the name is the seed.
    name = real_kafka.create_topic(PARTITIONS, name="departures-2013")
    yield name
    real_kafka.delete_topic(name)


def wait_for_equal_shares(*workers):
    def held(worker):
        return len(worker.metrics().samples("synopsis_worker_lag_messages"))

    for worker in workers:
        worker.wait_until_ready()
    wait_until(lambda: all(held(worker) == PARTITIONS / len(workers) for worker in workers))


def test_prometheus_gets_clean_metrics_whose_bounds_hold_the_exact_values(kafka, topic, pipeline):
    pipeline.configure({"topic": topic, "synopses": SYNOPSES})
    server, *workers = pipeline.serve(), pipeline.worker(), pipeline.worker()
    with Prometheus([node.address for node in pipeline.nodes]) as prometheus:
        rows = flights()
        wait_for_equal_shares(*workers)
        kafka.produce(topic, rows)
        assert server.wait_until_read(FLIGHTS)["rejected"] == {}
        for total in ('synopsis_events{synopsis="departures"}', MESSAGES):
            wait_until(lambda total=total: prometheus.value(f"sum({total})") == FLIGHTS)
        assert all(read > FLIGHTS / 3 for _, read in prometheus.query(MESSAGES))
        check_against_exact_values(prometheus, rows)
    for node in (server, workers[0]):
        assert promtool("check", "metrics", stdin=node.metrics().text) == ""


def check_against_exact_values(prometheus, rows):
    carriers, tails = (Counter(row[name] for row in rows) for name in ("carrier", "tailnum"))
    # The last figure is the widest that the bounds may be, as a share of the exact value.
    exact_values = [
        ("distinct", 'synopsis="aircraft"', 4_043, 0.05),
        ("frequency", 'synopsis="destinations",item="ORD"', 17_283, 0.02),
        ("frequency", 'synopsis="destinations",item="ATL"', 17_215, 0.02),
        ("frequency", 'synopsis="destinations",item="LAX"', 16_174, 0.03),
        ("frequency", 'synopsis="tails",item="N725MQ"', tails["N725MQ"], 0.6),
        ("quantile", 'synopsis="delay",q="0.5"', -2, 0.03),
        ("quantile", 'synopsis="delay",q="0.99"', 191, 0.03),
        ("fraction", 'synopsis="carriers",item="UA"', carriers["UA"] / FLIGHTS, 0.5),
    ]
    for measure, labels, exact, widest in exact_values:
        lower, value, upper = (
            prometheus.value(f"synopsis_{measure}{suffix}{{{labels}}}")
            for suffix in ("_lower", "", "_upper")
        )
        assert lower <= exact <= upper, labels
        assert lower <= value <= upper, labels
        assert upper - lower <= widest * abs(exact), labels

    assert prometheus.value('synopsis_events{synopsis="delay"}') == 328_521
    origins = prometheus.query('synopsis_events{synopsis="departures"}')
    assert {labels["origin"]: n for labels, n in origins} == Counter(row["origin"] for row in rows)


def test_a_worker_killed_midway_changes_no_answer(kafka, topic, make_pipeline):
    stream, rows = {"topic": topic, "synopses": SYNOPSES}, flights()
    early, middle = FLIGHTS // 4, 3 * FLIGHTS // 4
    disturbed = make_pipeline().configure(stream)
    server, survivor = disturbed.serve(), disturbed.worker()
    kafka.produce(topic, rows[:early])
    server.wait_until_read(early)

    # This one takes over saved state and adds to it, but is sure to die before its next save.
    victim = disturbed.configure(stream, checkpoint_every="1d").worker()
    wait_for_equal_shares(survivor, victim)
    kafka.produce(topic, rows[early:middle])
    victim.wait_for(lambda: victim.metrics().value(MESSAGES) > 0)
    assert server.answers()["read"] < middle
    victim.kill()
    kafka.produce(topic, rows[middle:])

    quiet = make_pipeline().configure(stream)
    quiet_server, *_ = quiet.serve(), quiet.worker(), quiet.worker()
    expected, found = quiet_server.wait_until_read(FLIGHTS), server.wait_until_read(FLIGHTS)
    assert find_answer(found, "delay", "events")["value"] == 328_521
    assert found["answers"] == expected["answers"]
    assert found["items"] == expected["items"]
