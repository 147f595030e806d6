from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from consumers import clock
from consumers.answers.answerer import Answerer
from consumers.answers.report import iso
from consumers.config.questions import select
from consumers.decode import Decoder, Messages
from consumers.state.checkpoint import Checkpoint, Head, Partition, Progress
from consumers.state.partition import PartitionState
from tests.state.harness import NOW, checkpoint_of, configure, report_from, report_of, snapshot_of

MINUTE, HOUR = 60_000, 3_600_000


def with_head(checkpoint, **changes):
    return replace(checkpoint, head=structs.replace(checkpoint.head, **changes))


def uppers(report):
    return {row["window"]: row["upper"] for row in report["answers"]}


def test_without_any_checkpoint_zero_is_not_given_as_exact(tmp_path):
    [answer] = report_of(configure(tmp_path, {"n": {"kind": "count"}}))["answers"]
    assert (answer["value"], answer["upper"]) == (0, None)


def live(config, *checkpoints, at=NOW, progress=None, **options):
    snapshot = snapshot_of(checkpoints, ended=False, progress=progress or {})
    return report_from(config, snapshot, at, **options)


def by_window(report):
    return {row["window"]: (row["lower"], row["upper"], "note" in row) for row in report["answers"]}


@pytest.fixture
def counting(tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: NOW)

    def make(*windows, time="ts", **keys):
        return configure(tmp_path, {"n": {"kind": "count", "windows": windows, **keys}}, time=time)

    return make


def test_with_its_worker_dead_a_window_keeps_only_its_lower_bound(counting):
    config = counting("5m", "all")
    saved = checkpoint_of(config, [{"ts": NOW - 3 * MINUTE}])
    report = live(config, with_head(saved, through=NOW - MINUTE - 1))
    assert by_window(report) == {"5m": (1, None, True), "all": (1, 1, False)}
    assert report["through"] == iso(NOW - MINUTE - 1)
    assert "t[0]: read only through" in report["answers"][0]["note"]
    assert by_window(live(config, with_head(saved, through=NOW - MINUTE)))["5m"] == (1, 1, False)


def test_a_heartbeat_keeps_a_quiet_partition_current_unless_its_checkpoint_went_back(counting):
    config = counting("5m")
    saved = with_head(checkpoint_of(config, [{"ts": NOW}]), through=NOW - HOUR)
    for beat, upper in (
        (Progress(0, 1, NOW), 1),
        (Progress(0, 2, NOW), None),
        (Progress(1, 1, NOW), None),
    ):
        assert uppers(live(config, saved, progress={Partition("t", 0): beat})) == {"5m": upper}


def test_four_hours_behind_no_window_of_long_steps_is_exact_but_the_past_is(counting):
    today = {"name": "today", "size": "1d", "step": "1d", "keep": "3d"}
    config = counting(today, "1w")
    saved = checkpoint_of(config, [{"ts": NOW - 24 * HOUR}, {"ts": NOW - 5 * HOUR}])
    partitions = with_head(saved, through=NOW), with_head(saved, through=NOW - 4 * HOUR)
    assert by_window(live(config, *partitions)) == {"today": (2, None, True), "1w": (4, None, True)}
    assert by_window(live(config, *partitions, at=NOW - 24 * HOUR))["today"] == (2, 2, False)


def test_before_a_worker_has_caught_up_no_window_has_an_upper_bound(counting):
    config = counting("5m")
    report = live(config, checkpoint_of(config, [{"ts": NOW}]))
    assert (uppers(report), "through" in report) == ({"5m": None}, False)


def test_a_window_that_reaches_back_before_what_kafka_retained_says_so(counting):
    config = counting("30d", "1d", "all", time=None)
    [stream], stored = config.streams, Checkpoint(Head(first_offset=2300, next_offset=2300), {})
    state = PartitionState(stream, Partition("t", 0), stored, earliest=2300)
    times = np.linspace(NOW - 7 * 24 * HOUR, NOW, 700).astype(np.int64)
    messages = replace(Messages.of([b"{}"] * 700, 2300), timestamps=times)
    state.stamp(messages)
    state.update(state.batch(Decoder(stream.keys, (), True).decode(messages), NOW))
    report = report_of(config, state.checkpoint())
    found = by_window(report)
    assert (found["30d"], found["all"], found["1d"][2]) == (
        (700, None, True),
        (700, 700, False),
        False,
    )
    assert report["answers"][2]["since"] == iso(NOW - 7 * 24 * HOUR)


