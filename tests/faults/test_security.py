"""TLS, logins and the least rights on Kafka and Redis; secrets; and what the API lets through."""

import json
import re
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest
from redis import RedisError

from consumers.errors import UnavailableError
from consumers.serve.server import MAX_QUESTIONS, WINDOW_LIMITS
from consumers.store.lease import Lease
from consumers.store.reader import Reader
from consumers.store.store import Store
from tests.faults.conftest import KAFKA_PASSWORD, MARK, TAIL
from tests.faults.numbered import SUM, counted, events, stream, wait_for
from tests.services import (
    SYNOPSES,
    Pipeline,
    Process,
    Redis,
    free_port,
    start_redis,
    wait_until,
)
from tests.store.checkpoints import PARTITION, checkpoint, config_in

MANUAL = Path(__file__).parents[2] / "docs" / "operations.md"

REDIS_PASSWORD = f"{MARK}-redis-@/#?:[]&+\\{TAIL}"
TOKEN = f"{MARK}-token-{TAIL}"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
MAX_ASKED_ANSWERS = WINDOW_LIMITS["answers"]
GROUPS = MAX_ASKED_ANSWERS // MAX_QUESTIONS + 1


def acl_rules():
    return re.findall(r"^ACL SETUSER (.*)$", MANUAL.read_text(), re.MULTILINE)


def assert_no_secret(*texts):
    for text in texts:
        assert not re.search(f"{MARK}|{TAIL}", text), text


@pytest.fixture(scope="module")
def secure_redis():
    with Redis(users={"admin": "admin-password"}, tls=True) as redis:
        yield redis


@pytest.fixture
def secured(secure_kafka, secure_redis, tmp_path, monkeypatch):
    """A pipeline whose Kafka and Redis users have exactly the rights that the manual gives them."""
    url = secure_redis.url.replace("admin:admin-password", "${REDIS_USER:-worker}:${file:password}")
    with Pipeline(secure_kafka, url, tmp_path) as pipeline:
        for rule in acl_rules():
            words = rule.replace("PASSWORD", REDIS_PASSWORD).replace("shop:", f"{pipeline.name}:")
            user, *rights = words.split()
            secure_redis.client.execute_command("ACL", "SETUSER", user, "reset", *rights)
        secure_redis.client.acl_log_reset()
        (tmp_path / "password").write_text(f"{REDIS_PASSWORD}\n")
        monkeypatch.setenv("KAFKA_PASSWORD", KAFKA_PASSWORD)
        monkeypatch.setenv("API_TOKEN", TOKEN)
        pipeline.topic = secure_kafka.create_topic(partitions=2)
        secure_kafka.allow("ann", "read", "topic", pipeline.topic)
        secure_kafka.allow("ann", "read", "group", pipeline.name)
        yield configure(pipeline)


def configure(pipeline, kafka=None, **settings):
    login = pipeline.kafka.sasl_settings("ann") | {"sasl.password": "${KAFKA_PASSWORD}"}
    return pipeline.configure(
        stream(pipeline.topic, start="latest"),
        kafka=login | (kafka or {}),
        **{"api_token": "${API_TOKEN}"} | settings,
    )


