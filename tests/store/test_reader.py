"""What a server reads: only what changed, and never a checkpoint that is not whole."""

import random

import pytest

from consumers.errors import UnavailableError
from consumers.state.checkpoint import Partition
from consumers.state.panes.pages import page_name
from consumers.store.lease import Lease
from consumers.store.reader import Reader
from consumers.store.store import Store
from tests.services import Redis
from tests.store.checkpoints import PARTITION, checkpoint, config_in, of_version

OTHER = Partition(PARTITION.topic, 1)


@pytest.fixture
def lease(store):
    store.announce({PARTITION.topic: 2})
    Lease(store, OTHER).save(checkpoint(7, b"other"))
    lease = Lease(store, PARTITION)
    lease.save(checkpoint(10, b"a", b"b"))
    return lease


def test_it_fetches_only_the_pages_that_changed(tmp_path):
    size = 100_000
    pages = [random.Random(seed).randbytes(size) for seed in range(6)]
    with Redis() as server, Store(config_in(tmp_path, server.url)) as store:
        store.announce({PARTITION.topic: 1})
        lease, reader = Lease(store, PARTITION), Reader(store)

        def pages_fetched():
            before = server.client.info("stats")["total_net_output_bytes"]
            assert reader.read().checkpoints == {PARTITION: lease.stored}
            return (server.client.info("stats")["total_net_output_bytes"] - before) // size

        lease.save(checkpoint(10, *pages[:5]))
        assert pages_fetched() == 5
        assert pages_fetched() == 0
        lease.save(checkpoint(20, *pages[1:]))
        assert pages_fetched() == 1
        lease = Lease(store, PARTITION)
        assert pages_fetched() == 0


def test_the_snapshot_is_the_same_object_until_something_changes(store, lease):
    reader = Reader(store)
    first = reader.read()
    assert reader.read() is first
    lease.save(checkpoint(20, b"c"))
    assert reader.read().checkpoints[PARTITION] == checkpoint(20, b"c")


def test_a_partition_that_is_announced_but_not_saved_is_missed(store, lease):
    store.announce({PARTITION.topic: 3})
    store.announce({PARTITION.topic: 2})  # by a worker with older news
    assert Reader(store).read().unusable == {Partition(PARTITION.topic, 2): "it has no checkpoint"}


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        (["DEL"], "it has no checkpoint"),
        (["SET", "text"], "another type"),
        (["HSET", "head", "SYNH, but no more"], "checksum"),
        (["HSET", page_name(b"a"), "!"], "page of its checkpoint is damaged"),
        (["HDEL", page_name(b"a")], "page of its checkpoint is damaged"),
    ],
    ids=["evicted", "another type", "head changed", "page changed", "page gone"],
)
def test_a_harmed_checkpoint_is_named_and_the_others_are_read(
    store, lease, redis_server, command, problem
):
    redis_server.client.execute_command(command[0], store.key(PARTITION), *command[1:])
    reader = Reader(store)
    snapshot = reader.read()
    assert snapshot.checkpoints == {OTHER: checkpoint(7, b"other")}
    assert problem in snapshot.unusable[PARTITION]
    assert reader.read() is snapshot

    Lease(store, PARTITION).save(checkpoint(3, b"a"))
    assert reader.read().checkpoints[PARTITION] == checkpoint(3, b"a")


def test_a_newer_version_is_named(store, lease, redis_server):
    head = of_version(3, lease.stored.head.to_bytes())
    redis_server.client.hset(store.key(PARTITION), "head", head)
    assert "format version 3 was written by a newer" in Reader(store).read().unusable[PARTITION]


def saving_between_reads(store, lease, monkeypatch, times):
    """Has the lease save a new page after each of the next reads of a single hash."""
    with store.redis() as client:
        read, offsets = client.hmget, iter(range(11, 11 + times))

    def read_then_save(*arguments):
        reply = read(*arguments)
        if offset := next(offsets, None):
            lease.save(checkpoint(offset, b"%d" % offset))
        return reply

    monkeypatch.setattr(client, "hmget", read_then_save)


def test_a_save_between_head_and_pages_is_not_taken_for_damage(store, lease, monkeypatch):
    saving_between_reads(store, lease, monkeypatch, times=3)
    assert Reader(store).read().checkpoints[PARTITION] == checkpoint(13, b"13")


def test_it_gives_up_on_a_checkpoint_that_never_stands_still(store, lease, monkeypatch):
    saving_between_reads(store, lease, monkeypatch, times=1000)
    with pytest.raises(UnavailableError, match="changes faster"):
        Reader(store).read()


def test_vanished_partitions_are_missed_unless_the_pipeline_was_reset(store, lease, redis_server):
    reader = Reader(store)
    reader.read()
    name = store.key(PARTITION).partition(":")[0]
    redis_server.client.delete(*redis_server.client.keys(f"{name}:*"))
    assert list(reader.read().unusable) == [PARTITION, OTHER]
    store.forget(with_starts=True)
    assert (reader.read().checkpoints, reader.read().unusable) == ({}, {})


def test_workers_write_the_pipelines_own_keys_anew_if_they_are_damaged(store, redis_server):
    name = store.key(PARTITION).partition(":")[0]
    redis_server.client.mset({f"{name}:topics": "text", f"{name}:starts": "text"})
    with pytest.raises(UnavailableError, match="another type"):
        Reader(store).read()
    store.announce({PARTITION.topic: 2})
    assert store.partitions() == [PARTITION, OTHER]
    assert store.starts("events", lambda topic: {topic: [5]}) == {"events": [5]}
    assert store.starts("events", lambda topic: {topic: [6]}) == {"events": [5]}
    redis_server.client.hset(f"{name}:starts", "events", "{")
    assert store.starts("events", lambda topic: {topic: [7]}) == {"events": [7]}
