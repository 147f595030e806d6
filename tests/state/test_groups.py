import random
from collections import Counter

from tests.state.harness import NOW, checkpoint_of, configure, report_of, skips_of, values_of

OVERFLOW = ("__overflow__",)


def capped(folder, cap, **more):
    return configure(
        folder, {"n": {"kind": "count", "by": "g", "max_groups": cap, **more}}, time="ts"
    )


def in_groups(names, time=NOW):
    return [{"g": name, "ts": time} for name in names]


def whole(report):
    return {row["labels"]["g"] for row in report["answers"] if row["upper"] is not None}


def test_several_fields_make_one_group_under_the_labels_given(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "by": ["a.b", {"second": "c"}]}})
    events = [
        {"a": {"b": "x"}, "c": "y"},
        {"a": {"b": "y"}, "c": "x"},
        {"c": 1},
        {"c": "1"},
        {"c": []},
    ]
    report = report_of(config, checkpoint_of(config, events))
    assert values_of(report) == {("x", "y"): 1, ("y", "x"): 1, ("", "1"): 2}
    assert list(report["answers"][0]["labels"]) == ["a_b", "second"]
    assert skips_of(report) == {"wrong_type": 1}


def test_thousands_of_groups_are_counted_exactly(tmp_path):
    rng = random.Random(1)
    names = [str(rng.randrange(5000)) for _ in range(20_000)]
    config = capped(tmp_path, 5000)
    saved = checkpoint_of(config, in_groups(names), cuts=[7000], reload=True)
    assert values_of(report_of(config, saved)) == Counter((name,) for name in names)


def test_groups_past_the_cap_share_one_visible_overflow_group(tmp_path):
    config = capped(tmp_path, 2)
    report = report_of(config, checkpoint_of(config, in_groups("abcadbc")))
    assert values_of(report) == {("a",): 2, ("b",): 2, OVERFLOW: 3}
    assert whole(report) >= {"a", "b"}


def test_a_group_that_overflowed_in_one_partition_shows_no_bounds(tmp_path):
    config = capped(tmp_path, 2)
    full, roomy = (
        checkpoint_of(config, in_groups("abc")),
        checkpoint_of(config, in_groups("ccca"), 1),
    )
    report = report_of(config, full, roomy)
    assert values_of(report) == {("a",): 2, ("c",): 3, OVERFLOW: 2}
    [c] = [row for row in report["answers"] if row["labels"] == {"g": "c"}]
    assert (c["lower"], c["upper"], c["confidence"]) == (3, None, None)
    assert "overflow" in c["note"]
    assert "a" in whole(report)


def test_a_group_admitted_after_the_cap_was_raised_is_not_taken_for_whole(tmp_path):
    events = in_groups("abbc")
    before = checkpoint_of(capped(tmp_path, 1), events[:2])
    raised = capped(tmp_path, 5)
    report = report_of(raised, checkpoint_of(raised, events, stored=before))
    assert values_of(report) == {("a",): 1, ("b",): 1, ("c",): 1, OVERFLOW: 1}
    assert whole(report) == {"a", *OVERFLOW}


def test_groups_free_their_place_when_their_windows_expire(tmp_path):
    config = capped(tmp_path, 2, windows=["1m"])
    saved = checkpoint_of(config, in_groups("abc", NOW - 70_000) + in_groups("cd"))
    report = report_of(config, saved)
    assert values_of(report, window="1m") == {("c",): 1, ("d",): 1}
    assert whole(report) == {"c", "d"}


def test_a_real_value_is_never_mistaken_for_the_overflow_group(tmp_path):
    config = capped(tmp_path, 2)
    saved = checkpoint_of(config, in_groups(["__overflow__", "__overflow___", "x", "x", "x"]))
    expected = {("__overflow___",): 1, ("__overflow____",): 1, OVERFLOW: 3}
    assert values_of(report_of(config, saved)) == expected


def test_two_groups_of_a_kmv_are_compared(tmp_path):
    config = configure(
        tmp_path, {"n": {"kind": "distinct", "algorithm": "kmv", "field": "u", "by": "g"}}
    )
    events = [{"g": "a", "u": u} for u in range(100)] + [{"g": "b", "u": u} for u in range(70, 150)]
    report = report_of(
        config, checkpoint_of(config, events), asked=["group=a,with=b", "group=a,with=z"]
    )
    assert values_of(report, "overlap") == {("a", "b"): 30, ("a", "z"): 0}


def test_a_comparison_with_a_group_that_was_pooled_shows_no_bounds(tmp_path):
    synopsis = {"kind": "distinct", "algorithm": "kmv", "field": "ts", "by": "g", "max_groups": 1}
    config = configure(tmp_path, {"n": synopsis})
    partitions = checkpoint_of(config, in_groups("aa")), checkpoint_of(config, in_groups("b"), 1)
    report = report_of(config, *partitions, asked=["group=a,with=b"])
    upper = {row["measure"]: row["upper"] for row in report["answers"] if row["labels"]["g"] == "a"}
    assert (upper["distinct"], upper["overlap"]) == (1, None)
