"""`metric`: answers under the user's own name."""

import json
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from consumers import clock
from consumers.cli import check
from consumers.config import load
from consumers.errors import UserError
from consumers.serve import own_metrics
from consumers.state.partition import PartitionState
from tests.every_kind import events, every_kind
from tests.services import Prometheus, promtool, wait_until

REQUESTS = [
    {"code": 200, "seconds": 0.004},
    {"code": 200, "seconds": 0.05},
    {"code": 200, "seconds": 0.7},
    {"code": 200, "seconds": 2},
    {"code": 500, "seconds": 0.02},
]
COUNT = {"kind": "count", "by": "code", "metric": "http_requests"}
STATS = {"kind": "stats", "field": "seconds", "metric": "work_seconds"}
HISTOGRAM = {"kind": "histogram", "field": "seconds", "buckets": [0.01, 0.1, 1], "by": "code"}
HISTOGRAM |= {"metric": "duration_seconds"}


def own(site):
    """The lines of /metrics, but for help texts and the service's own names."""
    lines = site.metrics().text.splitlines()
    return [line for line in lines if not re.match(r"# HELP|(# TYPE )?synopsis_", line)]


def config_with(tmp_path, **synopses):
    (path := tmp_path / "shop.yaml").write_text(
        json.dumps({"streams": [{"synopses": synopses}]}, indent=1)
    )
    return load(path)


@pytest.mark.parametrize("name", ["http_requests", "http_requests_total"])
def test_a_count_is_a_counter_with_only_its_own_labels(make_site, name):
    assert own(make_site({"n": COUNT | {"metric": name}}, partitions=2).feed(REQUESTS)) == [
        "# TYPE http_requests_total counter",
        'http_requests_total{code="200"} 4.0',
        'http_requests_total{code="500"} 1.0',
    ]


def test_stats_are_a_summary_with_gauges_beside_it(make_site):
    assert {
        "# TYPE work_seconds summary",
        "work_seconds_sum 2.774",
        "work_seconds_count 5.0",
        "# TYPE work_seconds_maximum gauge",
        "work_seconds_maximum 2.0",
    } < set(own(make_site({"n": STATS}).feed(REQUESTS)))


def test_stats_named_as_a_counter_count_their_sum(make_site):
    lines = own(make_site({"n": STATS | {"metric": "work_seconds_total"}}).feed(REQUESTS))
    assert {"# TYPE work_seconds_total counter", "work_seconds_total 2.774"} < set(lines)


def test_a_histogram_has_buckets_that_rise_to_infinity(make_site):
    lines = own(make_site({"n": HISTOGRAM}).feed(REQUESTS))
    assert lines[:5] == [
        "# TYPE duration_seconds histogram",
        'duration_seconds_bucket{code="200",le="0.01"} 1.0',
        'duration_seconds_bucket{code="200",le="0.1"} 2.0',
        'duration_seconds_bucket{code="200",le="1"} 3.0',
        'duration_seconds_bucket{code="200",le="+Inf"} 4.0',
    ]
    assert 'duration_seconds_count{code="200"} 4.0' in lines
    assert 'duration_seconds_sum{code="200"} 2.754' in lines
    assert 'duration_seconds_bucket{code="500",le="0.01"} 0.0' in lines


def test_each_of_several_windows_has_a_name_and_estimates_keep_their_bounds(make_site):
    synopses = {
        "a": {"kind": "count", "windows": ["5m", "all"], "metric": "hits_total"},
        "b": {"kind": "distinct", "field": "code", "windows": "5m", "metric": "codes"},
        "c": {"kind": "quantiles", "field": "seconds", "metric": "latency"},
    }
    site = make_site(synopses).feed(REQUESTS)
    assert {"# TYPE hits_5m gauge", "hits_5m 5.0", "hits_total 5.0"} < set(own(site))
    metrics = site.metrics()
    for ending in ("", "_lower", "_upper"):
        assert metrics.value(f"codes{ending}") == metrics.value(f"synopsis_distinct{ending}")
        median = metrics.value(f"synopsis_quantile{ending}", q="0.5")
        assert metrics.value(f"latency{ending}", quantile="0.5") == median


