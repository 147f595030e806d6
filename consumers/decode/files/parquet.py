"""Parquet files, of which only the columns in use are read."""

from collections.abc import Collection, Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from consumers.config.paths import Steps, index_of
from consumers.decode.arrow import to_cells
from consumers.decode.cells import Cells, Parsed
from consumers.decode.files.parquet_batches import Batches
from consumers.decode.formats.csv import find_column
from consumers.decode.reasons import MAX_MESSAGE_BYTES, Reason


def read_parquet(file: IO[bytes], paths: Collection[Steps]) -> Iterator[Parsed]:
    batches = Batches(file)
    schema = batches.schema
    places = {path: _locate(path, schema.names) for path in paths}
    columns = sorted({place[0] for place in places.values() if place})
    names = [name for field in schema for name in _names(field.type, (field.name,))]
    for batch in batches.read(columns):
        if isinstance(batch, int):
            unread = dict.fromkeys(paths, Cells.absent(batch))
            yield Parsed(np.full(batch, Reason.TOO_LARGE, np.uint8), unread, lambda: names)
            continue
        cells = {
            path: _cells(batch[place[0]], place[1:]) if place else Cells.absent(len(batch))
            for path, place in places.items()
        }
        sizes = sum(
            (each.keys().lengths for each in cells.values()), np.zeros(len(batch), np.int64)
        )
        yield Parsed((sizes > MAX_MESSAGE_BYTES) * np.uint8(Reason.TOO_LARGE), cells, lambda: names)


def _locate(path: Steps, columns: list[str]) -> Steps | None:
    """A column and the steps into it. A flattened column has the whole path as its name."""
    for length in (len(path), 1) if path else ():
        if (column := find_column(path[:length], columns)) is not None:
            return (columns[column], *path[length:])
    return None


def _cells(array: Any, steps: Steps) -> Cells:
    for step in steps:
        kind = array.type
        if pa.types.is_struct(kind) and kind.get_field_index(step) >= 0:
            array = pc.struct_field(array, [kind.get_field_index(step)])
        elif pa.types.is_map(kind):
            entries = array.cast(pa.map_(pa.string(), kind.item_type))
            array = pc.map_lookup(entries, step, "last")
        elif _is_list(kind) and (index := index_of(step)) >= 0:
            array = pc.list_element(pc.list_slice(array, index, index + 1, 1, True), 0)
        else:
            return Cells.absent(len(array))
    return to_cells(array)


def _names(kind: Any, path: Steps) -> Iterator[Steps]:
    if pa.types.is_struct(kind):
        for field in kind:
            yield from _names(field.type, (*path, field.name))
    elif _is_list(kind):
        yield from _names(kind.value_type, (*path, "0"))
    else:
        yield path


def _is_list(kind: Any) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)
