"""JSON as Kafka Connect writes it: a `payload`, and a `schema` that says what its values mean."""

import base64
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import INTEGER, NESTED, TEXT, Cells, Format, Parsed
from consumers.decode.formats.json.messages import Json
from consumers.decode.messages import Headers
from consumers.decode.values import logical
from consumers.decode.values.numbers import to_integers
from synopses.compiled import Integers

_FIELDS = ("schema", "fields")


def json_format(paths: Collection[Steps], unchecked: Steps | None = None) -> Format:
    """Only a stream that reads from `payload` pays for looking at `schema`."""
    typed = [path for path in paths if path[:1] == ("payload",) and path[1:]]
    return _ConnectJson(paths, typed) if typed else Json(paths, unchecked)


class _ConnectJson:
    def __init__(self, paths: Collection[Steps], typed: list[Steps]) -> None:
        self._json = Json({*paths, _FIELDS})
        self._typed = typed

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        parsed = self._json.parse(values, headers)
        cells = dict(parsed.cells)
        for fields, rows in _by_schema(parsed):
            for path in self._typed:
                type = _type_at(fields, path[1:])
                if found := _converted(parsed.cells[path][rows], type):
                    cells[path] = cells[path].with_rows(rows[found[0]], found[1])
        return replace(parsed, cells=cells)


def _by_schema(parsed: Parsed) -> Iterator[tuple[bytes, Integers]]:
    """Every message repeats its schema, so each distinct one is parsed only once."""
    schemas = parsed.cells[_FIELDS]
    rows = np.flatnonzero((schemas.tags == NESTED) & (parsed.reasons == 0))
    hashes = schemas[rows].keys().hashes[:, 0]
    for each in np.unique(hashes):
        alike = rows[hashes == each]
        yield schemas[alike[:1]].raw()[0], alike


@lru_cache(maxsize=1024)
def _type_at(fields: bytes, steps: Steps) -> dict[str, Any]:
    """Empty if the schema has no such field, or is not Connect's."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        type = {"fields": json.loads(fields)}
        for step in steps:
            named = {each["field"]: each for each in type.get("fields", ())}
            type = type.get("items") or type.get("values") or named[step]
        return dict(type)
    return {}


def _converted(cells: Cells, type: dict[str, Any]) -> tuple[Integers, Cells] | None:
    """The rows that are written as their logical type has it, and what they stand for."""
    name = str(type.get("name"))
    if name in logical.INTEGER_TAGS:
        rows = np.flatnonzero(cells.tags == INTEGER)
        return rows, cells[rows].tagged(np.full(len(rows), logical.INTEGER_TAGS[name]))
    if name in logical.DATES:
        days, reasons = to_integers(cells)
        rows = np.flatnonzero((cells.tags == INTEGER) & (reasons == 0))
        return rows, logical.dates(days[rows])
    if name == logical.VARIABLE_SCALE_DECIMAL:
        rows = np.flatnonzero(cells.tags == NESTED)
        numbers = [_scaled(raw) for raw in cells[rows].raw()]
        return rows[np.array([*map(bool, numbers)], np.bool_)], logical.decimals(
            filter(None, numbers)
        )
    if name == logical.BITS:
        rows, values = _from_base64(cells)
        return rows, logical.bit_strings(values)
    if name == logical.DECIMAL and (scale := logical.scale_in(type.get("parameters"))) is not None:
        rows, values = _from_base64(cells)  # with decimal.format=NUMERIC it is a number already
        return rows, logical.decimals((value, scale) for value in values)
    return None


def _from_base64(cells: Cells) -> tuple[Integers, list[bytes]]:
    rows, values = np.flatnonzero(cells.tags == TEXT), {}
    for row, raw in zip(rows.tolist(), cells[rows].raw(), strict=True):
        with suppress(ValueError):
            if value := base64.b64decode(raw, validate=True):
                values[row] = value
    return np.array(list(values), np.int64), list(values.values())


def _scaled(raw: bytes) -> tuple[bytes, int] | None:
    with suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):
        number = json.loads(raw)
        return base64.b64decode(number["value"], validate=True), int(number["scale"])
    return None
