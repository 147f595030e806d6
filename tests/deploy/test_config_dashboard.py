"""`synopses dashboard CONFIG`: its layout, and its queries on a real Prometheus."""

import json
from collections import Counter
from contextlib import ExitStack

import pytest

from consumers import clock
from consumers.config import load
from consumers.monitoring import dashboard
from consumers.monitoring.parts import as_json
from consumers.monitoring.queries import HISTORY_JOB
from tests.deploy.viewer import Viewer, query
from tests.every_kind import events, every_kind
from tests.serve.site import Site
from tests.services import Prometheus, find_answer, find_answers, wait_until

ODD_NAME = 'a "b" \\ $datasource [[datasource]] ü'
IN_HISTORY = ("count", "stats", "distinct", "frequent", "quantiles", "histogram", "largest")


def each_kind(ending, only=None, **common):
    """With its default algorithm, as the others have the same panels."""
    kinds = {each["kind"]: each for each in reversed(every_kind(**common).values())}
    return {kind + ending: kinds[kind] for kind in only or kinds}


SYNOPSES = {
    **each_kind(""),
    **each_kind("_by", by="group", windows=["1h", "all"]),
    **each_kind("_past", IN_HISTORY, by="group", history="1d"),
    "capped_past": {"kind": "count", "by": "group", "max_groups": 2, "history": "1d"},
    "many": {"kind": "count", "by": {"job": "user"}, "max_groups": 5000, "history": "1d"},
    "shown": {"kind": "count", "by": "user", "show": {"top": 3}, "history": "1d"},
    ODD_NAME: {"kind": "count", "by": {"job": "group"}},
    "capped": {"kind": "distinct", "field": "user", "by": "group", "max_groups": 2},
    "pairs": {
        "kind": "distinct",
        "algorithm": "kmv",
        "field": "user",
        "by": "group",
        "ask": [{"group": "a", "with": "b"}, {"set": "a | b"}],
    },
}


class Scene:
    """Every kind, alone and in groups, scraped for long enough to have a rate."""

    def __init__(self, stack, redis_url, folder):
        self.site = stack.enter_context(Site(redis_url, folder, SYNOPSES, partitions=2))
        self.events = events(1000, clock.now() - 300_000, 600_000)
        self.site.feed(self.events)
        self.board = json.loads(as_json(dashboard.build(self.site.config)))
        prometheus = Prometheus([self.site.address], history=f"{self.site.url}/api/v1/read")
        self.url = stack.enter_context(prometheus).url
        wait_until(lambda: query(self.url, "count_over_time(up[1m]) > 7"), 120, every=0.5)
        self.view = self.look()

    def look(self, rows="", **chosen):
        """At the last hour of the rows whose titles start so."""
        panels, kept = [], False
        for panel in self.board["panels"]:
            kept = panel["title"].startswith(rows) if panel["type"] == "row" else kept
            # Half a minute is all that Prometheus has scraped.
            panels += [{"maxDataPoints": 720} | panel] * kept
        self.site.save()
        return Viewer(self.url, self.board | {"panels": panels}, 3600, **chosen)


@pytest.fixture(scope="module")
def scene(redis_server, tmp_path_factory):
    with ExitStack() as stack:
        yield Scene(stack, redis_server.url, tmp_path_factory.mktemp("dashboard"))


@pytest.fixture
def make_config(tmp_path):
    def make(synopsis):
        (path := tmp_path / "c.yaml").write_text(
            json.dumps({"streams": [{"synopses": {"n": synopsis}}]})
        )
        return load(path)

    return make


def test_each_synopsis_has_a_row_whose_lines_fill_the_width(scene):
    panels = scene.board["panels"]
    rows = [each["title"].rpartition(": ")[0] for each in panels if each["type"] == "row"]
    assert rows == list(SYNOPSES)
    for y in {each["gridPos"]["y"] for each in panels}:
        assert sum(each["gridPos"]["w"] for each in panels if each["gridPos"]["y"] == y) == 24
    assert len({each["id"] for each in panels}) == len(panels)


def test_every_panel_of_every_kind_has_data(scene):
    assert [(each.row, each.title) for each in scene.view.panels if not each.replies[0]] == []


def test_a_table_has_the_answers_and_bounds_of_every_group(scene):
    shown = scene.view.find("Now", row="distinct_by").results
    answers = find_answers(scene.site.answers(), "distinct_by", "distinct")
    assert len(answers) == 5
    for answer in answers:
        for side in ("value", "lower", "upper"):
            assert (answer["labels"] | {"window": "all"}, answer[side]) in shown[side]


