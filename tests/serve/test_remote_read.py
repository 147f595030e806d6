"""PromQL on a real Prometheus, which reads from a server with three days of history."""

import math
import random
from collections import Counter

import pytest

from consumers.labels import label_value
from tests.serve.shop import (
    DAY,
    EVENTS,
    HOUR,
    LONG_NAME,
    MIDNIGHT,
    MINUTE,
    QUIET,
    SYNOPSES,
    between,
    users,
)
from tests.serve.site import Site
from tests.services import Prometheus

NOON = MIDNIGHT + 12 * HOUR


@pytest.fixture(scope="module")
def shop(redis_server, tmp_path_factory):
    with Site(redis_server.url, tmp_path_factory.mktemp("shop"), SYNOPSES, 2) as site:
        yield site.feed(EVENTS)


@pytest.fixture(scope="module")
def prometheus(shop):
    with Prometheus(history=f"{shop.url}/api/v1/read") as server:
        yield server


@pytest.fixture(scope="module")
def unusual(shop):
    """With another lookback, of which the job `told` is told, and with external labels."""
    url = f"{shop.url}/api/v1/read"
    history = {"synopses-history": url, "told": f"{url}?lookback=47s"}
    external = {"cluster": "one", "region": "eu"}
    flags = ["--query.lookback-delta=47s"]
    with Prometheus(history=history, external=external, flags=flags) as server:
        yield server


def selector(measure, synopsis, window, more="", job="synopses-history"):
    return f'synopsis_{measure}{{job="{job}", synopsis="{synopsis}", window="{window}", {more}}}'


def values(prometheus, promql, label=None, time=NOON):
    return {
        labels.get(label): samples[time]
        for labels, samples in prometheus.evaluate(promql, time=time)
    }


def bounded(prometheus, measure, *selected, time=NOON, label=None):
    """By a label's value: the lower bound, the value and the upper bound."""
    sides = [
        values(prometheus, selector(measure + side, *selected), label, time)
        for side in ("_lower", "", "_upper")
    ]
    return {key: tuple(side.get(key) for side in sides) for key in set().union(*sides)}


@pytest.mark.parametrize(
    ("window", "length"),
    [("6h", 6 * HOUR), ("21600s", 6 * HOUR), ("1h30m", 90 * MINUTE), ("600000ms", 10 * MINUTE)],
)
def test_a_sample_answers_for_the_window_that_ends_at_its_time(prometheus, window, length):
    exact = len(users(NOON - length, NOON))
    assert bounded(prometheus, "distinct", "visitors", window) == {None: (exact,) * 3}


def test_a_calendar_window_runs_from_the_start_of_its_day_or_week(prometheus):
    monday = (NOON - 4 * DAY) // (7 * DAY) * 7 * DAY + 4 * DAY
    for window, time, start in [
        ("day", NOON, MIDNIGHT),
        ("day", MIDNIGHT, MIDNIGHT - DAY),
        ("week", NOON, monday),
    ]:
        found = values(prometheus, selector("events", "visitors", window), time=time)
        assert found == {None: len(between(start, time))}


@pytest.mark.parametrize(
    ("matchers", "among", "shown"),
    [
        ('country="DE"', {"country": ["DE"]}, "DE"),
        ('country!="DE"', {"country": ["FR", "US"]}, None),
        ('country=~"(DE|FR)"', {"country": ["DE", "FR"]}, "(DE|FR)"),
        ('country=~"D.*", device!~"l.+"', {"country": ["DE"], "device": ["phone"]}, "D.*"),
        ('country=~"DE|FR", country!="FR"', {"country": ["DE"]}, "DE"),
        ('country=~"E"', {"country": []}, "E"),
        ('country=~".*"', {}, None),
    ],
)
def test_matchers_choose_groups_which_are_merged(prometheus, matchers, among, shown):
    found = values(prometheus, selector("distinct", "visitors", "2h", matchers), "country")
    assert found == {shown: len(users(NOON - 2 * HOUR, NOON, **among))}


def test_group_by_splits_and_top_keeps_the_largest(prometheus):
    exact = Counter(each["country"] for each in between(NOON - DAY, NOON, device=["phone"]))
    chosen = 'group_by="country", device="phone"'
    assert values(prometheus, selector("events", "visitors", "1d", chosen), "country") == exact
    top = values(prometheus, selector("events", "visitors", "1d", f'{chosen}, top="1"'), "country")
    assert top == dict(exact.most_common(1))


