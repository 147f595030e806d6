"""Messages that are many events or none, against the reference, in every format and batching."""

import io
import json
import random

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass
from hypothesis import given
from hypothesis import strategies as st

from consumers.config.decoding import Decoding
from consumers.decode import Decoder, read_file
from consumers.decode.formats.protobuf.schema import Schema
from tests.decode.reading import Rejected, seeded
from tests.decode.reference_lists import decoded, expected, rows_of
from tests.decode.test_json_agrees import damaged

# By `each`, the fields to read.
SHAPES = {
    None: ["a[*]", "a[*].b[*].v", "a[k=x].v", "a[k=x].b[*].v", "a[*].b[k=1].v", "a.v", "a.0.b.v"],
    "a": ["v", "$root.v", "$parent.k", "b[*]", "b[*].v", "b[k=x].v", "$value"],
    "a[*].b[*]": ["v", "$parent.v", "$parent.$parent.v", "$parent.a[k=x].v", "k[*]"],
    "[*]": ["v", "a[*].v"],
    "$lines": ["v", "a[*].v"],
    "$lines[*].a": ["v", "$parent.v"],
}
TEXTS = ["x", "y", "", 'q"[', "\\", "}],{", "é" * 20, '{"v"', "[oops", "a long text " * 5 + "]"]


def value(dice, depth):
    kind = dice.randrange(10 if depth else 3)
    if kind < 3:
        return dice.choice([dice.choice(TEXTS), "x", 1, dice.randrange(-5, 500), 2.5, True, None])
    if kind == 3:
        return json.dumps(value(dice, depth - 1))
    return listed(dice, depth - 1) if kind == 4 else record(dice, depth - 1)


def listed(dice, depth):
    return [value(dice, depth) for _ in range(dice.choice([0, 1, 2, 4]))]


def record(dice, depth):
    found = {name: value(dice, 0) for name in "kv" if dice.random() < 0.9}
    for name in dice.sample("ab", dice.choice([0, 1, 2, 2]) if depth else 0):
        found[name] = listed(dice, depth) if dice.random() < 0.8 else value(dice, depth)
    return found


def message(dice, each):
    def line():
        root = record(dice, 2)
        if "[*]" in (each or "").removeprefix("$lines")[:3] and dice.random() < 0.8:
            root = listed(dice, 3)
        text = json.dumps(root, separators=dice.choice([(",", ":"), (" , ", ": ")]))
        return text[:-1] if dice.random() < 0.05 else text

    if dice.random() < 0.03:
        return None
    if not (each or "").startswith("$lines"):
        return line().encode()
    lines = [dice.choice([line(), line(), " \r"]) for _ in range(dice.randrange(4))]
    return "\n".join(lines).encode()


def assert_agrees(tables, messages, each, fields, first=0):
    for field in fields:
        found = [(at - first, one) for table in tables for at, one in rows_of(table, field)]
        assert found == expected(messages, each, field), field
    for table in tables:
        assert np.array_equal(np.unique(table.messages), np.arange(table.firsts.sum()))
    assert sum(table.firsts.sum() for table in tables) == len(messages)


@pytest.mark.parametrize("each", SHAPES)
def test_generated_json_agrees(each):
    dice = random.Random(1)
    messages = [message(dice, each) for _ in range(400)]
    for field in SHAPES[each]:
        assert any(isinstance(one, str) for _, one in expected(messages, each, field)), field
    assert_agrees(decoded(messages, SHAPES[each], each=each), messages, each, SHAPES[each])


@pytest.mark.parametrize("each", ["a", "[*]"])
def test_a_damaged_list_rejects_its_message_or_is_read_as_the_reference_reads_it(each):
    dice = random.Random(4)
    whole = [one for _ in range(4000) if (one := message(dice, each))]
    short = [b"[1,]", b"[,]", b"[,1]", b"[1 2]", b"[1}", b"[{]}", b"[[1]", b'["]', b"[ ]", b"[,,,]"]
    short += [b"[\0abcd1]", b"[\xef\xbb\xbf1]", b"[1]]", b'["\\"]']
    messages = [damaged(dice, one) for one in whole]
    messages += [one if each == "[*]" else b'{"a": %b}' % one for one in short]

    def without_reasons(rows):
        return [(at, Rejected if isinstance(one, Rejected) else one) for at, one in rows]

    [table] = decoded(messages, ["v"], each=each)
    assert without_reasons(rows_of(table, "v")) == without_reasons(expected(messages, each, "v"))


