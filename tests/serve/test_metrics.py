"""What Prometheus gets."""

import json
import math
import re
from collections import Counter
from importlib.metadata import version
from pathlib import Path

from msgspec.structs import replace
from prometheus_client import CollectorRegistry
from prometheus_client.parser import text_string_to_metric_families

from consumers.serve.exposition import answer_families
from consumers.serve.own_metrics import OwnMetrics
from consumers.worker.metrics import Metrics as WorkerMetrics
from synopses.answer import EVENTS
from synopses.counting.totals import TOO_OLD
from synopses.registry import BUILT_IN
from tests.services import Prometheus, find_answer, promtool, wait_until

DOCS = Path(__file__).parents[2] / "docs/api.md"
HOSTILE = [
    'say "hi"',
    "two\nlines",
    "two\\nlines",
    "back\\",
    "nul",
    "} 1\nsynopsis_forged 1",
    "nul\0",
    "nul\\u0000",
    "nul\\u005cu0000",
    "\x1b[2J\r\t\x7f\x9b",
    "lone \ud800",
    "lone \ud801",
    "\N{GRINNING FACE}" * 300,
    "x" * 5000 + "a",
    "x" * 5000 + "b",
    "__overflow__",
    "__overflow___",
]


def test_promtool_has_no_complaint_about_any_kind(catalogue):
    metrics = catalogue.metrics()
    answered = {sample.labels["synopsis"] for sample in metrics.samples("synopsis_events")}
    assert answered == catalogue.config.synopses.keys()
    assert "problems" not in catalogue.answers()
    promtool("check", "metrics", stdin=metrics.text)


def test_each_answer_is_a_series_and_only_estimates_have_bounds_beside_them(catalogue):
    expected = {}
    for row in catalogue.answers()["answers"]:
        measures = (EVENTS, *catalogue.config.synopses[row["synopsis"]].prototype.measures)
        [measure] = [each for each in measures if each.name == row["measure"]]
        labels = {"pipeline": catalogue.config.name, **row["labels"]}
        labels |= {"synopsis": row["synopsis"], "window": row["window"]}
        endings = {"value": ""} | ({} if measure.exact else {"lower": "_lower", "upper": "_upper"})
        for field, ending in endings.items():
            if row[field] is not None:
                expected[f"synopsis_{measure.name}{ending}", frozenset(labels.items())] = row[field]
    found = {
        (sample.name, frozenset(sample.labels.items())): sample.value
        for family in text_string_to_metric_families(catalogue.metrics().text)
        for sample in family.samples
        if not sample.name.startswith(("synopsis_server_", "synopsis_incomplete"))
        and math.isfinite(sample.value)
    }
    assert found == expected
    names = {name for name, _ in found}
    assert {"synopsis_distinct_lower", "synopsis_quantile_upper", "synopsis_mean"} <= names
    assert not {"synopsis_events_lower", "synopsis_mean_upper"} & names


def test_no_path_is_infinity_in_metrics_and_null_in_json(make_site):
    asked = [{"from": "a", "to": "b"}, {"from": "a", "to": "c"}]
    site = make_site({"hops": {"kind": "distance", "source": "u", "target": "v", "ask": asked}})
    site.feed([{"u": "a", "v": "b"}, {"u": "c", "v": "d"}])
    assert site.metrics().value("synopsis_distance", to="b") == 1
    assert site.metrics().value("synopsis_distance", to="c") == math.inf
    assert find_answer(site.answers(), "hops", "distance", to="c")["value"] is None


def test_prometheus_keeps_every_hostile_text_apart(make_site):
    synopses = {
        "groups": {"kind": "count", "by": "text", "max_groups": len(HOSTILE)},
        "items": {"kind": "frequent", "field": "text", "top": 100},
    }
    site = make_site(synopses)
    texts = [*HOSTILE, "one group too many"]
    site.feed([{"text": text} for times, text in enumerate(HOSTILE, 1) for _ in range(times)])
    site.feed([{"text": texts[-1]}] * 2)  # too few to win a place
    assert not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", site.metrics().text)
    with Prometheus([site.address]) as prometheus:
        wait_until(lambda: prometheus.query("up == 1"), 120)
        groups = prometheus.query('synopsis_events{synopsis="groups"}')
        items = prometheus.query("synopsis_frequency")
        assert not prometheus.query("synopsis_forged")
    for label, series in (("text", groups), ("item", items)):
        counts = {labels[label]: value for labels, value in series}
        assert sorted(counts.values()) == [1, 2, *range(2, len(texts))]
        assert [counts[text] for text in HOSTILE[:6]] == list(range(1, 7))
        assert counts["nul\\u0000"] == 7
        assert counts["lone \\ud800"] == 11
        assert max(map(len, counts)) == site.config.max_label_length
    assert {labels["text"]: value for labels, value in groups}["__overflow__"] == 2


def test_max_label_length_shortens_labels_in_metrics_but_not_in_the_api(make_site):
    site = make_site({"hits": {"kind": "count", "by": "path"}}, max_label_length=24)
    paths = ["p" * 23, "p" * 24, "p" * 25]
    site.feed([{"path": path} for path in paths])
    labels = {each.labels["path"] for each in site.metrics().samples("synopsis_events")}
    assert sorted(map(len, labels)) == [23, 24, 24]

    site.feed([{"path": label} for label in labels - set(paths)])  # look like shortened ones
    samples = site.metrics().samples("synopsis_events")
    assert len({each.labels["path"] for each in samples}) == len(samples) == 5
    assert set(paths) < {row["labels"]["path"] for row in site.answers()["answers"]}


