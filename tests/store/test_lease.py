"""The fence: who may write a partition's checkpoint, and onto what."""

import pytest

from consumers.errors import UnavailableError, UserError
from consumers.state.panes.pages import page_name
from consumers.store.lease import Lease, RefusedError
from consumers.store.store import Store
from tests.faults.valve import Valve
from tests.services import Redis, wait_until
from tests.store.checkpoints import PARTITION, checkpoint, config_in, of_version


@pytest.fixture
def client(redis_server):
    return redis_server.client


@pytest.fixture
def key(store):
    return store.key(PARTITION)


@pytest.fixture
def lease(store):
    lease = Lease(store, PARTITION)
    lease.save(checkpoint(10, b"a", b"b"))
    return lease


def test_a_new_partition_has_neither_state_nor_damage(store):
    lease = Lease(store, PARTITION)
    assert (lease.stored, lease.damage) == (None, None)


def test_the_next_owner_loads_what_was_saved(store, lease):
    assert Lease(store, PARTITION).stored == checkpoint(10, b"a", b"b")


def test_a_zombie_is_refused_before_the_new_owner_has_saved(store, lease, client, key):
    successor = Lease(store, PARTITION)
    before = client.hgetall(key)
    with pytest.raises(RefusedError):
        lease.save(checkpoint(20, b"zombie"))
    assert client.hgetall(key) == before
    successor.save(checkpoint(15, b"c"))
    assert Lease(store, PARTITION).stored == checkpoint(15, b"c")


def test_a_zombie_does_not_take_the_new_owners_save_for_its_own(store, lease):
    Lease(store, PARTITION).save(checkpoint(15, b"c"))
    with pytest.raises(RefusedError):
        lease.save(checkpoint(20, b"zombie"))
    assert Lease(store, PARTITION).stored == checkpoint(15, b"c")


def test_a_save_onto_a_redis_that_rolled_back_is_refused(store, lease, client, key):
    older = client.dump(key)
    lease.save(checkpoint(20, b"a", b"c"))
    client.restore(key, 0, older, replace=True)
    with pytest.raises(RefusedError):
        lease.save(checkpoint(30, b"c", b"d"))  # it would not send the lost page "c" again
    assert Lease(store, PARTITION).stored == checkpoint(10, b"a", b"b")


@pytest.mark.parametrize("harm", ["delete", "overwrite", "claim", "roll back"])
def test_an_owner_with_nothing_to_save_notices_that_the_fence_fell(store, lease, client, key, harm):
    older = client.dump(key)
    lease.save(checkpoint(20, b"c"))
    assert lease.intact()
    {
        "delete": lambda: client.delete(key),
        "overwrite": lambda: client.set(key, "text"),
        "claim": lambda: Lease(store, PARTITION),
        "roll back": lambda: client.restore(key, 0, older, replace=True),
    }[harm]()
    with pytest.raises(RefusedError):
        lease.intact()
    with pytest.raises(RefusedError):
        lease.save(checkpoint(30, b"d"))


def test_only_new_pages_are_sent_and_old_ones_leave(lease, client, key):
    big, small = b"x" * 100_000, b"y" * 100
    lease.save(checkpoint(20, big))
    following = checkpoint(30, big, small)
    assert lease.save(following) == len(following.head.to_bytes()) + len(small)
    assert set(client.hkeys(key)) == {b"owner", b"sequence", b"head", *following.pages}


def test_a_save_may_replace_more_pages_than_lua_can_unpack(store, lease):
    for offset in (20, 30):
        many = checkpoint(offset, *(b"%d %d" % (offset, number) for number in range(10_000)))
        lease.save(many)
    assert Lease(store, PARTITION).stored == many


def test_a_save_whose_reply_is_lost_is_sent_again_and_counts_once(redis_server, tmp_path):
    with Valve(redis_server.url) as valve, Store(config_in(tmp_path, valve.url)) as store:
        lease = Lease(store, PARTITION)
        valve.replies_to_lose = 1
        lease.save(checkpoint(10, b"a"))  # the client resends once by itself

        valve.replies_to_lose = 2
        with pytest.raises(UnavailableError):
            lease.save(checkpoint(20, b"b"))
        assert lease.in_doubt
        lease.save(checkpoint(30, b"a", b"c"))

        assert (valve.replies_to_lose, lease.in_doubt, lease.intact()) == (0, False, True)
        assert redis_server.client.hget(store.key(PARTITION), "sequence") == b"3"
        assert Lease(store, PARTITION).stored == checkpoint(30, b"a", b"c")


