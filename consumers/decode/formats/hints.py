"""What a rejected message looks like, and how such messages are read."""

import re
from collections.abc import Mapping

from consumers.decode.cells import Cells
from consumers.decode.reasons import MAX_ITEMS, Reason
from synopses.compiled import Integers

_HEAD_BYTES = 4096
_LOCAL = "Avro and Protobuf behind it are read with a `schema` file and no `schema_registry`"
_LOOKS = {
    rb"\x03[\0\x05].{16}": f"it looks like AWS Glue's frame; {_LOCAL}",
    rb"\0{5}.{4}": f"it looks like Apicurio's frame with an 8-byte id; {_LOCAL}",
    rb"\xc3\x01.{8}": "it looks like Avro's single-object frame, which is read with `format: avro`,"
    " the writer's `schema` file and no `schema_registry`",
    rb"Obj\x01": "it looks like a whole Avro file, which only `scan` reads",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": "it looks compressed by the application; let"
    " the producer's `compression.type` do that",
}
_JSON = rb'\s*(\[\s*)?\{\s*"'
_JSON_LINES = rb"\s*\{.*\}\s*\n\s*\{"
_CONFLUENT = rb"\0\0.{3}"
_MALFORMED = (
    *(Reason.INVALID_UTF8, Reason.INVALID_JSON, Reason.INVALID_CSV, Reason.INVALID_AVRO),
    *(Reason.INVALID_PROTOBUF, Reason.UNKNOWN_SCHEMA),
)
_BY_REASON = {
    Reason.NO_LIST: "it lacks the list that `each` names",
    Reason.TOO_MANY_ITEMS: f"a message may hold {MAX_ITEMS:,} items",
    Reason.NOT_AN_OBJECT: 'if it is a list of events, set `each: "[*]"`',
    Reason.NOT_A_CHANGE: "it changes no table, as Debezium's heartbeats do not; for rows that are"
    " already unwrapped, leave out `envelope`",
    Reason.SEVERAL_LINES: "set `each: $lines` to make every line an event; a `pattern` that"
    " starts with (?s) takes them as one",
}


def hints(values: Cells, rejected: Mapping[str, Integers]) -> dict[str, str]:
    """For each reason, what the first of the messages that it rejected suggests."""
    found = {}
    for name, rows in rejected.items():
        reason, (start, end) = Reason[name.upper()], values.spans[rows[0]].tolist()
        head = values.data[start : min(end, start + _HEAD_BYTES)].tobytes()
        hint = _looks(head, end - start, reason) if reason in _MALFORMED else _BY_REASON.get(reason)
        if hint:
            found[name] = hint
    return found


def _looks(head: bytes, size: int, reason: Reason) -> str | None:
    if reason == Reason.INVALID_PROTOBUF and head.startswith(_varint_before(size)):
        return "it seems to start with its own length; if so, set `length_prefixed: true`"
    for start, hint in _LOOKS.items():
        if re.match(start, head, re.DOTALL):
            return hint
    if reason == Reason.INVALID_JSON and re.match(_JSON_LINES, head):
        return "if it is several lines of JSON, set `each: $lines`"
    is_binary = reason in (Reason.INVALID_AVRO, Reason.INVALID_PROTOBUF)
    if (is_binary or reason == Reason.INVALID_CSV) and re.match(_JSON, head):
        return "it looks like JSON; set `format: json`"
    if not is_binary and reason != Reason.UNKNOWN_SCHEMA and re.match(_CONFLUENT, head, re.DOTALL):
        return "it looks like Avro or Protobuf in Confluent's frame; set `format` to that"
    return None


def _varint_before(size: int) -> bytes:
    """The length prefix of a message that has `size` bytes with it."""
    width = 1
    while size - width >= 128**width:
        width += 1
    length = size - width
    return bytes(length >> 7 * n & 0x7F | (n < width - 1) << 7 for n in range(width))
