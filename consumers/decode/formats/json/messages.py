"""JSON messages, bare or behind Schema Registry framing."""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache

import numpy as np

from consumers.config.paths import Steps, index_of
from consumers.decode.cells import ABSENT, ESCAPED, NESTED, TEXT, Cells, Parsed, read_only
from consumers.decode.formats.json.brackets import OPEN_OBJECT
from consumers.decode.formats.json.lists import may_hold_json
from consumers.decode.formats.json.scanner import Scanner
from consumers.decode.formats.json.tokens import unescape
from consumers.decode.formats.names import names_in, some_rows
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from synopses.compiled import Bytes, Integers, kernel


class Json:
    """`log.level` is nested, or else a key with a dot in it, or lies in a string of JSON.

    An array at `unchecked` is only measured. Its items must all be parsed later, which checks it.
    """

    def __init__(self, paths: Collection[Steps], unchecked: Steps | None = None) -> None:
        spellings = {path: [path, *_with_dots(path)] for path in paths}
        self._scanner = Scanner([each for own in spellings.values() for each in own], unchecked)
        nodes = self._scanner.numbers
        self._nodes = {path: [nodes[each] for each in own] for path, own in spellings.items()}
        self._takes_scalars = () in paths
        self._takes_arrays = any(not path or index_of(path[0]) >= 0 for path in paths)
        self._outer = {outer: nodes[outer] for outer in outer_paths(paths)}

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        reasons, spans, tags = self._scanner.scan(values.data, values.spans, values.tags)
        roots = Cells(values.data, spans[0], tags[0])
        if not self._takes_scalars:
            _refuse_roots(roots.data, roots.spans, roots.tags, self._takes_arrays, reasons)
        highest = tags.max(axis=1, initial=ABSENT).tolist()

        def first_found(nodes: list[int]) -> Cells:
            found = Cells(values.data, spans[nodes[0]], tags[nodes[0]])
            for node in filter(highest.__getitem__, nodes[1:]):
                other = Cells(values.data, spans[node], tags[node])
                found = found.overlaid(found.tags == ABSENT, other)
            return _unescaped(found)

        texts = {path: [node] for path, node in self._outer.items() if highest[node] >= TEXT}
        cells = {path: first_found(nodes) for path, nodes in (texts | self._nodes).items()}
        if texts:
            cells = through_strings(cells, self._nodes)
        return Parsed(reasons, cells, lambda: _names(roots, reasons))


@lru_cache(maxsize=256)
def json_reader(paths: frozenset[Steps]) -> Json:
    """For values of any type."""
    return Json({(), *paths})


def embedded(texts: Cells, paths: Collection[Steps]) -> dict[Steps, Cells]:
    """The fields of those texts that are a JSON object or array."""
    candidates = may_hold_json(texts)
    if not paths or not candidates.any():
        return dict.fromkeys(paths, Cells.absent(len(texts)))
    parsed = json_reader(frozenset(paths)).parse(texts.tagged(candidates * TEXT), None)
    valid = parsed.reasons == 0
    return {path: parsed.cells[path].tagged(parsed.cells[path].tags * valid) for path in paths}


def outer_paths(paths: Collection[Steps]) -> set[Steps]:
    """Where a string may stand in the way of these paths."""
    return {path[:length] for path in paths for length in range(len(path))}


def through_strings(cells: Mapping[Steps, Cells], paths: Collection[Steps]) -> dict[Steps, Cells]:
    """The cells of `paths`, each followed on into the JSON of any text that `cells` has for a
    start of it."""
    found = {path: cells[path] for path in paths}
    for outer in sorted(outer_paths(paths) & cells.keys()):
        if not (cells[outer].tags == TEXT).any():
            continue
        inner = [path[len(outer) :] for path in paths if path[: len(outer)] == outer != path]
        for rest, new in embedded(cells[outer], inner).items():
            old = found[outer + rest]
            found[outer + rest] = old.overlaid((old.tags == ABSENT) & (new.tags != ABSENT), new)
    return found


def through_columns(cells: Mapping[Steps, Cells], paths: Collection[Steps]) -> dict[Steps, Cells]:
    """As `through_strings`, for a format whose fields are flat. What `cells` lacks is absent."""
    absent = Cells.absent(len(cells[()]))
    fields = {path: cells.get(path, absent) for path in {*paths, *cells} if path}
    return through_strings(fields, [path for path in paths if path]) | {(): cells[()]}


def _with_dots(path: Steps) -> list[Steps]:
    return [(*path[:start], ".".join(path[start:])) for start in reversed(range(len(path) - 1))]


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
