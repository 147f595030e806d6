import io
import json

import fastavro
import pytest
from confluent_kafka.schema_registry import Schema

from consumers.config.decoding import Decoding
from consumers.decode import Decoder, Messages
from consumers.decode.reasons import MAX_ITEMS
from tests.decode.reading import MISSING, Rejected, column, decode
from tests.decode.reference_lists import rows_of

TOO_MANY = Rejected("too_many_items")


def found(messages, field, **decoding):
    return rows_of(decode(messages, [field], **decoding), field)


def avro(tmp_path, type, *values, name="writer"):
    """The messages, and the keys to read them by."""
    schema = {"type": "record", "name": "R", "fields": [{"name": "a", "type": type}]}
    (path := tmp_path / f"{name}.avsc").write_text(json.dumps(schema))
    buffers = [io.BytesIO() for _ in values]
    for buffer, value in zip(buffers, values, strict=True):
        fastavro.schemaless_writer(buffer, schema, {"a": value})
    return [buffer.getvalue() for buffer in buffers], {"format": "avro", "schema": str(path)}


def test_arrays_and_lines_of_one_topic_are_all_events():
    messages = ['[{"v":1},{"v":2}]', '{"v":4}\n{"v":8}\n']
    assert found(messages, "v", each="$lines[*]") == [(0, "1"), (0, "2"), (1, "4"), (1, "8")]
    hints = decode(messages, ["v"]).hints
    assert 'set `each: "[*]"`' in hints["not_an_object"]
    assert "set `each: $lines`" in hints["invalid_json"]


def test_a_line_of_text_that_does_not_match_costs_no_other():
    keys = {"format": "text", "pattern": r"^/\w (?P<n>\d+)$", "each": "$lines"}
    table = decode(["/a 1\r\nstarting\n\n/c 4\n", "\n"], ["n"], **keys)
    assert rows_of(table, "n") == [(0, "1"), (0, Rejected("no_match")), (0, "4")]
    assert table.lines[table.rejected["no_match"]].raw() == [b"starting"]
    assert table.offsets[table.firsts].tolist() == [0, 1]


def test_a_message_without_the_list_is_rejected_and_one_with_an_empty_list_is_not():
    table = decode(['{"b": 1}', '{"a": []}', '{"a": null}'], ["v"], each="a")
    assert rows_of(table, "v") == [(0, Rejected("no_list"))]
    assert table.offsets.tolist() == [0, 1, 2]


@pytest.mark.parametrize("each", ["a", "a[*][*]", "$lines"])
def test_a_message_may_hold_as_many_items_as_the_limit_and_no_more(each):
    def message(count):
        if each == "$lines":
            return "{}\n" * count
        return json.dumps({"a": [0] * count if each == "a" else [[0] * (count - 9), [0] * 9]})

    table = decode([message(count) for count in (MAX_ITEMS + 1, MAX_ITEMS, 9)], each=each)
    assert table.offsets[table.rejected["too_many_items"]].tolist() == [0]
    assert table.offsets[table.accepted].tolist() == [1] * MAX_ITEMS + [2] * 9


def test_too_many_items_for_one_synopsis_leave_the_message_to_the_others():
    table = decode([json.dumps({"a": [0] * (MAX_ITEMS + 1)}), "{}", '{"a": [1]}'], ["a[*]"])
    items, owners = table.of(["a[*]"])
    assert table.accepted.all()
    assert owners.tolist() == [0, 1, 2]
    assert {why: rows.tolist() for why, rows in items.itemless().items()} == {
        "too_many_items": [True, False, False],
        "missing": [False, True, False],
    }


def test_avros_limits_hold_for_items_that_take_a_byte_or_none(tmp_path):
    messages, keys = avro(tmp_path, {"type": "array", "items": "int"}, [0] * (MAX_ITEMS + 1), [5])
    assert found(messages, "$value", each="a", **keys) == [(0, TOO_MANY), (1, "5")]
    messages, keys = avro(tmp_path, {"type": "array", "items": "null"}, [None] * 50_000, [None])
    assert found(messages, "$value", each="a", **keys) == [(0, TOO_MANY), (1, MISSING)]


def test_the_items_of_a_map_have_a_key_and_a_value(tmp_path):
    messages, keys = avro(tmp_path, {"type": "map", "values": "int"}, {"x": 1, "y": 2})
    assert found(messages, "a[*].key", **keys) == [(0, "x"), (0, "y")]
    assert found(messages, "value", each="a", **keys) == [(0, "1"), (0, "2")]


def test_a_record_where_a_schema_should_have_a_list_is_rejected(tmp_path):
    inner = {"type": "record", "name": "I", "fields": [{"name": "v", "type": "int"}]}
    messages, keys = avro(tmp_path, inner, {"v": 1})
    assert found(messages, "v", each="a", **keys) == [(0, Rejected("no_list"))]


