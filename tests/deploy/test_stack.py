"""The compose file's own commands, environment and mounted files make a working pipeline."""

import json
import re
import subprocess
from functools import partial

import pytest
from confluent_kafka import Consumer, TopicPartition

from consumers.monitoring.pipeline import FAULTS
from tests.deploy.files import ALERTS, DASHBOARDS, RELEASED, ROOT, alert_rules, dashboard, read_yaml
from tests.deploy.stack import Stack
from tests.deploy.viewer import Viewer, query
from tests.services import SYNOPSES, find_answer, find_answers, get


@pytest.fixture
def stack(tmp_path):
    # As the image has them; otherwise four processes would each compile the same loops.
    subprocess.run([SYNOPSES, "compile", ROOT / "deploy/demo/synopses.yaml"], check=True)
    with Stack(tmp_path, scale={"worker": 2, "server": 2}) as stack:
        command = stack.services["events"]["command"]
        command[command.index("--past") + 1] = "20m"
        try:
            stack.up()
            yield stack
        finally:
            for log in tmp_path.glob("*/*.log"):
                print(f"--- {log.parent.name}\n{log.read_text()[-2000:]}")


# One test, because each pytest-xdist worker would start a stack of its own.
@pytest.mark.timeout(900)
def test_the_composed_demo_fills_every_dashboard_and_raises_no_alert(stack):
    for name in ("worker", "server", "prometheus"):
        stack.wait_until_healthy(name)
    url = f"http://{stack.address('prometheus')}"

    stack.wait_for(lambda: the_pipeline_is_shown_once(url))
    own, generic = stack.written("answers"), dashboard("answers")
    assert stack.written("pipeline") == dashboard("pipeline")
    for board in (own, generic, dashboard("pipeline")):
        stack.wait_for(partial(no_chart_has_a_gap_as_the_servers_take_turns, url, board))
    for board in (own, generic, dashboard("pipeline"), *released_dashboards()):
        # The default measure of the generic dashboard, events, is exact, and so has no band.
        check = partial(every_panel_but_the_faults_has_data, url, board, measure="frequency")
        stack.wait_for(check)
    stack.wait_for(lambda: the_last_releases_rules_find_their_series(url))
    stack.wait_for(lambda: no_alert_is_even_pending(url))
    every_metric_that_is_named_exists(stack)

    assert stack.replicas["events"][0].process.stop() == 0
    sent = messages_in_the_topic(stack.address("kafka"))
    stack.wait_for(lambda: the_dashboards_show_the_answers(url, own, stack.address("server"), sent))

    worker = stack.replicas["worker"][0]
    assert worker.process.stop() == 0
    assert not worker.is_healthy()


def released_dashboards():
    for file in sorted(RELEASED.glob("*.json")):
        board = json.loads(file.read_text())
        # This one never had data where the targets have a `pod` label, as they do here.
        panels = [each for each in board["panels"] if each["title"] != "Groups against max_groups"]
        yield board | {"panels": panels}


def the_pipeline_is_shown_once(url):
    view = Viewer(url, dashboard("pipeline"))
    assert view["Workers"]["now"] == [({}, 2)]
    assert view["Unowned partitions"]["now"] == [({}, 0)]
    assert [count for _, count in view["Partitions by worker"]["{{instance}}"]] == [3, 3]
    rates = query(url, "rate(synopsis_server_read_messages_total[20s])", view.at)
    assert len(rates) == 2
    [(_, shown)] = view["Messages a second"]["now"]
    assert shown in [rate for _, rate in rates]
    return shown > 0


def every_panel_but_the_faults_has_data(url, board, **chosen):
    wrong = [
        (shown.row, shown.title, name, series)
        for shown in Viewer(url, board, 300, **chosen).panels
        for name, series in shown.results.items()
        if name != "incomplete" and bool(series) == (shown.row == FAULTS)
    ]
    assert not wrong
    return True


