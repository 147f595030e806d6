"""Any range and groups of a year of flights: by command, by API and by PromQL, against pandas."""

import json
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from consumers.cli import main
from tests.services import Pipeline, Prometheus
from tests.services.datasets import flights_table

ZONE = "America/New_York"
MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
PARTITIONS, CASES = 3, 200
CLOCK_CHANGES = ["2013-03-10", "2013-11-03"]
DAYS = [{"step": "1d", "keep": "400d"}, {"step": "month", "keep": "400d"}]
HOURS = [{"step": "1h", "keep": "62d"}, *DAYS]  # which reach back over the change in November
BY = {"by": ["origin", "carrier"]}
SYNOPSES = {
    "aircraft": {"kind": "distinct", "field": "tailnum", "history": HOURS, **BY},
    "delay": {"kind": "quantiles", "field": "dep_delay", "history": DAYS, **BY},
    "destinations": {"kind": "frequent", "field": "dest", "top": 2, "history": DAYS, **BY},
}
FIELDS = {name: keys["field"] for name, keys in SYNOPSES.items()}


def milliseconds(time):
    return pd.Timestamp(time).value // 10**6


def midnight(day, days_later=0):
    return milliseconds((pd.Timestamp(day) + pd.Timedelta(days=days_later)).tz_localize(ZONE))


@dataclass(frozen=True)
class Case:
    synopsis: str
    start: int
    end: int
    by: list
    where: dict
    is_on_steps: bool


def cases():
    """The days on which the clocks change, then ranges across those days, then any."""
    draw, year = random.Random(2013), (midnight("2013-01-01"), midnight("2014-01-01"))
    for number in range(CASES):
        change, is_on_steps = CLOCK_CHANGES[number % 2], number < 6 or number % 4 < 2
        if number < 6:
            start, end = midnight(change), midnight(change, 1)
        elif number < 80:
            start, end = midnight(change, -draw.randrange(7)), midnight(change, draw.randint(2, 9))
        else:
            first = draw.randrange(363)
            last = min(first + 2 + int(365 * draw.random() ** 4), 365)
            start, end = midnight("2013-01-01", first), midnight("2013-01-01", last)
        if not is_on_steps:
            start, end = max(start - draw.randrange(DAY), year[0]), end - draw.randrange(DAY)
        where = {
            label: draw.sample(values, draw.randint(1, 2))
            for label, values in [
                ("origin", ["EWR", "JFK", "LGA"]),
                ("carrier", ["UA", "B6", "EV", "DL", "AA", "HA"]),
            ]
            if draw.random() < 0.4
        }
        by = draw.choice([[], [], ["origin"], ["carrier"], ["origin", "carrier"]])
        yield Case(list(SYNOPSES)[number % 3], start, end, by, where, is_on_steps)


@pytest.fixture(scope="module")
def year():
    columns = ["time_hour", "minute", "origin", "carrier", *FIELDS.values()]
    frame = flights_table().select(columns).to_pandas()
    hours = pd.to_datetime(frame.pop("time_hour"), utc=True).dt.as_unit("ms").astype("int64")
    return frame.assign(ts=hours + frame.pop("minute") * MINUTE)


@pytest.fixture(scope="module")
def pipeline(real_kafka, redis_server, tmp_path_factory, year):
    topic = real_kafka.create_topic(PARTITIONS)
    # A flight goes to any partition, and up to three days out of its order. The last ones come
    # first, which saves filling every hour of the year only for it to expire.
    delays = np.random.default_rng(7).integers(0, 3 * DAY, len(year))
    delays[np.argsort(year.ts)[-PARTITIONS:]] = -400 * DAY
    shuffled = year.iloc[np.argsort(year.ts + delays, kind="stable")]
    real_kafka.produce(topic, shuffled.to_json(orient="records", lines=True).splitlines())
    stream = {"topic": topic, "time": "ts", "timezone": ZONE, "synopses": SYNOPSES}
    with Pipeline(real_kafka, redis_server.url, tmp_path_factory.mktemp("flights")) as pipeline:
        pipeline.configure(stream, checkpoint_every="1s")
        server, _ = pipeline.serve(), pipeline.worker()
        server.wait_until_read(len(year), timeout=280)
        server.wait_for(lambda: "through" in server.answers(synopsis="aircraft"))
        yield pipeline
    real_kafka.delete_topic(topic)