@seeded(60)
@given(st.sampled_from(list(SHAPES)), st.integers(), st.sets(st.integers(0, 12)))
def test_any_batching_agrees_and_numbers_the_events_alike(each, seed, cuts):
    dice, fields = random.Random(seed), SHAPES[each]
    messages = [message(dice, each) for _ in range(12)]
    tables = decoded(messages, fields, cuts, each=each)
    assert_agrees(tables, messages, each, fields)
    [whole] = decoded(messages, fields, each=each)
    for field in fields:
        positions = np.concatenate([table.of([field])[0].positions for table in tables])
        assert positions.tolist() == whole.of([field])[0].positions.tolist()
        assert len(set(positions.tolist())) == len(positions)


TYPED = {
    None: ["a[*].b[*].v", "a[k=x].v", "a[k=x].b[*].k", "tags[*]", "numbers[*]", "text.v"],
    "a": ["v", "$root.k", "b[*].v", "b[k=y].v", "tags[*]", "text[*].v", "text.v"],
    "a[*].b[*]": ["v", "$parent.k", "$root.a[k=x].v", "numbers[*]"],
    "tags": ["$value", "$parent.v"],
}
PROTO = """syntax = "proto3";
message Node { string k = 1; sint64 v = 2; string text = 3; repeated string tags = 4;
               repeated int32 numbers = 5; repeated Node a = 6; repeated Node b = 7; }"""
AVRO = {
    "type": "record",
    "name": "Node",
    "fields": [
        {"name": "k", "type": "string"},
        {"name": "v", "type": "long"},
        {"name": "text", "type": ["null", "string"]},
        {"name": "tags", "type": {"type": "array", "items": "string"}},
        {"name": "numbers", "type": {"type": "array", "items": ["null", "int"]}},
        {"name": "a", "type": {"type": "array", "items": "Node"}},
        {"name": "b", "type": ["null", {"type": "array", "items": "Node"}]},
    ],
}


def node(dice, depth):
    def some(make):
        return [make() for _ in range(dice.choice([0, 1, 3]))]

    return {
        "k": dice.choice("xyz"),
        "v": dice.choice([0, -1, 7, 2**62]),
        "text": dice.choice(['{"v": 3}', '[{"v": 4}, {"v": 5}]', "plain"]),
        "tags": some(lambda: dice.choice(["x", "é", "long " * 40])),
        "numbers": some(lambda: dice.randrange(-2, 300)),
        **{name: some(lambda: node(dice, depth - 1)) if depth else [] for name in "ab"},
    }


@pytest.fixture(scope="module")
def nodes():
    dice = random.Random(2)
    return [node(dice, 2) for _ in range(60)]


def as_json(nodes):
    return [json.dumps(each).encode() for each in nodes]


@pytest.mark.parametrize("each", TYPED)
@pytest.mark.parametrize("format", ["avro", "protobuf"])
def test_messages_with_a_schema_agree_with_their_json(format, each, nodes, tmp_path):
    schema = tmp_path / ("node.avsc" if format == "avro" else "node.proto")
    schema.write_text(json.dumps(AVRO) if format == "avro" else PROTO)
    if format == "avro":
        buffers = [io.BytesIO() for _ in nodes]
        for buffer, one in zip(buffers, nodes, strict=True):
            fastavro.schemaless_writer(buffer, AVRO, one)
        bare, frame = [buffer.getvalue() for buffer in buffers], b"\0\0\0\0\7"
    else:
        cls = GetMessageClass(Schema.of_file(schema).named(None))
        bare, frame = [ParseDict(one, cls()).SerializeToString() for one in nodes], b"\0\0\0\0\7\0"
    # Framed and bare messages are read apart, and their items have to be put back in order.
    messages = [frame * (row % 3 == 0) + one for row, one in enumerate(bare)]
    tables = decoded(messages, TYPED[each], (1, 2, 9), each=each, format=format, schema=str(schema))
    assert_agrees(tables, as_json(nodes), each, TYPED[each])


@pytest.mark.parametrize("each", TYPED)
@pytest.mark.parametrize("kind", ["avro", "parquet"])
def test_files_with_a_schema_agree_with_their_json(kind, each, nodes, tmp_path):
    with (path := tmp_path / f"nodes.{kind}").open("wb") as file:
        if kind == "avro":
            fastavro.writer(file, AVRO, nodes)
        else:
            pq.write_table(pa.Table.from_pylist(nodes), file, row_group_size=25)
    decoder = Decoder(Decoding(each=each), TYPED[each], timed=False)
    tables = list(read_file(str(path), decoder, lambda _: None))
    assert_agrees(tables, as_json(nodes), each, TYPED[each], first=1)
