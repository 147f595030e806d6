"""Ranges, choices of groups and CSV over HTTP, and servers that share the synopses."""

import csv
import io

import pytest

from consumers import clock
from consumers.answers.request import Options
from consumers.config.share import share_of
from consumers.errors import UserError
from consumers.serve import server as server_module
from consumers.serve.server import Server

HOUR = 3_600_000
SYNOPSES = {
    "views": {"kind": "count", "by": ["country", "value"], "history": "7d"},
    "users": {"kind": "distinct", "field": "user"},
    "all": {"kind": "count"},
}


@pytest.fixture
def site(make_site):
    top = clock.now() // (2 * HOUR) * (2 * HOUR)  # where a span of `every=2h` ends
    countries = ["DE", "FR", "=cmd()"]
    events = [
        {"ts": top - 1 - n * HOUR // 6, "country": countries[n % 3], "value": n % 2, "user": n}
        for n in range(60)
    ]
    site = make_site(SYNOPSES, partitions=2).feed(events)
    site.span = {"synopsis": "views", "from": top - 4 * HOUR, "to": top}
    return site


def test_a_range_is_answered_for_each_span_and_the_chosen_groups(site):
    where = ["country=DE", "country=FR"]
    report = site.answers(**site.span, every="2h", by="country", where=where)
    found = [(row["labels"], row["lower"], row["upper"]) for row in report["answers"]]
    assert found == [({"country": "DE"}, 4, 4), ({"country": "FR"}, 4, 4)] * 2
    assert "problems" not in report
    assert site.answers(**site.span, total="true")["answers"][0]["value"] == 24


def test_csv_has_a_column_a_label_and_keeps_formulas_as_text(site):
    status, body = site.get("/api/v1/answers", **site.span, format="csv", where="value=0")
    rows = list(csv.DictReader(io.StringIO(body)))
    assert status == 200
    assert [(row["country"], row["label:value"], row["value"]) for row in rows] == [
        ("'=cmd()", "0", "4"),
        ("DE", "0", "4"),
        ("FR", "0", "4"),
    ]


def test_a_parameter_that_does_not_exist_is_listed_under_problems(site):
    assert site.answers(fro="-1h")["problems"] == [
        'ignored: unknown parameter "fro"; did you mean "from"?'
    ]


@pytest.mark.parametrize(
    "wrong", [{"total": "yes"}, {"top": "many"}, {"format": "xml"}, {"by": "city"}, {"to": "0"}]
)
def test_a_wrong_parameter_is_a_400_in_words(site, wrong):
    status, body = site.get("/api/v1/answers", **site.span | wrong)
    assert (status, body.startswith('{"detail":"')) == (400, True)


def test_a_range_that_takes_too_much_work_is_refused(site, monkeypatch):
    monkeypatch.setitem(server_module.RANGE_LIMITS, "panes", 3)
    status, body = site.get("/api/v1/answers", **site.span, every="1h")
    assert (status, "one request may ask for 3" in body) == (400, True)


def test_the_status_tells_what_the_history_keeps_and_how_far_the_workers_are(site):
    status = site.json("/api/v1/status")
    [history] = status["histories"]
    assert [(tier["step"], tier["steps"]) for tier in history["tiers"]][:2] == [
        ("1m", 60),
        ("1h", 10),
    ]
    assert (history["bytes"] > 0, history["problems"]) == (True, [])
    assert status["through"] == site.answers()["through"]
    assert site.metrics().value("synopsis_server_delay_seconds") >= 0


@pytest.mark.parametrize("keys", [{"windows": ["1h"]}, {"windows": ["30s"], "by": "g"}])
def test_with_no_news_a_window_gains_its_note_as_time_passes(make_site, monkeypatch, keys):
    site = make_site({"n": {"kind": "count", **keys}}).feed([{}])
    assert "synopsis_incomplete" not in site.metrics().text
    later = clock.now() + 61_000
    monkeypatch.setattr(clock, "now", lambda: later)
    assert site.refresh().metrics().value("synopsis_incomplete") == 1
    assert site.metrics().value("synopsis_server_delay_seconds") >= 61


def test_servers_divide_the_synopses_and_fetch_only_their_own_pages(site):
    names, pages = [], []
    for share in ("1/2", "2/2"):
        server = Server(share_of(site.config, (), share), site.store)
        server.refresh()
        names.append({row.synopsis for row in server.answers(Options()).answers})
        pages.append(sum(len(each.pages) for each in server.view.snapshot.checkpoints.values()))
    assert names == [{"views", "all"}, {"users"}]
    everything = sum(len(each.pages) for each in site.server.view.snapshot.checkpoints.values())
    assert pages == [everything - 2, 2]
    for wrong, words in (("3/2", "K from 1 to N"), ("4/4", "only 3 synopses")):
        with pytest.raises(UserError, match=words):
            share_of(site.config, (), wrong)
