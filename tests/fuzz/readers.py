"""A round for each reader of messages. It raises if the reader does, or disagrees with another."""

import csv
import io
import json
import re
import tempfile
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from pathlib import Path

import fastavro
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet

from consumers import clock
from consumers.config.decoding import Decoding
from consumers.config.paths import parse_path
from consumers.decode import Decoder, Messages
from consumers.decode.values.dates import read_date
from tests.decode import reference, test_avro, test_json_agrees, test_protobuf
from tests.decode.events import PROTO, message_class
from tests.decode.reading import MISSING, Fault, Rejected, column
from tests.fuzz.mutate import batch

TYPES = ("key", "number", "integer")


def read(decoder, messages, fields, types=TYPES):
    """A row of all fields in all types for each message, which its neighbours must not change."""

    def rows(some):
        table = decoder.decode(Messages.of(some))
        return list(zip(*(column(table, f, t) for f in fields for t in types), strict=True))

    found = rows(messages)
    for message, row, again in zip(messages, found, rows(messages[::-1])[::-1], strict=True):
        assert row == again, f"its neighbours change {message!r}: {row} or {again}"
    return found


@cache
def decoder_of(fields, **decoding):
    return Decoder(Decoding(**decoding), fields, timed=False)


def fuzz_json(dice):
    messages = batch(dice, lambda: test_json_agrees.value(dice, 3).encode(), test_json_agrees.NOISE)
    test_json_agrees.assert_agrees(messages, dice.sample(test_json_agrees.PATHS, 4))
    each = dice.choice(["a", "[*]", "$lines", "a[*].b[*]"])
    table = decoder_of(("a", "b[a=1].b"), each=each).decode(Messages.of(messages))
    assert table.offsets[table.firsts].tolist() == list(range(len(messages)))
    table.values("a", "key"), table.values("b[a=1].b", "number")


@cache
def _avro():
    folder = tempfile.TemporaryDirectory()
    (path := Path(folder.name, "tree.avsc")).write_text(json.dumps(test_avro.TREE))
    return folder, {"format": "avro", "schema": str(path)}, fastavro.parse_schema(test_avro.TREE)


def fuzz_avro(dice):
    (_, keys, schema), fields = _avro(), tuple(test_avro.FIELDS)
    messages = batch(dice, lambda: test_avro.bare(schema, test_avro.tree(dice, 2)))
    decoder_of(("mark",), each="children", **keys).decode(Messages.of(messages))
    rows = read(decoder_of(fields, **keys), messages, fields)
    for message, row in zip(messages, rows, strict=True):
        # A first byte of 0 may be read as a registry's frame.
        if not isinstance(row[0], Rejected) and message[0]:
            source = io.BytesIO(message)
            record = fastavro.schemaless_reader(source, schema, handle_unicode_errors="replace")
            for field in ("mark", "colour"):
                expected = reference.field(record, parse_path(field).steps, "key")
                assert row[fields.index(field) * len(TYPES)] == expected, (message, field)


def fuzz_protobuf(dice):
    everything, fields = _everything(), tuple(test_protobuf.PATHS)
    keys = {"format": "protobuf", "schema": str(PROTO), "message_type": "Everything"}

    def make():
        return everything(**test_protobuf.anything(dice, 2)).SerializeToString(deterministic=True)

    messages = batch(dice, make)
    decoder_of(("$value",), each="packed", **keys).decode(Messages.of(messages))
    rows = read(decoder_of(fields, **keys), messages, fields, ["key"])
    for message, row in zip(messages, rows, strict=True):
        try:
            parsed = everything.FromString(message)
        except DecodeError:
            continue
        expected = [test_protobuf.by_the_library(parsed, field) for field in fields]
        # This library sets a map's entry aside if it holds an unknown field. We keep the entry.
        table = everything.DESCRIPTOR.fields_by_name["table"].number
        aside = any(each.field_number == table for each in UnknownFieldSet(parsed))
        for field, found, value in zip(fields, row, expected, strict=True):
            if aside and field.startswith("table."):
                continue
            assert found in (value, Fault("key_too_long")), (message, field, found, value)


@cache
def _everything():
    return message_class("Everything")


def fuzz_csv(dice):
    delimiter, fields = dice.choice(",;\t"), ("x", "y", "z")
    cells = ["", "a", "12", "-1,234.5", "1e9", 'say "hi"', "two\nlines", "é😀", "long" * 20]

    def make():
        csv.writer(out := io.StringIO(), delimiter=delimiter).writerow(dice.choices(cells, k=3))
        return out.getvalue().encode()

    messages = batch(dice, make, [b'"', b'""', b",", b";", b"\t", b"\r", b"\n", b"\xef\xbb\xbf"])
    decoder = decoder_of(fields, format="csv", columns=fields, delimiter=delimiter)
    for message, row in zip(messages, read(decoder, messages, fields), strict=True):
        texts = row[:: len(TYPES)]
        # Between tabs, stray quotes are text.
        if delimiter != "\t" and all(isinstance(text, str) or text == MISSING for text in texts):
            lines = io.StringIO(message.decode("utf-8-sig", "replace"), newline="")
            theirs = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
            ours = ["" if text == MISSING else text.strip() for text in texts]
            if message.count(b"\r") <= message.endswith(b"\r\n"):  # Python ends a row at a lone one
                assert ours == [text.strip() for text in theirs[:3]], (message, ours, theirs)


def fuzz_times(dice):
    def make():
        zone = timezone(timedelta(minutes=dice.randrange(-1439, 1440)))
        time = datetime(dice.randrange(2, 9998), 1, 1, tzinfo=UTC) + timedelta(366 * dice.random())
        spellings = [time.astimezone(zone).isoformat(), time.isoformat(" ")[:19], time.ctime()]
        return dice.choice(
            [*spellings, str(time.timestamp()), time.strftime("%d/%b/%Y:%T %z")]
        ).encode()

    words = [bytes([char]) for char in b"0123456789:-+TZ., e"]
    texts = [each.decode(errors="replace") for each in batch(dice, make, words)]
    messages = [json.dumps({"t": text}).encode() for text in texts]
    time_format = dice.choice(
        ["epoch_s", "epoch_ns", "epoch_days", "excel", "%d/%b/%Y:%T %z", None]
    )
    zone = dice.choice([None, "Europe/Berlin", "Pacific/Apia"])
    other = decoder_of(("t",), time="t", time_format=time_format, timezone=zone)
    read(other, messages, ["t"], ["time"])
    found = read(decoder_of(("t",), time="t"), messages, ["t"], ["time"])
    for text, (time,) in zip(texts, found, strict=True):
        if isinstance(time, int) and ":" in text:  # so not a number
            short = re.sub(r"(\.[0-9]{9})[0-9]+", r"\1", text.strip(reference.SPACE))
            slow, _, fault = read_date(short, None, UTC, clock.now() // 86_400_000)
            assert (time, fault) == (slow, 0), (text, time, slow, fault)