def test_it_works_over_tls_with_the_least_rights_and_shows_no_secret(
    secured, secure_kafka, secure_redis
):
    configure(secured, kafka={"debug": "security,conf"})
    worker = secured.worker("--log-level", "debug", "--log-format", "json")
    server = secured.serve("--log-level", "debug", env={"REDIS_USER": "server"})

    def wait_for_exactly(end, start=0):
        def arrived():
            status, body = server.get("/api/v1/answers", headers=BEARER)
            return status == 200 and counted(json.loads(body)) == (
                end - start,
                sum(range(start, end)),
            )

        wait_for(server, arrived)

    worker.wait_until_ready()
    for end in (100, 200):  # the second save deletes pages
        secure_kafka.produce(secured.topic, events(end - 100, end))
        wait_for_exactly(end)
    secure_redis.client.hset(f"{secured.name}:{{{secured.topic}:0}}", "stray", "!")
    wait_for(worker, lambda: "writing it anew" in worker.log)
    commands = [secured.command("status", "--json"), secured.command("reset", "--yes")]
    assert [each.returncode for each in commands] == [0, 0]
    assert json.loads(commands[0].stdout)["problems"] == []
    secure_kafka.produce(secured.topic, events(200, 300))
    wait_for_exactly(300, start=200)
    # Newer clients also try to give their name and version, and do without.
    refused = {entry["object"] for entry in secure_redis.client.acl_log()}
    assert {command for command in refused if not command.startswith("client|")} == set()
    used = secure_redis.client.info("commandstats")
    rights = re.findall(r"\+(\w+)", " ".join(acl_rules()))
    assert [each for each in rights if f"cmdstat_{each}" not in used] == []

    for user in ("worker", "server"):
        secure_redis.client.execute_command("ACL", "SETUSER", user, "off")
        secure_redis.client.client_kill_filter(user=user)
    for node in (worker, server):
        wait_for(node, lambda node=node: "refused our credentials" in node.get("/readyz")[1])
        paths = ("/metrics", "/readyz", "/openapi.json", "/api/v1/status", "/api/v1/answers")
        assert_no_secret(*(node.get(path, headers=BEARER)[1] for path in paths))
        assert node.stop() == 0
        assert_no_secret(node.log)
    assert any("SASL" in json.loads(line)["message"] for line in worker.log.splitlines())
    assert_no_secret(*(each.stdout + each.stderr for each in commands))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ("Kafka password", "Authentication failed"),
        ("Kafka certificate", "certificate verify failed"),
        ("Redis password", "refused our credentials"),
        ("Redis certificate", "certificate verify failed"),
        ("Redis rights", "needs a wider ACL"),
    ],
)
def test_wrong_credentials_end_a_worker_at_its_start_with_the_cause(
    secured, secure_kafka, secure_redis, monkeypatch, wrong, message
):
    kafka_ca, redis_ca = str(secure_kafka.certificates.ca), str(secure_redis.certificates.ca)
    {
        "Kafka password": lambda: monkeypatch.setenv("KAFKA_PASSWORD", f"{MARK}-wrong"),
        "Kafka certificate": lambda: configure(secured, kafka={"ssl.ca.location": redis_ca}),
        "Redis password": lambda: (secured.folder / "password").write_text(f"1/{REDIS_PASSWORD}"),
        "Redis certificate": lambda: configure(
            secured, redis=secured.redis_url.replace(redis_ca, kafka_ca)
        ),
        "Redis rights": lambda: monkeypatch.setenv("REDIS_USER", "server"),
    }[wrong]()
    done = secured.command("worker")
    last_line = done.stderr.splitlines()[-1]
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert wrong.split()[0] in last_line
    assert message in last_line
    assert_no_secret(done.stderr)


def save_and_read(folder, url):
    with Store(config_in(folder, url, name="shop")) as store:
        assert store.check(writing=True) == []
        store.announce({PARTITION.topic: 1})
        Lease(store, PARTITION).save(checkpoint(10, b"a"))
        assert Reader(store).read().checkpoints == {PARTITION: checkpoint(10, b"a")}


def worker_login(redis, more_rights):
    rule = f"{acl_rules()[0]} {more_rights}"
    assert f"`{more_rights}`" in MANUAL.read_text()
    redis.client.execute_command("ACL", "SETUSER", *rule.replace("PASSWORD", TOKEN).split())
    return f"worker:{TOKEN}"


def test_a_cluster_works_over_tls_with_the_least_rights(tmp_path):
    settings = {
        "cluster-enabled": "yes",
        "cluster-port": free_port(),
        "cluster-announce-ip": "127.0.0.1",
        "tls-cluster": "yes",
        "tls-ca-cert-dir": ".",  # it insists on one, though it has no peer to verify
    }
    with Redis(settings, users={"admin": "admin-password"}, tls=True) as node:
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        wait_until(lambda: node.client.exists("anything") == 0, ignoring=[RedisError])
        login = worker_login(node, "+cluster|slots +command +asking")
        options = f"ssl_ca_certs={node.certificates.ca}"
        save_and_read(tmp_path, f"rediss+cluster://{login}@{node.address}?{options}")


def test_sentinel_works_over_tls_with_a_password_of_its_own(tmp_path):
    with Redis(users={"admin": "admin-password"}, tls=True) as master:
        port, certificates = free_port(), master.certificates
        (tmp_path / "sentinel.conf").write_text(
            f"bind 127.0.0.1\nport 0\ntls-port {port}\ntls-replication yes\ntls-auth-clients no\n"
            f"tls-cert-file {certificates.server}\ntls-key-file {certificates.server}\n"
            f"tls-ca-cert-file {certificates.ca}\nrequirepass watchword\n"
            f"sentinel monitor shop 127.0.0.1 {master.port} 1\n"
            "sentinel auth-user shop admin\nsentinel auth-pass shop admin-password\n"
        )
        command = ["redis-server", tmp_path / "sentinel.conf", "--sentinel"]
        with Process(command, tmp_path / "sentinel.log").start() as sentinel:
            sentinel.wait_for(lambda: "+monitor" in sentinel.log)
            url = (
                f"rediss+sentinel://{worker_login(master, '+select')}@127.0.0.1:{port}/shop/1"
                f"?ssl_ca_certs={certificates.ca}&sentinel_password=watchword"
            )
            save_and_read(tmp_path, url)
            with pytest.raises(UnavailableError, match="invalid username-password") as refusal:
                save_and_read(tmp_path, url.replace("watchword", f"{MARK}-wrong"))
            assert_no_secret(str(refusal.value))


