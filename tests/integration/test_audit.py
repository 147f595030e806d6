"""`audit` says NO to faults that are planted in stored state, or in the code that answers."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import typer
from msgspec import structs

from consumers import clock
from consumers.answers.request import Options
from consumers.answers.section import Section
from consumers.cli import audit
from consumers.config import load
from consumers.state.checkpoint import Checkpoint, Partition
from consumers.store.lease import Lease
from consumers.store.store import Store
from tests.faults.numbered import PATIENCE, wait_for_exactly, wait_until_current
from tests.services import Pipeline, find_answer, find_answers, unique_name

COUNT = 100_000  # so many different prices that a recount cannot keep them all
HOUR = 3_600_000
START = clock.now() // HOUR * HOUR - 5 * HOUR
_CHANCE = np.random.default_rng(1)
PRICES, PAGES = _CHANCE.lognormal(3, 1, COUNT), _CHANCE.zipf(1.5, COUNT)
SYNOPSES = {
    "sum": {"kind": "stats", "field": "n", "history": "30d"},
    "prices": {"kind": "quantiles", "field": "price"},
    "pages": {"kind": "frequent", "field": "page", "top": 3},
}


def event(number):
    time = START + number * 4 * HOUR // COUNT
    return {"n": number, "ts": time, "price": float(PRICES[number]), "page": int(PAGES[number])}


@pytest.fixture(scope="module")
def sound(real_kafka, redis_server, tmp_path_factory):
    topic = real_kafka.create_topic(2)
    real_kafka.produce(topic, map(event, range(COUNT)))
    with Pipeline(real_kafka, redis_server.url, tmp_path_factory.mktemp("audit")) as pipeline:
        worker = pipeline.configure({"topic": topic, "time": "ts", "synopses": SYNOPSES}).worker()
        wait_for_exactly(pipeline, range(COUNT))
        wait_until_current(pipeline, topic)
        assert worker.stop() == 0
        yield pipeline


@pytest.fixture
def strictly(capsys):
    """The exit code of `audit --strict --json`, and what it prints."""

    def run(pipeline, **options):
        try:
            audit.run(load(pipeline.path), Options(**options), 1000, strict=True, as_json=True)
        except typer.Exit as end:
            return end.exit_code, json.loads(capsys.readouterr().out)
        return 0, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def plant(monkeypatch):
    """Changes each group's list of answers."""
    honest = Section.answers
    return lambda change: monkeypatch.setattr(
        Section, "answers", lambda *arguments: list(map(change, honest(*arguments)))
    )


def refuted(document):
    return [(row["measure"], row["labels"]) for row in document["answers"] if row["holds"] is False]


def test_sound_state_passes_with_its_history_and_its_top_list(sound, strictly):
    code, document = strictly(sound)
    assert (code, document["problems"], document["miscounts"]) == (0, [], [])
    assert [row["rank"] for row in find_answers(document, "pages", "frequency")] == [1, 2, 3]
    fourth = Counter(PAGES.tolist()).most_common(4)[3][1]
    assert find_answer(document, "pages", "unlisted")["exact"] == fourth
    assert find_answer(document, "sum", "events", "range")["exact"] == COUNT

    hours = {"start": str(START + HOUR), "end": str(START + 3 * HOUR), "every": "1h"}
    code, document = strictly(sound, synopsis="sum", **hours)
    found = [
        (row["exact"], row["holds"]) for row in find_answers(document, "sum", "events", "range")
    ]
    assert (code, found) == (0, [(COUNT // 4, True)] * 2)


def test_only_the_items_of_a_top_list_have_a_printed_rank(sound, capsys):
    audit.run(load(sound.path), Options(synopsis="pages"), 1000, strict=False, as_json=False)
    printed = capsys.readouterr().out
    assert "rank" in printed
    assert "?" not in printed


@pytest.mark.parametrize(("factor", "side"), [(2, "below"), (0.5, "above")])
def test_quantiles_that_are_far_off_get_a_no(sound, strictly, plant, factor, side):
    def scaled(answer):
        ends = {name: factor * getattr(answer, name) for name in ("value", "lower", "upper")}
        return replace(answer, **ends) if answer.measure == "quantile" else answer

    plant(lambda answers: list(map(scaled, answers)))
    code, document = strictly(sound, synopsis="prices")
    quantiles = find_answers(document, "prices", "quantile")
    assert (code, [(row["holds"], row["side"]) for row in quantiles]) == (1, [(False, side)] * 3)


def test_a_top_list_with_true_counts_of_the_wrong_items_gets_a_no(sound, strictly, plant):
    count = int(np.count_nonzero(PAGES == 9))
    stranger = {"value": count, "lower": count, "upper": count, "labels": {"item": "9"}}
    plant(lambda found: [replace(a, **stranger) if a.labels == {"item": "1"} else a for a in found])
    code, document = strictly(sound, synopsis="pages")
    assert (code, refuted(document)) == (1, [("frequency", {"item": "9"}), ("unlisted", {})])


@pytest.mark.parametrize("in_a_transaction", [False, True])
def test_events_that_were_counted_twice_are_not_blamed_on_retention(
    real_kafka, pipeline, strictly, in_a_transaction
):
    topic = real_kafka.create_topic(1)
    if in_a_transaction:  # its marker is an offset without a message
        producer = real_kafka.producer({"transactional.id": unique_name("writer")})
        producer.list_topics(topic, timeout=PATIENCE)
        producer.init_transactions(PATIENCE)
        producer.begin_transaction()
        producer.produce(topic, b"{}")
        producer.commit_transaction()
    real_kafka.produce(topic, map(event, range(1000)))
    synopses = {"sum": {"kind": "stats", "field": "n", "windows": ["1d", "all"]}}
    worker = pipeline.configure({"topic": topic, "time": "ts", "synopses": synopses}).worker()
    wait_for_exactly(pipeline, range(1000))
    assert worker.stop() == 0
    with Store(load(pipeline.path)) as store:
        lease = Lease(store, Partition(topic, 0))
        head, back = lease.stored.head, {"next_offset": lease.stored.head.next_offset - 100}
        tracks = {key: structs.replace(track, **back) for key, track in head.tracks.items()}
        lease.save(Checkpoint(structs.replace(head, tracks=tracks, **back), lease.stored.pages))
    worker.start()
    wait_for_exactly(pipeline, range(1000), range(900, 1000))

    code, document = strictly(pipeline)
    most = "at most 1,001" if in_a_transaction else "1,000"
    twice = f"1,100 events were counted of {most}: some were counted twice"
    assert document["miscounts"] == [f"sum ({window}): {twice}" for window in ("1d", "all")]
    assert (code, refuted(document), document["problems"]) == (1, [("events", {})] * 2, [])
    if in_a_transaction:
        real_kafka.delete_records(topic, 0, 200)
        assert "1,100 events were counted of at most 1,002" in strictly(pipeline)[1]["miscounts"][0]
    else:
        lenient, strict = pipeline.command("audit"), pipeline.command("audit", "--strict")
        assert (lenient.returncode, strict.returncode) == (0, 1)
        assert "0 of 2 exact values are inside their bounds.\nNO: sum (1d): 1,100" in strict.stdout