def test_each_quantile_lies_in_a_band_of_its_own(scene):
    shown = scene.view.find("Quantiles (all)", row="quantiles:")
    fills = {
        override["matcher"]["options"]: each["value"]
        for override in shown.panel["fieldConfig"]["overrides"]
        for each in override["properties"]
        if each["id"] == "custom.fillBelowTo"
    }
    assert fills == {f"p{n} upper": f"p{n} lower" for n in (25, 50, 90, 99)}
    answer = find_answer(scene.site.answers(), "quantiles", "quantile", q=0.99)
    for name, side in (("p99", "value"), ("p99 lower", "lower"), ("p99 upper", "upper")):
        assert shown.results[name] == [({}, answer[side])]


def test_a_heatmap_gets_cumulative_buckets_of_all_groups(scene):
    [buckets] = scene.view.find("Distribution (1h)", row="histogram_by").results.values()
    sizes = [each["size"] for each in scene.events]
    assert {labels["le"]: count for labels, count in buckets} == {
        le: sum(size <= float(le) for size in sizes) for le in ("10", "100", "+Inf")
    }


def test_a_variable_offers_each_group_and_narrows_to_those_chosen(scene):
    assert scene.view.options["by_group"] == ["__overflow__", *"abcde"]
    view = scene.look(("distinct_by", "a "), by_group="(a|c)", by_exported_job="b")
    lines = view.find("Distinct (all)", row="distinct_by").results["{{group}}"]
    assert sorted(labels["group"] for labels, _ in lines) == ["a", "c"]
    [(labels, _)] = view.find("Now (all)", row='a "b"').results["value"]
    assert labels == {"exported_job": "b"}


def test_answers_that_compare_groups_have_a_table_of_their_own(scene):
    shown = scene.view.find("Groups compared, now").results["value"]
    assert {(each["measure"], each["group"], each["with"]) for each, _ in shown} == {
        ("overlap", "a", "b"),
        ("jaccard", "a", "b"),
    }
    users = {each["user"] for each in scene.events if each["group"] in "ab"}
    assert scene.view["Sets, now"]["value"] == [({"set": "a | b", "window": "all"}, len(users))]
    groups = scene.view.find("Now (all)", row="pairs").results["value"]
    assert [labels for labels, _ in groups] == [{"group": name} for name in "abcde"]


def test_history_gives_the_total_of_the_chosen_groups_over_the_selected_range(scene):
    chosen = [each for each in scene.events if each["group"] in "ac"]
    view = scene.look(("distinct_past", "count_past"), by_group="(a|c)")
    shown = view.find("Selected range", row="distinct").results
    [(_, lower)], [(_, upper)] = shown["lower"], shown["upper"]
    assert lower <= len({each["item"] for each in chosen}) <= upper < 1.1 * lower

    [(_, points)] = view.find("Events in each interval", row="count").replies[0]
    minutes = Counter(each["ts"] // 60_000 * 60 + 60 for each in chosen)
    assert {time: count for time, count in points if count} == minutes

    by_group = view.find("Selected range by group", row="count").results["value"]
    assert {labels["group"]: n for labels, n in by_group} == Counter(e["group"] for e in chosen)


@pytest.mark.parametrize(("history", "intervals"), [("1d", 120), ("7d", 48), ("730d", 48)])
def test_a_range_beyond_the_minutes_that_are_kept_is_cut_into_hours(
    make_config, history, intervals
):
    config = make_config({"kind": "count", "history": history})
    _, _, chart = json.loads(as_json(dashboard.build(config)))["panels"]
    assert (chart["interval"], chart["maxDataPoints"]) == ("60s", intervals)


def test_without_history_no_panel_reads_remotely(make_config):
    config = make_config({"kind": "count", "history": "7d"})
    assert HISTORY_JOB in as_json(dashboard.build(config))
    assert HISTORY_JOB not in as_json(dashboard.build(config, with_history=False))


def test_history_lists_only_the_groups_that_the_config_shows(scene):
    assert len(scene.view.find("Selected range by user", row="shown").results["value"]) == 3


def test_only_what_is_incomplete_is_marked(scene):
    noted = {each["synopsis"] for each in scene.site.answers()["answers"] if "note" in each}
    marked = [
        shown
        for shown in scene.view.panels
        for target, series in zip(shown.panel["targets"], shown.replies, strict=True)
        if target["refId"] == "incomplete" and any(flag for _, at in series for _, flag in at)
    ]
    assert {each.row.rpartition(": ")[0] for each in marked} == noted
    assert {each.panel["type"] for each in marked if "capped" in each.row} == {
        "table",
        "timeseries",
    }
