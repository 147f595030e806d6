"""`synopses dashboard CONFIG`: its layout, and its queries on a real Prometheus."""

import json
from contextlib import ExitStack

import pytest

from consumers import clock
from consumers.monitoring import dashboard
from consumers.monitoring.parts import as_json
from tests.deploy.viewer import Viewer, query
from tests.every_kind import events, every_kind
from tests.serve.site import Site
from tests.services import Prometheus, find_answer, find_answers, wait_until

ODD_NAME = 'a "b" \\ $datasource [[datasource]] ü'
SYNOPSES = {
    **every_kind(),
    **{f"{name}_by": each for name, each in every_kind(by="group", windows=["1h", "all"]).items()},
    ODD_NAME: {"kind": "count", "by": {"job": "group"}},
    "capped": {"kind": "distinct", "field": "user", "by": "group", "max_groups": 2},
    "pairs": {
        "kind": "distinct",
        "algorithm": "kmv",
        "field": "user",
        "by": "group",
        "ask": {"group": "a", "with": "b"},
    },
}


class Scene:
    """Every kind, alone and in groups, scraped for long enough to have a rate."""

    def __init__(self, stack, redis_url, folder):
        self.site = stack.enter_context(Site(redis_url, folder, SYNOPSES, partitions=2))
        self.site.feed(events(1000, clock.now(), 60_000))
        self.board = json.loads(as_json(dashboard.build(self.site.config)))
        self.url = stack.enter_context(Prometheus([self.site.address])).url
        wait_until(lambda: query(self.url, "count_over_time(up[1m]) > 7"), 120, every=0.5)
        self.view = self.look()

    def look(self, **chosen):
        return Viewer(self.url, self.board, **chosen)


@pytest.fixture(scope="module")
def scene(redis_server, tmp_path_factory):
    with ExitStack() as stack:
        yield Scene(stack, redis_server.url, tmp_path_factory.mktemp("dashboard"))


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
    shown = scene.view.find("Now", row="distinct_hll_by").results
    answers = find_answers(scene.site.answers(), "distinct_hll_by", "distinct")
    assert len(answers) == 5
    for answer in answers:
        for side in ("value", "lower", "upper"):
            assert (answer["labels"] | {"window": "all"}, answer[side]) in shown[side]


def test_each_quantile_lies_in_a_band_of_its_own(scene):
    shown = scene.view.find("Quantiles (all)", row="quantiles_ddsketch:")
    fills = {
        override["matcher"]["options"]: each["value"]
        for override in shown.panel["fieldConfig"]["overrides"]
        for each in override["properties"]
        if each["id"] == "custom.fillBelowTo"
    }
    assert fills == {f"p{n} upper": f"p{n} lower" for n in (25, 50, 90, 99)}
    answer = find_answer(scene.site.answers(), "quantiles_ddsketch", "quantile", q=0.99)
    for name, side in (("p99", "value"), ("p99 lower", "lower"), ("p99 upper", "upper")):
        assert shown.results[name] == [({}, answer[side])]


def test_a_heatmap_gets_cumulative_buckets_of_all_groups(scene):
    [buckets] = scene.view.find("Distribution (1h)", row="histogram_exact_by").results.values()
    sizes = [each["size"] for each in events(1000, 0, 60_000)]
    assert {labels["le"]: count for labels, count in buckets} == {
        le: sum(size <= float(le) for size in sizes) for le in ("10", "100", "+Inf")
    }


def test_a_variable_offers_each_group_and_narrows_to_those_chosen(scene):
    assert scene.view.options["by_exported_job"] == list("abcde")
    view = scene.look(by_group="(a|c)", by_exported_job="b")
    lines = view.find("Distinct (all)", row="distinct_hll_by").results["{{group}}"]
    assert sorted(labels["group"] for labels, _ in lines) == ["a", "c"]
    [(labels, _)] = view.find("Now (all)", row='a "b"').results["value"]
    assert labels == {"exported_job": "b"}


def test_answers_that_compare_groups_have_a_table_of_their_own(scene):
    shown = scene.view.find("Across groups, now").results["value"]
    assert {(each["measure"], each["group"], each["with"]) for each, _ in shown} == {
        ("overlap", "a", "b"),
        ("jaccard", "a", "b"),
    }


def test_only_what_is_incomplete_is_marked(scene):
    noted = {each["synopsis"] for each in scene.site.answers()["answers"] if "note" in each}
    marked = [each for each in scene.view.panels if each.results.get("incomplete")]
    assert {each.row.rpartition(": ")[0] for each in marked} == noted
    assert {each.panel["type"] for each in marked if "capped" in each.row} == {
        "table",
        "timeseries",
    }