def test_a_pattern_may_choose_metrics_and_synopses(prometheus):
    promql = (
        '{__name__=~"synopsis_(events|m.*um)", job="synopses-history", window="1h",'
        ' synopsis!~"pages|odd|latency|brief", pipeline=~"site.*"}'
    )
    found = prometheus.evaluate(promql, time=NOON)
    amounts = [each["ms"] for each in between(NOON - HOUR, NOON)]
    assert {(labels["synopsis"], labels["__name__"]): each[NOON] for labels, each in found} == {
        ("visitors", "synopsis_events"): len(amounts),
        ("amounts", "synopsis_events"): len(amounts),
        ("amounts", "synopsis_minimum"): min(amounts),
        ("amounts", "synopsis_maximum"): max(amounts),
    }
    assert not values(prometheus, selector("events", "amounts", "1h", 'pipeline="another"'))


def test_a_matcher_asks_its_question(prometheus):
    events = between(NOON - DAY, NOON)
    ordered = sorted(each["ms"] for each in events)
    found = bounded(prometheus, "quantile", "latency", "1d", 'q=~"0.9990|0.25"', label="q")
    assert found.keys() == {"0.9990", "0.25"}
    for q, (lower, _, upper) in found.items():
        assert lower <= ordered[int(float(q) * (len(ordered) - 1))] <= upper <= 1.03 * lower
    rare = values(prometheus, selector("frequency", "pages", "1d", 'item="/17"'), "item")
    assert rare == {"/17": sum(each["page"] == "/17" for each in events)}


@pytest.mark.parametrize("time", [NOON, NOON + 137_000])
def test_sets_are_counted_also_against_an_earlier_span(prometheus, time):
    start = time - 3 * HOUR
    here, there = (users(start, time, country=[each]) for each in ("DE", "FR"))
    before = users(start - 2 * DAY, time - 2 * DAY, country=["DE"])
    at_the_ends = sum(len(between(t, t + 10 * MINUTE)) for t in (NOON - 3 * HOUR, NOON))
    for text, exact in [
        ("DE & FR", here & there),
        ("DE - FR", here - there),
        ("DE & DE@-2d", here & before),
    ]:
        chosen = f'set="{text}", group_by="country"'
        found = bounded(prometheus, "distinct", "visitors", "3h", chosen, time=time, label="set")
        lower, value, upper = found[text]
        assert lower <= len(exact) <= upper <= lower + 2 * at_the_ends
        assert lower <= value <= upper
        if time == NOON and "@" not in text:
            assert lower == upper


