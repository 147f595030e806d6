"""The same events in every format, written by each format's usual library."""

import csv
import io
import json
import random
from datetime import UTC, datetime
from pathlib import Path

from confluent_kafka.schema_registry import topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass

from consumers.decode.formats.protobuf.schema import Schema

FORMATS = ["json", "avro", "protobuf", "csv", "text"]
FIELDS = {"ts": "time", "user": "key", "path": "key", "status": "key", "latency": "number"}
PROTO = Path(__file__).parent / "schemas" / "shop.proto"
AVRO = {
    "type": "record",
    "name": "View",
    "fields": [
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "user", "type": "long"},
        {"name": "path", "type": "string"},
        {"name": "status", "type": "int"},
        {"name": "latency", "type": ["null", "double"]},
    ],
}
PATTERN = r"^(?P<ts>\S+) (?P<user>\d+) \[(?P<path>.*)\] (?P<status>\d+) (?P<latency>\S*)$"


def views(count, newest=1_700_000_000_000):
    dice = random.Random(4)
    return [
        {
            "ts": newest - dice.randrange(600_000),
            "user": 2**62 + dice.randrange(count // 2),
            "path": dice.choice(["/", "/café", '/a,"b"', "/x y", f"/p/{dice.randrange(20)}"]),
            "status": dice.choice([200, 200, 404]),
            "latency": dice.choice([None, 12.0, dice.random(), round(dice.expovariate(0.01), 2)]),
        }
        for _ in range(count)
    ]


def iso(milliseconds):
    return datetime.fromtimestamp(milliseconds / 1000, UTC).isoformat(timespec="milliseconds")


def message_class(name):
    return GetMessageClass(Schema.of_file(PROTO).named(name))


def serializer(kind, *arguments, **settings):
    """One of confluent-kafka's, as a function of the value and, to be filled, its headers."""
    write = kind(*arguments, conf={"subject.name.strategy": topic_subject_name_strategy} | settings)
    return lambda value, headers=None: write(
        value, SerializationContext("events", MessageField.VALUE, headers)
    )


def avro_serializer(registry, schema, **settings):
    text = json.dumps(schema) if isinstance(schema, dict) else schema
    return serializer(AvroSerializer, registry.client(), text, **settings)


def protobuf_serializer(registry, message_class, **settings):
    return serializer(ProtobufSerializer, message_class, registry.client(), **settings)


def encoded(format, events, registry):
    """The messages, and the keys of a stream that reads them."""
    keys = {"format": format, "time": "ts"}
    dated = [event | {"ts": iso(event["ts"])} for event in events]
    match format:
        case "json":
            return [json.dumps(event).encode() for event in events], keys
        case "csv":
            csv.writer(out := io.StringIO()).writerows(event.values() for event in dated)
            return out.getvalue().encode().splitlines(), keys | {"columns": tuple(FIELDS)}
        case "text":
            lines = ["{ts} {user} [{path}] {status} {latency}".format(**event) for event in dated]
            return [line.removesuffix("None").encode() for line in lines], keys | {
                "pattern": PATTERN
            }
        case "avro":
            messages = map(avro_serializer(registry, AVRO), events)
        case "protobuf":
            view = message_class("View")
            write = protobuf_serializer(registry, view)
            messages = (write(ParseDict(event, view())) for event in dated)
    return list(messages), keys | {"schema_registry": registry.url}
