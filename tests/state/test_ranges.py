from datetime import datetime

import msgspec
import pytest

from consumers.answers.report import Report
from consumers.cli.output import Output
from consumers.cli.tables import print_report
from consumers.errors import UserError
from consumers.state.checkpoint import Checkpoint, Head
from synopses import Answer, Synopsis, find
from synopses.counting.stats import Stats
from tests.state.harness import checkpoint_of, configure, report_from, report_of, scanned, values_of

HOUR, DAY = 3_600_000, 86_400_000


def epoch(text):
    return int(datetime.fromisoformat(text).timestamp() * 1000)


END = epoch("2013-11-20T12:00Z")


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    """An event an hour for 120 days, by `g`, in New York."""
    synopses = {
        "n": {"kind": "count", "by": "g", "history": "100d"},
        "recent": {"kind": "count", "windows": [{"size": "1h", "step": "1h", "keep": "1d"}]},
        "plain": {"kind": "count"},
    }
    folder = tmp_path_factory.mktemp("hourly")
    config = configure(folder, synopses, time="ts", timezone="America/New_York")
    events = [{"ts": END - n * HOUR, "g": "ab"[n % 2]} for n in range(120 * 24, -1, -1)]
    snapshot = scanned(config, events, 3, 1000)
    return lambda synopsis="n", **options: report_from(
        config, snapshot, END, synopsis=synopsis, **options
    )


def spans(report):
    return [(row["start"], row["value"]) for row in report["answers"]]


def test_days_are_the_zones_own(hourly):
    report = hourly(start="2013-11-02", end="2013-11-05", every="1d", total=True)
    starts = "2013-11-02T04:00:00Z", "2013-11-03T04:00:00Z", "2013-11-04T05:00:00Z"
    assert spans(report) == list(zip(starts, (24, 25, 24), strict=True))
    assert {row["window"] for row in report["answers"]} == {"range"}


@pytest.mark.parametrize("every", ["week", "1w"])
def test_weeks_start_on_monday_and_the_first_where_the_range_does(hourly, every):
    report = hourly(start="2013-10-26", end="2013-11-11", every=every, total=True)
    starts = "2013-10-26T04:00:00Z", "2013-10-28T04:00:00Z", "2013-11-04T05:00:00Z"
    assert spans(report) == list(zip(starts, (48, 169, 168), strict=True))


def test_months_have_their_own_lengths(hourly):
    report = hourly(start="2013-09-01", end="2013-11-01", every="month", total=True)
    assert spans(report) == [("2013-09-01T04:00:00Z", 720), ("2013-10-01T04:00:00Z", 744)]


def test_times_may_be_relative_and_the_end_is_now(hourly):
    [row] = hourly(start="-2d", where=["g=a"])["answers"]
    assert (row["start"], row["end"]) == ("2013-11-18T12:00:00Z", "2013-11-20T12:01:00Z")
    assert (row["lower"], row["upper"]) == (25, 25)


def test_a_windows_kept_steps_answer_a_range_too(hourly):
    report = hourly("recent", start="-3h", end="now", every="1h")
    assert [value for _, value in spans(report)] == [1, 1, 1]


def test_a_range_partly_outside_what_is_kept_has_a_note_and_its_lower_bound(hourly):
    [row] = hourly(start="-110d", total=True)["answers"]
    assert (row["lower"], row["upper"]) == (100 * 24 + 1 + 8, None)
    assert "before 2013-08-12T04:00:00Z have expired" in row["note"]


def test_synopses_that_cannot_answer_are_named_beside_those_that_can(hourly):
    report = hourly(None, start="-2h", total=True)
    assert [row["synopsis"] for row in report["answers"]] == ["n", "recent"]
    assert report["problems"] == [
        'synopsis "plain": it keeps no past; give it a history, as in `history: 30d`'
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "-1d", "end": "-2d"}, "must start before it ends"),
        ({"start": "-200d", "end": "-150d"}, "expired; it keeps steps of 1m from 2013-11-18T12"),
        ({"start": "2014-01-01"}, "starts after the present"),
        ({"start": "-1h", "every": "10s"}, "does not fit its steps .* of 1h from 2013-08-22"),
        ({"start": "-3d", "every": "5m"}, "does not fit its steps at 2013-11-17T12:05"),
        ({"start": "-1h", "every": "often"}, "no duration.* or as week or month"),
        ({"start": "-3000d", "every": "1h", "end": "-95d"}, "does not fit"),
        ({"start": "-1x"}, '"-1x" is no time'),
        ({"by": ["gg"]}, 'unknown label "gg"; did you mean "g"'),
        ({"where": ["country=DE"]}, 'unknown label "country"; choose from g'),
        ({"where": ["g"]}, "write LABEL=VALUE"),
        ({"by": ["g"], "total": True}, "does not go with"),
        ({"window": "5m"}, 'unknown window "5m"; choose from all'),
        ({"top": 0}, "top must be from 1"),
    ],
)
def test_a_request_that_cannot_be_answered_is_told_what_can_be_asked(hourly, options, words):
    with pytest.raises(UserError, match=words):
        hourly(**options)


