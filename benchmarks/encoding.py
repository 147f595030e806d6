"""Page views as the bytes of Kafka messages, cached on disk."""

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

from benchmarks import events
from benchmarks.contestants import schemas
from tests.services import cache_folder

_BATCH = 100_000
_FILE = pa.schema({"value": pa.binary()})
_DAMAGE = (
    lambda value: value[: len(value) // 2],
    lambda value: value.replace(b'"status":', b'"status"'),
    lambda value: b"<html>502 Bad Gateway</html>",
)


def message_values(feed):
    """Lists of values, in order. Avro and Protobuf still lack the registry's header."""
    sources = b"".join(Path(file).read_bytes() for file in (__file__, events.__file__))
    digest = hashlib.sha256(sources + Path(schemas.__file__).read_bytes()).hexdigest()[:12]
    keys = "integer" if feed.integer_keys else "text"
    name = f"{feed.events}-{feed.format}-{keys}-{feed.malformed_share}-{feed.events_a_message}"
    path = cache_folder() / f"events-{digest}-{name}.arrow"
    if not path.exists():
        for stale in cache_folder().glob("events-*"):
            if digest not in stale.name:
                stale.unlink()
        _write(feed, path)
    with pa.ipc.open_file(path) as file:
        for index in range(file.num_record_batches):
            yield file.get_batch(index)["value"].to_numpy(zero_copy_only=False).tolist()


def registry_header(registry, topic, format):
    """Register the topic's schema, and return what a serializer puts before each value."""
    if format == "avro":
        schema, message_index = Schema(schemas.AVRO, "AVRO"), b""
    else:
        descriptor = base64.b64encode(schemas.protobuf_file().SerializeToString()).decode()
        schema, message_index = Schema(descriptor, "PROTOBUF"), b"\0"
    number = registry.client().register_schema(f"{topic}-value", schema)
    return b"\0" + number.to_bytes(4) + message_index


def _write(feed, path):
    encode = {"json": _json, "avro": _avro, "protobuf": _protobuf}[feed.format]
    table, malformed = events.page_views(feed), events.is_malformed(feed)
    unfinished = path.with_suffix(".part")
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(unfinished, _FILE, options=options) as file:
        for start in range(0, feed.events, _BATCH):
            values = encode(table.slice(start, _BATCH))
            for row in np.flatnonzero(malformed[start : start + _BATCH]):
                values[row] = _DAMAGE[row % len(_DAMAGE)](values[row])
            if (size := feed.events_a_message) > 1:
                lists = (b",".join(values[at : at + size]) for at in range(0, len(values), size))
                values = [b'{"records":[%b]}' % each for each in lists]
            file.write(pa.record_batch([values], _FILE))
    unfinished.rename(path)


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