def test_promtool_has_no_complaint_about_any_kind_under_its_own_name(make_site):
    synopses = every_kind(by="group", windows=["all", {"name": "now", "size": "5m"}])
    names = {name: f"my_{number}" for number, name in enumerate(synopses)}
    site = make_site({name: each | {"metric": names[name]} for name, each in synopses.items()})
    text = site.feed(events(200, clock.now(), 60_000)).metrics().text
    promtool("check", "metrics", stdin=text)
    samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
    assert len({(each.name, *sorted(each.labels.items())) for each in samples}) == len(samples)
    assert set(re.findall(r"^my_\d+", text, re.M)) == set(names.values())


def test_increase_and_histogram_quantile_work_in_prometheus(make_site):
    site = make_site({"n": COUNT, "d": HISTOGRAM}).feed(REQUESTS)
    with Prometheus([site.address]) as prometheus:
        wait_until(lambda: prometheus.query("http_requests_total"), 120)
        site.feed([{"code": 200, "seconds": 0.05}] * 100)
        wait_until(lambda: prometheus.query("http_requests_total == 104"))
        # Prometheus extrapolates a little past the samples that it has.
        assert 100 <= prometheus.value('increase(http_requests_total{code="200"}[1m])') <= 204
        median = 'histogram_quantile(0.5, rate(duration_seconds_bucket{code="200"}[1m]))'
        assert 0.01 < prometheus.value(median) < 0.1


def test_counters_that_dip_are_left_out_until_they_catch_up_or_prove_to_be_reset(
    make_site, monkeypatch
):
    site = make_site({"n": COUNT | {"by": None}, "s": STATS}).feed(REQUESTS)

    def lose_all_but(kept):
        site.states[0] = PartitionState.new(site.stream, site.states[0].partition)
        return site.feed(kept).metrics()

    dipped = lose_all_but(REQUESTS[:3])
    assert not dipped.samples("http_requests_total") + dipped.samples("work_seconds_sum")
    assert dipped.value("work_seconds_maximum") == 0.7
    assert not site.feed(REQUESTS[3:4]).metrics().samples("http_requests_total")
    assert site.feed(REQUESTS[4:]).metrics().value("http_requests_total") == 5

    assert not lose_all_but(REQUESTS[:1]).samples("http_requests_total")
    monkeypatch.setattr(own_metrics, "RECOVERY_SECONDS", 0)
    assert site.feed(REQUESTS[:1]).metrics().value("http_requests_total") == 2


def test_max_series_drops_a_groups_histogram_whole(make_site):
    site = make_site({"d": HISTOGRAM}, max_series=44)
    metrics = site.feed([{"code": code, "seconds": 1} for code in range(20)]).metrics()
    groups = len(metrics.samples("duration_seconds_count"))
    assert 0 < groups < 20
    assert len(metrics.samples("duration_seconds_bucket")) == 4 * groups


@pytest.mark.parametrize(
    ("other", "complaint"),
    [
        (COUNT | {"metric": "duration-seconds"}, '"duration-seconds" cannot name a metric'),
        (COUNT | {"metric": "a\n"}, "cannot name a metric"),
        (COUNT | {"metric": 404}, "metric"),
        (COUNT | {"metric": "synopsis_events"}, '"synopsis_events_total" is kept for'),
        (STATS | {"metric": "process"}, "is kept for"),
        (COUNT | {"metric": "up", "windows": "5m"}, '"up" is kept for'),
        (HISTOGRAM, '"first" and "second" would both export "duration_seconds"'),
        (COUNT | {"metric": "duration_seconds_count", "windows": "5m"}, "would both export"),
        (
            COUNT | {"windows": [{"size": "1h", "name": "a b"}, {"size": "2h", "name": "a-b"}]},
            'two windows would both be "http_requests_a_b"',
        ),
    ],
)
def test_a_name_that_is_not_valid_or_not_free_is_refused(tmp_path, other, complaint):
    with pytest.raises(UserError, match=rf"(?s)shop.yaml:\d+: .*{complaint}"):
        config_with(tmp_path, first=HISTOGRAM, second=other)


def test_naming_a_metric_keeps_the_stored_state(tmp_path):
    named, plain = (config_with(tmp_path, n=COUNT | each) for each in ({}, {"metric": None}))
    assert named.streams[0].tracks[0].id == plain.streams[0].tracks[0].id


def test_check_warns_of_a_label_that_prometheus_renames(tmp_path, caplog):
    config = config_with(tmp_path, n={"kind": "count", "by": ["job", {"node": "instance"}]})
    check.run(config, check.Plan(), as_json=True)
    [warning] = caplog.messages
    assert 'stores the label "job" as "exported_job"' in warning
