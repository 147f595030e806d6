"""Every recipe of the manual, as it is printed there, from Kafka to Prometheus.

They share one pipeline. `events/` has each topic's messages, all stamped in March 2026.
"""

import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from consumers.config import load
from tests.services import Pipeline, wait_until
from tests.services.prometheus import Prometheus

EVENTS = Path(__file__).parent / "events"
PAGE = Path(__file__).parents[2] / "docs" / "recipes.md"
RECIPES = {
    question: (YAML(typ="safe").load(config)["streams"][0], queries.splitlines())
    for question, config, queries in re.findall(
        r"^## (.*?)\n.*?^```yaml\n(.*?)^```\n```promql\n(.*?)^```", PAGE.read_text(), re.M | re.S
    )
}

# By a word of the question, for each of its queries: the labels to look at, and the right values.
# A window that has long closed is asked for as of the moment at which it ended.
ANSWERS = {
    "route": [("route", {"/users/:id": 3, "/profile": 2})],
    "histogram": [
        (
            "code le",
            {"200 0.01": 1, "200 0.1": 2, "200 1": 3, "200 +Inf": 4}
            | {"500 0.01": 0, "500 0.1": 1, "500 1": 1, "500 +Inf": 1},
        ),
        ("code", {"200": 2.754, "500": 0.02}),
        ("code", {"200": 4, "500": 1}),
    ],
    "started": [("verb", {"GET": 2, "POST": 1}), ("status", {"200": 2, "422": 1})],
    "slow": [("", {"": 4})],
    "five times": [("status", {"404": 6}, "10:01:00")],
    "clients": [("", {"": 3}, "10:01:00")],
    "pages": [("userid", {"1": 2, "2": 1}, "10:01:10")],
    "funnel": [("set", {"view": 4, "view & cart": 2, "view & cart & pay": 1})],
    "episodes": [("set", {"e1 & e2": 2, "e1 | e2": 5, "e1 - e2": 2})],
    "sign-ups": [("set", {"signup@-1w": 3, "signup@-1w & visit": 2})],
    "sources": [("item", {"192.0.2.1": 1_500_000, "192.0.2.3": 200_000, "192.0.2.2": 90_000})],
    "pairs": [("item", {"64500,64501": 1500, "64502,64501": 900, "64500,64503": 100}, "10:05:00")],
    "ports": [("src", {"198.51.100.9": 50})],
    "suppliers": [
        ("supplier", {"s1": 70.5, "s2": 50, "s3": 30}, "10:10:00"),
        ("supplier", {"s1": 2, "s2": 1, "s3": 3}, "10:10:00"),
    ],
    "bid": [
        ("rank", {"1": 2_000_000}, "10:00:10"),
        ("auction bidder", {"2 b1": 2_000_000}, "10:00:10"),
    ],
    "documents": [("topic type", {"eu invoice": 2, "eu refund": 1, "us invoice": 1})],
    "load": [("host", {"web1": 1.5, "web2": 0.25})],
    "temperature": [("device", {"press1": each}, "10:00:30") for each in (3, 10, 14, 12, 4, 2)],
    "service": [
        ("service name", {"cart add": 3, "pay charge": 1}),
        ("service name", {"cart add": 90, "pay charge": 200}),
        ("service name", {"cart add": 1, "pay charge": 0}),
    ],
}

WRITTEN_ON = datetime(2026, 3, 2, tzinfo=UTC)  # a Monday
TODAY = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
YESTERDAY = TODAY - timedelta(days=1)
WEEK_BEFORE_LAST = TODAY - timedelta(days=TODAY.weekday(), weeks=2)


def messages_of(file):
    """With their times moved to where the recipes still keep them."""
    shift = (WEEK_BEFORE_LAST if file.stem == "actions" else YESTERDAY) - WRITTEN_ON

    def moved(time):
        return json.dumps((datetime.fromisoformat(time[1]) + shift).isoformat())

    return re.sub(r'"(2026-03-[^"]*)"', moved, file.read_text()).splitlines()


@pytest.fixture(scope="module")
def site(real_kafka, redis_server, tmp_path_factory):
    with Pipeline(real_kafka, redis_server.url, tmp_path_factory.mktemp("recipes")) as pipeline:
        count = 0
        for file in sorted(EVENTS.iterdir()):
            count += real_kafka.produce(
                real_kafka.create_topic(2, name=file.stem), messages_of(file)
            )
        node = pipeline.configure(*(stream for stream, _ in RECIPES.values())).run()
        with Prometheus([node.address], history=f"http://{node.address}/api/v1/read") as prometheus:
            assert node.wait_until_read(count, timeout=280)["rejected"] == {}
            wait_until(lambda: prometheus.value("synopsis_server_read_messages_total") == count)
            yield load(pipeline.path), node, prometheus


def ask(site, query, labels, at=None):
    config, _, prometheus = site

    def of_history(selector):
        group_by = ",".join(config.synopses[selector[1]].by)
        return f'{selector[0]}, job="synopses-history"' + f', group_by="{group_by}"' * bool(
            group_by
        )

    if at:
        query = re.sub(r'synopsis="(\w+)"', of_history, query)
    moment = datetime.fromisoformat(f"{YESTERDAY:%F}T{at}Z") if at else datetime.now(UTC)
    series = prometheus.evaluate(query, time=moment.timestamp() * 1000)
    found = {
        " ".join(own[name] for name in labels.split()): value
        for own, values in series
        for value in values.values()
    }
    assert len(found) == len(series)
    return found


def recipe_about(word):
    [recipe] = (each for question, each in RECIPES.items() if re.search(rf"\b{word}\b", question))
    return recipe


def test_every_recipe_has_its_answers():
    assert PAGE.read_text().count("\n## ") == len(RECIPES)
    assert sorted(map(id, map(recipe_about, ANSWERS))) == sorted(map(id, RECIPES.values()))


@pytest.mark.parametrize("word", ANSWERS)
def test_a_recipe_gives_its_answer_in_prometheus(site, word):
    for query, (labels, right, *at) in zip(recipe_about(word)[1], ANSWERS[word], strict=True):

        def is_right(query=query, labels=labels, right=right, at=at):
            assert ask(site, query, labels, *at) == pytest.approx(right), query
            return True

        wait_until(is_right, timeout=15, every=0.5)  # for a closed window to be scraped


def test_each_minute_has_its_own_count_of_clients(site):
    [query] = recipe_about("clients")[1]
    assert [ask(site, query, "", f"10:0{end}:00") for end in (2, 3)] == [{"": 2}, {"": 1}]


def test_the_highest_bid_comes_with_its_auction_and_bidder(site):
    span = {"from": f"{YESTERDAY:%F}T10:00:00Z", "to": f"{YESTERDAY:%F}T10:00:10Z"}
    [items] = site[1].answers(synopsis="highest", **span)["items"]
    assert items["values"] == [{"auction": "2", "bidder": "b1"}]