def test_items_are_read_under_the_readers_names_and_defaults(tmp_path, registry):
    def array(*fields):
        return {"type": "array", "items": {"type": "record", "name": "I", "fields": list(fields)}}

    [message], _ = avro(tmp_path, array({"name": "old", "type": "int"}), [{"old": 1}])
    text = (tmp_path / "writer.avsc").read_text()
    frame = b"\0" + registry.client().register_schema("t-value", Schema(text, "AVRO")).to_bytes(4)
    renamed = {"name": "new", "type": "int", "aliases": ["old"]}
    added = {"name": "tags", "type": {"type": "array", "items": "string"}, "default": ["x", "y"]}
    _, keys = avro(tmp_path, array(renamed, added), name="reader")
    keys |= {"schema_registry": registry.url, "each": "a"}
    assert found([frame + message], "new", **keys) == [(0, "1")]
    assert found([frame + message], "tags[*]", **keys) == [(0, "x"), (0, "y")]


def test_a_broken_protobuf_item_rejects_its_whole_message(tmp_path):
    (schema := tmp_path / "m.proto").write_text(
        'syntax="proto3"; message M { repeated M a = 1; int32 v = 2; }'
    )
    good, cut_off = b"\x0a\x02\x10\x07", b"\x0a\x02\x10\xff"
    keys = {"format": "protobuf", "schema": str(schema), "each": "a"}
    rejected = Rejected("invalid_protobuf")
    assert found([good + cut_off, good], "v", **keys) == [(0, rejected), (1, "7")]


def test_a_column_of_a_changed_row_may_be_the_list():
    changes = [
        {"op": "c", "after": {"a": [{"v": 1}, {"v": 2}]}},
        {"payload": {"op": "d", "after": None, "before": {"a": '[{"v": 3}]'}}},
    ]
    messages, keys = list(map(json.dumps, changes)), {"envelope": "debezium", "each": "a"}
    assert found(messages, "v", **keys) == [(0, "1"), (0, "2"), (1, "3")]
    assert found(messages, "$envelope.op", **keys) == [(0, "c"), (0, "c"), (1, "d")]


def test_a_changed_row_in_avro_may_hold_the_list(tmp_path):
    numbers = {"name": "a", "type": {"type": "array", "items": "int"}}
    row = {"type": "record", "name": "Row", "fields": [numbers]}
    homes = [{"name": "before", "type": ["null", row]}, {"name": "after", "type": ["null", "Row"]}]
    schema = {"type": "record", "name": "Change", "fields": homes}
    (path := tmp_path / "change.avsc").write_text(json.dumps(schema))
    buffers = [io.BytesIO(), io.BytesIO()]
    fastavro.schemaless_writer(buffers[0], schema, {"before": {"a": [1]}, "after": None})
    fastavro.schemaless_writer(buffers[1], schema, {"before": {"a": [1]}, "after": {"a": [2, 3]}})
    keys = {"format": "avro", "schema": str(path), "envelope": "debezium"}
    messages = [buffer.getvalue() for buffer in buffers]
    assert found(messages, "a[*]", **keys) == [(0, "1"), (1, "2"), (1, "3")]


@pytest.mark.parametrize(
    ("message", "keys"),
    [
        ('{"doc": "{\\"a\\": [{\\"b\\": 7}]}"}', {}),
        ('info {"a": [{"b": 7}]}', {"format": "text", "pattern": r"^\w+ (?P<doc>.*)"}),
        ('1,"{""a"": [{""b"": 7}]}"', {"format": "csv", "columns": ("n", "doc")}),
        ('doc="{\\"a\\": [{\\"b\\": 7}]}"', {"format": "logfmt"}),
    ],
)
def test_a_path_goes_on_into_a_string_of_json(message, keys):
    assert found([message], "doc.a[0].b", **keys) == [(0, "7")]
    assert found([message], "b", each="doc.a", **keys) == [(0, "7")]


def test_a_name_with_dots_is_found_nested_or_flat():
    messages = ['{"log.level": "debug"}', '{"log": {"level": "warn"}, "log.level": "info"}']
    assert column(decode(messages, ["log.level"]), "log.level") == ["debug", "warn"]


def test_keys_and_headers_reach_every_line_of_their_message():
    table = decode(
        ["{}\n{}", "{}"],
        ["$key.id", "$headers.h", "$key.tags[*]"],
        keys=[b'{"id": 1, "tags": ["x"]}', b'{"id": 2}'],
        headers=[None, [("h", b"v")]],
        each="$lines",
    )
    assert column(table, "$key.id") == ["1", "1", "2"]
    assert column(table, "$headers.h") == [MISSING, MISSING, "v"]
    assert rows_of(table, "$key.tags[*]") == [(0, "x"), (0, "x")]


def test_large_runs_are_cut_into_pieces_only_where_a_message_may_be_many_events():
    messages = Messages.of([b" " * 2**20] * 10)
    pieces = list(Decoder(Decoding(each="a"), [], timed=False).pieces(messages))
    assert [piece.offsets.tolist() for piece in pieces] == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9]]
    assert len(list(Decoder(Decoding(), ["a"], timed=False).pieces(messages))) == 1


@pytest.mark.parametrize(
    ("message", "keys"),
    [
        ("a,1\r\nb,2\r\n", {"format": "csv", "columns": ("k", "v")}),
        ("v=1\nv=2", {"format": "logfmt"}),
    ],
)
def test_rows_of_csv_and_logfmt_in_one_message_are_events(message, keys):
    assert found([message], "v", each="$lines", **keys) == [(0, "1"), (0, "2")]