@pytest.mark.parametrize("zone", ["Asia/Kathmandu", "Australia/Lord_Howe", "America/St_Johns"])
def test_the_tiers_fit_into_the_days_of_a_zone_that_is_off_the_hour(tmp_path, zone):
    config = configure(
        tmp_path, {"n": {"kind": "count", "history": "400d"}}, time="ts", timezone=zone
    )
    times = range(END - 200 * DAY, END, 1_700_000)
    snapshot = scanned(config, [{"ts": time} for time in times], 1, 4000)
    rows = report_from(config, snapshot, END, start="-190d", every="1d")["answers"]
    for row in rows:
        inside = range(epoch(row["start"]), epoch(row["end"]))
        assert row["lower"] == row["upper"] == sum(time in inside for time in times), row


@pytest.mark.parametrize(
    ("size", "start", "end"),
    [
        ("week", "2013-11-11", "2013-11-18"),
        ("month", "2013-10-01", "2013-11-01"),
        ("2mo", "2013-09-01", "2013-11-01"),
    ],
)
def test_a_closed_window_can_be_the_last_week_or_months_of_the_calendar(tmp_path, size, start, end):
    windows = [{"size": size, "closed": True}, {"name": "epoch", "size": "1w", "step": "1w"}]
    config = configure(tmp_path, {"n": {"kind": "count", "windows": windows}}, time="ts")
    snapshot = scanned(config, [{"ts": END - n * DAY} for n in range(100, -1, -1)], 1, 50)
    closed, from_thursday = report_from(config, snapshot, END)["answers"]
    assert (closed["start"][:10], closed["end"][:10]) == (start, end)
    assert closed["upper"] == (epoch(f"{end}T00:00Z") - epoch(f"{start}T00:00Z")) // DAY
    assert from_thursday["start"][:10] == "2013-11-14"


@pytest.mark.parametrize(
    ("history", "words"),
    [
        (
            [{"step": "7m", "keep": "1d"}, {"step": "1h", "keep": "2d"}],
            "7m do not fit into those of 1h",
        ),
        (
            [{"step": "1h", "keep": "9d"}, {"step": "1d", "keep": "2d"}],
            "keep the steps of 1d as long",
        ),
        ([{"step": "week", "keep": "9w"}, {"step": "month", "keep": "9mo"}], "do not fit"),
        ({"step": "1s", "keep": "90d"}, "at most 100,000 steps"),
        ("forever", "is no duration"),
    ],
)
def test_tiers_that_cannot_work_are_refused(tmp_path, history, words):
    with pytest.raises(UserError, match=f'config.yaml:1: synopsis "n": history: .*{words}'):
        configure(tmp_path, {"n": {"kind": "count", "history": history}})


@pytest.fixture
def shop(tmp_path):
    synopsis = {
        "kind": "distinct",
        "algorithm": "kmv",
        "field": "u",
        "by": "step",
        "history": "30d",
    }

    def ask(question, cap=1000, **options):
        config = configure(tmp_path, {"n": synopsis | {"max_groups": cap}}, time="ts")
        users = {"view": range(100), "cart": range(60, 110), "pay": range(90, 95)}
        events = [{"ts": END - 8 * DAY, "step": "signup", "u": u} for u in range(50, 70)]
        events += [{"ts": END, "step": key, "u": u} for key, some in users.items() for u in some]
        snapshot = scanned(config, events, 1, 1000)
        report = report_from(config, snapshot, END, ask=[f"set={question}"], **options)
        [row] = (each for each in report["answers"] if "set" in each["labels"])
        assert row["labels"] == {"set": question}
        return row["lower"], row["upper"], report.get("problems")

    return ask


def test_sets_answer_funnels_differences_and_retention(shop):
    assert shop("view & cart & pay") == (5, 5, None)
    assert shop("(view | cart) - pay") == (105, 105, None)
    assert shop("signup@-1w & cart", start="-3d") == (10, 10, None)


def test_a_set_names_the_group_that_has_no_event(shop):
    *bounds, [problem] = shop("view & crat")
    assert bounds == [0, 0]
    assert 'no event here is of the group "crat"' in problem


def test_a_difference_allows_both_ways_for_events_in_the_overflow_group(shop):
    lower, upper, _ = shop("cart - pay", cap=3, start="-1d")
    assert lower == upper == 45
    lower, upper, _ = shop("view - pay", cap=2, start="-1d")
    assert lower <= 95 <= upper <= 105


def test_top_gives_a_longer_list_from_the_same_state(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "frequent", "field": "x", "top": 2}})
    snapshot = scanned(config, [{"x": x} for x in range(9) for _ in range(x)], 2, 10)
    rows = report_from(config, snapshot, top=4)["answers"]
    assert [row["value"] for row in rows if row["measure"] == "frequency"] == [8, 7, 6, 5]


