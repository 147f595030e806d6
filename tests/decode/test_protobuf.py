import random

import numpy as np
import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from consumers.decode.formats.protobuf.schema import Schema
from consumers.errors import UserError
from synopses.keys import key_text
from tests.decode.events import PROTO, message_class, protobuf_serializer
from tests.decode.reading import MISSING, WRONG_TYPE, Fault, Rejected, column, decode

# For a full order and an empty one.
EXPECTED = {
    "id": ["18446744073709551615", "0"],
    "state": ["PAID", "NEW"],
    "items[1].sku": ["b", MISSING],
    "items[0].unit_price.amount": ["12.3", MISSING],
    "items[0].unitPrice.amount": ["12.3", MISSING],
    "items[1].unit_price.amount": [MISSING, MISSING],
    "items": [WRONG_TYPE, MISSING],
    "counts.x": ["0", MISSING],
    "note": ["hi", MISSING],
    "token": [r"\xff", MISSING],
    "gift": ["true", "false"],
    "account": ["0", MISSING],
    "card": [MISSING, MISSING],
    "id.deeper": [MISSING, MISSING],
}


@pytest.fixture(scope="module")
def orders():
    order = message_class("Order")
    items = [{"sku": "a", "unit_price": {"amount": 12.3}}, {"sku": "b"}]
    parts = {"counts": {"x": 0}, "note": {"value": "hi"}, "token": b"\xff", "account": 0}
    return [order(id=2**64 - 1, state=1, items=items, gift=True, **parts), order()]


def columns(messages, **keys):
    table = decode(messages, EXPECTED, format="protobuf", **keys)
    return {field: column(table, field) for field in EXPECTED}


def test_fields_are_read_through_the_registry_with_its_references(orders, registry):
    write = protobuf_serializer(registry, type(orders[0]))
    assert columns(list(map(write, orders)), schema_registry=registry.url) == EXPECTED


def test_a_proto_file_reads_bare_and_framed_messages(orders, registry):
    messages = [protobuf_serializer(registry, type(orders[0]))(orders[0]), b""]
    assert columns(messages, schema=str(PROTO), message_type="shop.Order") == EXPECTED


@pytest.mark.parametrize(("row", "name"), list(enumerate(["View", "Order", "Order.Item"])))
def test_a_proto_file_rejects_a_frame_that_names_another_type(row, name, orders, registry):
    events = [message_class("View")(user=1), orders[0], orders[0].items[0]]
    messages = [protobuf_serializer(registry, type(each))(each) for each in events]
    table = decode(messages, format="protobuf", schema=str(PROTO), message_type=name)
    assert {why: set(rows) for why, rows in table.rejected.items()} == {
        "unknown_schema": {0, 1, 2} - {row}
    }


def test_one_topic_may_hold_several_types_nested_ones_too(orders, registry):
    item = orders[0].items[0]
    messages = [protobuf_serializer(registry, type(each))(each) for each in (item, orders[0], item)]
    beyond = messages[0][:5] + b"\2\x20"
    keys = {"format": "protobuf", "schema_registry": registry.url}
    found = column(decode([*messages, beyond, messages[0][:6]], ["sku"], **keys), "sku")
    assert found == ["a", MISSING, "a", Rejected("unknown_schema"), Rejected("invalid_protobuf")]


def test_each_message_is_read_by_the_version_that_wrote_it(registry, tmp_path):
    messages = []
    for fields, values in [("int32 n = 1;", {}), ("sint64 n = 2; int32 new = 3;", {"new": 5})]:
        (path := tmp_path / "user.proto").write_text(f'syntax = "proto3"; message U {{{fields}}}')
        user = GetMessageClass(Schema.of_file(path).named(None))
        messages.append(protobuf_serializer(registry, user)(user(n=-1, **values)))
    table = decode(messages, ["n", "new"], format="protobuf", schema_registry=registry.url)
    assert [column(table, "n"), column(table, "new")] == [["-1", "-1"], [MISSING, "5"]]


