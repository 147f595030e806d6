"""The generated files, and the Answers dashboard on series that the demo does not make."""

import json

import pytest

from deploy.generate import render
from tests.deploy.files import dashboard
from tests.deploy.viewer import fill, keep
from tests.services import promtool


def test_the_committed_dashboards_and_rules_are_what_the_generator_writes():
    stale = [file for file, text in render().items() if file.read_text() != text]
    assert not stale, "run `make dashboards`"


def test_every_band_fills_between_two_series_of_its_panel():
    bands = [panel for panel in dashboard("answers")["panels"] if panel["type"] == "timeseries"]
    assert bands
    for panel in bands:
        fills = [
            (override["matcher"]["options"], each["value"])
            for override in panel["fieldConfig"]["overrides"]
            for each in override["properties"]
            if each["id"] == "custom.fillBelowTo"
        ]
        queries = {target["legendFormat"]: target["expr"] for target in panel["targets"]}
        [(top, bottom)] = fills
        assert "_upper{" in queries[top]
        assert "_lower{" in queries[bottom]


def test_a_label_value_that_would_break_a_query_gets_no_panel():
    variables = {each["name"]: each for each in dashboard("answers")["templating"]["list"]}
    values = ["<b>, {ü} 1", 'say "hi"', "a\\b", "two\nlines", '"} or up{a="']
    printed = [f'{{page="{value}",window="all"}} 5 1700000000000' for value in values]
    assert keep(printed, variables["quantiles"]["regex"]) == ['page="<b>, {ü} 1",window="all"']


@pytest.mark.parametrize(
    ("labels", "expected"), [('country="DE",synopsis="v"', 10), ('synopsis="v"', 3)]
)
def test_a_band_shows_one_group_from_the_server_that_is_current(tmp_path, labels, expected):
    """Of the others, one is cut off from Redis, one is starting, and one has other synopses."""
    series = {
        'synopsis_server_staleness_seconds{instance="starting"': 0.01,
        'synopsis_server_staleness_seconds{instance="current"': 0.2,
        'synopsis_server_staleness_seconds{instance="cut off"': 300,
        'synopsis_server_staleness_seconds{instance="other share"': 0.1,
        'synopsis_server_synopsis_info{instance="current",synopsis="v"': 1,
        'synopsis_server_synopsis_info{instance="cut off",synopsis="v"': 1,
        'synopsis_server_synopsis_info{instance="other share",synopsis="w"': 1,
        'synopsis_distinct{instance="current",synopsis="v",country="DE"': 10,
        'synopsis_distinct{instance="current",synopsis="v"': 3,  # events with no country
        'synopsis_distinct{instance="cut off",synopsis="v",country="DE"': 99,
    }
    panels = dashboard("answers")["panels"]
    [panel] = [each for each in panels if each.get("repeat") == "distinct_counts"]
    chosen = {"pipeline": "p", "distinct_counts": labels, "target_labels": "instance,pipeline,pod"}
    check = {
        "expr": fill(panel["targets"][0]["expr"], chosen),
        "exp_samples": [{"labels": f"{{{labels}}}", "value": expected}],
    }
    inputs = [
        {"series": f'{key},pipeline="p",pod="a"}}', "values": str(series[key])} for key in series
    ]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}
    (file := tmp_path / "test.yml").write_text(json.dumps({"tests": [test]}))
    assert "SUCCESS" in promtool("test", "rules", file)
