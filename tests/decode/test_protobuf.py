import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.message_factory import GetMessageClass

from consumers.decode.formats.protobuf_schema import Schema
from consumers.errors import UserError
from tests.decode.events import PROTO, message_class, protobuf_serializer
from tests.decode.reading import MISSING, WRONG_TYPE, Rejected, column, decode

# For a full order and an empty one.
EXPECTED = {
    "id": ["18446744073709551615", "0"],
    "state": ["PAID", "NEW"],
    "items[1].sku": ["b", MISSING],
    "items[0].unit_price.amount": ["12.3", MISSING],
    "items[0].unitPrice.amount": ["12.3", MISSING],
    "items[1].unit_price.amount": [MISSING, MISSING],
    "items": [WRONG_TYPE, WRONG_TYPE],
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
    with pytest.raises(UserError, match="holds View, Order; set `message_type`"):
        columns([], schema=str(PROTO))
    with pytest.raises(UserError, match='did you mean "Order"'):
        columns([], schema=str(PROTO), message_type="Orders")
    (path := tmp_path / "bad.proto").write_text('syntax = "proto3";\nmessage {')
    with pytest.raises(UserError, match=r"bad\.proto:2"):
        columns([], schema=str(path))
