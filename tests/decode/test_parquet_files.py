from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from consumers.config.decoding import Decoding
from consumers.decode import Decoder, read_file
from consumers.decode.files import parquet, parquet_batches
from consumers.errors import UserError
from tests.decode.reading import Rejected, scan

WIDE = "x" * 6000


@pytest.fixture
def save(tmp_path):
    def write(columns, **options):
        pq.write_table(pa.table(columns), tmp_path / "data", store_schema=False, **options)
        return tmp_path / "data"

    return write


@pytest.mark.parametrize("field", ["at", "trip.stops.0", "marks.k"])
def test_an_int96_is_an_instant_whatever_the_timezone(field, save):
    times = [datetime(2024, 3, 5, 2, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)]
    columns = {
        "trip": [{"id": 1, "stops": [time]} for time in times],
        "marks": pa.array([[("k", t)] for t in times], pa.map_(pa.string(), pa.timestamp("us"))),
        "at": times,
    }
    path = save(columns, use_deprecated_int96_timestamps=True)
    found = scan(path, {field: "time"}, time=field, timezone="America/New_York")
    assert found == {field: [time.timestamp() * 1000 for time in times]}


@pytest.mark.parametrize(
    ("values", "field", "options"),
    [
        (["narrow"] * 500 + [WIDE] * 1500, "u", {}),
        ([WIDE] * 2000, "u", {"use_dictionary": False}),
        ([WIDE] * 2000, "u", {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
        (pa.array([WIDE.encode()] * 2000, pa.binary(len(WIDE))), "u", {}),
        ([{"tags": []}] * 200 + [{"tags": [WIDE]}] * 1800, "u.tags.0", {}),
    ],
    ids=["dictionary", "plain", "shared prefixes", "fixed size", "nested"],
)
def test_batches_are_sized_in_bytes_however_values_are_stored(
    values, field, options, save, monkeypatch
):
    monkeypatch.setattr(parquet_batches, "_BATCH_BYTES", 2**20)
    decoder = Decoder(Decoding(), [field], timed=False)
    tables = list(read_file(str(save({"u": values}, **options)), decoder, lambda size: None))
    assert sum(map(len, tables)) == 2000
    assert 2**18 < max(len(table.cells(field).data) for table in tables) <= 2**20


def test_a_row_past_the_limit_of_a_message_is_rejected(save, monkeypatch):
    monkeypatch.setattr(parquet, "MAX_MESSAGE_BYTES", 5000)
    monkeypatch.setattr(parquet_batches, "_UNREADABLE", 20_000)
    path = save({"u": ["a", WIDE, "b" * 50_000, "c" * 50_000, "d"]}, row_group_size=2)
    assert scan(path, {"u": "key"}) == {"u": ["a", *[Rejected("too_large")] * 3, "d"]}


def test_a_file_with_fewer_rows_than_it_lists_is_refused(save):
    content = (path := save({"u": range(57)}, write_statistics=False)).read_bytes()
    fifty_seven = b"\x16\x72"  # as a field of the footer; the row group's count is the last
    head, _, tail = content.rpartition(fifty_seven)
    path.write_bytes(head + b"\x16\x74" + tail)
    with pytest.raises(UserError, match="1 of the rows that it lists"):
        scan(path, {"u": "key"})
