"""Redis URLs, and what is said of a Redis that is unfit."""

from urllib.parse import quote

import pytest

from consumers.errors import UserError
from consumers.store import connect
from consumers.store.lease import Lease
from consumers.store.store import Store
from tests.faults.valve import Valve
from tests.services import Redis, free_port, wait_until
from tests.store.checkpoints import PARTITION, checkpoint, config_in

PASSWORD = "p@ss/w#rd?:[&]=+é"


@pytest.fixture
def check(tmp_path):
    def check(url):
        with Store(config_in(tmp_path, url)) as store:
            return store.check()

    return check


def test_a_password_may_be_written_as_it_is_or_percent_encoded(check):
    with Redis({"user ann": f"on >{PASSWORD} ~* +@all"}) as server:
        encoded = quote(PASSWORD, safe="")
        for url in (
            f"redis://ann:{PASSWORD}@{server.address}",
            f"redis://ann:{encoded}@{server.address}/0?client_name=a@b",
            f"redis://{server.address}?username=ann&password={encoded}",
        ):
            before = server.client.acl_log()
            assert check(url) == []
            assert server.client.acl_log() == before
        with pytest.raises(UserError, match="refused our credentials"):
            check(f"redis://ann:{PASSWORD}!@{server.address}")


def test_a_database_and_a_unix_socket_can_be_named(tmp_path):
    with Redis({"unixsocket": "a@b"}) as server:
        for url, database in (
            (f"redis://{server.address}/3", "db3"),
            (f"unix://{server.folder}/a@b?db=4", "db4"),
        ):
            with Store(config_in(tmp_path, url)) as store:
                store.announce({"events": 1})
            assert server.client.info("keyspace")[database]["keys"] == 1


@pytest.mark.parametrize(
    ("url", "problem"),
    [
        ("redis://HOST/zero", "the database must be a number"),
        ("redis://HOST?timeout_ms=1", "there is no option 'timeout_ms'"),
        ("redis://HOST?socket_timeout=soon", "Invalid value for 'socket_timeout'"),
        ("redis://HOST,HOST", "several hosts need redis+cluster://"),
        ("redis://ann:secret-without-a-host", "cannot find the host"),
        ("redis+cluster://HOST", "Cluster mode is not enabled"),
        ("redis+sentinel://HOST", "name the service"),
        ("redis+sentinel://HOST/shop?timeout_ms=1", "there is no option 'timeout_ms'"),
    ],
)
def test_a_wrong_url_is_refused_with_its_cause(check, redis_server, url, problem):
    with pytest.raises(UserError) as refusal:
        check(url.replace("HOST", redis_server.address))
    assert problem in str(refusal.value)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("form", ["redis://{}", "redis+cluster://{}", "redis+sentinel://{}/shop"])
def test_a_redis_that_does_not_answer_is_named(check, form):
    url = form.format(f"127.0.0.1:{free_port()}")
    with pytest.raises(UserError) as refusal:
        check(url)
    assert str(refusal.value).startswith(f"cannot use Redis at {url}: ")
    assert "Connection refused" in str(refusal.value)
    assert len(str(refusal.value)) < 300


@pytest.mark.parametrize(
    ("settings", "risks"),
    [
        ({}, []),
        ({"maxmemory-policy": "volatile-lru"}, []),  # checkpoints never expire
        ({"maxmemory-policy": "allkeys-lfu"}, ["maxmemory-policy is allkeys-lfu"]),
        ({"appendonly": "no"}, ["appendonly is off"]),
    ],
)
def test_settings_that_can_lose_checkpoints_are_found(check, settings, risks):
    with Redis(settings) as server:
        assert [risk.partition(",")[0] for risk in check(server.url)] == risks


def test_a_save_follows_a_failover_behind_one_address(tmp_path):
    with (
        Redis({"repl-diskless-sync-delay": 0}) as old,
        Redis({"replicaof": f"127.0.0.1 {old.port}"}) as new,
        Valve(old.url) as address,
        Store(config_in(tmp_path, address.url)) as store,
    ):
        lease = Lease(store, PARTITION)
        lease.save(checkpoint(10, b"a"))
        wait_until(lambda: new.client.hget(store.key(PARTITION), "head"), ignoring=[Exception])
        new.client.replicaof("no", "one")
        old.client.replicaof("127.0.0.1", new.port)
        with pytest.raises(UserError, match="it is not the primary"):
            lease.save(checkpoint(20, b"b"))

        address.lead_to(new.url)
        lease.save(checkpoint(30, b"c"))
        assert Lease(store, PARTITION).stored == checkpoint(30, b"c")


def test_a_reader_leaves_a_primary_that_was_replaced_but_never_told(tmp_path, monkeypatch):
    monkeypatch.setattr(connect, "CONNECTION_SECONDS", 0.2)
    with (
        Redis() as old,
        Redis() as new,
        Valve(old.url) as address,
        Store(config_in(tmp_path, address.url, name="shop")) as store,
    ):
        assert store.partitions() == []
        new.client.zadd("shop:topics", {PARTITION.topic: 1})
        address.lead_to(new.url)
        wait_until(lambda: store.partitions() == [PARTITION], 10)