def test_events_skipped_as_future_widen_their_window_when_their_time_comes(counting):
    config = counting("5m")
    events = [{"ts": NOW}] * 20 + [{"ts": NOW + HOUR}] * 3 + [{"ts": NOW + 9 * HOUR}]
    saved = checkpoint_of(config, events)
    later = checkpoint_of(config, [*events, {"ts": NOW + HOUR}], stored=saved, now=NOW + HOUR)
    assert by_window(report_of(config, saved)) == {"5m": (20, 20, False)}
    assert by_window(report_of(config, later, at=NOW + HOUR)) == {"5m": (1, 4, True)}
    assert by_window(report_of(config, later, at=NOW + 2 * HOUR)) == {"5m": (0, 0, False)}


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([1_700_000] * 100, "the newest event is stamped 1970-01-20"),
        (["soon"] * 99 + [NOW], "99 of 100 events were skipped for their time"),
        ([NOW + 8 * HOUR] * 100, "100 of 100 events were skipped for their time"),
        ([NOW] + [1_700_000] * 99, "99 of 100 events came too late"),
    ],
)
def test_a_wrong_time_is_told_in_the_answer(counting, times, words):
    config = counting("5m", "all")
    saved = with_head(checkpoint_of(config, [{"ts": time} for time in times]), newest_stamp=NOW)
    window, everything = report_of(config, saved)["answers"]
    assert words in window["note"]
    assert "note" not in everything


@pytest.mark.parametrize(("sound", "is_noted"), [(0, True), (5, False)])
def test_among_decimals_in_base64_one_that_reads_as_a_number_is_not_exact(
    tmp_path, sound, is_noted
):
    synopsis = {"kind": "stats", "field": "price", "windows": ["1m", "all"]}
    config = configure(tmp_path, {"n": synopsis}, envelope="debezium", time="$envelope.ts_ms")
    prices = ["B88="] * 20 + ["1234"] + [7] * sound
    stream = [{"op": "c", "ts_ms": NOW, "after": {"price": price}} for price in prices]
    report = report_of(config, checkpoint_of(config, stream))
    assert ["in base64" in problem for problem in report["problems"]] == [True]
    rows = [row for row in report["answers"] if row["measure"] in ("total", "maximum")]
    assert [row["lower"] is None for row in rows] == [is_noted] * 4
    assert ["20 of all its 21 events" in row.get("note", "") for row in rows] == [is_noted] * 4


def test_a_where_that_has_never_matched_is_told(counting):
    config = counting("all", where={"status": "eror"})
    events = [{"status": "error"}] * 5
    [problem] = report_of(config, checkpoint_of(config, events))["problems"]
    assert problem == 'synopsis "n": its `where` has matched none of 5 events'
    assert "problems" not in report_of(config, checkpoint_of(config, [*events, {"status": "eror"}]))


def test_a_synopsis_that_was_just_added_says_how_to_fill_it(tmp_path):
    old = checkpoint_of(configure(tmp_path, {"old": {"kind": "count"}}), [{}])
    config = configure(tmp_path, {"new": {"kind": "count"}})
    [problem] = report_of(config, checkpoint_of(config, [{}], stored=old))["problems"]
    assert "set `backfill: true` and run `synopses reset CONFIG new`" in problem
    assert "problems" not in report_of(config, checkpoint_of(config, [{}, {}], stored=old))


def test_a_window_is_whole_from_the_very_step_that_is_still_kept(counting):
    config = counting({"size": "2m", "step": "1m", "keep": "3m"})
    saved = checkpoint_of(config, [{"ts": NOW - n * MINUTE} for n in (3, 2, 1, 0)])
    assert by_window(report_of(config, saved, at=NOW - MINUTE)) == {"2m": (2, 2, False)}
    assert by_window(report_of(config, saved, at=NOW - 2 * MINUTE)) == {"2m": (1, None, True)}


