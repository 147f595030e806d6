"""`status` and `reset` on stored checkpoints, with no worker."""

import os
import pty
import subprocess

import pytest

from consumers.cli import reset, status
from consumers.config import load
from consumers.errors import UserError
from consumers.state.checkpoint import Partition
from consumers.store.lease import Lease
from consumers.store.reader import Reader
from consumers.store.store import Store
from tests.services import free_port
from tests.state.harness import checkpoint_of
from tests.store.checkpoints import of_version

COUNT, SUM = {"kind": "count"}, {"kind": "stats", "field": "n"}
PARTITIONS = Partition.all({"t": 2})


@pytest.fixture
def config(pipeline):
    """Its "sum" was reshaped and "gone" removed since the checkpoints, which hold 30 events."""
    before = {"count": COUNT, "sum": SUM, "gone": COUNT}
    stored = [None] * len(PARTITIONS)
    for synopses, events in (before, 10), ({"count": COUNT, "sum": SUM | {"by": "n"}}, 15):
        config = load(pipeline.configure({"topic": "t", "synopses": synopses}).path)
        stored = [checkpoint_of(config, [{"n": 1}] * events, stored=each) for each in stored]
    with Store(config) as store:
        store.announce({"t": 2})
        for partition, checkpoint in zip(PARTITIONS, stored, strict=True):
            Lease(store, partition).save(checkpoint)
    return config


@pytest.fixture
def store(config):
    with Store(config) as store:
        yield store


def synopses_in(store):
    """Those with state, which must be whole and the same in each partition."""
    checkpoints = Reader(store).read().checkpoints
    first, second = (sorted(checkpoints[each].head.tracks) for each in PARTITIONS)
    assert first == second
    return [track.partition("/")[0] for track in first]


@pytest.mark.parametrize(
    ("name", "orphans", "left"),
    [
        (None, True, ["count", "sum"]),
        ("sum", True, ["count", "gone", "sum"]),
        ("sum", False, ["count", "gone"]),
        ("gone", False, ["count", "sum", "sum"]),
        ("count", True, ["count", "gone", "sum", "sum"]),
    ],
)
def test_reset_removes_what_was_named_and_no_more(config, store, redis_server, name, orphans, left):
    reset.run(config, name, orphans, yes=True)
    assert synopses_in(store) == left
    stored = Lease(store, PARTITIONS[0]).stored
    assert (stored.head.read, stored.pages.keys()) == (15, stored.head.page_names())


def test_reset_claims_again_when_a_worker_got_in_between(config, store, monkeypatch):
    save, thefts = Lease.save, iter(PARTITIONS[:1] * 3)

    def save_too_late(lease, checkpoint):
        if partition := next(thefts, None):
            Lease(store, partition)
        return save(lease, checkpoint)

    monkeypatch.setattr(Lease, "save", save_too_late)
    reset.run(config, None, True, yes=True)
    assert (next(thefts, None), synopses_in(store)) == (None, ["count", "sum"])


def test_reset_removes_a_synopsis_whose_page_is_damaged(config, store, redis_server):
    for partition in PARTITIONS:
        (track,) = config.synopses["sum"].tracks.values()
        (page,) = store.head(partition).tracks[track.id].page_names()
        redis_server.client.hset(store.key(partition), page, "!")
    reset.run(config, "sum", False, yes=True)
    assert synopses_in(store) == ["count", "gone"]


def test_reset_names_the_nearest_synopsis(config):
    with pytest.raises(UserError, match='did you mean "gone"'):
        reset.run(config, "gona", False, yes=True)


@pytest.mark.parametrize("name", [None, "sum"])
def test_reset_changes_nothing_if_any_partition_is_of_a_newer_version(
    config, store, redis_server, name
):
    client, keys = redis_server.client, [store.key(each) for each in PARTITIONS]
    client.hset(keys[1], "head", of_version(3, client.hget(keys[1], "head")))
    before = list(map(client.hgetall, keys))
    with pytest.raises(UserError, match=r"t\[1\] is left as it is: format version 3"):
        reset.run(config, name, False, yes=True)
    assert list(map(client.hgetall, keys)) == before


def test_reset_asks_on_a_terminal_and_refuses_without_one(pipeline, store):
    refused = pipeline.command("reset", "--orphans", stdin=subprocess.DEVNULL)
    assert (refused.returncode, "add --yes" in refused.stderr) == (2, True)

    keyboard, terminal = pty.openpty()
    for answer, code, left in (b"\n", 1, 4), (b"y\n", 0, 2):
        os.write(keyboard, answer)
        done = pipeline.command("reset", "--orphans", stdin=terminal)
        assert "Remove gone/" in done.stderr
        assert (done.returncode, len(synopses_in(store))) == (code, left)
    os.close(keyboard)
    os.close(terminal)


def test_status_shows_partitions_orphans_and_problems_with_kafka_out_of_reach(
    pipeline, config, store, redis_server, capsys
):
    redis_server.client.hset(store.key(PARTITIONS[1]), "head", "damaged")
    nowhere = {"bootstrap.servers": f"127.0.0.1:{free_port()}"}
    pipeline.configure({"topic": "t", "synopses": {"count": COUNT}}, kafka=nowhere)
    status.run(load(pipeline.path), as_json=False)

    text = capsys.readouterr().out
    rows = {line.split()[0]: line.split()[1:] for line in text.splitlines() if line.strip()}
    assert text.startswith(f"{pipeline.name}: 15 messages read, an unknown number to go")
    assert rows["t[0]"][0].endswith(f":{os.getpid()}")
    assert rows["t[0]"][1:3] == ["15", "0"]
    assert "unreadable" in " ".join(rows["t[1]"])
    assert sorted(name.partition("/")[0] for name in rows if "/" in name) == ["gone", "sum", "sum"]
    assert "lag is as of each checkpoint, because: cannot reach Kafka" in text
