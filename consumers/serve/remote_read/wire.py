"""The bytes of remote read: Protobuf inside raw Snappy. Only the fields that we use are named."""

import struct
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from consumers.errors import UserError

MAX_BYTES = 2**20  # of a request, compressed or not
OPERATORS = ("=", "!=", "=~", "!~")  # by their numbers on the wire

Labels = tuple[tuple[str, str], ...]  # in the order of their names
Samples = Mapping[int, float]  # by time, in epoch milliseconds

_STALE = 0x7FF0000000000002  # the NaN with which Prometheus ends a series
_MESSAGES = {
    "Matcher": ["int32 type 1", "string name 2", "string value 3"],
    "Hints": ["int64 step 1", "string func 2", "int64 start 3", "int64 end 4", "int64 range 7"],
    "Query": ["int64 start 1", "int64 end 2", "Matcher[] matchers 3", "Hints hints 4"],
    "ReadRequest": ["Query[] queries 1"],
    "Label": ["string name 1", "string value 2"],
    # The value is a double. It goes as its bits, since a NaN may lose them as a Python float.
    "Sample": ["fixed64 bits 1", "int64 time 2"],
    "Series": ["Label[] labels 1", "Sample[] samples 2"],
    "Result": ["Series[] series 1"],
    "ReadResponse": ["Result[] results 1"],
}


class Hints(NamedTuple):
    """When one selector is evaluated. `range` is that of a range selector, in `function`."""

    start: int
    end: int
    step: int = 0
    range: int = 0
    function: str = ""


class Query(NamedTuple):
    matchers: list[tuple[str, str, str]]  # label, operator and value, in the order that they came
    hints: Hints


def _message_classes() -> dict[str, Any]:
    file = descriptor_pb2.FileDescriptorProto(name="remote_read.proto", syntax="proto3")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for kind, field_name, number in map(str.split, fields):
            field = message.field.add(name=field_name, number=int(number))
            field.label = field.LABEL_REPEATED if kind.endswith("[]") else field.LABEL_OPTIONAL
            if kind.islower():
                field.type = getattr(field, f"TYPE_{kind.upper()}")
            else:
                field.type, field.type_name = field.TYPE_MESSAGE, kind.removesuffix("[]")
    return dict(message_factory.GetMessages([file], descriptor_pool.DescriptorPool()))


MESSAGES = _message_classes()


def read_request(body: bytes) -> list[Query]:
    """Raises UserError."""
    try:
        return list(map(_query, MESSAGES["ReadRequest"].FromString(decompress(body)).queries))
    except (DecodeError, OSError, ValueError):
        raise UserError(
            "this is no request of Prometheus's remote read, which is Protobuf in raw Snappy"
        ) from None


def _query(query: Any) -> Query:
    if any(each.type not in range(len(OPERATORS)) for each in query.matchers):
        raise ValueError("an unknown type of matcher")
    matchers = [(each.name, OPERATORS[each.type], each.value) for each in query.matchers]
    if not query.HasField("hints"):
        return Query(matchers, Hints(query.start, query.end))
    hints = query.hints
    return Query(matchers, Hints(hints.start, hints.end, hints.step, hints.range, hints.func))


def decompress(body: bytes, most: int = MAX_BYTES) -> bytes:
    """Snappy starts with the size of the result, so a bomb is refused before it is opened."""
    size = 0
    for place, byte in enumerate(body[:5]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    if size > most:
        raise UserError(f"a request may have {most:,} bytes, and this one claims {size:,}")
    return bytes(pa.decompress(body, size, "snappy", asbytes=True))


def write_response(results: Iterable[Mapping[Labels, Samples]]) -> bytes:
    """A stale marker follows every sample, so that no later time shows it."""
    response = MESSAGES["ReadResponse"]()
    for found in results:
        result = response.results.add()
        for labels, samples in sorted(found.items()):
            series = result.series.add()
            for name, value in labels:
                series.labels.add(name=name, value=value)
            for time in sorted(samples):
                series.samples.add(bits=_bits(samples[time]), time=time)
                if time + 1 not in samples:
                    series.samples.add(bits=_STALE, time=time + 1)
    return bytes(pa.compress(response.SerializeToString(), "snappy", asbytes=True))


def _bits(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")
