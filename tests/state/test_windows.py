import random
from collections import Counter
from datetime import datetime

import pytest

from tests.state.harness import NOW, checkpoint_of, configure, report_of, skips_of, values_of

SECOND, MINUTE, HOUR = 1000, 60_000, 3_600_000
HOUR_START = NOW - NOW % HOUR


def counting(folder, *windows, **stream):
    return configure(folder, {"n": {"kind": "count", "windows": windows}}, time="ts", **stream)


def at_times(*times):
    return [{"ts": time} for time in times]


def epoch(text):
    return int(datetime.fromisoformat(text).timestamp() * 1000)


def test_a_window_covers_the_step_of_the_asked_time_and_eleven_before(tmp_path):
    config = counting(tmp_path, "1h")
    first = HOUR_START - 55 * MINUTE
    saved = checkpoint_of(config, at_times(first - 1, first, HOUR_START + 5 * MINUTE - 1))
    [answer] = report_of(config, saved, at=HOUR_START)["answers"]
    assert answer["value"] == 2
    assert (epoch(answer["start"]), epoch(answer["end"])) == (first, HOUR_START + 5 * MINUTE)


def test_a_quiet_topics_window_empties_by_itself(tmp_path):
    config = counting(tmp_path, "5m", "all")
    report = report_of(config, checkpoint_of(config, at_times(NOW)), at=NOW + 5 * MINUTE)
    assert (values_of(report, window="5m"), values_of(report)) == ({(): 0}, {(): 1})


def test_a_late_event_counts_while_its_step_is_kept_and_always_in_all(tmp_path):
    config = counting(tmp_path, "1h", "all")
    report = report_of(config, checkpoint_of(config, at_times(NOW, NOW - 50 * MINUTE, NOW - HOUR)))
    assert (values_of(report, window="1h"), values_of(report)) == ({(): 2}, {(): 3})
    assert (skips_of(report, "1h"), skips_of(report)) == ({"late": 1}, {})


def test_an_event_from_the_future_is_counted_as_such_and_evicts_nothing(tmp_path):
    config = counting(tmp_path, "5m", "all")
    times = NOW - MINUTE, NOW + 24 * HOUR, NOW + 9 * MINUTE, NOW - 2 * MINUTE
    saved = checkpoint_of(config, at_times(*times))
    report = report_of(config, saved)
    assert (values_of(report, window="5m"), values_of(report)) == ({(): 2}, {(): 4})
    assert skips_of(report, "5m") == {"future": 1}
    assert values_of(report_of(config, saved, at=NOW + 9 * MINUTE), window="5m") == {(): 1}


def test_an_event_without_a_usable_time_counts_in_all_alone(tmp_path):
    config = counting(tmp_path, "5m", "all")
    report = report_of(config, checkpoint_of(config, [{}, {"ts": "soon"}, {"ts": NOW}]))
    assert (values_of(report, window="5m"), values_of(report)) == ({(): 1}, {(): 3})
    assert skips_of(report, "5m") == {"missing_time": 1, "invalid_time": 1}


def test_a_lagging_partition_loses_nothing_and_an_idle_one_holds_nobody_back(tmp_path):
    config = counting(tmp_path, {"size": "1h", "step": "1h", "keep": "2h"})
    ahead = checkpoint_of(config, at_times(NOW))
    behind = checkpoint_of(config, at_times(NOW - 2 * HOUR, NOW - HOUR), 1)
    partitions = ahead, behind, checkpoint_of(config, [], 2)
    for at in (NOW, NOW - HOUR):
        [answer] = report_of(config, *partitions, at=at)["answers"]
        assert (answer["lower"], answer["upper"]) == (1, 1)


def test_expired_steps_leave_the_checkpoint_and_an_answer_for_them_says_so(tmp_path):
    config = configure(
        tmp_path, {"n": {"kind": "stats", "field": "ts", "windows": ["1m"]}}, time="ts"
    )
    saved = checkpoint_of(
        config, at_times(*range(NOW - HOUR, NOW, SECOND)), cuts=range(0, 3600, 50)
    )
    assert len(saved.pages) == 12
    answer = report_of(config, saved, at=NOW - 30 * SECOND)["answers"][0]
    assert answer["upper"] is None
    assert "expired" in answer["note"]


@pytest.mark.parametrize(
    ("zone", "start", "end"),
    [
        ("America/New_York", "2013-03-10T05:00Z", "2013-03-11T04:00Z"),
        ("America/New_York", "2013-11-03T04:00Z", "2013-11-04T05:00Z"),
        ("Asia/Kathmandu", "2013-11-02T18:15Z", "2013-11-03T18:15Z"),
        ("America/Sao_Paulo", "2013-10-20T03:00Z", "2013-10-21T02:00Z"),  # a day with no midnight
    ],
)
def test_a_day_is_the_local_calendars(tmp_path, zone, start, end):
    config = counting(tmp_path, {"size": "1d", "step": "1d", "keep": "3d"}, timezone=zone)
    start, end = epoch(start), epoch(end)
    saved = checkpoint_of(config, at_times(start - 1, start, end - 1, end))
    [answer] = report_of(config, saved, at=start + HOUR)["answers"]
    assert (answer["value"], epoch(answer["start"]), epoch(answer["end"])) == (2, start, end)


def one_at_a_time(events, step, keep):
    """The rules of the manual, for a count by `g` of the events that have `x`."""
    steps, skipped, newest = {}, Counter(), None
    for event in events:
        number, future = event["ts"] // step, event["ts"] > NOW + 10 * MINUTE
        if not future:
            newest = max(filter(None, [newest, min(number, NOW // step)]))
        if "x" not in event:
            skipped["missing"] += 1
        elif future or number <= newest - keep:
            skipped["future" if future else "late"] += 1
        else:
            steps.setdefault(number, Counter())[event["g"],] += 1
    return steps, skipped


@pytest.mark.parametrize("seed", range(20))
def test_batches_of_disordered_events_agree_with_a_plain_loop(tmp_path, seed):
    rng = random.Random(seed)
    synopsis = {"kind": "count", "field": "x", "by": "g", "windows": ["1m"]}
    config = configure(tmp_path, {"n": synopsis}, time="ts")
    events = [
        {
            "ts": NOW - 300 * (400 - i) + int(rng.choice([0, 0, 0, 3e4, 3e5]) * rng.gauss(0, 1)),
            "g": rng.choice("abc"),
        }
        | ({"x": 1} if rng.random() < 0.9 else {})
        for i in range(400)
    ]
    steps, skipped = one_at_a_time(events, 5 * SECOND, 12)
    last = NOW // (5 * SECOND)
    expected = sum((steps.get(step, Counter()) for step in range(last - 11, last + 1)), Counter())
    cuts = rng.sample(range(400), rng.choice([0, 5, 300]))
    report = report_of(config, checkpoint_of(config, events, cuts=cuts, reload=seed % 2))
    assert values_of(report, window="1m") == expected
    assert skips_of(report, "1m") == skipped


def test_skips_for_the_field_and_for_the_time_add_up_under_one_reason(tmp_path):
    synopsis = {"kind": "stats", "field": "x", "windows": ["5m"]}
    config = configure(tmp_path, {"n": synopsis}, time="ts")
    events = [{"x": [], "ts": NOW}, {"x": [], "ts": NOW}, {"x": 1, "ts": {}}]
    assert sum(skips_of(report_of(config, checkpoint_of(config, events)), "5m").values()) == 3
