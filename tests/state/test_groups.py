import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from consumers.errors import UserError
from tests.state.harness import NOW, checkpoint_of, configure, report_of, skips_of, values_of

OVERFLOW = ("__overflow__",)


def capped(folder, cap, **more):
    return configure(
        folder, {"n": {"kind": "count", "by": "g", "max_groups": cap, **more}}, time="ts"
    )


def in_groups(names, time=NOW):
    return [{"g": name, "ts": time} for name in names]


def whole(report):
    return {row["labels"]["g"] for row in report["answers"] if "note" not in row}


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


def test_a_group_that_overflowed_in_one_partition_has_bounds_that_allow_for_it(tmp_path):
    config = capped(tmp_path, 2)
    full, roomy = (
        checkpoint_of(config, in_groups("abc")),
        checkpoint_of(config, in_groups("ccca"), 1),
    )
    report = report_of(config, full, roomy)
    assert values_of(report) == {("a",): 2, ("c",): 3, OVERFLOW: 2}
    [c] = [row for row in report["answers"] if row["labels"] == {"g": "c"}]
    assert (c["lower"], c["upper"], c["confidence"]) == (3, 4, 1)
    assert "overflow" in c["note"]
    assert "a" in whole(report)


def test_a_group_admitted_after_the_cap_was_raised_is_not_taken_for_whole(tmp_path):
    events = in_groups("abbc")
    before = checkpoint_of(capped(tmp_path, 1), events[:2])
    raised = capped(tmp_path, 5)
    report = report_of(raised, checkpoint_of(raised, events, stored=before))
    assert values_of(report) == {("a",): 1, ("b",): 1, ("c",): 1, OVERFLOW: 1}
    assert whole(report) == {"a", "c", *OVERFLOW}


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


def test_a_comparison_with_a_group_that_had_no_place_allows_for_its_events(tmp_path):
    synopsis = {"kind": "distinct", "algorithm": "kmv", "field": "ts", "by": "g", "max_groups": 1}
    config = configure(tmp_path, {"n": synopsis})
    partitions = checkpoint_of(config, in_groups("aab")), checkpoint_of(config, in_groups("a"), 1)
    report = report_of(config, *partitions, asked=["group=a,with=b"])
    own = [row for row in report["answers"] if row["labels"]["g"] == "a"]
    bounds = {row["measure"]: (row["lower"], row["upper"]) for row in own}
    assert (bounds["distinct"], bounds["overlap"]) == ((1, 1), (0, 1))
    assert bounds["jaccard"] == (None, None)


def test_a_heavy_group_wins_a_place_from_a_thousand_short_lived_ones(tmp_path):
    config = capped(tmp_path, 1000)
    names = [*map(str, range(1000)), *["heavy"] * 20_000]
    report = report_of(config, checkpoint_of(config, in_groups(names)))
    [heavy] = [row for row in report["answers"] if row["labels"] == {"g": "heavy"}]
    assert 19_900 < heavy["lower"] < heavy["upper"] == 20_000
    assert sum(values_of(report).values()) == len(names)


def test_groups_of_one_weight_do_not_trade_places(tmp_path):
    config = capped(tmp_path, 50)
    report = report_of(config, checkpoint_of(config, in_groups([*map(str, range(100))] * 200)))
    assert whole(report) == {*map(str, range(50)), *OVERFLOW}


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("partitions", [2, 6])
def test_the_top_hundred_of_5000_zipf_customers_have_close_bounds(tmp_path, keyed, partitions):
    by = {"by": "g", "field": "u"}
    synopses = {"n": {"kind": "distinct", **by}, "q": {"kind": "quantiles", **by}}
    config, rng = configure(tmp_path, synopses), np.random.default_rng(partitions)
    weights = 1 / np.arange(1, 5001)
    customers = rng.choice(5000, 240_000, p=weights / weights.sum())
    users = rng.integers(100, 140, len(customers))
    homes = (customers if keyed else rng.integers(0, 60, len(customers))) % partitions
    lines = np.array([b'{"g":%d,"u":%d}' % pair for pair in zip(customers, users, strict=True)])
    saved = [checkpoint_of(config, lines[homes == n].tolist(), n) for n in range(partitions)]
    rows = defaultdict(list)
    for row in report_of(config, *saved)["answers"]:
        rows[row["labels"]["g"]].append(row)
    for customer in np.argsort(-np.bincount(customers))[:100]:
        own = np.sort(users[customers == customer])
        truths = {"events": len(own), "distinct": len({*own})}
        assert len(rows[str(customer)]) == 6
        for row in rows[str(customer)]:
            q = float(row["labels"].get("q", 0))
            if q == 0.99 and row["upper"] is None:  # a hundredth of its events may be absent
                assert row["lower"] <= own[int(q * (len(own) - 1))]
                continue
            truth = truths.get(row["measure"], own[int(q * (len(own) - 1))])
            assert row["lower"] <= truth <= row["upper"] <= 1.5 * row["lower"], row


