"""Bare Avro data, and the items of its lists."""

import json
from collections.abc import Collection
from functools import partial
from itertools import islice

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import TEXT, Cells, Items, Parsed
from consumers.decode.formats.avro.lists import item_type, split_lists
from consumers.decode.formats.avro.schema import Program, Schema
from consumers.decode.formats.avro.values import convert, is_variable_decimal
from consumers.decode.formats.avro.walker import UNSET, walk
from consumers.decode.formats.json.messages import outer_paths, through_strings
from consumers.decode.formats.merging import joined
from consumers.decode.formats.names import MAX_NAMES
from consumers.decode.lists import items_of, unreadable
from consumers.decode.reasons import Reason
from synopses.compiled import Integers


class Reader:
    def __init__(self, writer: Schema, reader: Schema | None, paths: Collection[Steps]) -> None:
        self._writer, self._reader, self._paths = writer, reader, paths
        self._schema = reader or writer
        texts = [
            outer
            for outer in sorted(outer_paths(paths).difference(paths))
            if any(type["type"] in ("string", "bytes") for type in self._schema.types_at(outer))
        ]
        self._program = Program(writer, reader, [*paths, *texts])
        self._of_items: dict[tuple[int, frozenset[Steps]], tuple[Program, Reader]] = {}

    def read(self, payloads: Cells) -> Parsed:
        program, data = self._program, payloads.data
        reasons, found = walk(
            data, payloads.spans, program.nodes, program.links, program.keys, len(program.slots)
        )
        cells = {path: self._cells(payloads, found[slot]) for path, slot in program.slots.items()}
        items = partial(self._items, payloads, found)
        return Parsed(reasons, through_strings(cells, self._paths), self._names, items)

    def _items(
        self,
        payloads: Cells,
        found: Integers,
        steps: Steps,
        wanted: Collection[Steps],
        messages: Integers,
    ) -> Items:
        nodes, starts, _ = found[self._program.slots[steps]].T
        parts = []
        for node in np.unique(nodes[messages >= 0]).tolist():
            rows, type = (
                np.flatnonzero((nodes == node) & (messages >= 0)),
                self._program.types[node],
            )
            if isinstance(default := type.get("stands_for"), list):
                parts.append(_items_of_default(default, rows, wanted, messages))
            elif item_type(type) is None:
                parts.append(unreadable(rows, wanted, Reason.NO_LIST))
            else:
                item, reader = self._item_reader(node, steps, frozenset(wanted))
                lists = np.column_stack([starts[rows], payloads.spans[rows, 1]])
                owners, spans, endless = split_lists(payloads.data, lists, messages[rows], item)
                items = Cells(payloads.data, spans, np.full(len(spans), TEXT, np.uint8))
                parts.append(Items(rows[owners], reader.read(items)))
                parts.append(unreadable(rows[endless], wanted, Reason.TOO_MANY_ITEMS))
        return joined(parts, wanted)

    def _item_reader(
        self, node: int, steps: Steps, wanted: frozenset[Steps]
    ) -> tuple[Program, "Reader"]:
        """What finds the end of an item, and what reads one."""
        if (node, wanted) not in self._of_items:
            writer, reader = self._writer.rooted_at(item_type(self._program.types[node])), None
            if self._reader and (
                types := [*filter(None, map(item_type, self._reader.types_at(steps)))]
            ):
                reader = self._reader.rooted_at(types[0])
            self._of_items[node, wanted] = Program(writer, None, ()), Reader(writer, reader, wanted)
        return self._of_items[node, wanted]

    def _names(self) -> list[Steps]:
        return list(islice(self._schema.names(is_variable_decimal), MAX_NAMES))

    def _cells(self, payloads: Cells, found: Integers) -> Cells:
        """A field has one node for each branch of a union that it went through."""
        nodes, values = found[:, 0] - UNSET, np.ascontiguousarray(found[:, 1:])
        cells = payloads.blank(len(values))
        for node in np.flatnonzero(np.bincount(nodes)[1:]).tolist():
            rows = np.flatnonzero(nodes == node - UNSET)
            branch = convert(self._program.types[node], payloads.data, values.take(rows, axis=0))
            cells = branch if len(rows) == len(cells) else cells.with_rows(rows, branch)
        return cells


def _items_of_default(
    default: list[object], rows: Integers, wanted: Collection[Steps], messages: Integers
) -> Items:
    """A reader's schema spells it in JSON."""
    lists = Cells.of_texts([json.dumps(default)])[np.zeros_like(rows)]
    parsed = Parsed(np.zeros(len(rows), np.uint8), {(): lists}, list)
    items = items_of(parsed, (), wanted, messages[rows])
    return Items(rows[items.owners], items.parsed)
