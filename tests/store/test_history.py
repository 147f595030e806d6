"""The handover on a real Redis, with faults between any two of its steps."""

import json
import random
from dataclasses import replace
from unittest.mock import Mock

import pytest

from consumers.answers.answerer import Answerer
from consumers.answers.report import iso
from consumers.cli import reset, status
from consumers.config import load
from consumers.decode import Decoder, Messages
from consumers.errors import UserError
from consumers.health import Health
from consumers.serve.metrics import health_families
from consumers.state import log_changes
from consumers.state.checkpoint import Checkpoint, Head, Partition
from consumers.state.handover import with_cut_of
from consumers.state.history import HistoryHead
from consumers.state.partition import PartitionState
from consumers.store.history import HistoryStore
from consumers.store.lease import Lease, RefusedError
from consumers.store.reader import Reader
from consumers.store.store import Store
from consumers.worker.handover import Handover
from tests.services import RedisCluster, unique_name
from tests.state.harness import NOW, report_from
from tests.store.checkpoints import of_version

MINUTE = 60_000
START = NOW - 600 * MINUTE


class Owner:
    """Plays one partition's worker, a step at a time."""

    def __init__(self, world, number, cut=None):
        self.world, self.partition = world, Partition("t", number)
        self.lease = Lease(world.store, self.partition)
        head = Head(first_offset=0, next_offset=0, lost_until=len(world.logs[number]))
        stored = self.lease.stored or Checkpoint(head, {})
        mark = HistoryStore(world.store).read(world.track).mark(self.partition)
        stored = replace(stored, head=with_cut_of(stored.head, mark)) if mark else stored
        self.state = PartitionState(world.stream, self.partition, stored)
        self.state.resume_histories(lambda track: mark, lambda mark: cut)
        self.handover = Handover(world.config, world.store, Health("worker", 1))

    def read(self, count=10**6):
        start = self.state.resume_offset
        if values := self.world.logs[self.partition.number][start : start + count]:
            table = self.world.decoder.decode(Messages.of(values, start))
            self.state.update(self.state.batch(table, NOW))

    def seal(self):
        self.state.seal(NOW)

    def save(self):
        self.lease.save(self.state.checkpoint())

    def hand_over(self):
        if self.lease.stored and self.handover.run({self.state: self.lease.stored}):
            raise RefusedError

    def finish(self):
        for step in (self.read, self.save, self.hand_over, self.seal) * 2:
            step()
        for step in (self.save, self.hand_over, self.save):
            step()


class World:
    """A pipeline whose history sums a field, with lists for the logs of its partitions."""

    def __init__(self, folder, url, partitions=3, **keys):
        synopsis = {"kind": "stats", "field": "n", "history": "2d"} | keys
        streams = [{"topic": "t", "time": "ts", "synopses": {"sum": synopsis}}]
        path = folder / "config.yaml"
        path.write_text(json.dumps({"name": unique_name("h"), "redis": url, "streams": streams}))
        self.config = load(path)
        [self.stream], self.store = self.config.streams, Store(self.config)
        self.track = self.config.synopses["sum"].history
        self.key = self.store.history_key(self.track.id)
        self.decoder = Decoder(self.stream.keys, self.stream.paths, True)
        self.logs, self.total = [[] for _ in range(partitions)], 0
        self.store.announce({"t": partitions})
        self.reader = Reader(self.store)

    def produce(self, number, time, value):
        self.logs[number].append(json.dumps({"ts": time, "n": value}).encode())
        self.total += value

    def answer(self, snapshot=None):
        def ask(found):
            found = replace(found, ended=True)
            return report_from(self.config, found, start=str(START - 60 * MINUTE))

        rows = self.reader.using(snapshot or self.reader.read(), ask)["answers"]
        return {row["measure"]: row for row in rows}

    def settle(self):
        for number in range(len(self.logs)):
            Owner(self, number).finish()
        answer = self.answer()
        assert "note" not in answer["events"]
        assert answer["events"]["value"] == sum(map(len, self.logs))
        assert answer["total"]["value"] == self.total

    def redis(self, command, *arguments):
        with self.store.redis() as client:
            return getattr(client, command)(*arguments)


@pytest.fixture
def world(tmp_path, redis_server):
    world = World(tmp_path, redis_server.url)
    with world.store:
        yield world


