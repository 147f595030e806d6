import io
import json
import random
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from consumers.cli import main
from consumers.config import load
from tests.decode.events import encoded, views
from tests.services import find_answer

EVENTS = views(200)


@pytest.fixture
def synopses(tmp_path, monkeypatch, capfd):
    """Runs the command in this process. Gives what it printed, or with `fails` its complaint."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        monkeypatch.setattr(sys, "argv", ["synopses", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capfd.readouterr()
        assert stop.value.code == (2 if fails else 0), printed.err
        return printed.err if fails else printed.out

    return run


@pytest.fixture
def first_scan(synopses, tmp_path):
    """The stream that `init` writes for a file, and its answers on that file."""

    def run(content, name="events.log"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        synopses("init", name, "-o", "first.yaml")
        synopses("check", "first.yaml")
        answers = json.loads(synopses("scan", "first.yaml", name, "--json"))
        assert answers["rejected"] == {}
        return load("first.yaml").streams[0], answers

    return run


def lines(events):
    return "".join(json.dumps(event) + "\n" for event in events)


def kinds(stream):
    return {each.name: each.prototype.kind for each in stream.synopses}


def test_each_field_gets_synopses_that_suit_it(first_scan):
    stream, answers = first_scan(lines(EVENTS))
    assert stream.keys.time == "ts"
    assert kinds(stream) == {
        "events": "count",
        "distinct_user": "distinct",
        "top_user": "frequent",
        "top_path": "frequent",
        "top_status": "frequent",
        "latency_quantiles": "quantiles",
    }
    assert find_answer(answers, "events", "events", "1h")["value"] == len(EVENTS)


@pytest.mark.parametrize(
    "names",
    [
        ["no", "007", "a.b", "a_b"],
        ["${HOME}", "x: #y", 'it\'s "so"', "$key"],
        ["two\nlines: {", "\x1b[2J\u2028", "名前", "back\\slash"],
    ],
)
def test_field_names_stay_text(names, first_scan):
    stream, answers = first_scan(lines(dict.fromkeys(names, f"v{n % 2}") for n in range(6)))
    counted = [find_answer(answers, each.name, "events")["value"] for each in stream.synopses]
    assert counted == [6] * (len(names) + 1)


def test_a_word_among_numbers_is_a_null_value_and_among_words_it_is_not(first_scan):
    stream, _ = first_scan("country;price\nNA;1,5\nDE;n/a\nDE;2,5\n", "sales.csv")
    assert stream.keys.null_values == ("n/a",)
    assert kinds(stream)["price_quantiles"] == "quantiles"


def test_an_access_log_gets_a_pattern(first_scan):
    line = '10.0.0.{0} - - [31/Jan/2024:10:00:0{0} +0100] "GET /{0} HTTP/1.1" 200 1{0} "-" "a, b"\n'
    stream, answers = first_scan("".join(line.format(n) for n in range(9)))
    assert (stream.keys.format, stream.keys.time) == ("text", "time")
    assert round(find_answer(answers, "distinct_client", "distinct")["value"]) == 9


def test_plain_lines_are_read_whole(first_scan):
    _, answers = first_scan("ant\nbee\nant\nant\n")
    assert find_answer(answers, "top_value", "frequency", item="ant")["value"] == 3


def test_a_parquet_file_and_a_debezium_envelope_are_recognised(first_scan):
    changes = [{"op": "c", "before": None, "after": event} for event in EVENTS]
    pq.write_table(pa.Table.from_pylist(changes), out := io.BytesIO())
    stream, answers = first_scan(out.getvalue())
    assert (stream.keys.format, stream.keys.envelope) == ("json", "debezium")
    assert find_answer(answers, "top_path", "events")["value"] == len(EVENTS)


@pytest.mark.parametrize(
    ("line", "format", "field"),
    [
        ("2024-03-04 11:00:0{0},123 INFO order {0} placed", "text", "level"),
        ("[2024-03-04T11:00:0{0}Z] [main] WARN: slow, {0} s", "text", "level"),
        ("2024/03/04 11:00:0{0} order {0} placed, at last", "text", "message"),
        ("Dec 20 03:10:0{0} hosta app[7]: up, {0} left", "text", "program"),
        ('ts=2024-03-04T11:00:0{0}Z ms={0} msg="a, b"', "logfmt", "ms"),
        ("2024-03-04 11:00:0{0},/a?b={0},7", "csv", "column2"),
    ],
)
def test_the_first_line_of_a_log_is_not_taken_for_a_header(
    line, format, field, first_scan, tmp_path
):
    stream, answers = first_scan("".join(line.format(n) + "\n" for n in range(3)))
    assert stream.keys.format == format
    assert stream.keys.time
    assert f"#   {field} " in (tmp_path / "first.yaml").read_text()
    assert find_answer(answers, "events", "events", "1h")["value"] == 3


@pytest.mark.parametrize("header", ["name,2023,2024", "name,1/22/20,sum"])
def test_a_header_may_hold_years_and_dates(header, first_scan):
    _, answers = first_scan(f"{header}\na,1,2\nb,3,4\n", "sales.csv")
    assert answers["read"] == 2


OLD = "2023-01-01T00:00:00Z"


@pytest.mark.parametrize(
    ("event", "time"),
    [
        (lambda now: {"userIdentity": {"creationDate": OLD}, "eventTime": now}, "eventTime"),
        (
            lambda now: {
                "context": {"traits": {"createdAt": OLD}},
                "sentAt": now,
                "timestamp": now,
            },
            "timestamp",
        ),
        (lambda now: {"registered": OLD, "seen": now}, "seen"),
        (lambda now: {"expires_at": now, "meta": {"dt": now}}, "meta.dt"),
        (lambda now: {"birth_date": OLD, "visits": [OLD]}, None),
        (
            lambda now: {"op": "c", "after": {"ts": now}, "source": {"ts_ms": 1719837000000}},
            "$envelope.source.ts_ms",
        ),
    ],
)
def test_the_time_is_the_one_that_dates_the_event(event, time, first_scan):
    stream, _ = first_scan(lines(event(f"2024-03-04T11:00:0{n}Z") for n in range(4)))
    assert stream.keys.time == time


def test_no_value_of_personal_data_reaches_an_answer(first_scan):
    personal = {
        "to": ["ann@example.com", "bob@example.org"],
        "url": ["/", "/login?as=cid%40example.com"],
        "firstName": ["Dorte", "Emeka"],
        "who": ["Fay Okoro", "Gus de Wit"],
        "user": ["hana", "ivo"],
        "phone": [15550100001, 15550100002],
        "peer": ["192.0.2.1", "2001:db8::1"],
        "note": ["started", "login from 192.0.2.7 failed"],
        "api_key": ["k-111", "k-222"],
    }
    harmless = {"city": ["New York", "San Juan"], "product_name": ["Red Hat", "Tea Pot"]}
    harmless |= {"user_id": ["u1", "u2"], "mobile": [True, False]}
    events = [{k: pair[n % 2] for k, pair in (personal | harmless).items()} for n in range(6)]
    stream, answers = first_scan(lines(events))
    shown = json.dumps(answers)
    assert not [pair[1] for pair in personal.values() if str(pair[1]) in shown]
    assert {f"top_{name}" for name in harmless} | {"distinct_to"} <= kinds(stream).keys()


def record(n):
    return {"t": f"2024-03-04T11:00:0{n}Z", "path": f"/{n % 2}"}


@pytest.mark.parametrize(
    ("wrap", "each"),
    [
        (lambda items: {"Records": items}, "Records"),
        (lambda items: {"sentAt": OLD, "writer": "w", "batch": items}, "batch"),
        (
            lambda items: {"resources": [{"scopes": [{"lines": items}]}]},
            "resources[*].scopes[*].lines",
        ),
        (lambda items: items, "[*]"),
    ],
)
def test_a_message_that_is_a_batch_gets_each(wrap, each, first_scan):
    stream, answers = first_scan(lines(wrap([record(n), record(n + 1)]) for n in (0, 2, 4)))
    assert (stream.keys.each, stream.keys.time) == (each, "t")
    assert find_answer(answers, "top_path", "frequency", item="/1")["value"] == 3


def test_a_list_within_an_event_is_counted_in_full(first_scan):
    order = {"ts": OLD, "tags": ["new", "gift"], "lines": [{"sku": "a1"}, {"sku": "b2"}]}
    stream, answers = first_scan(lines([order] * 3))
    assert stream.keys.each is None
    assert find_answer(answers, "top_tags", "frequency", item="gift")["value"] == 3
    assert find_answer(answers, "top_lines_sku", "frequency", item="b2")["value"] == 3


def test_history_is_proposed_where_events_have_a_time(first_scan, tmp_path):
    stream, _ = first_scan(lines(EVENTS))
    kept = [each.name for each in stream.synopses if each.tiers]
    assert kept == ["events", "distinct_user", "latency_quantiles"]
    (tmp_path / "first.yaml").unlink()
    stream, _ = first_scan(lines(event | {"ts": None} for event in EVENTS))
    assert not any(each.tiers for each in stream.synopses)


def test_values_that_lie_close_together_get_kll(first_scan):
    dice = random.Random(1)
    events = [{"price": dice.gauss(100, 0.3), "wait": dice.expovariate(1)} for _ in range(500)]
    stream, answers = first_scan(lines(events))
    assert [each.prototype.algorithm for each in stream.synopses[1:]] == ["kll", "ddsketch"]
    found = {
        find_answer(answers, "price_quantiles", "quantile", q=q)["value"]
        for q in ("0.5", "0.9", "0.99")
    }
    assert len(found) == 3


@pytest.mark.parametrize(
    ("format", "line"), [("json", '{{"n": {0}}}'), ("logfmt", "n={0} a=b"), ("csv", "{0},a")]
)
def test_a_topic_whose_messages_are_lines_gets_each(format, line, synopses, kafka):
    topic = kafka.create_topic(1)
    kafka.produce(topic, ["\n".join(map(line.format, range(n))).encode() for n in (1, 1, 1, 3)])
    synopses("init", topic, "--kafka", kafka.bootstrap, "-o", "first.yaml")
    (stream,) = load("first.yaml").streams
    assert (stream.keys.format, stream.keys.each) == (format, "$lines")


def test_standard_input_is_sampled_and_the_config_printed(synopses, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines(EVENTS).encode())))
    assert "distinct_user: {kind: distinct, field: user" in synopses("init", "-")


def test_a_config_is_overwritten_only_by_force(synopses, tmp_path):
    (tmp_path / "events").write_text(lines(EVENTS))
    (config := tmp_path / "mine.yaml").write_text("mine")
    assert "--force" in synopses("init", "events", "-o", config, fails=True)
    assert config.read_text() == "mine"
    synopses("init", "events", "-o", config, "--force")
    assert load(config).name == "events"


def test_a_source_that_gives_no_sample_is_refused_with_the_cause(synopses, tmp_path):
    (tmp_path / "empty").touch()
    assert "holds no events" in synopses("init", "empty", fails=True)
    assert "No such file" in synopses("init", "pageviews", fails=True)
    assert "--kafka" in synopses("init", "pageviews", "-X", "a=b", fails=True)


@pytest.mark.parametrize(
    ("format", "users"),
    [("json", "user"), ("avro", "user"), ("protobuf", "user"), ("csv", "column2")],
)
def test_the_format_of_a_topic_is_recognised(format, users, synopses, kafka, registry):
    topic = kafka.create_topic(2)
    kafka.produce(topic, [*encoded(format, EVENTS, registry)[0], None])
    options = ["--kafka", kafka.bootstrap, "--schema-registry", registry.url]
    synopses("init", topic, *options, "-o", "first.yaml")
    synopses("check", "first.yaml")
    (stream,) = load("first.yaml").streams
    assert (stream.topics, stream.keys.format) == ((topic,), format)
    assert stream.keys.time
    assert f"distinct_{users}" in kinds(stream)


def test_secrets_are_left_to_the_environment(synopses, kafka, registry):
    registry.credentials, topic = "reader:hunter22", kafka.create_topic(1)
    kafka.produce(topic, encoded("avro", EVENTS, registry)[0])
    url = registry.url.replace("//", f"//{registry.credentials}@")
    options = ["--kafka", kafka.bootstrap, "--schema-registry", url, "-X", "sasl.password=hunter22"]
    config = synopses("init", topic, *options)
    assert "hunter22" not in config
    assert "sasl.password: ${SASL_PASSWORD}" in config
    assert "schema_registry: ${SCHEMA_REGISTRY}" in config


def test_a_topic_that_gives_no_sample_is_refused_with_the_cause(synopses, real_kafka, registry):
    topic = real_kafka.create_topic(1)

    def complaint(name):
        return synopses("init", name, "--kafka", real_kafka.bootstrap, fails=True)

    assert f'did you mean "{topic}"' in complaint(f"{topic}s")
    assert "no messages yet" in complaint(topic)
    real_kafka.produce(topic, encoded("avro", EVENTS, registry)[0])
    assert "--schema-registry" in complaint(topic)
