import random

import pytest

from consumers.answers import merge
from consumers.answers.answerer import Answerer
from consumers.config.questions import select
from synopses.frequency import CountMin
from tests.every_kind import events, every_kind
from tests.state.harness import (
    NOW,
    checkpoint_of,
    configure,
    report_of,
    skips_of,
    snapshot_of,
    values_of,
)


def test_batch_sizes_and_reloads_do_not_change_one_byte_of_any_kind(tmp_path):
    config = configure(
        tmp_path, every_kind(by="group", max_groups=3, windows=["1m", "all"]), time="ts"
    )
    stream = events(3000, NOW, 100_000)
    stream[100:3000:100] = [b"{broken"] * 29
    cuts = random.Random(0).sample(range(3000), 12)
    at_once = checkpoint_of(config, stream)
    assert not any(track.failure for track in at_once.head.tracks.values())
    for reload in (False, True):
        in_pieces = checkpoint_of(config, stream, cuts=cuts, reload=reload)
        assert in_pieces.head.to_bytes() == at_once.head.to_bytes()
        assert in_pieces.pages == at_once.pages


def test_every_message_is_rejected_skipped_or_taken(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "stats", "field": "x", "where": {"ok": True}}})
    stream = [{"ok": True, "x": x} for x in (1, "2.5", None, "many", "NaN", [1])]
    report = report_of(config, checkpoint_of(config, [*stream, {"x": 1}, b"\xff", b"{", b"7"]))
    assert report["read"] == 10
    assert sum(report["rejected"].values()) == 3
    assert skips_of(report) == {"filtered": 1, "missing": 1, "not_finite": 1, "wrong_type": 2}
    assert values_of(report, "total") == {(): 3.5}


def test_an_event_changes_only_the_page_of_its_group(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "by": "g"}})
    stream = [{"g": number % 1000} for number in range(1001)]
    before = checkpoint_of(config, stream[:1000])
    after = checkpoint_of(config, stream, stored=before)
    assert (len(after.pages), len(after.pages.keys() - before.pages.keys())) == (4, 1)


def test_partitions_and_steps_with_identical_bytes_all_count(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "windows": ["1m"]}}, time="ts")
    same = checkpoint_of(config, [{"ts": NOW - 5000 * step} for step in range(5)])
    assert values_of(report_of(config, *[same] * 48), window="1m") == {(): 240}


@pytest.fixture
def pages_read(monkeypatch):
    calls = []
    read_pane = merge.read_pane
    monkeypatch.setattr(merge, "read_pane", lambda *given: calls.append(1) or read_pane(*given))
    return calls


def test_the_server_merges_again_only_what_changed_and_agrees_with_a_fresh_merge(
    tmp_path, pages_read
):
    synopsis = {"kind": "frequent", "field": "item", "epsilon": 0.2, "windows": ["1m"]}
    config = configure(tmp_path, {"n": synopsis}, time="ts")
    streams = [
        events(300, NOW, 50_000, seed) + [{"ts": NOW, "item": "a"}] * 2 for seed in range(64)
    ]
    saved = [checkpoint_of(config, each[:-1], number) for number, each in enumerate(streams)]
    selection = select(config.synopses)

    def answer(at, earlier):
        pages_read.clear()
        answerer = Answerer(config, snapshot_of(saved), at, earlier)
        return answerer, answerer.report(selection), len(pages_read)

    first, _, reads = answer(NOW, None)
    assert reads > 600
    idle, _, reads = answer(NOW, first)
    assert reads == 0
    saved[20] = checkpoint_of(config, streams[20], 20, stored=saved[20])
    changed, report, reads = answer(NOW, idle)
    assert reads == merge.PARTITIONS_A_BLOCK
    assert report == answer(NOW, None)[1]
    _, report, reads = answer(NOW + 20_000, changed)
    assert reads == 0
    assert report == answer(NOW + 20_000, None)[1]


class Raising(CountMin):
    algorithm = "raising"

    def _update(self, keys, given):
        raise ValueError("no")


def test_a_subclass_of_a_sketch_that_raises_fails_only_its_own_windows(tmp_path):
    raising = {"kind": f"{__name__}:Raising", "field": "item", "windows": ["1m", "all"]}
    config = configure(tmp_path, {"own": raising, "n": {"kind": "count"}}, time="ts")
    tracks = checkpoint_of(config, [{"ts": NOW, "item": "a"}]).head.tracks
    assert [bool(track.failure) for track in tracks.values()] == [True, True, False]
