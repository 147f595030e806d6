"""A page view's Avro and Protobuf schemas."""

import json

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_FIELDS = {
    "id": "long",
    "ts": "long",
    "user": "string",
    "path": "string",
    "country": "string",
    "shop": "string",
    "status": "int",
    "latency_ms": "double",
    "bytes": "long",
    "referrer": "string",
}
_PROTOBUF_TYPES = {"long": "INT64", "int": "INT32", "string": "STRING", "double": "DOUBLE"}

AVRO = json.dumps(
    {
        "type": "record",
        "name": "PageView",
        "fields": [{"name": name, "type": kind} for name, kind in _FIELDS.items()],
    }
)


def protobuf_file():
    fields = [
        {"name": name, "number": number, "type": f"TYPE_{_PROTOBUF_TYPES[kind]}"}
        for number, (name, kind) in enumerate(_FIELDS.items(), 1)
    ]
    return descriptor_pb2.FileDescriptorProto(
        name="views.proto", syntax="proto3", message_type=[{"name": "PageView", "field": fields}]
    )


def protobuf_class():
    pool = descriptor_pool.DescriptorPool()
    pool.Add(protobuf_file())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("PageView"))