@pytest.mark.parametrize(
    ("field", "value"),
    [(page_name(b"a"), b"!"), (page_name(b"b"), None), ("head", b"!"), ("head", None), ("x", b"!")],
    ids=["page changed", "page gone", "head changed", "head gone", "stray field"],
)
def test_an_owner_finds_damage_and_its_next_save_mends_it(store, lease, client, key, field, value):
    client.hset(key, field, value) if value else client.hdel(key, field)
    assert not all(lease.intact() for _ in lease.stored.pages)
    lease.save(checkpoint(20, b"a", b"b"))
    assert all(lease.intact() for _ in lease.stored.pages)
    assert Lease(store, PARTITION).stored == checkpoint(20, b"a", b"b")


def test_a_damaged_page_is_not_loaded(store, lease, client, key):
    client.hset(key, page_name(b"a"), b"!")
    stored = Lease(store, PARTITION).stored
    assert (list(stored.pages.values()), stored.damaged_tracks()) == ([b"b"], {"all/0"})


@pytest.mark.parametrize(
    ("command", "damage"),
    [
        (["HSET", "head", "SYNH, but no more"], "checksum"),
        (["HDEL", "head"], "head is missing"),
        (["SET", "text"], "another type"),
    ],
)
def test_an_unusable_head_is_named_and_written_over(store, lease, client, key, command, damage):
    client.execute_command(command[0], key, *command[1:])
    successor = Lease(store, PARTITION)
    assert successor.stored is None
    assert damage in successor.damage
    successor.save(checkpoint(5, b"c"))
    assert successor.intact()


def test_a_lost_sequence_number_costs_nothing(store, lease, client, key):
    client.hdel(key, "sequence")
    successor = Lease(store, PARTITION)
    assert not successor.intact()
    successor.save(successor.stored)
    assert successor.intact()
    assert Lease(store, PARTITION).stored == checkpoint(10, b"a", b"b")


def test_a_newer_version_is_refused_by_name_and_not_even_claimed(store, lease, client, key):
    client.hset(key, "head", of_version(3, client.hget(key, "head")))
    before = client.hgetall(key)
    with pytest.raises(UserError, match=r"events\[0\] is left as it is: format version 3"):
        Lease(store, PARTITION)
    assert client.hgetall(key) == before


def test_a_full_redis_takes_no_part_of_a_save_but_lets_state_be_removed(tmp_path):
    with Redis() as server, Store(config_in(tmp_path, server.url)) as store:
        lease = Lease(store, PARTITION)
        lease.save(checkpoint(10, b"a", b"b"))
        server.client.config_set("maxmemory", 1)
        with pytest.raises(UnavailableError, match="is full"):
            lease.save(checkpoint(20, b"c"))

        successor = Lease(store, PARTITION)
        assert successor.stored == checkpoint(10, b"a", b"b")
        successor.save(checkpoint(10, b"a"))
        assert Lease(store, PARTITION).stored == checkpoint(10, b"a")


def test_only_the_owner_can_delete_a_partition(store, lease, client, key):
    successor = Lease(store, PARTITION)
    lease.delete()
    assert client.exists(key)
    successor.delete()
    assert not client.exists(key)


def test_a_save_that_a_hanging_redis_applies_late_counts_once(tmp_path):
    with Redis() as server, Store(config_in(tmp_path, f"{server.url}?socket_timeout=1")) as store:
        lease = wait_until(lambda: Lease(store, PARTITION), ignoring=[UnavailableError])
        server.freeze()
        with pytest.raises(UnavailableError, match="Timeout"):
            lease.save(checkpoint(10, b"a"))
        server.thaw()
        wait_until(lambda: server.client.hget(store.key(PARTITION), "sequence") == b"1")
        wait_until(lambda: lease.save(checkpoint(20, b"b")), ignoring=[UnavailableError])
        successor = wait_until(lambda: Lease(store, PARTITION), ignoring=[UnavailableError])
        assert successor.stored == checkpoint(20, b"b")