@pytest.mark.parametrize("as_json", [False, True])
def test_no_spelling_of_a_secret_passes_the_log_or_a_crash(tmp_path, as_json):
    secret = f"{MARK}\\'\"é/ {TAIL}"
    (tmp_path / "secret").write_text(secret)
    kafka = {"ssl.key.password": "${file:secret}"}
    (tmp_path / "c.yaml").write_text(json.dumps({"kafka": kafka, "streams": [stream("events")]}))
    spellings = f"{secret} {secret!r} {json.dumps(secret)} {quote(secret, safe='')}"
    program = (
        "import sys, threading; from consumers import config, logs; text = sys.stdin.read()\n"
        f"logs.configure(as_json={as_json}); config.load('c.yaml'); logs.log.warning(text)\n"
        "def crash(): raise RuntimeError(text)\n"
        "thread = threading.Thread(target=crash); thread.start(); thread.join(); crash()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        input=spellings,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("RuntimeError: ***")) == (1, 2)
    assert_no_secret(done.stderr)


@pytest.fixture(scope="module")
def node(kafka, tmp_path_factory):
    topic = kafka.create_topic()
    kafka.produce(topic, events(GROUPS))
    each = {"kind": "frequency", "field": "n", "by": "n", "max_groups": GROUPS}
    with (
        start_redis() as redis,
        Pipeline(kafka, redis.url, tmp_path_factory.mktemp("api")) as p,
    ):
        p.configure(stream(topic, synopses={"sum": SUM, "each": each}), api_token=TOKEN)
        node = p.run()
        read = f'"read":{GROUPS},'
        wait_for(node, lambda: read in node.get("/api/v1/answers", headers=BEARER)[1])
        yield node


@pytest.mark.parametrize("path", ["/api/v1/answers", "/api/v1/status"])
def test_the_api_wants_the_token(node, path):
    for wrong in ("", "Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}é", f"Basic {TOKEN}"):
        status, body = node.get(path, headers={"Authorization": wrong} if wrong else {})
        assert (status, list(json.loads(body))) == (401, ["detail"])
    assert node.get(path, headers=BEARER)[0] == 200


def test_probes_and_scrapes_need_no_token(node):
    assert [node.get(path)[0] for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3


def test_no_route_takes_another_method_than_get(node):
    paths = json.loads(node.get("/openapi.json")[1])["paths"]
    assert {method for methods in paths.values() for method in methods} == {"get"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for path in ["/", *paths]:
        for method in ("POST", "PUT", "PATCH", "DELETE"):
            url = f"http://{node.address}{path}"
            with pytest.raises(urllib.error.HTTPError, match="405"):
                direct.open(urllib.request.Request(url, headers=BEARER, method=method))


def test_the_work_of_one_request_is_bounded(node):
    def ask(count):
        questions = [f"item={number}" for number in range(count)]
        return node.get("/api/v1/answers", {"ask": questions}, BEARER)

    assert ask(1)[0] == 200
    for count, limit in (MAX_QUESTIONS + 1, MAX_QUESTIONS), (MAX_QUESTIONS, MAX_ASKED_ANSWERS):
        status, body = ask(count)
        assert (status, f" {limit:,}" in body) == (400, True)


def test_the_api_listens_on_loopback_unless_told_otherwise(pipeline):
    for command in ("run", "serve"):
        usage = subprocess.run([SYNOPSES, command, "--help"], capture_output=True, text=True).stdout
        assert re.search(r"default:\s+127\.0\.0\.1:9464", usage)
    port = free_port()
    command = [SYNOPSES, "serve", pipeline.configure(stream("events")).path, "--listen", f":{port}"]
    with Process(command, pipeline.folder / "serve.log").start() as server:
        server.wait_for(lambda: "metrics are at" in server.log)
        sockets = psutil.Process(server.pid).net_connections()
    listening = [tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", port)]
