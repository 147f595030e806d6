from dataclasses import replace

from msgspec import structs

from consumers.answers.answerer import Answerer
from consumers.answers.report import iso
from consumers.config.questions import select
from consumers.state.checkpoint import Partition
from tests.state.harness import NOW, checkpoint_of, configure, report_of, snapshot_of

MINUTE = 60_000


def with_head(checkpoint, **changes):
    return replace(checkpoint, head=structs.replace(checkpoint.head, **changes))


def uppers(report):
    return {row["window"]: row["upper"] for row in report["answers"]}


def test_without_any_checkpoint_zero_is_not_given_as_exact(tmp_path):
    [answer] = report_of(configure(tmp_path, {"n": {"kind": "count"}}))["answers"]
    assert (answer["value"], answer["upper"]) == (0, None)


def test_a_window_that_a_lagging_partition_has_not_finished_shows_no_bounds(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "windows": ["5m", "all"]}}, time="ts")

    def bounds(trailing, waiting):
        saved = checkpoint_of(config, [{"ts": NOW - trailing}])
        return uppers(report_of(config, with_head(saved, saved_at=NOW, end_offset=1 + waiting)))

    assert bounds(trailing=3 * MINUTE, waiting=9) == {"5m": None, "all": 1}
    assert bounds(trailing=3 * MINUTE, waiting=0) == {"5m": 1, "all": 1}
    assert bounds(trailing=MINUTE // 2, waiting=9) == {"5m": 1, "all": 1}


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