class Oracle:
    """Checks answers against the flights themselves."""

    def __init__(self, year):
        self.year, self.likely, self.misses = year, 0, 0

    def check(self, case, start, end, rows):
        """Rows are (measure, labels, lower, upper, whether the bounds are certain)."""
        field, year = FIELDS[case.synopsis], self.year
        chosen = year[(year.ts >= start) & (year.ts < end)].dropna(subset=[field])
        for label, values in case.where.items():
            chosen = chosen[chosen[label].isin(values)]
        groups = dict(list(chosen.groupby(case.by)[field])) if case.by else {(): chosen[field]}
        answered = set()
        for measure, labels, lower, upper, is_certain in rows:
            group = tuple(labels[label] for label in case.by)
            truth = exact(measure, labels, groups.get(group, chosen[field][:0]))
            if truth is None:
                continue
            answered.add((group, measure))
            if None in (lower, upper):
                assert (measure, case.is_on_steps) == ("quantile", False), (case, labels)
            holds = (lower is None or lower <= truth) and (upper is None or truth <= upper)
            assert holds or not is_certain, (case, measure, labels, lower, truth, upper)
            self.likely += not is_certain
            self.misses += not holds
            if case.is_on_steps and measure != "frequency":
                assert upper - lower <= (0 if measure == "events" else 0.06 * abs(truth) + 4)
        main_measure = {"aircraft": "distinct", "delay": "quantile"}.get(case.synopsis, "frequency")
        for group in (group for group, values in groups.items() if len(values)):
            assert (group, "events") in answered, (case, group)
            assert (group, main_measure) in answered or not case.is_on_steps, (case, group)

    def check_report(self, case, report):
        assert not report.get("problems")
        spans = {
            (milliseconds(row["start"]), milliseconds(row["end"])) for row in report["answers"]
        }
        [(start, end)] = spans or [(case.start, case.end)]
        assert (
            case.start - DAY - HOUR < start <= case.start < case.end <= end < case.end + DAY + HOUR
        )
        assert (start, end) == (case.start, case.end) or not case.is_on_steps
        rows = [
            (row["measure"], row["labels"], row["lower"], row["upper"], row["confidence"] == 1)
            for row in report["answers"]
        ]
        self.check(Case(**vars(case) | {"is_on_steps": True}), start, end, rows)

    def check_likely_bounds(self):
        """Ranges overlap, so their misses come together: 99% bounds get twice their 1%."""
        print(f"{self.misses} of {self.likely} bounds at 99% missed")
        assert self.likely > 100
        assert self.misses <= 0.02 * self.likely


def exact(measure, labels, values):
    if measure == "quantile":
        place = round(float(labels["q"]) * 100) * (len(values) - 1) // 100
        return np.sort(values)[place] if len(values) else None
    if measure == "frequency":
        return (values == labels["item"]).sum()
    return {"events": len, "distinct": pd.Series.nunique}.get(measure, lambda _: None)(values)


def parameters(case):
    where = [f"{label}={value}" for label, values in case.where.items() for value in values]
    return {"from": [case.start], "to": [case.end], "by": case.by, "where": where}


def test_by_api(pipeline, year):
    oracle = Oracle(year)
    for case in cases():
        total = "false" if case.by else "true"
        report = pipeline.nodes[0].answers(synopsis=case.synopsis, total=total, **parameters(case))
        oracle.check_report(case, report)
    oracle.check_likely_bounds()


def test_by_command(pipeline, year, monkeypatch, capfd):
    def in_this_process(*arguments):
        monkeypatch.setattr("sys.argv", ["synopses", "query", str(pipeline.path), *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        assert not stop.value.code
        return json.loads(capfd.readouterr().out)

    oracle = Oracle(year)
    for number, case in enumerate(cases()):
        options = [f"--{key}={each}" for key, values in parameters(case).items() for each in values]
        arguments = [case.synopsis, *options, *([] if case.by else ["--total"])]
        report = in_this_process(*arguments, "--json") if number else pipeline.query(*arguments)
        oracle.check_report(case, report)
    oracle.check_likely_bounds()


def test_by_promql(pipeline, year):
    """PromQL does not say what was covered, so its bounds must hold for the range as asked."""
    oracle = Oracle(year)
    with Prometheus(history=f"http://{pipeline.nodes[0].address}/api/v1/read") as prometheus:
        for case in cases():
            where = "".join(f', {key}=~"{"|".join(some)}"' for key, some in case.where.items())
            promql = (
                f'{{__name__=~".*_(lower|upper)", job="synopses-history"'
                f', synopsis="{case.synopsis}", window="{case.end - case.start}ms"'
                f', group_by="{",".join(case.by)}"{where}}}'
            )
            bounds = {}
            for labels, samples in prometheus.evaluate(promql, time=case.end):
                _, measure, side = labels.pop("__name__").split("_")
                bounds.setdefault((measure, *labels.items()), {})[side] = samples[case.end]
            rows = [
                (measure, dict(labels), each.get("lower"), each.get("upper"), measure != "distinct")
                for (measure, *labels), each in bounds.items()
            ]
            oracle.check(case, case.start, case.end, rows)
    oracle.check_likely_bounds()
