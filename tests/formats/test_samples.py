"""What earlier releases stored still loads, answers alike, and can be continued."""

import json

import pytest

import synopses
from consumers.answers.report import OVERFLOW
from consumers.store.lease import Lease
from consumers.store.reader import Reader
from consumers.store.store import Store
from synopses.registry import BUILT_IN
from synopses.serial import FORMAT_VERSION
from tests.faults.numbered import events, stream, wait_for_exactly
from tests.formats import generate, samples
from tests.services import find_answer, unique_name
from tests.store.checkpoints import of_version

PATHS = sorted(samples.FOLDER.glob("v*/*.json"))
WHOLE = range(samples.LATER.stop)


def corrected(answer):
    """Format 1 cannot rule out repeats, and a window of `missing` once counted from `first`."""
    if answer.get("measure") not in ("missing", "missing_number"):
        return set()
    if answer.get("window", "all") != "all":
        return {"value", "lower", "upper", "confidence"}
    return {"lower", "upper", "confidence"} if "older" in (answer.get("note") or "") else set()


def assert_alike(found, expected):
    """Fields may be added, notes reworded, and the last digits of floats differ."""
    if isinstance(expected, dict):
        for key in expected.keys() - {"note"} - corrected(found):
            assert_alike(found[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_alike(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, nan_ok=True)
    else:
        assert found == expected


def assert_report_alike(found, expected):
    """Measures may be added, and an answer that had a note may have gained bounds.

    Groups may be pooled in another order, which shows in the overflow group where merging is not
    exact. All that is sure of it then is its number of events.
    """
    known = {row["measure"] for row in expected["answers"]}
    rows, wanted = (
        {identity(row): row for row in each["answers"] if row["measure"] in known and is_sure(row)}
        for each in (found, expected)
    )
    assert list(rows) == list(wanted)
    for key, row in wanted.items():
        unsure = ("lower", "upper", "confidence") if "note" in row else ()
        assert_alike(rows[key], {name: row[name] for name in row.keys() - unsure})
    assert_alike(*([row for row in each["items"] if is_sure(row)] for each in (found, expected)))
    assert_alike(found, {key: expected[key] for key in expected.keys() - {"answers", "items"}})


def is_sure(row):
    exact = ("events", "distinct", "total", "minimum", "maximum", "mean", "at_most")
    return OVERFLOW not in row["labels"].values() or row.get("measure") in exact


def identity(row):
    return row["synopsis"], row["window"], row["measure"], *row["labels"].items()


@pytest.fixture(params=PATHS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def sample(request):
    return json.loads(request.param.read_text())


@pytest.fixture
def config(sample, redis_server, tmp_path):
    name = unique_name("sample")
    return samples.load_config(sample["config"], tmp_path, name=name, redis=redis_server.url)


def test_every_built_in_synopsis_has_a_sample():
    lacking = [cls for cls in BUILT_IN if samples.path_of(cls, FORMAT_VERSION) not in PATHS]
    assert not lacking, "run python -m tests.formats.generate"


def test_the_generator_writes_what_is_lacking_and_leaves_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "FOLDER", tmp_path)
    first, *others = (samples.path_of(cls, FORMAT_VERSION) for cls in BUILT_IN)
    first.parent.mkdir()
    for path in others:
        path.write_text("kept")
    generate.generate()
    assert json.loads(first.read_text())["report"]["read"] == 300
    assert {path.read_text() for path in others} == {"kept"}


def test_the_same_config_has_the_same_tracks(sample, config):
    assert [track.id for track in config.streams[0].tracks] == sample["tracks"]


def test_the_librarys_bytes_answer_as_they_did_and_go_on(sample, config):
    for name, text in sample["bytes"].items():
        entry, loaded = config.synopses[name], synopses.from_bytes(samples.to_bytes(text))
        assert_alike(samples.answers(loaded, entry), sample["answers"][name])

        continued = samples.answers(samples.update(loaded, entry, samples.LATER), entry)
        unbroken = samples.answers(samples.update(entry.prototype.empty(), entry, WHOLE), entry)
        assert_alike(continued, unbroken)

        with pytest.raises(synopses.VersionError, match=f"format version {FORMAT_VERSION + 1}"):
            synopses.from_bytes(of_version(FORMAT_VERSION + 1, samples.to_bytes(text)))


def test_a_checkpoint_answers_as_it_did_and_goes_on(sample, config, redis_server):
    redis_server.client.zadd(f"{config.name}:topics", {"events": 2})
    for key, fields in sample["redis"].items():
        mapping = dict(map(samples.to_bytes, pair) for pair in fields)
        redis_server.client.hset(config.name + key, mapping=mapping)
    with Store(config) as store:
        stored = Reader(store).read()
        assert_report_alike(samples.report(config, stored), sample["report"])
        if "past" in sample:
            assert_report_alike(samples.past(config, stored), sample["past"])

        continued = samples.advance(config, samples.LATER, stored)
        for partition, checkpoint in continued.checkpoints.items():
            lease = Lease(store, partition)
            assert lease.stored == stored.checkpoints[partition]
            lease.save(checkpoint)
        report = samples.report(config, Reader(store).read())
    unbroken = samples.report(config, samples.advance(config, WHOLE))
    if "past" in sample:
        assert_alike(report, unbroken)
    else:
        without_what_format_1_lacks(report, unbroken, sample["report"])
    # Format version 1 did not note which group lost an event, so none can win a place by those.
    assert_alike(*(of_synopsis("plain", each) for each in (report, unbroken)))
    events = (event_bounds(of_synopsis("small", each)) for each in (report, unbroken))
    assert_agree(*events)


def without_what_format_1_lacks(continued, unbroken, stored):
    """It kept no squares, and no sum for a histogram. Those measures must say so."""
    lacking = {"variance", "stddev", "total"} - {row["measure"] for row in stored["answers"]}
    for row in of_synopsis("plain", continued)["answers"]:
        if row["measure"] in lacking and row["window"] == "all":
            assert row["value"] is None
            assert "format version 1" in row["note"]
    for report in (continued, unbroken):
        report["answers"] = [row for row in report["answers"] if row["measure"] not in lacking]


def of_synopsis(name, report):
    parts = ("answers", "items", "skipped")
    return {part: [each for each in report[part] if each["synopsis"] == name] for part in parts}


def event_bounds(report):
    return {identity(row): row for row in report["answers"] if row["measure"] == "events"}


def assert_agree(found, expected):
    """Each window holds the same events, and the groups' bounds have a value in common."""
    for window in {key[1] for key in expected}:
        totals = (
            sum(r["value"] for k, r in each.items() if k[1] == window) for each in (found, expected)
        )
        assert next(totals) == next(totals)
    named = [key for key in found.keys() & expected.keys() if OVERFLOW not in key[-1]]
    assert named
    for key in named:
        assert found[key]["lower"] <= expected[key]["upper"]
        assert expected[key]["lower"] <= found[key]["upper"]


def test_a_newer_checkpoint_is_refused_by_name_and_left_alone(kafka, redis_server, pipeline):
    topic, client = kafka.create_topic(), redis_server.client
    worker, server = pipeline.configure(stream(topic)).worker(), pipeline.serve()
    kafka.produce(topic, events(100))
    wait_for_exactly(pipeline, range(100))

    key = f"{pipeline.name}:{{{topic}:1}}"
    newer = of_version(FORMAT_VERSION + 1, client.hget(key, "head"))
    client.hset(key, mapping={"owner": "a newer worker", "head": newer})
    before = client.hgetall(key)

    refusal = f"format version {FORMAT_VERSION + 1} was written by a newer release"
    assert worker.wait(120) == 2
    assert f"{topic}[1] is left as it is: {refusal}" in worker.log
    server.wait_until_ready().wait_for(lambda: "problems" in server.answers())
    for document in (server.answers(), pipeline.query()):
        (problem,) = document["problems"]
        assert refusal in problem
        answer = find_answer(document, "sum", "events")
        assert (answer["value"], answer["upper"]) == (75, None)
    assert client.hgetall(key) == before