def test_max_series_spares_small_synopses_keeps_bounds_and_counts_what_it_drops(make_site):
    synopses = {
        "many": {"kind": "distinct", "field": "user", "by": "user"},
        "one": {"kind": "distinct", "field": "user"},
    }
    site = make_site(synopses, max_series=50).feed([{"user": n} for n in range(100)])
    metrics = site.metrics()
    names = ["events", "distinct", "distinct_lower", "distinct_upper"]
    kept = {name: metrics.samples(f"synopsis_{name}") for name in names}
    by_synopsis = Counter(each.labels["synopsis"] for name in names for each in kept[name])
    assert by_synopsis["one"] == 4
    assert 50 - 3 < by_synopsis.total() <= 50
    assert len(kept["distinct"]) == len(kept["distinct_lower"]) == len(kept["distinct_upper"])
    assert metrics.value("synopsis_server_dropped_series") == 4 * 101 - by_synopsis.total()
    assert len(site.answers()["answers"]) == 2 * 101


def test_a_gap_takes_the_bounds_away_and_raises_the_incomplete_flag(make_site):
    site = make_site({"users": {"kind": "distinct", "field": "user"}}).feed([{"user": "a"}])
    assert not site.metrics().samples("synopsis_incomplete")
    site.states[0].skip_to(11)
    metrics = site.save().metrics()
    assert metrics.value("synopsis_incomplete", synopsis="users") == 1
    assert metrics.value("synopsis_server_gap_offsets") == 10
    assert metrics.samples("synopsis_distinct")
    assert not metrics.samples("synopsis_distinct_upper")


def test_a_measure_that_an_older_release_did_not_store_raises_no_flag(make_site):
    site = make_site({"sizes": {"kind": "stats", "field": "n"}}).feed([{"n": 1}])
    report = site.server.view.report

    def names(note):
        rows = [
            replace(row, note=note) if row.measure == "variance" else row for row in report.answers
        ]
        found, _ = answer_families(
            site.config, replace(report, answers=rows), OwnMetrics(site.config)
        )
        return {family.name for family in found}

    assert "synopsis_incomplete" not in names(TOO_OLD)
    assert "synopsis_incomplete" in names("beyond the range of a float")


def test_counters_are_at_zero_before_the_first_fault_so_that_increase_sees_it(make_site):
    site = make_site({"sizes": {"kind": "stats", "field": "n", "where": {"a": 1}, "windows": "5m"}})
    site.feed([{"a": 1, "n": 1}])
    faults = [b"{", {"a": 2}, {"a": 1}, {"a": 1, "n": "x"}, {"a": 1, "n": 1, "ts": "x"}]
    faults += [{"a": 1, "n": 1, "ts": time} for time in (None, "2001-01-01", "2201-01-01")]

    def counters():
        names = "rejected_messages_total", "skipped_events_total"
        samples = (each for n in names for each in site.metrics().samples(f"synopsis_server_{n}"))
        return {(each.name, each.labels["reason"]): each.value for each in samples}

    before = counters()
    site.feed(faults * 100)
    assert set(before.values()) == {0}
    assert counters().keys() == before.keys()
    assert sorted(filter(None, counters().values())) == [100] * len(faults)

    registry = CollectorRegistry()
    WorkerMetrics("shop", registry)
    labels = {"pipeline": "shop", "reason": "invalid_json"}
    assert registry.get_sample_value("synopsis_worker_rejected_messages_total", labels) == 0


def test_a_server_names_its_version_before_it_has_answers(make_site):
    [build] = make_site({"n": {"kind": "count"}}).metrics().samples("synopsis_server_build_info")
    assert (build.labels["version"], build.value) == (version("kafka-synopses"), 1)


def test_the_manual_lists_the_health_metrics_that_the_code_has(catalogue):
    registry = CollectorRegistry()
    WorkerMetrics("shop", registry)
    families = [*registry.collect(), *text_string_to_metric_families(catalogue.metrics().text)]
    in_code = {
        each.name + "_total" * (each.type == "counter"): each.documentation
        for each in families
        if each.name.startswith(("synopsis_worker_", "synopsis_server_"))
    }
    listed = set(re.findall(r"^\| `(synopsis_(?:worker|server)_\w+)`", DOCS.read_text(), re.M))
    edits = [f"add | `{name}` | LABELS | {in_code[name]} |" for name in in_code.keys() - listed]
    edits += [f"remove the row of {name}" for name in listed - in_code.keys()]
    assert not edits, "in docs/api.md:\n" + "\n".join(sorted(edits))


def test_the_manual_lists_the_gauge_of_every_built_in_measure():
    measures = {each.name for cls in BUILT_IN for each in (EVENTS, *cls.measures)}
    lacking = [name for name in sorted(measures) if f"`synopsis_{name}`" not in DOCS.read_text()]
    assert not lacking, "add these to the table of answer gauges in docs/api.md"


def test_the_manuals_queries_are_valid_promql(tmp_path):
    blocks = re.findall(r"```promql\n(.*?)```", DOCS.read_text(), re.S)
    queries = [query for block in blocks for query in block.split("\n\n")]
    rules = [{"record": f"example:{n}", "expr": query} for n, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "a", "rules": rules}]}))
    assert queries
    assert f"{len(queries)} rules found" in promtool("check", "rules", tmp_path / "rules.yml")


def test_a_top_list_of_flat_data_has_a_note_but_raises_no_alert(make_site):
    site = make_site({"top": {"kind": "frequent", "field": "n", "epsilon": 0.1}})
    site.feed([{"n": number % 97} for number in range(1000)])
    assert "not certain" in find_answer(site.answers(), "top", "unlisted")["note"]
    assert "synopsis_unlisted" in site.metrics().text
    assert "synopsis_incomplete" not in site.metrics().text
