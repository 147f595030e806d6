"""Page views as the bytes of Kafka messages."""

import base64
import hashlib
import io
import json
from pathlib import Path

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from confluent_kafka.schema_registry import Schema

from benchmarks import events, production
from benchmarks.contestants import schemas

_BATCH = 100_000
_DAMAGE = (
    lambda value: value[: len(value) // 2],
    lambda value: value.replace(b'"status":', b'"status"'),
    lambda value: b"<html>502 Bad Gateway</html>",
)


def message_values(feed):
    """Lists of values, in order. Avro and Protobuf still lack the registry's header."""
    formats = {"json": _json, "avro": _avro, "protobuf": _protobuf}
    encode = production.encode if feed.production else formats[feed.format]
    table, malformed = events.page_views(feed), events.is_malformed(feed)
    for start in range(0, feed.events, _BATCH):
        values = encode(table.slice(start, _BATCH))
        for row in np.flatnonzero(malformed[start : start + _BATCH]):
            values[row] = _DAMAGE[row % len(_DAMAGE)](values[row])
        if (size := feed.events_a_message) > 1:
            lists = (b",".join(values[at : at + size]) for at in range(0, len(values), size))
            values = [b'{"records":[%b]}' % each for each in lists]
        yield values


def producer_options(feed):
    """For `Kafka.produce`."""
    if not feed.production:
        return {}
    users = events.page_views(feed)["user"].to_pylist()
    return {"keys": users, "headers": production.headers(), "settings": production.PRODUCER}


def source_stamp():
    """Changes when the messages might."""
    files = (__file__, events.__file__, production.__file__, schemas.__file__)
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()[:8]


def registry_header(registry, topic, format):
    """Register the topic's schema, and return what a serializer puts before each value."""
    if format == "avro":
        schema, message_index = Schema(schemas.AVRO, "AVRO"), b""
    else:
        descriptor = base64.b64encode(schemas.protobuf_file().SerializeToString()).decode()
        schema, message_index = Schema(descriptor, "PROTOBUF"), b"\0"
    number = registry.client().register_schema(f"{topic}-value", schema)
    return b"\0" + number.to_bytes(4) + message_index


def _json(table):
    """No text in a page view needs escaping."""
    parts = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        quote = '"' if column.type == pa.string() else ""
        parts += [f'{"," if parts else "{"}"{name}":{quote}', column.cast(pa.string()), quote]
    return pc.binary_join_element_wise(*parts, "}", "").cast(pa.binary()).to_numpy().tolist()


def _avro(table):
    schema = fastavro.parse_schema(json.loads(schemas.AVRO))
    values = []
    for event in table.to_pylist():
        buffer = io.BytesIO()
        fastavro.schemaless_writer(buffer, schema, event)
        values.append(buffer.getvalue())
    return values


def _protobuf(table):
    page_view = schemas.protobuf_class()
    return [page_view(**event).SerializeToString() for event in table.to_pylist()]