def test_more_values_than_can_be_listed_leave_bounds_that_hold_in_bounded_room(tmp_path):
    config, rng = capped(tmp_path, 20), random.Random(3)
    names = [str(rng.randrange(10**9) if i % 3 else i // 3000) for i in range(60_000)]
    cuts = rng.sample(range(len(names)), 9)
    saved = checkpoint_of(config, in_groups(names), cuts=cuts, reload=True)
    assert saved == checkpoint_of(config, in_groups(names))
    assert sum(map(len, saved.pages.values())) < 12 * (1024 + 4096)
    truths = Counter(names)
    named = [row for row in report_of(config, saved)["answers"] if row["labels"]["g"].isdigit()]
    assert all(row["lower"] <= truths[row["labels"]["g"]] <= row["upper"] for row in named)
    assert sum(truths[row["labels"]["g"]] >= 1000 for row in named) >= 18
    for name in ("3", "19", names[-1]):
        [row] = report_of(config, saved, where=[f"g={name}"])["answers"]
        assert row["lower"] <= truths[name] <= row["upper"] <= truths[name] + 60


def ports(folder, show):
    synopsis = {"kind": "distinct", "field": "port", "by": "g", "max_groups": 5000, "show": show}
    config = configure(folder, {"n": synopsis})
    events = [{"g": g, "port": p} for g in range(2000) for p in range(1 + (g % 500 == 7) * g // 50)]
    return config, checkpoint_of(config, events)


def test_show_lists_the_top_groups_in_order_and_says_how_many_there_are(tmp_path):
    config, saved = ports(tmp_path, {"by": "distinct", "top": 2})
    report = report_of(config, saved)
    assert list(values_of(report, "distinct").items()) == [(("1507",), 31), (("1007",), 21)]
    assert report["groups"] == [{"synopsis": "n", "window": "all", "groups": 2000, "listed": 2}]
    assert len(values_of(report_of(config, saved, top=3), "distinct")) == 3


def test_groups_that_show_leaves_out_are_kept_and_can_be_asked_for(tmp_path):
    config, saved = ports(tmp_path, {"by": "events", "at_least": 11})
    assert values_of(report_of(config, saved)) == {("1007",): 21, ("1507",): 31, ("507",): 11}
    assert values_of(report_of(config, saved, where=["g=8"])) == {("8",): 1}
    assert values_of(report_of(config, saved, total=True)) == {(): 2060}


def test_show_on_a_measure_that_the_kind_lacks_is_refused_with_those_that_it_has(tmp_path):
    with pytest.raises(UserError, match='no measure "total"; it has events, distinct'):
        ports(tmp_path, {"by": "total", "top": 2})


def test_a_roll_up_allows_for_the_overflow_group_and_a_total_takes_it_in(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "by": ["a", "b"], "max_groups": 2}})
    events = [dict(zip("ab", pair, strict=True)) for pair in ("xp", "xq", "xr", "yr")]
    saved = checkpoint_of(config, events)

    def bounds(**options):
        rows = report_of(config, saved, **options)["answers"]
        return {tuple(row["labels"].values()): (row["lower"], row["upper"]) for row in rows}

    assert bounds(total=True) == {(): (4, 4)}
    assert bounds(by=["a"]) == {("x",): (2, 4), OVERFLOW: (2, 2)}
    assert bounds(total=True, where=["a=x"]) == {(): (2, 4)}
    assert bounds(total=True, where=["a=x", "b=p", "b=r"]) == {(): (1, 2)}
    assert bounds(where=["a=y", "b=r"]) == {("y", "r"): (0, 1)}


def test_the_cap_holds_when_a_batch_begins_with_a_new_step(tmp_path):
    synopsis = {"kind": "count", "by": "g", "max_groups": 3, "windows": ["1m", "all"]}
    config = configure(tmp_path, {"n": synopsis}, time="ts")
    events = [{"g": g, "ts": NOW - 20_000 * (g < "d")} for g in "abcdef"]
    assert checkpoint_of(config, events, cuts=[3]).pages == checkpoint_of(config, events).pages