def no_chart_has_a_gap_as_the_servers_take_turns(url, board):
    """Each has another `pod` label, and the one that read Redis last changes all the time."""
    turns = "count(count_over_time(bottomk(1, synopsis_server_staleness_seconds)[30s:5s]))"
    assert query(url, turns) == [({}, 2)]
    titles = "Distinct (all)", "distinct: ", "Groups against"
    charts = [each for each in Viewer(url, board, 30).panels if each.title.startswith(titles)]
    assert {len(points) for each in charts for _, points in each.replies[0]} == {7}
    return True


def the_last_releases_rules_find_their_series(url):
    file = RELEASED / "alerts.yml"
    [group] = read_yaml(file)["groups"]
    for rule in group["rules"]:
        assert bool(query(url, rule["expr"])) == ("record" in rule), rule
    names = set(re.findall(r"(?<!:)\bsynopsis_\w+", file.read_text()))
    absent = {name for name in names if not query(url, name)}
    assert absent == {"synopsis_server_state_lost_timestamp_seconds"}  # as none was lost
    return True


def no_alert_is_even_pending(url):
    assert query(url, "pipeline:synopsis_worker_lag_messages:sum")
    assert not {name for name, rule in alert_rules().items() if query(url, rule["expr"])}
    [group] = json.loads(get(f"{url}/api/v1/rules")[1])["data"]["groups"]
    assert {rule["health"] for rule in group["rules"]} == {"ok"}
    return True


def every_metric_that_is_named_exists(stack):
    """A misspelt name would keep a fault panel or an alert quiet for ever."""
    scraped = "".join(get(f"http://{stack.address(n)}/metrics")[1] for n in ("worker", "server"))
    exposed = set(re.findall(r"^(?:# HELP )?(\w+)", scraped, re.MULTILINE))
    queries = ALERTS.read_text() + (DASHBOARDS / "pipeline.json").read_text()
    named = set(re.findall(r"(?<!:)\bsynopsis_\w+", queries))
    assert named - exposed == {"synopsis_incomplete"}  # declared only where it applies


def messages_in_the_topic(bootstrap):
    consumer = Consumer({"bootstrap.servers": bootstrap, "group.id": "test"})
    try:
        partitions = (TopicPartition("pageviews", number) for number in range(6))
        return sum(consumer.get_watermark_offsets(each, timeout=30)[1] for each in partitions)
    finally:
        consumer.close()


def the_dashboards_show_the_answers(url, own, server, sent):
    document = json.loads(get(f"http://{server}/api/v1/answers")[1])
    assert document["read"] == sent
    view = Viewer(url, dashboard("answers"))

    visitors = find_answer(document, "visitors", "distinct")
    band = view['distinct: synopsis="visitors",window="all"']
    for side, key in (("estimate", "value"), ("lower", "lower"), ("upper", "upper")):
        assert [value for _, value in band[side]] == [visitors[key]]

    own_view = Viewer(url, own, 3600)
    shown = own_view.find("Now", row="visitors:").results
    for side in ("value", "lower", "upper"):
        assert ({"window": "all"}, visitors[side]) in shown[side]

    # All events lie in the last hour, and the history has them by country.
    total = own_view.find("Selected range", row="visitors_by_country").results
    [(_, lower)], [(_, upper)] = total["lower"], total["upper"]
    assert lower <= visitors["upper"]
    assert visitors["lower"] <= upper

    pages = find_answers(document, "hot_pages", "frequency", window="5m")
    shown = view['frequency: synopsis="hot_pages",window="5m"']["estimate"]
    assert len(shown) == 10
    assert all((each["labels"], each["value"]) in shown for each in pages)

    vertices = {"measure": "vertices", "synopsis": "site", "window": "all"}
    value = find_answer(document, "site", "vertices")["value"]
    assert (vertices, value) in view["Graph measures"]["estimate"]

    narrowed = Viewer(url, dashboard("answers"), labels='country="JP"').options["distinct_counts"]
    assert narrowed == ['country="JP",synopsis="visitors_by_country",window="5m"']
    return True
