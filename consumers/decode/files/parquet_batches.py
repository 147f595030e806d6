"""A Parquet file as batches of bounded size. A few stored bytes may stand for gigabytes."""

from collections.abc import Iterator
from itertools import groupby
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from consumers.decode.reasons import MAX_MESSAGE_BYTES
from consumers.errors import UserError

_BATCH_ROWS, _BATCH_BYTES = 32_768, 32 * 2**20
_BYTES_A_VALUE = 8  # a number, or an offset
_PROBED_ROWS = 64
_UNREADABLE = 4 * MAX_MESSAGE_BYTES  # in a row group's average row
# In nanoseconds, an INT96 such as 9999-12-31 would overflow.
_OPTIONS = {"buffer_size": 2**20, "pre_buffer": False, "coerce_int96_timestamp_unit": "us"}


class Batches:
    def __init__(self, file: IO[bytes]) -> None:
        self._parquet = pq.ParquetFile(file, **_OPTIONS)
        self._leaves = list(self._parquet.schema)
        self._dictionaries = pq.ParquetFile(
            file,
            metadata=self._parquet.metadata,
            read_dictionary=range(len(self._leaves)),
            **_OPTIONS,
        )
        self.schema = self._parquet.schema_arrow

    def read(self, columns: list[str]) -> Iterator[Any]:
        """Record batches; in place of one whose rows are too large to unpack, their number."""
        paths = self._parquet.reader.column_paths
        leaves = [leaf for leaf, path in enumerate(paths) if path[0] in columns]
        groups = range(self._parquet.num_row_groups)
        for rows, run in groupby(groups, lambda group: self._batch_rows(group, leaves)):
            alike = list(run)
            count = sum(self._parquet.metadata.row_group(group).num_rows for group in alike)
            if not rows:
                yield from (min(count - n, _BATCH_ROWS) for n in range(0, count, _BATCH_ROWS))
                continue
            for batch in self._parquet.iter_batches(rows, alike, columns, use_threads=False):
                count -= len(batch)
                yield self._with_instants(batch)
            if count > 0:
                raise UserError(f"it is damaged: {count:,} of the rows that it lists are not there")

    def _batch_rows(self, group: int, leaves: list[int]) -> int:
        metadata = self._parquet.metadata.row_group(group)
        chunks = {leaf: metadata.column(leaf) for leaf in leaves}
        size = sum(
            c.total_uncompressed_size + c.num_values * _BYTES_A_VALUE for c in chunks.values()
        )
        if size >= _UNREADABLE * metadata.num_rows:
            return 0
        size += sum(
            chunk.num_values * self._widest(group, leaf, chunk) for leaf, chunk in chunks.items()
        )
        return int(max(1, min(_BATCH_ROWS, _BATCH_BYTES * metadata.num_rows // (size + 1))))

    def _widest(self, group: int, leaf: int, chunk: Any) -> int:
        """The size of a value that is stored once and used many times, which no metadata gives."""
        if chunk.physical_type != "BYTE_ARRAY":
            return int(self._leaves[leaf].length if chunk.physical_type.startswith("FIXED") else 0)
        shares_prefixes = "DELTA_BYTE_ARRAY" in chunk.encodings
        if not shares_prefixes and not any("DICTIONARY" in each for each in chunk.encodings):
            return 0
        # The first value that is read as a dictionary brings the whole dictionary along.
        file = self._parquet if shares_prefixes else self._dictionaries
        nulls = chunk.statistics.null_count if chunk.is_stats_set else 0
        if nulls == chunk.num_values:
            return 0
        probes = file.reader.iter_batches(_PROBED_ROWS, [group], [leaf], use_threads=False)
        sizes = (_longest(probe.column(0)) for probe in probes)
        return next((size for size in sizes if size is not None), 0)

    def _with_instants(self, batch: Any) -> Any:
        """Spark and Hive write instants as INT96, to which Arrow gives no time zone."""
        if all(leaf.physical_type != "INT96" for leaf in self._leaves):
            return batch
        stored = (leaf.physical_type for leaf in self._leaves)
        fields = {field.name: _in_utc(field, stored) for field in self.schema}
        return (
            batch.cast(pa.schema(fields[name] for name in batch.schema.names))
            if batch.num_columns
            else batch
        )


def _longest(array: Any) -> int | None:
    """Of the one leaf that the array holds. None if it has no value yet."""
    if isinstance(array, pa.DictionaryArray):
        return _longest(array.dictionary)
    if isinstance(array, pa.ExtensionArray):
        return _longest(array.storage)
    if isinstance(array, pa.StructArray):
        return _longest(array.field(0))
    if pa.types.is_nested(array.type):
        return _longest(array.values)
    if pa.types.is_decimal(array.type):
        return 0
    longest: int | None = pc.max(pc.binary_length(array.cast(pa.large_binary()))).as_py()
    return longest


def _in_utc(field: Any, stored: Iterator[str]) -> Any:
    """`stored` gives the physical type of each leaf, in order."""
    kind = getattr(field.type, "storage_type", field.type)
    if not kind.num_fields:
        return field.with_type(pa.timestamp("us", "UTC")) if next(stored) == "INT96" else field
    inner = [_in_utc(kind.field(n), stored) for n in range(kind.num_fields)]
    if inner == [kind.field(n) for n in range(kind.num_fields)]:
        return field
    if pa.types.is_map(kind):
        return field.with_type(pa.map_(*inner[0].type))
    return field.with_type(pa.struct(inner) if pa.types.is_struct(kind) else pa.large_list(*inner))
