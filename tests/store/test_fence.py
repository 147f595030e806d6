"""Saves that take many requests: each is small, and together they are atomic."""

import random
from contextlib import suppress
from itertools import count

import pytest
import redis

from consumers.errors import UnavailableError
from consumers.state.panes.pages import page_name
from consumers.store import fence
from consumers.store.fence import FencedHash, RefusedError
from consumers.store.lease import Lease
from consumers.store.reader import Reader
from consumers.store.store import Store
from tests.services import Redis
from tests.store.checkpoints import PARTITION, checkpoint, config_in

MEGABYTE = 2**20
RESERVED = {b"owner", b"sequence", b"head"}


def pages(seed, *sizes):
    chance = random.Random(seed)
    return [chance.randbytes(size) for size in sizes]


OLD = checkpoint(10, *pages(1, *[40] * 8))
NEW = checkpoint(20, *list(OLD.pages.values())[:2], *pages(2, *[40] * 5, 250))


@pytest.fixture
def tiny_requests(monkeypatch):
    """NEW then needs many, and its head and its last page go in pieces."""
    monkeypatch.setattr(fence, "REQUEST_BYTES", 100)
    monkeypatch.setattr(fence, "REQUEST_FIELDS", 2)


@pytest.fixture
def before_request(monkeypatch):
    """Sets what happens before each script, given its number and a function that sends it."""
    send = redis.Redis.eval

    def intercept(action):
        numbers = count()

        def intercepted(*arguments):
            action(next(numbers), lambda: send(*arguments))
            return send(*arguments)

        monkeypatch.setattr(redis.Redis, "eval", intercepted if action else send)

    return intercept


def saved_lease(store):
    store.announce({PARTITION.topic: 1})
    lease = Lease(store, PARTITION)
    lease.save(OLD)
    return lease


def served(store):
    return Reader(store).read().checkpoints[PARTITION]


def fail_at(step, arrives=False):
    def action(number, send):
        if number == step:
            if arrives:
                send()
            raise redis.TimeoutError

    return action


def test_no_request_or_reply_is_large_however_large_the_checkpoint(tmp_path, monkeypatch):
    limits = {"client-query-buffer-limit": "3mb", "client-output-buffer-limit": "normal 10mb 0 0"}
    sizes, pack = [], redis.Connection.send_command
    monkeypatch.setattr(
        redis.Connection,
        "send_command",
        lambda self, *words, **options: sizes.append(len(words)) or pack(self, *words, **options),
    )
    with Redis(limits) as server, Store(config_in(tmp_path, server.url)) as store:
        for seed, page_sizes in enumerate([[MEGABYTE] * 30, [20] * 10_000, [7 * MEGABYTE]]):
            large = checkpoint(seed, *pages(seed, *page_sizes))
            Lease(store, PARTITION).save(large)
            assert server.client.hlen(store.key(PARTITION)) == len(page_sizes) + len(RESERVED)
            assert Lease(store, PARTITION).stored == large
    assert 1000 < max(sizes) < 3100


@pytest.mark.usefixtures("tiny_requests")
def test_a_writer_that_dies_at_any_request_leaves_one_whole_checkpoint(
    store, redis_server, before_request
):
    outcomes = []
    for step in count():
        lease = saved_lease(store)
        before_request(fail_at(step))
        with suppress(UnavailableError):
            lease.save(NEW)
        before_request(None)
        outcomes.append(served(store))
        assert Lease(store, PARTITION).stored == outcomes[-1]
        assert set(redis_server.client.hkeys(store.key(PARTITION))) == {
            *RESERVED,
            *outcomes[-1].pages,
        }
        if not lease.in_doubt:
            break
    old = outcomes.count(OLD)
    assert outcomes == [OLD] * old + [NEW] * (len(outcomes) - old)
    assert 5 < old < len(outcomes) - 1


@pytest.mark.usefixtures("tiny_requests")
@pytest.mark.parametrize("arrives", [False, True])
def test_a_writer_goes_on_after_a_failure_at_any_request(store, before_request, arrives):
    following = checkpoint(30, *list(OLD.pages.values())[1:5], *list(NEW.pages.values())[4:])
    for step in count():
        lease = saved_lease(store)
        before_request(fail_at(step, arrives))
        with suppress(UnavailableError):
            lease.save(NEW)
            break
        lease.save(following)
        assert lease.intact()
        assert served(store) == following
    assert step > 8


@pytest.mark.usefixtures("tiny_requests")
def test_a_failover_that_loses_staged_pages_refuses_the_head(store, redis_server, before_request):
    lease, client, key = saved_lease(store), redis_server.client, store.key(PARTITION)
    replica = client.dump(key)
    before_request(lambda number, _: number == 2 and client.restore(key, 0, replica, replace=True))
    with pytest.raises(RefusedError):
        lease.save(checkpoint(20, *pages(2, *[40] * 6)))
    assert served(store) == OLD


@pytest.mark.usefixtures("tiny_requests")
def test_a_first_save_that_died_midway_is_no_lost_state(store, before_request):
    lease = Lease(store, PARTITION)
    before_request(fail_at(2))
    with pytest.raises(UnavailableError):
        lease.save(NEW)
    successor = Lease(store, PARTITION)
    assert (successor.stored, successor.damage) == (None, None)


def test_a_save_that_fills_redis_midway_gives_its_room_back(tmp_path):
    with Redis({"appendonly": "no"}) as server, Store(config_in(tmp_path, server.url)) as store:
        lease, large = saved_lease(store), checkpoint(20, *pages(3, *[MEGABYTE // 2] * 40))
        server.client.config_set("maxmemory", server.client.info()["used_memory"] + 12 * MEGABYTE)
        server.client.config_resetstat()
        with pytest.raises(UnavailableError, match="is full"):
            lease.save(large)
        assert server.client.info("commandstats")["cmdstat_hset"]["calls"] > 4
        assert set(server.client.hkeys(store.key(PARTITION))) == {*RESERVED, *OLD.pages}
        assert served(store) == OLD

        server.client.config_set("maxmemory", 0)
        lease.save(large)
        assert Lease(store, PARTITION).stored == large


def test_a_writer_keeps_pages_that_it_never_read(store):
    a, b, c = map(page_name, (b"a", b"b", b"c"))
    key = store.key(PARTITION)
    FencedHash(store, key).write(b"first", {a, b}, {a: b"a", b: b"b"})
    assert FencedHash(store, key).write(b"second", {b, c}, {c: b"c"}) == len(b"second" + b"c")
    last = FencedHash(store, key)
    assert (last.head, last.read({a, b, c})) == (b"second", {b: b"b", c: b"c"})


def test_pages_that_a_successor_removed_are_not_taken_for_damage(store):
    a, key = page_name(b"a"), store.key(PARTITION)
    first = FencedHash(store, key)
    first.write(b"first", {a}, {a: b"a"})
    FencedHash(store, key).write(b"second", set(), {})
    with pytest.raises(RefusedError):
        first.read({a})