def test_a_backfill_skips_fine_steps_that_would_expire_and_keeps_the_last_ones(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "history": "30d"}}, time="ts")
    events = [{"ts": END - n * 300_000} for n in range(20 * 288, -1, -1)]
    start = Checkpoint(Head(first_offset=0, next_offset=0, end_offset=len(events)), {})
    saved = checkpoint_of(config, events, cuts=range(0, len(events), 100), stored=start)
    track = config.synopses["n"].history
    minutes = [key for key in saved.head.tracks[track.id].steps if track.place(key)[0] == 0]
    assert 2 * 288 < len(minutes) < 5 * 288
    for asked, count in ({"start": "-25d"}, len(events)), ({"start": "-2871m"}, 575):
        [row] = report_of(config, saved, at=END, **asked)["answers"]
        assert row["lower"] == row["upper"] == count


@pytest.mark.parametrize("options", [{"where": ["step=view"]}, {"total": True}])
def test_a_set_finds_its_groups_though_the_choice_lists_others(shop, options):
    assert shop("view & cart", **options) == (40, 40, None)


def test_a_comparison_finds_the_group_that_where_leaves_out_and_heeds_other_labels(tmp_path):
    synopsis = {"kind": "distinct", "algorithm": "kmv", "field": "u", "by": ["on", "land"]}
    config = configure(tmp_path, {"n": synopsis})
    events = [
        {"on": on, "land": land, "u": f"{land}{u}"}
        for on in ("web", "app")
        for land, users in (("DE", 3), ("FR", 4))
        for u in range(users)
    ]
    options = {"by": ["on"], "where": ["on=web", "land=DE"], "asked": ["group=web,with=app"]}
    report = report_of(config, checkpoint_of(config, events), **options)
    assert values_of(report, "overlap") == {("web", "app"): 3}


class Tagged(Stats):
    question = ("set",)

    def _ask(self, question, confidence):
        return [Answer.exact("total", len(question["set"]), {"set": question["set"]})]


def test_a_plug_in_keeps_a_question_of_its_own_that_is_called_set(tmp_path):
    synopsis = {"kind": f"{__name__}:Tagged", "field": "x", "ask": [{"set": "a (b"}]}
    config = configure(tmp_path, {"n": synopsis | {"windows": ["1h"]}}, time="ts")
    report = report_of(config, checkpoint_of(config, [{"x": 1, "ts": END}]), at=END)
    assert values_of(report, "total", "1h")[("a (b",)] == 4


def test_a_range_from_the_window_all_is_told_to_leave_that_out(hourly):
    with pytest.raises(UserError, match='the window "all" has no steps'):
        hourly(start="-1d", window="all")


class Rigid(find("frequent", "sticky")):
    shape = Synopsis.shape


def test_a_plug_ins_list_that_top_cannot_lengthen_says_so(tmp_path):
    synopsis = {"kind": f"{__name__}:Rigid", "field": "x", "top": 2}
    config = configure(tmp_path, {"n": synopsis})
    snapshot = scanned(config, [{"x": x} for x in range(9) for _ in range(x)], 1, 100)
    [problem] = report_from(config, snapshot, top=4)["problems"]
    assert "keeps its length" in problem


def test_the_table_tells_of_a_choice_without_groups_and_repeats_no_skips(tmp_path, capsys):
    synopsis = {"kind": "stats", "field": "x", "by": "g", "history": "1d"}
    config = configure(tmp_path, {"n": synopsis}, time="ts")
    snapshot = scanned(config, [{"ts": END, "g": "a", "x": 1}, {"ts": END}], 1, 10)
    report = report_from(config, snapshot, END, where=["g=b"])
    print_report(msgspec.convert(report, Report), Output.TABLES)
    assert report["problems"] == ['synopsis "n", all: no group has g "b"']
    assert capsys.readouterr().out.splitlines()[3:] == [
        "n  all  no group has an event",
        "skipped: 1 missing",
    ]


def test_an_item_that_is_asked_for_keeps_its_mark_in_the_top_list(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "frequent", "field": "x", "top": 1}})
    snapshot = scanned(config, [{"x": x} for x in "aaab"], 1, 10)
    rows = report_from(config, snapshot, ask=["item=a"])["answers"]
    assert [row["in_top"] for row in rows if row["measure"] == "frequency"] == [True]


def test_a_value_of_where_that_no_span_has_is_named(hourly):
    report = hourly(start="-4h", every="1h", where=["g=a", "g=B"], total=True)
    assert report["problems"] == ['synopsis "n", range: no group has g "B"']


def test_every_takes_a_day_by_name(hourly):
    assert hourly(start="-3d", every="day") == hourly(start="-3d", every="1d")