def test_bounds_hold_for_the_asked_window_where_it_is_off_the_steps(prometheus):
    draw = random.Random(5)
    for _ in range(25):
        end, length = MIDNIGHT + draw.randrange(-DAY, DAY), draw.randrange(2 * HOUR, 20 * HOUR)
        country = draw.choice(["DE", "FR", "US"])
        events = between(end - length, end, country=[country])
        amounts = sorted(each["ms"] for each in events)
        promql = (
            f'{{job="synopses-history", synopsis!="odd", window="{length}ms", country="{country}"}}'
        )
        found = {
            (each["synopsis"], each["__name__"], each.get("q", each.get("item"))): samples[end]
            for each, samples in prometheus.evaluate(promql, time=end)
        }
        pages = Counter(each["page"] for each in events)
        listed = [key for _, name, key in found if name == "synopsis_frequency"]
        truths = {
            ("visitors", "events", None): len(events),
            ("visitors", "distinct", None): len({each["user"] for each in events}),
            ("latency", "quantile", "0.5"): amounts[(len(amounts) - 1) // 2],
            ("latency", "quantile", "0.99"): amounts[99 * (len(amounts) - 1) // 100],
            ("amounts", "minimum", None): amounts[0],
            ("amounts", "maximum", None): amounts[-1],
            ("pages", "unlisted", None): max(n for key, n in pages.items() if key not in listed),
            **{("pages", "frequency", page): pages[page] for page in listed},
        }
        assert len(listed) == 3
        for (synopsis, measure, key), truth in truths.items():
            lower, value, upper = (
                found[synopsis, f"synopsis_{measure}{side}", key]
                for side in ("_lower", "", "_upper")
            )
            assert lower <= truth <= upper, (synopsis, measure, key, end, length)
            assert lower <= value <= upper
        # A mean may go either way, so it has a value, no bounds and a flag.
        if found["amounts", "synopsis_events_lower", None] < len(events):
            assert ("amounts", "synopsis_mean_lower", None) not in found
            assert found["amounts", "synopsis_mean", None] > 0
            assert found["amounts", "synopsis_incomplete", None] == 1
        assert ("visitors", "synopsis_incomplete", None) not in found


def chart(prometheus, promql, start, end, step):
    [(_, samples)] = prometheus.evaluate(promql, start=start, end=end, step=step)
    return samples


def counts(start, end, step, length, **among):
    return {t: len(between(t - length, t, **among)) for t in range(start, end + 1, step)}


@pytest.mark.parametrize("start", [MIDNIGHT, MIDNIGHT + 20 * MINUTE])
@pytest.mark.parametrize("overhang", [0, 7 * MINUTE + 1234])
def test_samples_land_on_the_evaluation_times(prometheus, unusual, start, overhang):
    span = start, start + 6 * HOUR + overhang, HOUR
    exact = counts(*span, HOUR)
    assert chart(prometheus, selector("events", "visitors", "1h"), *span) == exact
    assert chart(unusual, selector("events", "visitors", "1h", job="told"), *span) == exact
    untold = selector("events", "visitors", "1h")
    if start == MIDNIGHT or not overhang:
        assert chart(unusual, untold, *span) == exact
    else:  # nothing tells where they are, and no other time's sample stands in
        assert not unusual.evaluate(untold, start=span[0], end=span[1], step=HOUR)


def test_neighbouring_windows_off_the_steps_count_no_event_twice(prometheus):
    start = MIDNIGHT + 2 * MINUTE
    found = chart(prometheus, selector("events", "visitors", "15m"), start, start + HOUR, 900_000)
    assert sum(found.values()) == len(between(MIDNIGHT - 10 * MINUTE, MIDNIGHT + HOUR))


def test_a_window_that_ends_where_finer_steps_begin_counts_no_event_twice(prometheus):
    for end in range(MIDNIGHT + 21 * HOUR, MIDNIGHT + 22 * HOUR, 7 * MINUTE):
        [(lower, _, upper)] = bounded(prometheus, "events", "brief", "3h", time=end).values()
        hours = (end - 3 * HOUR) // HOUR * HOUR, -(-end // HOUR) * HOUR
        assert lower <= len(between(end - 3 * HOUR, end)) <= upper == len(between(*hours))


def test_offset_and_at_move_the_window(prometheus):
    promql, span = selector("events", "visitors", "1h"), (NOON, NOON + 3 * HOUR, HOUR)
    moved = chart(prometheus, f"{promql} offset 1d", *span)
    assert moved == {t + DAY: n for t, n in counts(NOON - DAY, span[1] - DAY, HOUR, HOUR).items()}
    fixed = chart(prometheus, f"{promql} @ {MIDNIGHT // 1000}", *span)
    assert set(fixed.values()) == {len(between(MIDNIGHT - HOUR, MIDNIGHT))}


def test_a_range_selector_holds_windows_end_to_end(prometheus):
    hourly = f"{selector('events', 'visitors', '1h')}[6h]"
    [(_, samples)] = prometheus.evaluate(hourly, time=NOON)
    assert samples == counts(NOON - 5 * HOUR, NOON, HOUR, HOUR)
    for step in (HOUR, 2 * HOUR, 6 * HOUR, 430 * MINUTE):
        span = MIDNIGHT, MIDNIGHT + 15 * HOUR, step
        assert chart(prometheus, f"sum_over_time({hourly})", *span) == counts(*span, 6 * HOUR)
    span = NOON, NOON + 2 * HOUR, 20 * MINUTE
    assert chart(prometheus, f"last_over_time({hourly})", *span) == counts(*span, HOUR)
    with pytest.raises(ValueError, match="would take events twice"):
        chart(prometheus, f"sum_over_time({hourly})", *span)


@pytest.mark.parametrize("inner", ["", "abs"])
def test_a_subquery_is_evaluated_on_multiples_of_its_step(prometheus, inner):
    promql = f"max_over_time({inner}({selector('events', 'visitors', '1h')})[6h:1h])"
    most = max(counts(NOON - 5 * HOUR, NOON, HOUR, HOUR).values())
    assert values(prometheus, promql, time=NOON + 7 * MINUTE) == {None: most}


def test_a_group_without_events_does_not_show_its_last_sample_again(prometheus):
    promql = selector("events", "visitors", "10m", 'group_by="country", country="FR"')
    found = chart(prometheus, promql, QUIET.start - HOUR, QUIET.stop + HOUR, MINUTE)
    assert not [time for time in found if QUIET.start + 10 * MINUTE <= time <= QUIET.stop]
    assert found[QUIET.start] == len(between(QUIET[0] - 10 * MINUTE, QUIET[0], country=["FR"]))


def test_label_values_are_spelled_as_in_metrics(prometheus, shop):
    exact = Counter(each["odd"] for each in between(NOON - DAY, NOON))
    shown = {
        each.labels["job"] for each in shop.metrics().samples("synopsis_events", synopsis="odd")
    }
    found = values(prometheus, selector("events", "odd", "1d", 'group_by="job"'), "exported_job")
    assert found.keys() == shown
    long = label_value(LONG_NAME, shop.config.max_label_length)
    for matcher, count in [
        (r'="bell\\u0007"', exact["bell\a"]),
        ('="__overflow___"', exact["__overflow__"]),
        (f'="{long}"', exact[LONG_NAME]),
        ('=~"a.b"', exact["a.b"] + exact["axb"]),
        (r'=~"a\\.b"', exact["a.b"]),
    ]:
        promql = selector("events", "odd", "1d", f"exported_job{matcher}")
        assert values(prometheus, promql) == {None: count}


def test_external_labels_choose_no_groups_and_hide_no_typing_error(unusual):
    exact = Counter(each["country"] for each in between(NOON - DAY, NOON))
    split = selector("events", "odd", "1d", 'group_by="region"')
    assert values(unusual, split, "exported_region") == exact
    with pytest.raises(ValueError, match='did you mean "country"'):
        values(unusual, selector("events", "visitors", "1d", 'contry="DE"'))


def test_a_chart_that_is_partly_beyond_what_is_kept_is_answered_and_flagged(prometheus):
    span = NOON - 14 * DAY, NOON, DAY
    found = chart(prometheus, selector("events", "visitors", "1d"), *span)
    flags = chart(prometheus, selector("incomplete", "visitors", "1d"), *span)
    assert found.items() >= counts(NOON - 8 * DAY, NOON, DAY, DAY).items()
    assert span[0] not in found
    assert set(flags) >= set(range(span[0], NOON - 10 * DAY, DAY))
    assert max(flags) < NOON - 8 * DAY


def test_a_window_that_reaches_into_the_future_keeps_only_its_lower_bound(prometheus):
    time = MIDNIGHT + 3 * DAY
    found = bounded(prometheus, "events", "visitors", "3d", time=time)
    assert found == {None: (len(between(MIDNIGHT, math.inf)),) * 2 + (None,)}
    assert values(prometheus, selector("incomplete", "visitors", "3d"), time=time) == {None: 1}


def test_the_present_has_the_events_of_the_step_that_is_still_filling(make_site):
    site = make_site({"days": {"kind": "count", "history": [{"step": "month", "keep": "90d"}]}})
    with Prometheus(history=f"{site.feed([{}] * 3).url}/api/v1/read") as prometheus:
        assert prometheus.value(selector("events", "days", "month")) == 3


@pytest.mark.parametrize(
    ("promql", "message"),
    [
        (selector("events", "visitors", "15s"), "finer than its steps.*keeps steps of 10m"),
        (selector("events", "visitors", "soon"), "is no duration"),
        (selector("events", "visitors", ""), 'as in window="1h"'),
        (selector("events", "visiters", "1h"), 'did you mean "visitors"'),
        (selector("events", "pastless", "1h"), "give it a history"),
        (selector("quantile", "visitors", "1h"), "unknown metric.*synopsis_"),
        (selector("events", "visitors", "1h", 'planet="x"'), "unknown label.*country, device"),
        (selector("events", "visitors", "1h", 'group_by="contry"'), 'did you mean "country"'),
        (selector("events", "visitors", "1h", 'top="0"'), "top is a whole number"),
        (selector("quantile", "latency", "1h", 'q="2"'), "q must be a number from 0 to 1"),
        (selector("distinct", "visitors", "1h", 'set="DE & FR"'), 'as in group_by="country"'),
        (selector("events", "visitors", "1h") + " offset 30d", "has expired; it keeps steps"),
        (selector("events", "visitors", "1h") + " offset -30d", "after the present"),
    ],
)
def test_a_refusal_says_what_can_be_asked(prometheus, promql, message):
    with pytest.raises(ValueError, match=message):
        prometheus.evaluate(promql, time=NOON)
