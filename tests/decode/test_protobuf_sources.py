"""Protobuf schemas and frames, as other registries and build tools leave them."""

import zlib

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from consumers.errors import UserError
from tests.decode.reading import Rejected, column, decode

ANN = b"\n\3ann"
GLUE = b"\3\0" + b"\x11" * 16


def register(registry, subject, text, *references):
    listed = [SchemaReference(name, name, 1) for name in references]
    schema_id = registry.client().register_schema(subject, Schema(text, "PROTOBUF", listed))
    return b"\0" + schema_id.to_bytes(4)


def read(messages, field="u", **keys):
    return column(decode(messages, [field], format="protobuf", **keys), field)


def proto(folder, text, name="order.proto"):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'syntax = "proto3"; {text}')
    return str(path)


def test_the_text_that_any_registry_has_is_compiled_with_its_references(registry):
    when = 'import "google/type/date.proto"; message C { google.type.Date day = 1; }'
    register(registry, "shop/c.proto", f'syntax = "proto3"; {when}')
    text = """syntax = "proto3"; import "shop/c.proto"; import "confluent/type/decimal.proto";
        message O { string u = 1; optional int32 n = 2; map<string, string> m = 3; C c = 4;
                    confluent.type.Decimal price = 5; }"""
    frame = register(registry, "orders", text, "shop/c.proto")
    data = ANN + b"\x1a\6\n\1k\x12\1v" + b"\x22\x09\n\7\x08\xe8\x0f\x10\7\x18\1"
    data += b"\x2a\6\n\2\x07\xcf\x18\2"
    expected = {"u": "ann", "m.k": "v", "c.day": "2024-07-01", "price": "19.99"}
    by_index, by_name = frame + b"\0" + data, frame + b"\3\n\1O" + data
    table = decode([by_index, by_name], expected, format="protobuf", schema_registry=registry.url)
    assert {field: column(table, field) for field in expected} == {
        field: [value] * 2 for field, value in expected.items()
    }


def test_descriptors_that_karapace_leaves_incomplete_are_read(registry):
    register(registry, "c.proto", 'syntax="proto3"; message C {string id = 1;}')
    optional = "IhwKAU8SCQoBdRgBIAEoCRIMCgFuGAIgASgFiAEBYgZwcm90bzM="
    mapping = "IiwKAU8SCQoBdRgBIAEoCRIcCgFtGAIgATITbWFwPHN0cmluZywgc3RyaW5nPmIGcHJvdG8z"
    importing = "GgdjLnByb3RvIhoKAU8SCQoBdRgBIAEoCRIKCgFjGAIgATIBQ2IGcHJvdG8z"
    messages = [
        register(registry, "a", optional) + b"\0" + ANN + b"\x10\5",
        register(registry, "b", mapping) + b"\0" + ANN + b"\x12\6\n\1k\x12\1v",
        register(registry, "c", importing, "c.proto") + b"\0" + ANN + b"\x12\3\n\1x",
    ]
    fields = ["n", "m.k", "c.id"]
    table = decode(messages, ["u", *fields], format="protobuf", schema_registry=registry.url)
    assert column(table, "u") == ["ann"] * 3
    assert [column(table, field)[row] for row, field in enumerate(fields)] == ["5", "v", "x"]


def test_text_that_does_not_compile_is_an_unknown_schema_and_the_log_says_why(registry, caplog):
    frame = register(registry, "orders", 'syntax = "proto3"; message O { Nope u = 1; }')
    assert read([frame + b"\0" + ANN], schema_registry=registry.url) == [Rejected("unknown_schema")]
    assert '"Nope" is not defined' in caplog.text


def test_imports_are_found_from_the_root_of_a_project_and_among_the_built_in(tmp_path):
    money = 'import "google/type/money.proto"; message C { google.type.Money m = 1; }'
    proto(tmp_path, money, "shop/v1/c.proto")
    text = """import "shop/v1/c.proto"; import "confluent/meta.proto";
        message O { string u = 1 [(confluent.field_meta).doc = "who"]; C c = 2; }"""
    assert read([ANN], schema=proto(tmp_path, text, "shop/v1/o.proto")) == ["ann"]
    with pytest.raises(UserError, match=r"(?s)gone\.proto: File not found.*descriptor set"):
        read([], schema=proto(tmp_path, 'import "gone.proto"; message O {}'))


def test_a_local_schema_reads_the_frames_of_glue_and_apicurio_that_name_its_type(tmp_path):
    text = "message Order { string u = 1; } message Basket { message Line {} }"
    keys = {"schema": proto(tmp_path, text), "message_type": "Order"}
    short, long, zipped = b"\0\0\0\0\1", bytes(8) + b"\1", b"\3\5" + GLUE[2:]
    ours = [GLUE + b"\2", short + b"\7\n\5Order", long + b"\7\n\5Order", bytes(6)]
    others = [GLUE + b"\0", short + b"\x08\n\6Basket", long + b"\x08\n\6Basket"]
    messages = [zipped + zlib.compress(b"\2" + ANN), *(frame + ANN for frame in ours + others)]
    assert read(messages, **keys) == ["ann"] * 5 + [Rejected("unknown_schema")] * 3


def test_messages_behind_their_length_are_named_and_read_once_that_is_set(tmp_path):
    schema = proto(tmp_path, "message Order { string u = 1; }")
    messages = [b"\5" + ANN, b"\xcb\1\n\xc8\1" + b"x" * 200, ANN, b""]
    for message in messages[:2]:
        hints = decode([message], format="protobuf", schema=schema).hints
        assert "length_prefixed: true" in hints["invalid_protobuf"]
    found = read(messages, schema=schema, length_prefixed=True)
    assert found == ["ann", "x" * 200, *[Rejected("invalid_protobuf")] * 2]
