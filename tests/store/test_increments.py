"""A server that follows increments says what one says that reads every pane whole."""

import json
import random
from collections import Counter

import pytest

from consumers.answers import merge
from consumers.answers.answerer import Answerer
from consumers.config import load
from consumers.config.questions import select
from consumers.decode import Decoder, Messages
from consumers.state import trail
from consumers.state.checkpoint import Partition
from consumers.state.panes.pages import split_names
from consumers.state.partition import PartitionState
from consumers.store.following import MOST_LAYERS
from consumers.store.lease import Lease
from consumers.store.reader import Reader
from consumers.store.store import Store
from tests.services import unique_name
from tests.state.harness import NOW

START = NOW // 60_000 * 60_000
WINDOWS = {"by": "g", "windows": [{"size": "3m", "step": "1m"}, "1h", "all"]}
USERS = {"kind": "distinct", "field": "user"} | WINDOWS


class World:
    """Partitions that save to Redis, and a server that keeps its reader and its last merge."""

    def __init__(self, store, partitions):
        self.store, self.config, self.time = store, store.config, START
        [self.stream] = self.config.streams
        self.decoder = Decoder(self.stream.keys, self.stream.paths, True)
        self.dice = random.Random(0)
        store.announce({"t": partitions})
        self.states = [PartitionState.new(self.stream, p) for p in Partition.all({"t": partitions})]
        self.leases = [Lease(store, state.partition) for state in self.states]
        self.reader, self.answerer = Reader(store), None

    def feed(self, number, events, groups=4, disorder=1):
        state, draw = self.states[number], self.dice.randrange
        fields = {"g": groups, "user": 10**9, "x": 10**4}
        rows = (
            {name: draw(most) for name, most in fields.items()} | {"ts": self.time - draw(disorder)}
            for _ in range(events)
        )
        messages = Messages.of([json.dumps(row).encode() for row in rows], state.head.next_offset)
        state.update(state.batch(self.decoder.decode(messages), self.time))

    def save(self, number):
        self.leases[number].save(self.states[number].checkpoint())
        return self.leases[number].stored

    def round(self, events):
        for number in range(len(self.states)):
            self.feed(number, events)
            self.save(number)

    def load(self, number, checkpoint):
        self.states[number] = PartitionState(self.stream, Partition("t", number), checkpoint)

    def refresh(self):
        self.answerer = Answerer(self.config, self.reader.read(), self.time, self.answerer)
        return self.answerer.report(select(self.config.synopses))

    def from_scratch(self):
        answerer = Answerer(self.config, Reader(self.store).read(), self.time)
        return answerer.report(select(self.config.synopses))


@pytest.fixture
def world(redis_server, tmp_path):
    def make(synopses, partitions):
        stream = {"topic": "t", "time": "ts", "synopses": synopses}
        config = {"name": unique_name("grown"), "redis": redis_server.url, "streams": [stream]}
        (path := tmp_path / "config.yaml").write_text(json.dumps(config))
        stores.append(Store(load(path)))
        return World(stores[-1], partitions)

    stores = []
    yield make
    for store in stores:
        store.__exit__()


@pytest.fixture
def bytes_merged(monkeypatch):
    sizes, read_pane = [], merge.read_pane

    def counted(blank, pages):
        sizes.append(sum(len(page.data) for page in pages))
        return read_pane(blank, pages)

    monkeypatch.setattr(merge, "read_pane", counted)
    return sizes


def large(world, partitions=3):
    made = world({"users": USERS}, partitions)
    made.round(6000)
    made.refresh()
    return made


def test_what_three_windows_gained_is_fetched_and_merged_once(world, bytes_merged):
    made = large(world)
    whole = sum(bytes_merged)
    for _ in range(2):
        before = made.reader.read().checkpoints
        made.round(100)
        bytes_merged.clear()
        report = made.refresh()
        for partition, checkpoint in made.reader.read().checkpoints.items():
            assert len(checkpoint.pages.keys() - before[partition].pages.keys()) == 1
    assert len(bytes_merged) == 3
    assert sum(bytes_merged) < whole / 50
    assert report == made.from_scratch()