def test_a_descriptor_set_serves_as_a_schema_if_it_includes_its_imports(orders, tmp_path):
    main, path = orders[0].DESCRIPTOR.file, tmp_path / "shop.desc"
    messages = [order.SerializeToString() for order in orders]

    def read(*files):
        descriptors = FileDescriptorSet()
        for file in files:
            file.CopyToProto(descriptors.file.add())
        path.write_bytes(descriptors.SerializeToString())
        return columns(messages, schema=str(path), message_type="Order")

    assert read(*main.dependencies, main) == EXPECTED
    with pytest.raises(UserError, match=r"imports price\.proto.*--include_imports"):
        read(main)


def test_a_bad_schema_is_refused_with_the_cause(tmp_path):
    with pytest.raises(UserError, match="holds View, Order, Everything; set `message_type`"):
        columns([], schema=str(PROTO))
    with pytest.raises(UserError, match='did you mean "Order"'):
        columns([], schema=str(PROTO), message_type="Orders")
    (path := tmp_path / "bad.proto").write_text('syntax = "proto3";\nmessage {')
    with pytest.raises(UserError, match=r"bad\.proto:2"):
        columns([], schema=str(path))


INTEGERS = {
    **dict.fromkeys(["i32", "s32", "sx32", "this"], (-(2**31), 2**31)),
    **dict.fromkeys(["i64", "s64", "sx64"], (-(2**63), 2**63)),
    **dict.fromkeys(["u32", "x32"], (0, 2**32)),
    **dict.fromkeys(["u64", "x64"], (0, 2**64)),
}
PATHS = [*INTEGERS, "f64", "f32", "flag", "raw", "packed.2", "loose.1", "table.0", "table.-1"]
PATHS += ["inner.s64", "inner.packed.1", "that.raw", "that.this"]


def anything(dice, depth):
    values = {
        name: dice.choice([0, low, high - 1, dice.randrange(low, high)])
        for name, (low, high) in INTEGERS.items()
    }
    values |= {"f64": dice.gauss(), "f32": dice.gauss(), "flag": True, "raw": dice.randbytes(2)}
    values |= {name: dice.choices(range(300), k=dice.randrange(4)) for name in ("packed", "loose")}
    values["table"] = {dice.randrange(-1, 2): dice.choice([b"", b"a", b"b"]) for _ in range(2)}
    if depth:
        values |= {"inner": anything(dice, depth - 1), "that": anything(dice, depth - 1)}
    return {name: value for name, value in values.items() if dice.random() < 0.6}


def by_the_library(value, path):
    for step in path.split("."):
        if hasattr(value, "DESCRIPTOR"):
            if value.DESCRIPTOR.fields_by_name[step].has_presence and not value.HasField(step):
                return MISSING
            value = getattr(value, step)
        elif int(step) in (value if hasattr(value, "keys") else range(len(value))):
            value = value[int(step)]
        else:
            return MISSING
    if isinstance(value, float):
        return key_text(float(str(np.float32(value))) if path == "f32" else value) or Fault(
            "not_finite"
        )
    return key_text(value) or MISSING


def test_generated_merged_and_damaged_messages_agree_with_the_protobuf_library():
    dice, everything, messages = random.Random(1), message_class("Everything"), []
    for _ in range(1500):
        parts = [everything(**anything(dice, 1)) for _ in range(dice.randrange(1, 3))]
        message = b"".join(part.SerializeToString(deterministic=True) for part in parts)
        at, noise = dice.randrange(len(message) + 1), dice.randbytes(1)
        if at and dice.random() < 0.5:
            message = dice.choice([message[:at], message[:at] + noise + message[at + 1 :]])
        messages.append(message)
    table = decode(messages, PATHS, format="protobuf", schema=str(PROTO), message_type="Everything")
    rows = zip(*(column(table, path) for path in PATHS), strict=True)
    refused = []
    for message, row in zip(messages, rows, strict=True):
        try:
            parsed = everything.FromString(message)
        except DecodeError:
            refused.append(row[0] == Rejected("invalid_protobuf"))
        else:
            assert row == tuple(by_the_library(parsed, path) for path in PATHS), message
    # The library also refuses damage inside nested parts that no field is read from.
    assert sum(refused) > 0.9 * len(refused) > 300
