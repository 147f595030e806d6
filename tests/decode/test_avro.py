import io
import json
import random
import re
import zlib
from datetime import UTC, date, datetime
from decimal import Decimal

import fastavro
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from consumers.config.decoding import Decoding
from consumers.config.paths import parse_path
from consumers.decode import Decoder, Messages
from consumers.errors import UserError
from tests.decode import reference
from tests.decode.events import avro_serializer
from tests.decode.reading import MISSING, Fault, Rejected, column, decode, scan


def record(name, /, **fields):
    listed = [{"name": field, "type": type} for field, type in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def bare(schema, event):
    fastavro.schemaless_writer(out := io.BytesIO(), schema, event)
    return out.getvalue()


@pytest.fixture
def local(tmp_path):
    def write(schema):
        (tmp_path / "schema.avsc").write_text(json.dumps(schema))
        return {"format": "avro", "schema": str(tmp_path / "schema.avsc")}

    return write


TREE = record(
    "Tree",
    value=["null", "boolean", "long", "double", "string", {"type": "array", "items": "int"}],
    colour={"type": "enum", "name": "Colour", "symbols": ["RED", "GREEN"]},
    tags={"type": "map", "values": ["Colour", "bytes"]},
    children={"type": "array", "items": "Tree"},
    next=["null", "Tree"],
    mark={"type": "fixed", "name": "Mark", "size": 2},
)
FIELDS = ["value", "value.1", "colour", "tags.é", "tags", "mark", "children.1.next.value", "nil"]


def tree(dice, depth):
    values = [None, True, -(2**63), dice.randrange(999), dice.random(), 1e22, "é", "", [1, -2]]
    return {
        "value": dice.choice(values),
        "colour": dice.choice(["RED", "GREEN"]),
        "tags": {key: dice.choice(["RED", b"\xff"]) for key in dice.sample(["a", "é", "ab"], 2)},
        "children": [tree(dice, depth - 1) for _ in range(dice.randrange(3) if depth else 0)],
        "next": tree(dice, depth - 1) if depth and dice.random() < 0.6 else None,
        "mark": dice.randbytes(2),
    }


def test_generated_messages_agree_with_fastavro(local):
    dice, schema = random.Random(1), fastavro.parse_schema(TREE)
    messages = [bare(schema, tree(dice, 2)) for _ in range(500)]
    records = [fastavro.schemaless_reader(io.BytesIO(message), schema) for message in messages]
    table = decode(messages, FIELDS, **local(TREE))
    for field in FIELDS:
        for type in ("key", "number"):
            expected = [reference.field(each, parse_path(field).steps, type) for each in records]
            assert column(table, field, type) == expected, (field, type)


def test_a_damaged_message_is_rejected_or_read_as_fastavro_reads_it(local):
    dice, schema, messages = random.Random(2), fastavro.parse_schema(TREE), []
    for _ in range(2000):
        whole = bare(schema, tree(dice, 1))
        at = dice.randrange(1, len(whole))
        messages.append(whole[:at] + dice.randbytes(dice.randrange(3)) + whole[at + 1 :])
    found = column(decode(messages, ["mark"], **local(TREE)), "mark")
    assert 500 < found.count(Rejected("invalid_avro")) < 1900
    for message, mark in zip(messages, found, strict=True):
        if not isinstance(mark, Rejected) and message[0]:
            read = fastavro.schemaless_reader(
                io.BytesIO(message), schema, handle_unicode_errors="replace"
            )
            assert mark == reference.key(read["mark"])


def test_a_short_message_cannot_ask_for_endless_work(local):
    nulls = record("Nulls", a={"type": "array", "items": "null"})
    endless = bare("long", 2**60) + b"\0"
    assert column(decode([endless], ["a"], **local(nulls)), "a") == [Rejected("invalid_avro")]
    chain = record("Link", a=["null", "Link"])
    deep = b"\2" * 100_000 + b"\0"
    assert column(decode([deep], ["a"], **local(chain)), "a") == [Rejected("too_deep")]


def test_blocks_that_carry_their_size_are_read(local):
    schema = record("Sized", a={"type": "array", "items": "int"})
    message = b"".join(bare("long", number) for number in (-2, 2, 10, 11, 1, 12, 0))
    assert column(decode([message], ["a[2]"], **local(schema)), "a[2]") == ["12"]


@pytest.mark.parametrize(
    ("type", "value", "read_as", "result"),
    [
        ("float", 12.3, "number", 12.3),
        ({"type": "bytes", "logicalType": "decimal", "precision": 30, "scale": 2},
         Decimal("-12345678901234567890.50"), "key", "-12345678901234567890.5"),
        ({"type": "long", "logicalType": "timestamp-micros"},
         datetime(1970, 1, 2, tzinfo=UTC), "time", 86_400_000),
        ({"type": "long", "logicalType": "local-timestamp-millis"}, 86_400_000, "time", 82_800_000),
        ({"type": "int", "logicalType": "date"}, date(2024, 1, 31), "key", "2024-01-31"),
    ],
)  # fmt: skip
def test_a_logical_type_is_read_as_what_it_stands_for(type, value, read_as, result, local):
    schema = record("One", a=type)
    keys = local(schema) | {"time": "a", "timezone": "Europe/Berlin"}
    assert column(decode([bare(schema, {"a": value})], ["a"], **keys), "a", read_as) == [result]


@pytest.mark.parametrize("logical", ["timestamp-millis", "local-timestamp-micros", "date"])
def test_a_time_beyond_the_calendar_is_invalid(logical, local):
    type, bits = ("int", 31) if logical == "date" else ("long", 63)
    keys = local(record("One", a={"type": type, "logicalType": logical}))
    messages = [bare(type, number) for number in (2**bits - 1, -(2**bits))]
    assert column(decode(messages, time="a", **keys), "a", "time") == [Fault("invalid_time")] * 2


def test_a_local_schema_reads_bare_and_framed_messages(local):
    schema = record("One", a="int", b="string")
    data = bare(schema, {"a": 0, "b": "x"})
    messages = [data, b"\0\0\0\0\1" + data, b"\xc3\1" + bytes(8) + data, data + b"x", b"", b"\0"]
    found = column(decode(messages, ["b"], **local(schema)), "b")
    assert found == ["x"] * 3 + [Rejected("invalid_avro")] * 3


def test_a_message_that_reads_both_bare_and_framed_is_rejected_but_not_in_a_file(local, tmp_path):
    schema = record("Five", a="long", b="long", c="long", d="long", e="string")
    data = bare(schema, {"a": 1, "b": 2, "c": 3, "d": 4, "e": "x"})
    messages = [b"\0" + schema_id.to_bytes(4) + data for schema_id in (2 * len(data), 1)]
    found = column(decode(messages, ["a"], **local(schema)), "a")
    assert found == [Rejected("ambiguous_avro"), "1"]
    with (path := tmp_path / "events.avro").open("wb") as file:
        fastavro.writer(file, schema, [dict.fromkeys("abcd", 0) | {"e": data.decode()}])
    assert scan(path, {"a": "key"}) == {"a": ["0"]}


def test_each_message_is_read_by_the_version_that_wrote_it(registry, local):
    old, new = record("User", n="int", town="string"), record("User", city="string", n="double")
    new["fields"][0]["aliases"] = ["town"]
    new["fields"].append({"name": "plan", "type": "string", "default": "free"})
    first = avro_serializer(registry, old)({"n": 1, "town": "Bonn"})
    second = avro_serializer(registry, new)({"n": 1.0, "city": "Köln", "plan": "pro"})

    def read(**keys):
        table = decode([first, second, first], fields := ["n", "city", "plan"], **keys)
        return [column(table, field) for field in fields]

    assert read(format="avro", schema_registry=registry.url) == [
        ["1", "1", "1"],
        [MISSING, "Köln", MISSING],
        [MISSING, "pro", MISSING],
    ]
    assert read(**local(new), schema_registry=registry.url)[1:] == [
        ["Bonn", "Köln", "Bonn"],
        ["free", "pro", "free"],
    ]


def framed(registry, schema, data):
    schema_id = registry.client().register_schema("events", Schema(json.dumps(schema), "AVRO"))
    return b"\0" + schema_id.to_bytes(4) + data


def test_a_default_of_the_wrong_type_does_not_spoil_a_registered_schema(registry):
    schema = record("One", a="string")
    schema["fields"][0]["default"] = None
    message = framed(registry, schema, bare("string", "x"))
    assert column(decode([message], ["a"], format="avro", schema_registry=registry.url), "a") == [
        "x"
    ]


def test_why_a_registered_schema_is_unusable_is_logged_once(registry, caplog):
    messages = Messages.of([framed(registry, record("One", a="strnig"), b"\0")])
    decoder = Decoder(Decoding(format="avro", schema_registry=registry.url), ["a"], timed=False)
    for _ in range(2):
        assert list(decoder.decode(messages).rejected) == ["unknown_schema"]
    (line,) = (each.message for each in caplog.records if each.name == "synopses")
    assert re.search("schema 1: .*strnig", line)


def test_a_debezium_envelope_whose_row_is_a_referenced_schema_is_read(registry):
    row = record("db.Value", city="string")
    registry.client().register_schema("row", Schema(json.dumps(row), "AVRO"))
    envelope = record("db.Envelope", before=["null", "db.Value"], after=["null", "db.Value"])
    references = [SchemaReference("db.Value", "row", 1)]
    write = avro_serializer(registry, Schema(json.dumps(envelope), "AVRO", references))
    bonn, ulm = {"city": "Bonn"}, {"city": "Ulm"}
    messages = [write({"before": bonn, "after": ulm}), write({"before": bonn, "after": None})]
    keys = {"format": "avro", "schema_registry": registry.url, "envelope": "debezium"}
    assert column(decode(messages, ["city"], **keys), "city") == ["Ulm", "Bonn"]


def test_a_bad_schema_file_is_refused_with_the_cause(local):
    with pytest.raises(UserError, match=r"schema\.avsc: not an Avro schema.*strnig"):
        decode([], **local(record("One", a="strnig")))
    with pytest.raises(UserError, match="No such file"):
        decode([], format="avro", schema="absent.avsc")


DECIMAL = {"type": "bytes", "logicalType": "decimal"}
SCALED = record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")


@pytest.mark.parametrize(
    ("type", "value", "read_as", "result"),
    [
        ({"type": "long", "connect.name": "io.debezium.time.Timestamp"}, 10**9, "time", 10**9),
        ({"type": "long", "connect.name": "io.debezium.time.NanoTimestamp"}, 10**9, "time", 1000),
        ({"type": "int", "connect.name": "io.debezium.time.Date"}, 19905, "key", "2024-07-01"),
        ({"type": "int", "logicalType": "time-millis"}, 5000, "time", Fault("invalid_time")),
        ({"type": "bytes", "connect.name": "io.debezium.data.Bits"}, b"\1\1", "number", 257),
        (["null", SCALED], {"scale": 2, "value": b"\x07\xcf"}, "number", 19.99),
    ],
)
def test_debeziums_types_are_read_as_what_they_stand_for(type, value, read_as, result, local):
    schema = record("One", a=type, b="string")
    message = bare(schema, {"a": value, "b": "x"})
    table = decode([message, message[:-2]], ["a"], time="a", **local(schema))
    assert column(table, "a", read_as) == [result, Rejected("invalid_avro")]
    assert list(dict.fromkeys(table.names())) == ["a", "b"]


@pytest.mark.parametrize("scale", [127, -2, "two"])
def test_an_invalid_logical_type_is_ignored(scale, local):
    schema = record("One", a=DECIMAL | {"precision": 64, "scale": scale}, b="int")
    table = decode([bare("bytes", b"x") + b"\2"], ["a", "b"], **local(schema))
    assert (column(table, "a"), column(table, "b")) == (["x"], ["1"])


def test_kafka_connects_own_scale_holds_where_avros_is_invalid(local):
    connect = {"connect.name": "org.apache.kafka.connect.data.Decimal"}
    type = DECIMAL | connect | {"precision": 10, "scale": -2, "connect.parameters": {"scale": "-2"}}
    assert column(decode([b"\2\7"], ["a"], **local(record("One", a=type))), "a") == ["700"]


def test_a_readers_default_keeps_its_logical_type(registry, local):
    day = {"type": "int", "logicalType": "date"}
    added = {
        "day": (day, 19439, "2023-03-23"),
        "maybe": ([day, "null"], 0, "1970-01-01"),
        "price": (DECIMAL | {"precision": 9, "scale": 2}, "\x07\xcf", "19.99"),
        "trip.days.1": (
            record("Trip", days={"type": "array", "items": day}),
            {"days": [0, 1]},
            "1970-01-02",
        ),
    }
    reader = record("One", a="int")
    for path, (type, default, _) in added.items():
        reader["fields"].append({"name": path.split(".")[0], "type": type, "default": default})
    message = framed(registry, record("One", a="int"), b"\2")
    table = decode([message], added, **local(reader), schema_registry=registry.url)
    assert [column(table, path) for path in added] == [[text] for *_, text in added.values()]


GLUE, APICURIO = b"\3\0" + b"\x11" * 16, bytes(8) + b"\7"


def test_a_local_schema_reads_the_frames_of_glue_and_apicurio(local):
    data, zipped = bare("string", "ann"), b"\3\5" + GLUE[2:]
    messages = [GLUE + data, zipped + zlib.compress(data), APICURIO + data, bytes(5) + data]
    messages += [zipped + data, zipped + zlib.compress(data)[:-1], GLUE]
    found = column(decode(messages, ["u"], **local(record("One", u="string"))), "u")
    assert found == ["ann"] * 4 + [Rejected("invalid_avro")] * 3


@pytest.mark.parametrize(
    ("message", "name"),
    [
        (GLUE, "AWS Glue"),
        (APICURIO, "Apicurio"),
        (b"\xc3\1" + bytes(8), "single-object"),
        (b'{"u": 1}', "JSON"),
    ],
)
def test_a_frame_that_the_registry_cannot_serve_is_named(message, name, registry):
    table = decode([message + b"\2a"], format="avro", schema_registry=registry.url)
    (hint,) = table.hints.values()
    assert name in hint
