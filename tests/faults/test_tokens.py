"""OAUTHBEARER with tokens that the client makes. No test here reaches beyond loopback."""

import base64
import hashlib
import hmac
import json
import os
import socket
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlsplit

import pytest
import trustme

from consumers.errors import UserError
from consumers.kafka.tokens import PROVIDER, token_source
from tests.faults.numbered import (
    QUICK_METADATA,
    events,
    stream,
    wait_for,
    wait_for_exactly,
    wait_until_current,
)

OWN = "tests.faults.token_provider"
ON_PATH = {"PYTHONPATH": str(Path(__file__).parents[2])}
MSK = "b-1.shop.a1b2c3.c2.kafka.eu-west-1.amazonaws.com:9098"


def test_every_client_renews_its_token_and_gets_over_one_that_expired(secure_kafka, make_pipeline):
    kafka, pipeline = secure_kafka, make_pipeline(secure_kafka)
    topic, rejects = kafka.create_topic(2), kafka.create_topic(1)
    kafka.allow("robot", "read", "topic", topic)
    kafka.allow("robot", "read", "group", pipeline.name)
    kafka.allow("robot", "write", "topic", rejects)
    login = {
        "bootstrap.servers": kafka.sasl_bootstrap,
        "ssl.ca.location": str(kafka.certificates.ca),
        PROVIDER: f"{OWN}:token",
        "sasl.oauthbearer.config": str(pipeline.folder),
        "debug": "security",
    }
    pipeline.configure(stream(topic, dead_letter=rejects), kafka=login | QUICK_METADATA)
    worker = pipeline.worker("--log-level", "debug", env=ON_PATH)

    def tokens():
        return (pipeline.folder / "tokens").read_text().split()

    def all_clients_work(end):
        kafka.produce(topic, [*events(end - 100, end), b"broken"])
        wait_for_exactly(pipeline, range(end))
        wait_until_current(pipeline, topic)
        assert len({each.offset() for each in kafka.read(rejects)}) >= end // 100
        wait_for(worker, lambda: sum(kafka.committed(pipeline.name).values()) == end + end // 100)

    all_clients_work(100)
    outlived = len(tokens()) + 3  # each is made at least half a life after the one before
    wait_for(worker, lambda: len(tokens()) >= outlived)
    all_clients_work(200)

    (outage := pipeline.folder / "outage").touch()
    wait_for(worker, lambda: worker.get("/readyz")[0] == 503 and "service is down" in worker.log)
    done = pipeline.command("worker", env=os.environ | ON_PATH)
    assert done.returncode == 2
    assert done.stderr.endswith("failed: ConnectionError: the identity service is down\n")
    assert pipeline.command("check", env=os.environ | ON_PATH).returncode == 0
    outage.unlink()
    all_clients_work(300)
    assert worker.wait_until_ready().stop() == 0
    assert not any(each in worker.log for each in tokens())


@pytest.fixture
def offline(monkeypatch, tmp_path):
    """Hides this machine's own cloud credentials, and refuses every other host."""
    for name in os.environ:
        if name.startswith(("AWS_", "GOOGLE_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    look_up = socket.getaddrinfo

    def only_loopback(host, *arguments, **options):
        assert host == "127.0.0.1"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    token_source.cache_clear()


def decoded(text):
    return base64.urlsafe_b64decode(text + "==").decode()


def aws_signature(secret, host, query):
    """Signature Version 4 of a GET that is signed in its query."""
    scope = query["X-Amz-Credential"].partition("/")[2]
    signed = sorted(query.keys() - {"X-Amz-Signature", "User-Agent"})
    pairs = "&".join(f"{name}={quote(query[name], safe='')}" for name in signed)
    request = f"GET\n/\n{pairs}\nhost:{host}\n\nhost\n{hashlib.sha256().hexdigest()}"
    digest = hashlib.sha256(request.encode()).hexdigest()
    key = f"AWS4{secret}".encode()
    for part in (*scope.split("/"), f"AWS4-HMAC-SHA256\n{query['X-Amz-Date']}\n{scope}\n{digest}"):
        key = hmac.digest(key, part.encode(), "sha256")
    return key.hex()


@pytest.mark.usefixtures("offline")
def test_a_token_for_msk_is_signed_for_the_region_of_its_brokers(monkeypatch):
    with pytest.raises(UserError, match="there are no AWS credentials"):
        token_source("aws", MSK, "").token()
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "stand-in")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "stand-in secret")
    monkeypatch.setenv("AWS_REGION", "us-east-2")
    for brokers, region in (MSK, "eu-west-1"), ("kafka.example.com:9098", "us-east-2"):
        token = token_source("aws", brokers, "").token()
        url = urlsplit(decoded(token.value))
        query = dict(parse_qsl(url.query))
        assert (url.netloc, query["Action"]) == (
            f"kafka.{region}.amazonaws.com",
            "kafka-cluster:Connect",
        )
        assert query["X-Amz-Signature"] == aws_signature("stand-in secret", url.netloc, query)
        assert token.expires == pytest.approx(time.time() + 900, abs=60)


class AccessTokens(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b'{"access_token": "stand-in", "expires_in": 3600}')


@pytest.mark.usefixtures("offline")
def test_a_token_for_google_wraps_the_access_token_of_a_service_account(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), AccessTokens) as server:
        account = {
            "type": "service_account",
            "project_id": "shop",
            "client_email": "worker@shop.example.com",
            "private_key": trustme.CA(key_type=trustme.KeyType.RSA)
            .private_key_pem.bytes()
            .decode(),
            "token_uri": f"http://127.0.0.1:{server.server_port}/token",
        }
        (file := tmp_path / "account.json").write_text(json.dumps(account))
        monkeypatch.setenv("GOOGLE_APPLICATION_CREDENTIALS", str(file))
        threading.Thread(target=server.handle_request, daemon=True).start()
        token = token_source("google", "", "").token()
    header, claims, access_token = map(decoded, token.value.split("."))
    assert json.loads(header) == {"typ": "JWT", "alg": "GOOG_OAUTH2_TOKEN"}
    assert json.loads(claims) == {
        "iss": "Google",
        "sub": "worker@shop.example.com",
        "scope": "kafka",
        "iat": pytest.approx(time.time(), abs=60),
        "exp": token.expires,
    }
    assert (access_token, token.expires) == ("stand-in", pytest.approx(time.time() + 3600, abs=60))


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("azure", 'is aws, google or module:function, not "azure"'),
        ("aws", "names no AWS region; set the variable AWS_REGION"),
        ("google", 'as "kafka-synopses[google]"'),
        ("nowhere:token", "No module named 'nowhere'; install it"),
        (f"{OWN}:LIFE", "is no function"),
        (f"{OWN}:without_expiry", "must return (token, expiry)"),
        (f"{OWN}:in_milliseconds", "no future time in epoch seconds"),
    ],
)
def test_a_wrong_provider_is_refused_with_its_cause(monkeypatch, name, problem):
    monkeypatch.setitem(sys.modules, "google.auth", None)
    with pytest.raises(UserError) as refusal:
        token_source(name, "localhost:9092", "").token()
    assert problem in str(refusal.value)
