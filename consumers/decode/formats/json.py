"""JSON messages, bare or behind Schema Registry framing."""

import json
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from consumers.config.paths import Steps, index_of
from consumers.decode.cells import ESCAPED, NESTED, TEXT, Cells, Parsed, read_only
from consumers.decode.formats.json_scanner import OPEN_OBJECT, Tree
from consumers.decode.formats.json_tokens import unescape
from consumers.decode.messages import Headers
from consumers.decode.names import names_in, some_rows
from consumers.decode.reasons import Reason
from synopses.compiled import Bytes, Integers, kernel


class Json:
    def __init__(self, paths: Collection[Steps]) -> None:
        self._tree = Tree(paths)
        self._nodes = {path: self._tree.paths.index(path) for path in paths}
        self._takes_scalars = () in paths
        self._takes_arrays = any(not path or index_of(path[0]) >= 0 for path in paths)

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        reasons, spans, tags = self._tree.scan(values.data, values.spans, values.tags)
        roots = Cells(values.data, spans[0], tags[0])
        if not self._takes_scalars:
            _refuse_roots(roots.data, roots.spans, roots.tags, self._takes_arrays, reasons)
        cells = {
            path: _unescaped(Cells(values.data, spans[node], tags[node]))
            for path, node in self._nodes.items()
        }
        if self._takes_scalars:  # the whole of an object or an array is its text
            whole = cells[()]
            cells[()] = whole.tagged(np.where(whole.tags == NESTED, TEXT, whole.tags))
        return Parsed(reasons, cells, lambda: _names(roots, reasons))


def _names(roots: Cells, reasons: Bytes) -> list[Steps]:
    records = []
    for text in roots[some_rows((reasons == 0) & (roots.tags == NESTED))].raw():
        with suppress(RecursionError):
            records.append(json.loads(text, parse_int=str))
    return names_in(records)


def _unescaped(cells: Cells) -> Cells:
    rows = np.flatnonzero(cells.tags == ESCAPED)
    if not len(rows):
        return cells
    data, spans = _unescape_all(cells.data, cells.spans[rows])
    return cells.with_rows(rows, Cells(read_only(data), spans, np.full(len(rows), TEXT, np.uint8)))


@kernel
def _unescape_all(data: Bytes, spans: Integers) -> tuple[Bytes, Integers]:
    room = size = 0
    for row in range(len(spans)):
        room += spans[row, 1] - spans[row, 0]
    out, new_spans = np.empty(room, np.uint8), np.empty((len(spans), 2), np.int64)
    for row in range(len(spans)):
        new_spans[row, 0] = size
        size = unescape(data, spans[row, 0], spans[row, 1], out, new_spans[row, 0])
        new_spans[row, 1] = size
    return out, new_spans


@kernel
def _refuse_roots(data: Bytes, spans: Integers, tags: Bytes, arrays: bool, reasons: Bytes) -> None:
    for row in range(len(tags)):
        fits = tags[row] == NESTED and (arrays or data[spans[row, 0]] == OPEN_OBJECT)
        if not fits and not reasons[row]:
            reasons[row] = Reason.NOT_AN_OBJECT.value
