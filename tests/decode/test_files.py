import bz2
import csv
import gzip
import io
import json
import lzma
import os
import sys
import zipfile
from decimal import Decimal

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from consumers.config.decoding import Decoding
from consumers.decode import Decoder, read_file
from consumers.decode.files import cutting
from consumers.decode.formats.csv import Layout
from consumers.errors import UserError
from tests.decode.events import AVRO, FIELDS, PATTERN, encoded, iso, views
from tests.decode.reading import MISSING, Fault, Rejected, scan
from tests.services.datasets import flights_path

EVENTS = [*views(60), views(2)[0] | {"path": 'two\nlines ]}\\"'}]
EXPECTED = {
    field: [
        MISSING if event[field] is None else str(event[field]) if type == "key" else event[field]
        for event in EVENTS
    ]
    for field, type in FIELDS.items()
}
LINES = "".join(json.dumps(event) + "\n" for event in EVENTS)


def sheet(header=tuple(FIELDS), decimal=".", **dialect):
    writer = csv.writer(out := io.StringIO(), **{"lineterminator": "\n"} | dialect)
    writer.writerows([header] if header else [])
    for ts, *middle, latency in map(dict.values, EVENTS):
        writer.writerow([iso(ts), *middle, str(latency or "").replace(".", decimal)])
    return out.getvalue()