def test_a_closed_window_waits_for_the_slowest_partition_and_the_grace(counting):
    config, edge = counting({"size": "10s", "step": "10s", "closed": True}), NOW - 20_000
    saved = checkpoint_of(config, [{"ts": edge + 100 * n} for n in range(-200, 200, 1)])
    for through, end in ((edge + 4999, edge - 10_000), (edge + 5000, edge)):
        partitions = with_head(saved, through=NOW), with_head(saved, through=through)
        [answer] = live(config, *partitions)["answers"]
        assert (answer["lower"], answer["upper"], answer["end"]) == (200, 200, iso(end))
        assert "note" not in answer
    [stale] = live(config, *partitions, at=NOW + HOUR)["answers"]
    assert (stale["upper"], stale["end"], "has stopped" in stale["note"]) == (200, iso(edge), True)


@pytest.mark.parametrize(
    ("synopsis", "kept"),
    [
        ({"kind": "stats"}, {"events": "lower", "minimum": "upper", "maximum": "lower"}),
        ({"kind": "distinct"}, {"events": "lower", "distinct": "lower"}),
        ({"kind": "quantiles"}, {"events": "lower"}),
    ],
)
def test_an_incomplete_answer_keeps_only_the_bounds_that_more_events_cannot_break(
    tmp_path, synopsis, kept
):
    config = configure(tmp_path, {"n": synopsis | {"field": "ts", "windows": ["5m"]}}, time="ts")
    rows = live(config, checkpoint_of(config, [{"ts": NOW}, {"ts": NOW - 1}]))["answers"]
    sides = ("lower", "upper")
    assert {(r["measure"], s) for r in rows for s in sides if r[s] is not None} == {*kept.items()}


def test_since_is_when_the_last_partition_started_the_synopsis(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "windows": ["5m"]}}, time="ts")
    saved = checkpoint_of(config, [{"ts": NOW}])
    [(key, track)] = saved.head.tracks.items()
    partitions = [
        with_head(saved, tracks={key: structs.replace(track, since=NOW - age * MINUTE)})
        for age in (20, 1)
    ]
    assert report_of(config, *partitions)["answers"][0]["since"] == iso(NOW - MINUTE)


def test_a_partition_that_kafka_no_longer_has_voids_no_later_synopsis(tmp_path):
    old = checkpoint_of(configure(tmp_path, {"old": {"kind": "count"}}), [{}], 1)
    config = configure(tmp_path, {"new": {"kind": "count"}})
    snapshot = snapshot_of([checkpoint_of(config, [{}]), old])
    for retired, upper in ((frozenset(), None), (frozenset([Partition("t", 1)]), 1)):
        report = Answerer(config, replace(snapshot, retired=retired), NOW).report(
            select(config.synopses)
        )
        assert report.answers[0].upper == upper


def test_a_window_that_lists_no_group_still_says_that_it_is_incomplete(counting):
    config = counting("5m", by="g")
    saved = checkpoint_of(config, [{"ts": NOW - HOUR, "g": "a"}])
    report = live(config, with_head(saved, through=NOW - HOUR))
    [problem] = report["problems"]
    assert not report["answers"]
    assert problem.startswith('synopsis "n": 5m is incomplete: t[0]: read only through')
    assert "problems" not in live(config, with_head(saved, through=NOW))


def test_a_range_that_has_not_ended_blames_no_worker(counting):
    config = counting("all", history="1d")
    saved = with_head(checkpoint_of(config, [{"ts": NOW}]), through=NOW)
    [row] = live(config, saved, start="-1h", end=iso(NOW + HOUR))["answers"]
    assert (row["lower"], row["upper"]) == (1, None)
    assert row["note"] == "incomplete: it reaches into the future"


@pytest.mark.parametrize(("late", "is_noted"), [(0, False), (10 * HOUR, True)])
def test_a_gap_reaches_as_far_back_as_events_have_come_late(counting, late, is_noted):
    config = counting("all", history="2d")
    events = [{"ts": NOW - age} for age in (8 * HOUR, HOUR, HOUR + late)]
    saved = with_head(checkpoint_of(config, events), through=NOW - HOUR)
    state = PartitionState(config.streams[0], Partition("t", 0), saved)
    state.skip_to(50)
    [past] = report_of(config, state.checkpoint(), start="-9h", end="-7h")["answers"]
    [recent] = report_of(config, state.checkpoint(), start="-2h")["answers"]
    assert ("note" in past, past["lower"], recent["upper"]) == (is_noted, 1, None)
