import bz2
import json
import lzma
import tracemalloc
import zlib

import fastavro
import pyarrow as pa
import pytest

from consumers.decode.files import avro
from consumers.errors import UserError
from tests.decode.reading import Rejected, scan
from tests.decode.test_avro import bare, record

SYNC = bytes(range(16))
CODECS = {
    "null": lambda data: data,
    "deflate": lambda data: zlib.compress(data, wbits=-15),
    "snappy": lambda data: pa.compress(data, "snappy", asbytes=True) + zlib.crc32(data).to_bytes(4),
    "zstandard": lambda data: pa.compress(data, "zstd", asbytes=True),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
}
USER = record("User", u="string")


def container(schema, *blocks, codec="null", **metadata):
    """Each block is a list of encoded records."""
    metadata |= {"avro.schema": json.dumps(schema).encode(), "avro.codec": codec.encode()}
    parts = [b"Obj\1" + bare({"type": "map", "values": "bytes"}, metadata)]
    for block in blocks:
        parts.append(bare("long", len(block)) + bare("bytes", CODECS[codec](b"".join(block))))
    return SYNC.join([*parts, b""])


@pytest.fixture
def users(tmp_path):
    def read(content):
        (path := tmp_path / "users.avro").write_bytes(content)
        return scan(path, {"u": "key"})["u"]

    return read


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("piece", [7, 2**20])
def test_every_codec_is_read_wherever_its_pieces_end(codec, piece, users, monkeypatch):
    monkeypatch.setattr(avro, "_BATCH_BYTES", piece)
    names = [f"user {n}" * (n % 5 + 1) for n in range(60)]
    records = [bare("string", name) for name in names]
    assert users(container(USER, records[:50], [], records[50:], codec=codec)) == names


def test_a_file_that_fastavro_wrote_is_read_across_batches(tmp_path):
    with (path := tmp_path / "users.avro").open("wb") as file:
        events = ({"u": str(n)} for n in range(25_000))
        fastavro.writer(file, USER, events, codec="deflate", sync_interval=100_000)
    assert scan(path, {"u": "integer"}) == {"u": list(range(25_000))}


def test_what_is_not_read_cannot_spoil_a_file(users):
    at, id = (
        {"type": t, "logicalType": name}
        for t, name in [("long", "timestamp-millis"), ("string", "uuid")]
    )
    schema = record("User", u="string", at=at, id=id)
    schema["fields"][0]["default"] = None
    event = bare("string", "a") + bare("long", 2**63 - 1) + bare("string", "")
    assert users(container(schema, [event], signature=b"\xff\xfe")) == ["a"]


def test_a_record_of_endless_nulls_costs_only_itself(users):
    schema = record("User", u="string", nulls={"type": "array", "items": "null"})
    few, endless = (b"\2a" + bare("long", count) + b"\0" for count in (3, 2**40))
    assert users(container(schema, [few, endless, few])) == ["a", Rejected("too_large"), "a"]


def test_a_record_that_is_nested_too_deeply_costs_only_itself(users):
    schema = record("Link", u="string", next=["null", "Link"])
    shallow, deep = b"\2a\0", b"\2a\2" * 200_000 + b"\2a\0"
    assert users(container(schema, [shallow, deep, shallow])) == ["a", Rejected("too_deep"), "a"]


def test_a_record_past_the_limit_is_not_unpacked_and_the_next_block_is_read(users, monkeypatch):
    monkeypatch.setattr(avro, "MAX_MESSAGE_BYTES", 2**20)
    monkeypatch.setattr(avro, "_BATCH_BYTES", 2**16)
    small, huge = bare("string", "a"), bare("bytes", bytes(40 * 2**20))
    content = container(USER, [small, huge, small], [small], codec="deflate")
    users(container(USER, [small]))  # compiling takes memory too
    tracemalloc.start()
    found = users(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == ["a", Rejected("too_large"), Rejected("too_large"), "a"]
    assert peak < 30 * 2**20  # most of it a stack whose pages are never written


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (container(USER, [b"\2a"])[:-3], "cut short"),
        (container(USER, [b"\2a"])[:-1] + b"x", "marker"),
        (container(USER, [b"\x08a"]), "do not fit the schema"),
        (container(USER, [b"\2ab"]), "more than its records"),
        (container(USER, [b"\2a"], codec="snappy").replace(b"\2a", b"\2b"), "checksum"),
        (container(USER, codec="lzo"), 'codec "lzo" is not one of null, deflate, snappy'),
        (container(record("User", u="strnig")), "not an Avro schema.*strnig"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused_with_the_cause(content, cause, users):
    with pytest.raises(UserError, match=cause):
        users(content)
