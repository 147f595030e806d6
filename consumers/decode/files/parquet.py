"""Parquet files, of which only the columns in use are read."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from consumers.config.paths import Steps, index_of
from consumers.decode.cells import Cells, Items, Parsed
from consumers.decode.files.parquet_batches import Batches
from consumers.decode.formats.csv import find_column
from consumers.decode.formats.json.messages import embedded
from consumers.decode.lists import unreadable, within_limit
from consumers.decode.reasons import MAX_MESSAGE_BYTES, Reason
from consumers.decode.values.arrow import to_cells
from synopses.compiled import Integers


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
        found = {path: (batch[place[0]], place[1:]) for path, place in places.items() if place}
        cells = {
            path: _cells(*found[path]) if path in found else Cells.absent(len(batch))
            for path in paths
        }
        sizes = sum(
            (each.keys().lengths for each in cells.values()), np.zeros(len(batch), np.int64)
        )
        reasons = (sizes > MAX_MESSAGE_BYTES) * np.uint8(Reason.TOO_LARGE)
        yield Parsed(reasons, cells, lambda: names, partial(_items, found))


def _locate(path: Steps, columns: list[str]) -> Steps | None:
    """A column and the steps into it. A flattened column has the whole path as its name."""
    for length in (len(path), 1) if path else ():
        if (column := find_column(path[:length], columns)) is not None:
            return (columns[column], *path[length:])
    return None


def _cells(array: Any, steps: Steps) -> Cells:
    array, rest = _follow(array, steps)
    return embedded(to_cells(array), [rest])[rest] if rest else to_cells(array)


def _items(
    found: Mapping[Steps, tuple[Any, Steps]],
    steps: Steps,
    wanted: Collection[Steps],
    messages: Integers,
) -> Items:
    """`found` has a column and the steps into it for each path."""
    lists, _ = _follow(*found[steps])
    if pa.types.is_map(kind := lists.type):
        lists = lists.cast(pa.list_(pa.struct({"key": kind.key_type, "value": kind.item_type})))
    if not _is_list(lists.type):
        return unreadable(np.flatnonzero(messages >= 0), wanted, Reason.NO_LIST)
    owners = np.repeat(np.arange(len(lists)), pc.list_value_length(lists).fill_null(0).to_numpy())
    kept = within_limit(owners, messages)
    items = pc.list_flatten(lists).take(kept)
    parsed = Parsed(
        np.zeros(len(kept), np.uint8),
        {path: _cells(items, path) for path in wanted},
        lambda: list(_names(items.type, ())),
        partial(_items, {path: (items, path) for path in wanted}),
    )
    return Items(owners[kept], parsed)


def _follow(array: Any, steps: Steps) -> tuple[Any, Steps]:
    """As far as the types allow, and the steps that are left."""
    for taken, step in enumerate(steps):
        kind = array.type
        if pa.types.is_struct(kind) and kind.get_field_index(step) >= 0:
            array = pc.struct_field(array, [kind.get_field_index(step)])
        elif pa.types.is_map(kind):
            entries = array.cast(pa.map_(pa.string(), kind.item_type))
            array = pc.map_lookup(entries, step, "last")
        elif _is_list(kind) and (index := index_of(step)) >= 0:
            array = pc.list_element(pc.list_slice(array, index, index + 1, 1, True), 0)
        else:
            return array, steps[taken:]
    return array, ()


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
