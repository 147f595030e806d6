"""`last` and large integers, from messages to a report."""

from tests.state.harness import NOW, checkpoint_of, configure, report_of, skips_of, values_of

LOAD = {"load": {"kind": "last", "field": "load", "by": "host"}}


def reading(host, load, ago):
    return {"host": host, "load": load, "ts": NOW - ago}


def test_the_newest_event_of_any_partition_gives_the_value_whatever_the_order(tmp_path):
    windowed = {"load": LOAD["load"] | {"windows": ["all", "1h"]}}
    first = [reading("a", 1, 1000), reading("a", 2, 600_000), reading("b", 3, 9000)]
    second = [reading("a", 4, 2000), reading("b", 5, 50), reading("b", 6, 50)]
    for synopses, windows in ((LOAD, ["all"]), (windowed, ["all", "1h"])):
        config = configure(tmp_path, synopses, time="ts")
        parts = [checkpoint_of(config, first, 0, [1], True), checkpoint_of(config, second, 1)]
        for window in windows:
            assert values_of(report_of(config, *parts), "last", window) == {("a",): 1, ("b",): 6}


def test_an_event_without_a_usable_time_or_from_the_future_is_skipped_and_counted(tmp_path):
    config = configure(tmp_path, LOAD, time="ts")
    events = [reading("a", 9, -(10**10)), reading("a", 1, 0), {"host": "a", "load": 7}]
    report = report_of(config, checkpoint_of(config, events))
    assert values_of(report, "last") == {("a",): 1}
    assert skips_of(report) == {"future": 1, "missing_time": 1}


def test_events_that_have_no_clock_at_all_go_by_arrival(tmp_path):
    config = configure(tmp_path, LOAD)
    report = report_of(config, checkpoint_of(config, [reading("a", 1, 0), reading("a", 2, 99)]))
    assert values_of(report, "last") == {("a",): 2}


def test_the_clock_shapes_the_state_of_last_alone(tmp_path):
    both = LOAD | {"sum": {"kind": "stats", "field": "load"}}
    clocks = {}, {"time": "ts"}, {"time": "at"}, {"time": "ts", "timezone": "Asia/Tokyo"}
    tracks = [configure(tmp_path, both, **clock).streams[0].tracks for clock in clocks]
    assert [len({each.id for each in alike}) for alike in zip(*tracks, strict=True)] == [4, 1]


def test_answers_about_integers_past_two_to_the_53_hold_the_truth_and_have_a_note(tmp_path):
    big = 2**60
    synopses = {
        "stats": {"kind": "stats", "field": "n"},
        "buckets": {"kind": "histogram", "field": "n", "buckets": [big]},
        "ends": {"kind": "quantiles", "field": "n", "ask": [{"q": 1}]},
        "newest": {"kind": "last", "field": "n"},
    }
    config = configure(tmp_path, synopses)
    report = report_of(config, checkpoint_of(config, [{"n": big + n} for n in (-1, 3, 1)]))
    rows = {(row["measure"], *row["labels"].values()): row for row in report["answers"]}
    truths = {
        ("total",): 3 * big + 3,
        ("minimum",): big - 1,
        ("maximum",): big + 3,
        ("variance",): 4,
        ("at_most", str(big - big % 1000 + 1000)): 1,
        ("quantile", "1"): big + 3,
        ("last",): big + 1,
    }
    for key, truth in truths.items():
        assert rows[key]["lower"] <= truth <= rows[key]["upper"]
        assert "rounded" in rows[key]["note"]