def check_prefixes(world, answer):
    """It holds a prefix of each log, once; without a note, all that the checkpoints have read.

    Each partition's events add 1 to sixteen bits of the sum that are its own.
    """
    sums = int(answer["total"]["value"] or 0)
    lengths = [(sums >> 16 * number) & 0xFFFF for number in range(len(world.logs))]
    assert sum(lengths) == answer["events"]["value"]
    assert all(length <= len(log) for length, log in zip(lengths, world.logs, strict=True))
    if "note" not in answer["events"]:
        stored = world.reader.partitions
        read = [stored[key].checkpoint.head.next_offset for key in sorted(stored)]
        assert all(length >= offset for length, offset in zip(lengths, read, strict=True))


def strike(world, rng, rounds):
    owners = {number: [Owner(world, number)] for number in range(3)}
    keys = [world.key, *(world.store.key(Partition("t", number)) for number in range(3))]
    backups, whole = {key: [None] for key in keys}, 0
    for turn in range(rounds):
        number, key = rng.randrange(3), rng.choice(keys)
        if number < 2 or turn < rounds // 4:  # the third falls idle for good
            late = int(rng.choice([0, 0, 0, 50 * MINUTE]) * rng.random())
            world.produce(number, START + turn * MINUTE // 2 - late, 1 << 16 * number)
        owner = rng.choice([owners[number][-1]] * 4 + owners[number][-2:-1])  # or a zombie
        try:
            for step in (owner.read, owner.seal, owner.save, owner.hand_over):
                if rng.random() < 0.7:
                    step()
        except RefusedError:
            owners[number].append(Owner(world, number))
        fault = rng.randrange(14)
        if fault == 0:
            owners[number].append(Owner(world, number))
        elif fault == 1:
            world.redis("delete", key)
            if dump := rng.choice(backups[key][-3:]):
                world.redis("restore", key, 0, dump)
        elif fault < 6:
            backups[key].append(world.redis("dump", key))
        answer = world.answer()
        check_prefixes(world, answer)
        whole += "note" not in answer["events"]
    assert whole > rounds // 5
    world.settle()


@pytest.mark.parametrize("seed", range(4))
def test_no_event_counts_twice_or_goes_missing_unsaid_whatever_rolls_back(world, seed):
    strike(world, random.Random(seed), 150)


def test_the_same_holds_on_a_cluster_whose_nodes_roll_back_apart(tmp_path):
    with RedisCluster() as cluster:
        world = World(tmp_path, f"redis+cluster://{','.join(cluster.addresses)}")
        with world.store:
            strike(world, random.Random(9), 100)


def filled(world, events=300):
    for n in range(events):
        world.produce(n % len(world.logs), START + n * MINUTE, n)
    world.settle()
    return world


def test_once_handed_over_the_partitions_hold_no_pane_of_the_history(world):
    for checkpoint in filled(world).reader.read().checkpoints.values():
        assert not list(checkpoint.head.tracks[world.track.id].page_names())
    assert len(world.reader.read().histories[world.track.id].panes) == 300 + 6 + 1


def test_a_partition_that_is_rebuilt_leaves_out_what_the_history_holds(world):
    filled(world).redis("delete", world.store.key(Partition("t", 1)))
    world.produce(1, START, 1000)
    world.settle()


def test_after_kafka_cuts_the_log_back_its_new_messages_count_too(world):
    owner = Owner(filled(world), 0)
    stored = owner.lease.stored
    owner.lease.save(Checkpoint(log_changes.rewind(stored.head, 90), stored.pages))
    world.logs[0][90:] = []
    for n in range(20):
        world.produce(0, START + n, 1)
    Owner(world, 0).finish()
    world.redis("delete", world.store.key(Partition("t", 0)))
    Owner(world, 0).finish()
    answer = world.answer()
    assert (answer["events"]["value"], answer["total"]["value"]) == (320, world.total)


def test_a_cut_that_is_found_while_a_partition_is_rebuilt_is_followed_and_told(world):
    filled(world).redis("delete", world.store.key(Partition("t", 0)))
    owner = Owner(world, 0)
    owner.read(20)
    owner.save()
    world.logs[0][90:] = []
    Owner(world, 0, cut=90).save()
    for n in range(20):
        world.produce(0, START + 299 * MINUTE + n, 1)
    Owner(world, 0).finish()
    total = world.answer()["total"]
    assert total["value"] == world.total
    assert "Kafka deleted" in total["note"]


def test_a_partition_that_goes_back_to_before_a_cut_does_not_meet_it_anew(world):
    owner, key = Owner(filled(world), 0), world.store.key(Partition("t", 0))
    stored, backup = owner.lease.stored, world.redis("dump", key)
    owner.lease.save(Checkpoint(log_changes.rewind(stored.head, 90), stored.pages))
    world.logs[0][90:] = []
    for n in range(20):
        world.produce(0, START + n, 1)
    Owner(world, 0).finish()
    world.redis("delete", key)
    world.redis("restore", key, 0, backup)
    owner = Owner(world, 0)
    assert (owner.state.head.generation, owner.state.head.next_offset) == (1, 90)
    owner.finish()
    assert world.answer()["total"]["value"] == world.total


def test_a_reader_whose_history_moves_on_meanwhile_reads_it_anew(world):
    snapshot = Reader(filled(world).store).read()
    world.produce(0, START + 299 * MINUTE, 7)
    Owner(world, 0).finish()
    world.reader = Reader(world.store)
    assert world.answer(snapshot)["total"]["value"] == world.total


def test_expired_steps_leave_redis(tmp_path, redis_server):
    world = World(tmp_path, redis_server.url, 1, history=[{"step": "1m", "keep": "10m"}])
    for n in range(60):
        world.produce(0, START + n * MINUTE, 1)
        if n % 7 == 0 or n == 59:
            Owner(world, 0).finish()
    indexes = len(world.reader.read().histories[world.track.id].head.indexes)
    assert world.redis("hlen", world.key) == 11 + indexes + 3


def test_a_damaged_page_voids_its_span_for_good_and_no_other(world):
    history = filled(world).reader.read().histories[world.track.id]
    for key, entry in history.panes.items():
        start, end = world.track.span(key)
        if start <= START + 299 * MINUTE < end:
            world.redis("hset", world.key, entry.names, b"noise")
    world.reader = Reader(world.store)
    assert "damaged" in world.answer()["events"]["note"]
    world.produce(0, START + 299 * MINUTE, 1)
    Owner(world, 0).finish()
    assert "damaged" in world.answer()["events"]["note"]
    snapshot = world.reader.read()
    report = Answerer(world.config, snapshot, START).report({})
    metrics = {each.name: each for each in health_families(world.config, snapshot, report, 0)}
    [spans] = metrics["synopsis_server_damaged_history_spans"].samples
    assert spans.value > 0


def test_a_damaged_head_has_the_history_rebuilt_from_kafka(world):
    filled(world).redis("hset", world.key, "head", b"noise")
    world.reader = Reader(world.store)
    assert "unreadable" in world.answer()["events"]["note"]
    world.settle()


def test_a_newer_releases_history_is_left_alone(world):
    owner = Owner(filled(world), 0)
    newer = of_version(99, HistoryHead().to_bytes())
    world.redis("hset", world.key, "head", newer)
    with pytest.raises(UserError, match=r"left as it is.*format version 99"):
        owner.hand_over()
    assert world.redis("hget", world.key, "head") == newer


def moved_to_topic_u(world, folder):
    """The config after its stream has left the topic t for u, which has one event."""
    path = folder / "config.yaml"
    path.write_text(path.read_text().replace('"topic": "t"', '"topic": "u"'))
    config, partition = load(path), Partition("u", 0)
    state = PartitionState.new(config.streams[0], partition)
    message = json.dumps({"ts": NOW, "n": 1}).encode()
    state.update(state.batch(world.decoder.decode(Messages.of([message], 0)), NOW))
    state.head.through = NOW
    world.store.announce({"u": 1})
    Lease(world.store, partition).save(state.checkpoint())
    return config


def test_a_range_says_that_it_holds_a_topic_which_is_no_longer_read(world, tmp_path):
    config = moved_to_topic_u(filled(world), tmp_path)
    snapshot = replace(world.reader.read(), ended=True)
    [before, *_] = report_from(config, snapshot, start="-1d")["answers"]
    [after, *_] = report_from(config, snapshot, start="-1h")["answers"]
    assert (before["value"], after["value"], "note" in after) == (301, 1, False)
    assert 'also holds events of the topic "t"' in before["note"]


def test_removing_orphans_leaves_a_history_that_is_in_use(world, tmp_path):
    config = moved_to_topic_u(filled(world), tmp_path)
    reset.run(config, None, True, yes=True)
    assert not world.store.head(Partition("t", 0)).tracks
    assert world.redis("exists", world.key)
    reset.run(config, "sum", False, yes=True)
    assert not world.redis("exists", world.key)


def test_a_topic_that_is_no_longer_read_does_not_hold_back_through(
    world, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(status, "Cluster", Mock(side_effect=UserError("no Kafka")))
    status.run(moved_to_topic_u(filled(world), tmp_path), as_json=True)
    assert json.loads(capsys.readouterr().out)["through"] == iso(NOW)
