"""The routes: questions, refusals, health, and their OpenAPI description."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from consumers import clock
from consumers.answers.report import iso
from consumers.serve.server import MAX_QUESTIONS
from tests.services import Redis, find_answer, find_answers

DOCS = Path(__file__).parents[2] / "docs/api.md"
HOUR = 3_600_000
SHOP = {
    "latency": {"kind": "quantiles", "field": "ms"},
    "pages": {"kind": "frequency", "field": "path"},
    "hourly": {"kind": "count", "windows": [{"size": "1h", "step": "1h", "keep": "6h"}]},
}


@pytest.fixture
def shop(make_site):
    return make_site(SHOP).feed([{"ms": n, "path": f"/{n % 4},a"} for n in range(1, 101)])


def described(site, path, **params):
    """(status, body), once the body is found to be what the description promises, and no more."""
    description = site.json("/openapi.json")
    status, text = site.get(path, **params)
    schema = description["paths"][path]["get"]["responses"][str(status)]["content"]
    for each in description["components"]["schemas"].values():
        each["additionalProperties"] = False
    schema = schema["application/json"]["schema"] | {"components": description["components"]}
    Draft202012Validator.check_schema(schema)
    Draft202012Validator(schema).validate(body := json.loads(text))
    return status, body


def test_the_responses_for_every_kind_follow_the_description(catalogue):
    status, report = described(catalogue, "/api/v1/answers")
    assert (status, report["read"], report["rejected"]) == (200, 2002, {"invalid_json": 1})
    assert report["items"]
    assert report["skipped"]
    status, body = described(catalogue, "/api/v1/status")
    assert (status, [each["read"] for each in body["partitions"]]) == (200, [1001, 1001])


def test_the_status_says_which_questions_a_synopsis_takes(catalogue):
    questions = {s["name"]: s["questions"] for s in catalogue.json("/api/v1/status")["synopses"]}
    assert questions["distance_spanner"] == [["from", "to"]]
    assert questions["distinct_kmv"] == [["group", "with"], ["set"]]
    assert questions["distinct_hll"] == []


def test_the_manual_names_every_route_and_every_field(catalogue):
    description = catalogue.json("/openapi.json")
    schemas = description["components"]["schemas"].values()
    names = {*description["paths"], *(name for each in schemas for name in each["properties"])}
    lacking = names - set(re.findall(r"`([\w/]+)`", DOCS.read_text()))
    assert not lacking, "describe these in docs/api.md"


def test_each_question_goes_to_the_synopses_that_take_it_and_changes_nothing(shop):
    before = shop.answers()
    report = shop.answers(ask=["q=0.25", "item=/1,a"])
    quartile = find_answer(report, "latency", "quantile", q="0.25")
    assert quartile["lower"] <= 25 <= quartile["upper"]
    assert find_answer(report, "pages", "frequency", item="/1,a")["value"] == 25
    assert shop.answers() == before
    assert not find_answers(before, "pages", "frequency")


def test_one_synopsis_can_be_asked_alone(shop):
    assert {row["synopsis"] for row in shop.answers(synopsis="pages")["answers"]} == {"pages"}


def test_at_answers_for_a_past_window_however_the_time_is_written(shop):
    start = (clock.now() // HOUR - 2) * HOUR
    shop.feed([{"ts": start + n} for n in range(7)])
    for at in (iso(start + 1), start // 1000, start + HOUR - 1):
        row = find_answer(shop.answers(at=at), "hourly", "events", "1h")
        assert (row["value"], row["start"], row["end"]) == (7, iso(start), iso(start + HOUR))

    _, report = described(shop, "/api/v1/answers", at=iso(start - 24 * HOUR))
    expired = find_answer(report, "hourly", "events", "1h")
    assert (expired["lower"], expired["upper"]) == (expired["value"], None)
    assert "expired" in expired["note"]


def test_a_wrong_request_is_refused_with_its_cause(shop):
    for params, cause in [
        ({"synopsis": "latncy"}, 'did you mean "latency"?'),
        ({"ask": "0.5"}, "write KEY=VALUE"),
        ({"ask": ""}, "write KEY=VALUE"),
        ({"ask": "q=2"}, "latency: q"),
        ({"ask": "q=nan"}, "latency: q"),
        ({"ask": "colour=red"}, 'no synopsis answers "colour=red"'),
        ({"ask": "q=0.5", "synopsis": "pages"}, "asked with item"),
        ({"ask": "group=a,with=b"}, "needs `by`"),
        ({"ask": ["q=0.5"] * (MAX_QUESTIONS + 1)}, f"may ask {MAX_QUESTIONS} questions"),
        ({"at": "yesterday"}, "is no time"),
        ({"at": b"\xff\0"}, "is no time"),
    ]:
        status, body = described(shop, "/api/v1/answers", **params)
        assert (status, cause in body["detail"]) == (400, True), (params, body)


def test_times_at_the_ends_of_the_calendar_are_answered(shop):
    for at in ("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-12:00", "0", "9" * 13):
        assert find_answer(shop.answers(at=at), "hourly", "events", "1h")["value"] == 0


def test_a_request_for_too_many_answers_is_refused(make_site):
    site = make_site({"ms": SHOP["latency"] | {"by": "ms", "max_groups": 3000}})
    site.feed([{"ms": n} for n in range(2501)])
    status, body = site.get("/api/v1/answers", ask=[f"q=0.{n}" for n in range(MAX_QUESTIONS)])
    assert (status, "50,020 answers" in body) == (400, True)


def test_the_token_guards_the_api_but_not_metrics_or_health(make_site):
    site = make_site(SHOP, api_token="opensesame").save()
    for path in ("/api/v1/answers", "/api/v1/status"):
        for wrong in ({}, {"Authorization": "Bearer open"}, {"Authorization": "Bearer é"}):
            status, body = described(site, path, headers=wrong)
            assert (status, "opensesame" in body["detail"]) == (401, False)
        assert site.get(path, {"Authorization": "Bearer opensesame"})[0] == 200
    assert [site.get(path)[0] for path in ("/", "/metrics", "/healthz", "/readyz")] == [200] * 4


def test_a_server_that_has_not_read_redis_is_alive_but_not_ready(make_site):
    site = make_site(SHOP)
    assert site.get("/healthz") == (200, "ok\n")
    assert site.get("/readyz") == (503, "the server is starting\n")
    assert described(site, "/api/v1/answers") == (503, {"detail": "the server is starting"})
    assert site.save().get("/readyz") == (200, "ok\n")


def test_a_loop_that_stalls_fails_the_health_check(shop):
    shop.server.health.patience = 0
    status, body = shop.get("/healthz")
    assert (status, "no progress" in body) == (503, True)


def test_without_redis_the_last_answers_are_served_as_stale(make_site):
    with Redis() as redis:
        site = make_site(SHOP, redis.url).feed([{"ms": 1}])
        fresh = site.answers()
        redis.stop()
        status, body = site.refresh().get("/readyz")
        assert (status, redis.address in body) == (503, True)
        assert site.get("/healthz")[0] == 200
        _, stale = described(site, "/api/v1/answers")
        assert stale.pop("stale_seconds") > 0
        assert stale == fresh

        redis.start()
        assert site.refresh().get("/readyz")[0] == 200
        assert "stale_seconds" not in site.answers()
