"""A message that is many events, or none, reaches the state exactly once."""

import json
import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from consumers.cli.scan import scan
from consumers.decode import Decoder, read_file
from tests.decode.reading import seeded
from tests.state.harness import NOW, checkpoint_of, configure, report_of, values_of

SYNOPSES = {
    "lines": {"kind": "stats", "field": "amount", "by": {"shop": "$parent.shop"}},
    "tags": {"kind": "count", "by": "tags[*]", "windows": ["1h", "all"]},
    "large": {"kind": "count", "where": "amount > 50 OR $root.shop = 'b'"},
    "examples": {"kind": "sample", "field": ["$root.id", "n"], "size": 5},
}
STREAM = {"each": "lines", "time": "at", "fields": {"amount": "price * count"}}


def orders(seed, count):
    dice = random.Random(seed)

    def line(n):
        tags = dice.sample("xyz", dice.randrange(3))
        price = dice.choice([dice.randrange(40), dice.randrange(40), "free"])
        return {"n": n, "price": price, "count": 2, "tags": tags, "at": NOW - dice.randrange(10**6)}

    def order(id):
        lines = [line(n) for n in range(dice.choice([0, 1, 5]))]
        return {"id": id, "shop": dice.choice("ab"), "lines": lines}

    return [dice.choice([order(id)] * 8 + [b"{broken", {"id": id}]) for id in range(count)]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return configure(tmp_path_factory.mktemp("orders"), SYNOPSES, **STREAM)


def only(report, synopsis):
    return report | {"answers": [row for row in report["answers"] if row["synopsis"] == synopsis]}


def test_the_answers_are_those_of_a_loop_over_the_items(config):
    messages = orders(seed=1, count=300)
    good = [each for each in messages if isinstance(each, dict) and "lines" in each]
    lines = [line | {"shop": order["shop"]} for order in good for line in order["lines"]]
    priced = [line for line in lines if line["price"] != "free"]
    report = report_of(config, checkpoint_of(config, messages))

    assert report["read"] == 300
    broken = messages.count(b"{broken")
    assert report["rejected"] == {"invalid_json": broken, "no_list": 300 - len(good) - broken}
    assert values_of(only(report, "lines"), "total") == {
        (shop,): sum(2 * line["price"] for line in priced if line["shop"] == shop) for shop in "ab"
    }
    tags = Counter((tag,) for line in lines for tag in line["tags"])
    assert values_of(only(report, "tags")) == values_of(only(report, "tags"), window="1h") == tags
    large = sum(line["price"] > 25 or line["shop"] == "b" for line in priced)
    assert values_of(only(report, "large")) == {(): large}
    skipped = {
        (each["synopsis"], each["reason"]): each["events"]
        for each in report["skipped"]
        if each["window"] == "all"
    }
    assert skipped == {
        ("lines", "wrong_type"): len(lines) - len(priced),
        ("large", "wrong_type"): len(lines) - len(priced),
        ("large", "filtered"): len(priced) - large,
        ("tags", "missing"): sum(not line["tags"] for line in lines),
    }


@seeded(20)
@given(st.integers(), st.sets(st.integers(1, 19)), st.booleans())
def test_the_state_does_not_depend_on_batches_or_restarts(config, seed, cuts, reload):
    messages = orders(seed, count=20)
    whole, cut = (checkpoint_of(config, messages, cuts=each, reload=reload) for each in ((), cuts))
    assert (cut.head, cut.pages) == (whole.head, whole.pages)


def test_a_last_message_without_events_is_read_past(config):
    checkpoint = checkpoint_of(config, [*orders(seed=2, count=5), {"lines": []}], cuts=[5])
    assert (checkpoint.head.read, checkpoint.head.next_offset) == (6, 6)
    assert {track.next_offset for track in checkpoint.head.tracks.values()} == {6}


def test_every_item_of_a_message_has_its_own_chance_to_be_sampled(tmp_path):
    config = configure(tmp_path, {"some": {"kind": "sample", "field": "n[*]", "size": 400}})
    report = report_of(config, checkpoint_of(config, [{"n": list(range(1000))}] * 4))
    [sample] = (each["values"] for each in report["items"])
    quarters = Counter(int(value) // 250 for value in sample)
    assert len(set(sample)) > 300
    assert all(60 < quarters[quarter] < 140 for quarter in range(4))


def test_scan_counts_records_and_deals_their_events_together(tmp_path, config):
    messages = [each for each in orders(seed=3, count=50) if isinstance(each, dict)]
    (path := tmp_path / "orders.jsonl").write_text("\n".join(map(json.dumps, messages)))
    [stream] = config.streams
    tables = read_file(str(path), Decoder(stream.keys, stream.paths, True), lambda _: None)
    dealt = list(scan(stream, tables, 3, "orders.jsonl")[0].checkpoints.values())
    assert [each.head.read for each in dealt] == [len(messages[n::3]) for n in range(3)]
    whole = report_of(config, checkpoint_of(config, messages))
    assert values_of(only(report_of(config, *dealt), "tags")) == values_of(only(whole, "tags"))