def zipped(*members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members:
            archive.writestr(name, content)
    return out.getvalue()


def parquet(table):
    pq.write_table(table, out := io.BytesIO(), row_group_size=25)
    return out.getvalue()


def avro():
    fastavro.writer(out := io.BytesIO(), AVRO, EVENTS, codec="deflate", sync_interval=200)
    return out.getvalue()


SAVED = {
    "JSON Lines": LINES,
    "no last line ending": LINES.strip(),
    "blank lines and CRLF": "\n" + LINES.replace("\n", "\r\n \r\n"),
    "old Mac line endings": LINES.replace("\n", "\r"),
    "a byte-order mark": LINES.encode("utf-8-sig"),
    "UTF-16 without a mark": LINES.encode("utf-16-be"),
    "an array": json.dumps(EVENTS),
    "an array, an item a line": "[\n" + LINES.strip().replace("\n", ",\n") + "\n]\n",
    "a pretty array": json.dumps(EVENTS, indent=2).encode("utf-32"),
    "pretty objects": "\n".join(json.dumps(event, indent=2) for event in EVENTS),
    "objects end to end": LINES.replace("\n", ""),
    "CSV": sheet(),
    "CSV, all quoted, CRLF": sheet(quoting=csv.QUOTE_ALL, lineterminator="\r\n"),
    "TSV in UTF-16": sheet(delimiter="\t").encode("utf-16"),
    "semicolons and decimal commas": sheet(delimiter=";", decimal=","),
    "quoted decimal commas": sheet(decimal=","),
    "a title row": "Views by user, 2023\nuser,,,,\n\n" + sheet(),
    "Excel's sep line": "\ufeffsep=|\r\n" + sheet(delimiter="|"),
    "empty rows": sheet() + ",,,,\n\n , ,\r\n",
    "other letter case": sheet(header=["TS", " User ", "PATH", "Status", "Latency"]),
    "gzip in two members": gzip.compress(LINES[:99].encode()) + gzip.compress(LINES[99:].encode()),
    "bzip2": bz2.compress(sheet().encode()),
    "xz": lzma.compress(LINES.encode()),
    "zstd": pa.compress(LINES.encode(), "zstd", asbytes=True),
    "lz4": pa.compress(LINES.encode(), "lz4", asbytes=True),
    "zip": zipped(("views.csv", sheet()), ("__MACOSX/._views.csv", "x")),
    "Parquet": parquet(pa.Table.from_pylist(EVENTS)),
    "gzipped Parquet": gzip.compress(parquet(pa.Table.from_pylist(EVENTS))),
    "Avro": avro(),
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("way", SAVED)
def test_however_a_file_was_saved_it_gives_the_same_columns(way, save):
    assert scan(save(SAVED[way]), FIELDS, time="ts") == EXPECTED


@pytest.mark.parametrize(
    ("way", "cutter"),
    [
        ("blank lines and CRLF", lambda: cutting.cut_lines),
        ("an array, an item a line", cutting.JsonCutter),
        ("pretty objects", cutting.JsonCutter),
        ("CSV, all quoted, CRLF", lambda: cutting.csv_cutter(Layout([*FIELDS], ","))),
        ("TSV with stray quotes", lambda: cutting.csv_cutter(Layout([*FIELDS], "\t"))),
    ],
)
def test_where_blocks_end_changes_nothing(way, cutter):
    stray = sheet(delimiter="\t").replace("\t/x y", '\t"x y').replace("\t/caf", '\t5"')
    text = SAVED.get(way, stray).encode()

    def cut(size):
        blocks = [text[at : at + size] for at in range(0, len(text), size)]
        batches = cutting.records(blocks, cutter())
        return [pair for rows, lines in batches for pair in zip(rows.raw(), lines, strict=True)]

    assert len(cut(len(text))) >= len(EVENTS)
    assert cut(1) == cut(7) == cut(333) == cut(len(text))


@pytest.mark.parametrize("way", ["JSON Lines", "CSV", "zip", "zstd", "Parquet", "Avro"])
def test_standard_input_is_read_from_a_pipe(way, monkeypatch):
    reader, writer = os.pipe()
    with os.fdopen(writer, "wb") as pipe:
        pipe.write(SAVED[way].encode() if isinstance(SAVED[way], str) else SAVED[way])
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert scan("-", FIELDS, time="ts") == EXPECTED


def test_columns_name_a_file_without_a_header_and_a_header_still_counts(save):
    for content in (sheet(header=()), sheet()):
        assert scan(save(content), FIELDS, time="ts", columns=tuple(FIELDS)) == EXPECTED


def test_a_text_file_is_read_by_the_pattern(save):
    lines, keys = encoded("text", EVENTS[:-1], None)
    assert keys["pattern"] == PATTERN
    found = scan(save(b"\r\n".join(lines)), FIELDS, **keys)
    assert found == {field: rows[:-1] for field, rows in EXPECTED.items()}


def test_offsets_are_line_numbers_and_progress_adds_up_to_the_file(save):
    path, sizes = save('Title\n\na,b\n1,"x\ny"\n\n2,z\n'), []
    tables = read_file(str(path), Decoder(Decoding(), ["a"], timed=False), sizes.append)
    assert [line for table in tables for line in table.offsets] == [4, 7]
    assert sum(sizes) == path.stat().st_size


@pytest.mark.parametrize("content", ["", "\n\n", "[]", "a,b\n"])
def test_a_file_without_events_gives_none(content, save):
    assert scan(save(content), {"a": "key"}) == {"a": []}


@pytest.mark.parametrize("first", ["{", "[1,", '{"a": ', "not json", "[]", "a,b"])
def test_a_broken_first_line_costs_only_itself(first, save):
    rejected, *rest = scan(save(first + '\n{"a": 1}\n{"a": 2}\n'), {"a": "key"})["a"]
    assert isinstance(rejected, Rejected)
    assert rest == ["1", "2"]


def test_a_bad_item_or_row_costs_only_itself(save):
    items = scan(save('[{"a": 1}, {"a": oops}, 7, {"a": 2}]'), {"a": "key"})["a"]
    assert items == ["1", Rejected("invalid_json"), Rejected("not_an_object"), "2"]
    rows = scan(save('a,b\n1,"open\n2,x\n3,"y"\n4\na,b\n5,"open\n6,z'), {"a": "key"})["a"]
    invalid = Rejected("invalid_csv")
    assert rows == [invalid, "2", "3", invalid, Rejected("header_row"), invalid, "6"]


def test_a_last_row_of_totals_is_no_event(save):
    found = scan(save("a,b\nTotal,1\nx,2\nTOTAL,3\n\n"), {"b": "number"})
    assert found == {"b": [1, 2, Rejected("total_row")]}


def test_an_endless_line_is_not_kept_in_memory(monkeypatch):
    monkeypatch.setattr(cutting, "MAX_MESSAGE_BYTES", 100)
    blocks = [b"x" * 50] * 100 + [b"\nnext\n"]
    ((lines, numbers),) = cutting.records(blocks, cutting.cut_lines)
    assert [len(line) for line in lines.raw()] == [101, 4]
    assert numbers.tolist() == [1, 2]


def test_other_values_of_its_column_settle_what_a_mark_means(save):
    found = scan(save("a;b\n1,234;1,234\n1.234;0.5\n12,5;7\n"), {"a": "number", "b": "number"})
    assert found == {"a": [1.234, 1234, 12.5], "b": [1234, 0.5, 7]}


def test_a_code_page_is_read_once_it_is_named(save):
    path = save("a,b\nKöln,1\n".encode("cp1252"))
    assert scan(path, {"a": "key"}, encoding="cp1252") == {"a": ["Köln"]}
    assert scan(path, {"a": "key"}, encoding="utf-8") == {"a": [Rejected("invalid_utf8")]}


@pytest.mark.parametrize(
    ("content", "type", "cause"),
    [
        ("a;b\n5;x\n1,234;y\n", "number", 'data:3: "a" is "1,234".*decimal'),
        ("a;b\n5;x\n1.234;y\n", "number", r'data:3: "a" is "1\.234".*decimal'),
        ("a,b\n01/02/2024,x\n", "time", 'data:2: "a" is "01/02/2024".*time_format'),
        ("a,b\nKöln,1\n".encode("cp1252"), "key", "line 2 is not UTF-8; set `encoding`"),
        ("a,b\n45322.5,x\n", "time", 'data:2: "a" is "45322.5".*excel'),
        ("a,a\n1,2\n", "key", "could be columns 1 .* and 2"),
        ('[{"a": 1},\n{"a": 2', "key", "line 2: a quote or a bracket is not closed"),
        ('[{"a": 1},', "key", "ends before its array does"),
        (gzip.compress(LINES.encode())[:-20], "key", "damaged or cut short"),
        (SAVED["Parquet"][:-20], "key", "damaged or cut short"),
        (SAVED["Avro"][:-20], "key", "damaged or cut short|cannot read it as Avro"),
        (LINES.encode("utf-16")[:-1], "key", "not utf-16 throughout"),
        (zipped(("a.csv", "a"), ("b.csv", "a")), "key", "holds 2 files"),
        (zipped(("[Content_Types].xml", "")), "key", "save it as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", "key", "it is not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_an_ambiguous_or_unreadable_file_is_refused_with_the_cause(content, type, cause, save):
    with pytest.raises(UserError, match=cause):
        scan(save(content), {"a": type}, time="a")


def test_a_missing_file_or_a_folder_is_refused_by_name(tmp_path):
    with pytest.raises(UserError, match=r"absent\.csv: No such file"):
        scan(tmp_path / "absent.csv", {})
    with pytest.raises(UserError, match="Is a directory"):
        scan(tmp_path, {})


def test_parquet_types_and_nesting_are_read_as_json_would_carry_them(save):
    table = {
        "user": [{"id": 2**62, "tags": ["a", "b"]}, {"id": None, "tags": []}, None],
        "counts": pa.array([[("x", 1)], [], None], pa.map_(pa.string(), pa.int8())),
        "flat.name": pa.array(["a", "b", None]).dictionary_encode(),
        "price": [Decimal("1.50"), Decimal("100.00"), None],
        "ratio": pa.array([0.1, float("nan"), None], pa.float32()),
        "at": pa.array([1, 86_400, None], pa.timestamp("s", "Asia/Tokyo")),
    }
    expected = {
        "user.id": [str(2**62), MISSING, MISSING],
        "user.tags[1]": ["b", MISSING, MISSING],
        "counts.x": ["1", MISSING, MISSING],
        "flat.name": ["a", "b", MISSING],
        "price": ["1.5", "100", MISSING],
        "ratio": ["0.1", Fault("not_finite"), MISSING],
        "at": [1000, 86_400_000, MISSING],
    }
    fields = dict.fromkeys(expected, "key") | {"at": "time"}
    path = save(parquet(pa.table(table)))
    assert scan(path, fields, time="at", time_format="%d/%m/%Y") == expected
    assert scan(path, {"typo": "key"}) == {"typo": [MISSING] * 3}


def test_the_flights_are_read_from_their_zip_with_the_default_format():
    found = scan(flights_path(), {"tailnum": "key", "dep_delay": "number"}, null_values=("NA",))
    delays = [delay for delay in found["dep_delay"] if isinstance(delay, float)]
    assert len(found["tailnum"]) == 336_776
    assert len(set(found["tailnum"]) - {MISSING}) == 4043
    assert (len(delays), min(delays)) == (328_521, -43)
