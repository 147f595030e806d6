import json
import struct

import pytest
from confluent_kafka.schema_registry import header_schema_id_serializer

from consumers.errors import UnavailableError
from tests.decode.events import PROTO, avro_serializer, message_class, protobuf_serializer
from tests.decode.reading import MISSING, WRONG_TYPE, column, decode

KEY = {"type": "record", "name": "Key", "fields": [{"name": "user", "type": "long"}]}


def read(keys, field="$key", **decoding):
    table = decode(["{}"] * len(keys), [field], keys=keys, **decoding)
    assert not table.rejected
    return column(table, field)


def test_a_binary_integer_key_is_its_number():
    keys = [struct.pack(">q", 1234), struct.pack(">i", -5), struct.pack(">h", 256), b"abc", None]
    assert read(keys, key_format="integer") == ["1234", "-5", "256", WRONG_TYPE, MISSING]


def test_a_key_that_kafka_connect_wrapped_is_read_from_its_payload():
    day = {"field": "id", "type": "int32", "name": "io.debezium.time.Date"}
    keys = [
        {"id": 1},
        {"schema": {"type": "struct", "fields": []}, "payload": {"id": 2}},
        {"schema": {"type": "struct", "fields": [day]}, "payload": {"id": 19905}},
        {"payload": {"id": 3}},
    ]
    keys = [json.dumps(key).encode() for key in keys]
    assert read(keys, "$key.id") == ["1", "2", "2024-07-01", MISSING]
    assert read(keys, "$key.payload.id") == [MISSING, "2", "2024-07-01", "3"]


def test_an_avro_key_is_read_by_the_registry_whatever_the_value_is(registry):
    record, plain = avro_serializer(registry, KEY), avro_serializer(registry, '"string"')
    keys = [record({"user": 7}), plain("ann"), b"\xff", None]
    settings = {"format": "text", "key_format": "avro", "schema_registry": registry.url}
    assert read(keys, "$key.user", **settings) == ["7", MISSING, WRONG_TYPE, MISSING]
    assert read(keys, **settings) == [WRONG_TYPE, "ann", WRONG_TYPE, MISSING]
    registry.stop()
    with pytest.raises(UnavailableError):
        decode(["x"], ["$key"], keys=keys[:1], **settings)


def test_the_schema_of_a_key_may_be_named_in_its_own_header(registry):
    write = avro_serializer(registry, KEY, **{"schema.id.serializer": header_schema_id_serializer})
    key = write({"user": 7}, written := [])
    headers = [[("__key_schema_id", written[0][1]), ("__value_schema_id", bytes(5))]]
    settings = {"key_format": "avro", "schema_registry": registry.url}
    assert read([key], "$key.user", headers=headers, **settings) == ["7"]


def test_a_protobuf_key_is_read_by_the_registry_or_by_a_file(registry):
    view = message_class("View")
    framed, bare = protobuf_serializer(registry, view)(view(user=7)), view(user=8)
    assert read([framed], "$key.user", key_format="protobuf", schema_registry=registry.url) == ["7"]
    local = {"key_format": "protobuf", "key_schema": str(PROTO), "key_message_type": "View"}
    assert read([framed, bare.SerializeToString()], "$key.user", **local) == ["7", "8"]
