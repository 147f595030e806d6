"""Windows, history, groups and partitions together, against a plain exact computation."""

import random
from collections import defaultdict

import pytest

from consumers.clock import parse_time
from consumers.state import rollup
from tests.state.harness import NOW, checkpoint_of, configure, report_from, scanned

SECOND, MINUTE, HOUR = 1000, 60_000, 3_600_000
OVERFLOW = "__overflow__"
TIERS = [{"step": "10s", "keep": "2m"}, {"step": "1m", "keep": "8m"}, {"step": "5m", "keep": "1h"}]
KINDS = {
    "stats": {"kind": "stats"},
    "kmv": {"kind": "distinct", "algorithm": "kmv"},
    "ddsketch": {"kind": "quantiles"},
    "frequent": {"kind": "frequent", "top": 3, "epsilon": 0.1},
    "sample": {"kind": "quantiles", "algorithm": "sample"},
}


def stream(rng, count):
    """Over twenty minutes, out of order, with other groups busy as time goes by."""
    return [
        {
            "ts": NOW - 20 * MINUTE * (count - n) // count - int(rng.expovariate(1 / 20_000)),
            "a": (n * 4 // count + int(rng.expovariate(1))) % 5,
            "b": rng.choice("pqq"),
            "x": rng.randrange(1, 30),
        }
        for n in range(count)
    ]


def truth_of(row, values):
    labels, measure = row["labels"], row["measure"]
    if measure == "frequency":
        return values.count(int(labels["item"]))
    if measure == "quantile":
        return (
            sorted(values)[int(float(labels["q"]) * (len(values) - 1) + 1e-9)] if values else None
        )
    simple = {"events": len, "total": sum, "distinct": lambda each: len({*each})}
    if values:
        simple |= {"minimum": min, "maximum": max}
    return simple[measure](values) if measure in simple else None


def check(report, events, where):
    """Every bound holds, an answer without a note has both, and no event is in two groups."""
    assert not [each for each in report.get("problems", ()) if "cannot answer" in each]
    events = [each for each in events if all(str(each[k]) in some for k, some in where.items())]
    counted, spans = defaultdict(int), {}
    for row in report["answers"]:
        start, end = (parse_time(row[k], None) if k in row else None for k in ("start", "end"))
        inside = [each for each in events if start is None or start <= each["ts"] < end]
        groups = {key: text for key, text in row["labels"].items() if key in ("a", "b")}
        if row["measure"] == "events" and not where:
            counted[row["synopsis"], row["window"], start] += row["value"]
            if "note" not in row or "overflow" in row["note"]:
                spans[row["synopsis"], row["window"], start] = len(inside)
        if OVERFLOW in groups.values():
            continue
        values = [each["x"] for each in inside if all(str(each[k]) == groups[k] for k in groups)]
        if (truth := truth_of(row, values)) is not None:
            assert row["lower"] is None or row["lower"] <= truth, (row, truth)
            assert row["upper"] is None or truth <= row["upper"], (row, truth)
            assert "note" in row or None not in (row["lower"], row["upper"]), row
    assert {key: counted[key] for key in spans} == spans
    return len(spans)


@pytest.mark.parametrize("seed", range(12))
def test_every_bound_holds_for_any_span_and_choice_of_groups(tmp_path, seed):
    rng = random.Random(seed)
    common = {
        "field": "x",
        "by": ["a", "b"],
        "max_groups": rng.choice([2, 4, 100]),
        "windows": ["1m", {"size": "4m", "step": "1m", "keep": "6m"}, "all"],
        "history": TIERS,
    }
    config = configure(tmp_path, {name: each | common for name, each in KINDS.items()}, time="ts")
    events = stream(rng, 900)
    snapshot, whole = scanned(config, events, rng.choice([1, 3]), rng.choice([70, 900])), 0
    for _ in range(10):
        where = rng.choice([{}, {}, {"a": ["1", "2"]}, {"a": [str(rng.randrange(5))], "b": ["q"]}])
        options = rng.choice([{}, {"by": ["b"]}, {"total": True}])
        options["where"] = [f"{key}={value}" for key, some in where.items() for value in some]
        start, end = sorted(rng.sample(range(NOW - 25 * MINUTE, NOW), 2))
        asked = rng.choice([{"at": str(NOW - rng.randrange(3 * MINUTE))}, {}, {"every": "5m"}])
        if "at" not in asked:
            asked |= {"start": str(start), "end": str(end)}
        whole += check(report_from(config, snapshot, **options, **asked), events, where)
    assert whole


@pytest.mark.parametrize("max_groups", [3, 12, 100])
def test_rolling_up_gives_the_very_bytes_of_updating_every_window(
    tmp_path, monkeypatch, max_groups
):
    common = {"field": "x", "by": ["a", "b"], "max_groups": max_groups}
    windows = {"windows": ["5m", "1h", "all"], "history": "3d"}
    synopses = {kind: {"kind": kind} | common | windows for kind in ("distinct", "quantiles")}
    for name in ("count_min", "count_sketch"):
        sketch = {"kind": "frequency", "algorithm": name, "field": "x", "epsilon": 0.05}
        synopses[name] = sketch | windows
    synopses["moment"] = {"kind": "second_moment", "field": "x", "epsilon": 0.3} | windows
    config = configure(tmp_path, synopses, time="ts")
    events = sorted(stream(random.Random(1), 2000), key=lambda each: each["ts"])
    merges, flush = [], rollup.Rollup.flush
    monkeypatch.setattr(rollup.Rollup, "flush", lambda r: merges.append(r._recent) or flush(r))
    shared = checkpoint_of(config, events, cuts=range(0, 2000, 9))
    assert any(each and each.names for each in merges) or max_groups == 3
    assert any(each and not each.names for each in merges)
    monkeypatch.setattr(rollup, "MOST_GROUPS", -1)
    assert shared == checkpoint_of(config, events, cuts=range(0, 2000, 9))


def test_a_range_is_widened_to_the_finest_steps_that_are_kept_there(tmp_path):
    config = configure(tmp_path, {"n": {"kind": "count", "history": TIERS}}, time="ts")
    last = NOW - NOW % HOUR
    snapshot = scanned(config, [{"ts": last - n * SECOND} for n in range(3000, -1, -1)], 2, 500)
    for asked, covered in (
        ((-61, -19), (-70, -10)),
        ((-301, -19), (-360, -10)),
        ((-1201, -310), (-1500, -300)),
        ((-1201, -610), (-1500, -600)),
    ):
        start, end = (str(last + each * SECOND) for each in asked)
        [row] = report_from(config, snapshot, last, start=start, end=end)["answers"]
        assert [(parse_time(row[k], None) - last) // SECOND for k in ("start", "end")] == [*covered]
        assert row["lower"] == row["upper"] == covered[1] - covered[0]
