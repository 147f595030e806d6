"""The configs under examples/ and in the docs."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path

import networkx
import pytest

from consumers.config import load
from tests.services import find_answer, find_answers, flights, flights_path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def inside(answer, truth):
    return answer["lower"] <= truth <= answer["upper"]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_an_example_passes_check(synopses, path):
    assert synopses("check", path, "--json").json()["synopses"]


def test_the_flights_example_holds_the_known_values(synopses):
    report = synopses("scan", EXAMPLES / "flights.yaml", flights_path(), "--json").json()
    assert (report["read"], report["rejected"]) == (336_776, {})
    assert inside(find_answer(report, "aircraft", "distinct"), 4043)
    assert inside(find_answer(report, "destinations", "frequency", item="ORD"), 17_283)
    assert inside(find_answer(report, "delay", "quantile", q=0.99), 191)
    assert sum(row["value"] for row in find_answers(report, "cancelled", "events")) == 8255


def test_the_flights_example_answers_for_each_month_from_its_history(synopses):
    asked = "fleets", "--every", "month", "--total", "--json"
    report = synopses("scan", EXAMPLES / "flights.yaml", flights_path(), *asked).json()
    months = [row for row in report["answers"] if row["measure"] == "distinct"]
    known = [row for row in flights("month", "tailnum") if row["tailnum"]]
    truths = Counter(month for month, _ in {tuple(row.values()) for row in known})
    assert [inside(row, truths[month]) for month, row in enumerate(months, 1)] == [True] * 12


def test_the_access_log_example_agrees_with_splitting_its_lines(synopses):
    log = EXAMPLES / "access.log"
    report = synopses("scan", EXAMPLES / "access_log.yaml", log, "--json").json()
    lines = [line.split() for line in log.read_text().splitlines()]
    sent = Counter()
    for line in lines:
        sent[line[0]] += int(line[9].replace("-", "0"))
    [(heaviest, total)] = sent.most_common(1)
    assert inside(find_answer(report, "visitors", "distinct"), len(sent))
    assert find_answer(report, "heavy_clients", "frequency", item=heaviest)["value"] == total
    assert 0 < find_answer(report, "visitors", "events", "1h")["value"] < len(lines)


def test_the_transfers_example_agrees_with_networkx(synopses):
    data = EXAMPLES / "transfers.jsonl"
    report = synopses("scan", EXAMPLES / "transfers.yaml", data, "--json", "--partitions", 3).json()
    transfers = map(json.loads, data.read_text().splitlines())
    graph = networkx.Graph((each["payer"], each["payee"]) for each in transfers)
    components = networkx.number_connected_components(graph)
    assert find_answer(report, "networks", "components")["value"] == components
    assert inside(
        find_answer(report, "hops", "distance"), networkx.shortest_path_length(graph, "a1", "a2")
    )
    assert find_answer(report, "rings", "triangles")["value"] * 3 == sum(
        networkx.triangles(graph).values()
    )
    assert find_answer(report, "lost_transfers", "missing_number")["value"] == 57


def documented_configs():
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        blocks = re.findall(r"^```yaml\n(.*?)^```", page.read_text(), re.M | re.S)
        for number, block in enumerate(blocks, 1):
            if not block.startswith("# kustomization.yaml"):
                yield pytest.param(block, id=f"{page.name}-{number}")


def completed(block):
    """A page may show a whole config, or keys of the pipeline, of a stream or of `synopses`."""
    keys = set(re.findall(r"^([\w-]+):", block, re.M))

    def indented(spaces):
        return re.sub(r"^(?=.)", " " * spaces, block, flags=re.M)

    counting = "synopses: {n: {kind: count}}"
    if "streams" in keys:
        return block
    if keys & {"name", "kafka", "redis", "api_token", "on_gap", "checkpoint_every"}:
        return f"{block}streams: [{{topic: t, {counting}}}]\n"
    if block.lstrip().startswith("- "):
        return f"streams:\n{indented(2)}"
    if "where" in keys:
        return f"streams:\n  - synopses:\n      n:\n        kind: count\n{indented(8)}"
    if "kind:" in block and "synopses" not in keys:
        return f"streams:\n  - synopses:\n{indented(6)}"
    return f"streams:\n  -\n{indented(4)}" + ("" if "synopses" in keys else f"    {counting}\n")


@pytest.fixture
def example_plugin(tmp_path, monkeypatch):
    """Visible as though it were installed."""
    project = tomllib.loads((EXAMPLES / "plugin" / "pyproject.toml").read_text())["project"]
    [(kind, target)] = project["entry-points"]["synopses.operators"].items()
    info = tmp_path / "plugin-1.dist-info"
    info.mkdir()
    (info / "entry_points.txt").write_text(f"[synopses.operators]\n{kind} = {target}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES / "plugin")


@pytest.mark.usefixtures("example_plugin")
@pytest.mark.parametrize("block", list(documented_configs()))
def test_a_config_in_the_docs_is_valid(block, tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", block):
        monkeypatch.setenv(name, "http://localhost" if "URL" in name else "value")
    (tmp_path / "secret").write_text("secret")
    config = tmp_path / "config.yaml"
    config.write_text(re.sub(r"\$\{file:[^}]+\}", "${file:secret}", completed(block)))
    assert load(config).streams
