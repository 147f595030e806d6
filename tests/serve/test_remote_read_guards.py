"""Remote read as any client may call it: the token, bad bytes, limits, and shares."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pyarrow as pa
import pytest
from fastapi.testclient import TestClient
from prometheus_client import CollectorRegistry

from consumers.config.share import share_of
from consumers.serve.app import create_app
from consumers.serve.remote_read import reading
from consumers.serve.remote_read.times import Client, Window, sample_times
from consumers.serve.remote_read.wire import MESSAGES, OPERATORS, Hints, decompress
from consumers.serve.server import Server
from tests.every_kind import events, every_kind
from tests.serve.shop import HOUR, MIDNIGHT, MINUTE

DIRECT = {"trust_env": False, "verify": False}  # no proxy, and no time spent on certificates
COUNT = {"kind": "count", "by": "name", "history": "7d"}
EVENTS = [{"ts": MIDNIGHT - MINUTE, "name": name} for name in ("a" * 100 + "b", "c", "c")]


def request(*more, synopsis="events", start=MIDNIGHT, end=MIDNIGHT, step=0):
    message = MESSAGES["ReadRequest"]()
    query = message.queries.add(hints={"start": start, "end": end, "step": step})
    usual = [("synopsis", "=", synopsis), ("window", "=", "1h")]
    for name, operator, value in [*usual, *more, ("__name__", "=", "synopsis_events")]:
        query.matchers.add(name=name, type=OPERATORS.index(operator), value=value)
    return pa.compress(message.SerializeToString(), "snappy", asbytes=True)


def post(site, body, **headers):
    url = f"{site.url}/api/v1/read"
    return httpx.post(url, content=body, headers=headers, timeout=60, **DIRECT)


def series(response):
    assert response.status_code == 200, response.text
    [result] = MESSAGES["ReadResponse"].FromString(decompress(response.content)).results
    return result.series


@pytest.fixture
def site(make_site):
    return make_site({"events": COUNT, "others": COUNT}).feed(EVENTS)


def test_it_takes_the_api_token(make_site):
    site = make_site({"events": COUNT}, api_token="sesame-sesame").feed(EVENTS)
    assert post(site, request()).status_code == 401
    assert post(site, request(), Authorization="Bearer wrong").status_code == 401
    assert len(series(post(site, request(), Authorization="Bearer sesame-sesame"))) == 1


def test_bad_bytes_are_refused_in_words(site):
    bomb = pa.compress(bytes(10_000_000), "snappy", asbytes=True)
    assert "claims 10,000,000" in post(site, bomb).text
    assert post(site, bytes(2**20 + 1)).status_code == 413
    assert "no request of Prometheus" in post(site, b'{"queries": []}').text
    draw, plain = random.Random(3), decompress(request(("name", "=~", "c|d")))
    for _ in range(100):
        damaged = bytearray(plain)
        damaged[draw.randrange(len(plain))] = draw.randrange(256)
        body = pa.compress(bytes(damaged), "snappy", asbytes=True)
        assert post(site, body).status_code in (200, 400)


def test_patterns_are_re2s_and_so_never_backtrack(site):
    assert not series(post(site, request(("name", "=~", "(a+)+"), ("group_by", "=", "name"))))
    assert "RE2" in post(site, request(("name", "=~", r"(a)\1"))).text
    assert post(site, request(("name", "=~", "a)|(c"))).status_code == 400


def test_the_work_of_a_request_is_bounded(site, monkeypatch):
    assert "samples a series" in post(site, request(start=0, step=1)).text
    assert "no step" in post(site, request(start=0)).text
    assert "1970" in post(site, request(end=2**63 - 1)).text
    monkeypatch.setattr(reading, "MAX_SAMPLES", 3)
    assert "fewer groups" in post(site, request(start=MIDNIGHT - 5 * HOUR, step=HOUR)).text


def test_a_scrape_does_not_wait_for_a_read(site, monkeypatch):
    started, scraped = threading.Event(), threading.Event()

    def slow(*_):
        started.set()
        assert scraped.wait(30)
        return {}

    monkeypatch.setattr(reading.Reading, "series", slow)
    with ThreadPoolExecutor(1) as pool:
        reply = pool.submit(post, site, request())
        assert started.wait(30)
        assert site.metrics().total("synopsis_events", synopsis="events") == 3
        scraped.set()
        assert reply.result().status_code == 200


def test_a_synopsis_of_another_servers_share_is_an_empty_answer(site):
    server = Server(share_of(site.config, [], "2/2"), site.store)
    server.refresh()
    client = TestClient(create_app(CollectorRegistry(), [], server))
    assert not series(client.post("/api/v1/read", content=request(synopsis="events")))
    assert series(client.post("/api/v1/read", content=request(synopsis="others")))
    assert client.post("/api/v1/read", content=request(synopsis="none")).status_code == 400


@pytest.mark.parametrize("is_left_open", [False, True])
def test_a_chart_of_grafanas_takes_one_span_a_point(is_left_open):
    hints = Hints(MIDNIGHT - 5 * MINUTE + is_left_open, MIDNIGHT + 6 * HOUR, HOUR)
    times = sample_times(hints, Window.parse("1h", None), Client(None, is_left_open))
    assert list(times) == list(range(MIDNIGHT, hints.end + 1, HOUR))


def test_every_kind_answers_a_window_that_is_off_its_steps(make_site):
    synopses = every_kind(by="group", history=[{"step": "1h", "keep": "7d"}])
    site = make_site(synopses).feed(list(events(300, MIDNIGHT, 5 * HOUR)))
    time, chosen = MIDNIGHT - 80 * MINUTE, [("group_by", "=", "group")]
    for name in synopses:
        found = series(post(site, request(*chosen, synopsis=name, start=time, end=time)))
        assert found, name