def test_a_new_step_and_a_few_missed_checkpoints_need_no_whole_pane(world, bytes_merged):
    made = large(world)
    for rounds in (1, trail.MOST_ROUNDS):
        for _ in range(rounds):
            made.round(100)
        bytes_merged.clear()
        made.refresh()
    made.time += 60_000
    made.round(100)
    report = made.refresh()
    assert len(bytes_merged) == 3 * trail.MOST_ROUNDS + 3
    assert report == made.from_scratch()


def test_neither_redis_nor_the_server_piles_them_up(world):
    made = large(world, partitions=1)
    for events in [100] * 2 * MOST_LAYERS + [4000] * 8:
        made.round(events)
        made.refresh()
        [held], saved = made.reader.read().checkpoints.values(), made.leases[0].stored
        assert all(len(layers) <= MOST_LAYERS + 1 for layers in held.layers.values())
        assert 0 < len(saved.head.added()) <= trail.MOST_ROUNDS
        added = sum(len(saved.pages[name]) for name in split_names(b"".join(saved.head.added())))
        assert added <= 3 * (sum(map(len, saved.pages.values())) - added)  # three equal panes
    assert len(saved.head.added()) < trail.MOST_ROUNDS


def test_a_closed_step_keeps_no_more_than_its_merge(world):
    made = large(world)
    for _ in range(3):
        made.time += 60_000
        for events in (6000, 100):
            made.round(events)
            made.refresh()
    assert len(made.answerer._merger._results) <= 2 + 1 + 3 * 3 + 2  # closed; open; added


@pytest.mark.parametrize("command", [["HDEL"], ["HSET", "!"]], ids=["gone", "changed"])
def test_a_damaged_increment_harms_nothing(world, redis_server, command):
    made = large(world)
    made.round(100)
    [name] = made.leases[1].stored.head.added()
    key = made.store.key(Partition("t", 1))
    redis_server.client.execute_command(command[0], key, name, *command[1:])
    report = made.refresh()
    assert not made.reader.read().unusable
    assert report == made.from_scratch()
    assert not Lease(made.store, Partition("t", 1)).stored.damaged_tracks()


def test_the_answers_are_the_same_whatever_befalls_the_partitions(world, monkeypatch):
    monkeypatch.setattr(trail, "LEAST_BYTES", 1)
    synopses = {
        "users": USERS,
        "capped": USERS | {"max_groups": 5},
        "alone": {"kind": "distinct", "algorithm": "kmv", "field": "user"},
        "spread": {"kind": "quantiles", "field": "x", "epsilon": 0.001} | WINDOWS,
        "newest": {"kind": "last", "field": "x"} | WINDOWS,
    }
    made = world(synopses, 3)
    dice, followed = random.Random(1), Counter()
    made.round(1500)
    saves = [[lease.stored] for lease in made.leases]
    for turn in range(40):
        made.time += dice.choice([0, 2000, 25_000])
        for number in (each for each in range(3) if dice.random() < 0.8):
            if dice.random() < 0.1:  # a new owner, or a Redis that has gone back
                made.load(number, dice.choice(saves[number][-3:]))
            for _ in range(dice.choice([1, 1, 2])):
                groups, disorder = 4 + 4 * (turn > 25), dice.choice([1, 1, 1, 90_000])
                made.feed(number, dice.choice([1, 30]), groups, disorder)
            saves[number].append(made.save(number))
        if dice.random() < 0.25:
            made.reader.read()
        elif dice.random() < 0.8:
            report = made.refresh()
            assert report == made.from_scratch()
            totals = Counter()
            for row in report.answers:
                totals[row.synopsis] += row.value if row.measure + row.window == "eventsall" else 0
            assert totals == dict.fromkeys(synopses, sum(each[-1].head.read for each in saves))
            held = made.reader.read().checkpoints.values()
            followed.update(track.split("/")[0] for each in held for track, _ in each.layers)
    assert followed.keys() == synopses.keys() - {"newest"}
    assert min(followed.values()) > 20
