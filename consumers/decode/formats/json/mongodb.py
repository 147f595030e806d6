"""MongoDB's Extended JSON, in which an object such as {"$numberLong": "5"} stands for one value."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import EPOCH_MS, INTEGER, NUMBER, TEXT, Cells, Parsed
from consumers.decode.formats.json.messages import Json
from consumers.decode.messages import Headers
from consumers.decode.values.numbers import to_integers, to_numbers

_LONG_DATE = ("$date", "$numberLong")
_NUMBERS = (("$numberInt",), ("$numberLong",), ("$numberDouble",), ("$numberDecimal",))
_WRAPPERS = (_LONG_DATE, ("$date",), ("$oid",), ("$uuid",), *_NUMBERS)


class Documents:
    def __init__(self, paths: Collection[Steps]) -> None:
        self._paths = paths
        self._json = Json({(*path, *wrapper) for path in paths for wrapper in ((), *_WRAPPERS)})

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        parsed = self._json.parse(values, headers)
        cells = {path: parsed.cells[path] for path in self._paths}
        for path in self._paths:
            for wrapper in _WRAPPERS:
                inner = parsed.cells[*path, *wrapper]
                if (rows := inner.tags >= TEXT).any():
                    cells[path] = cells[path].overlaid(rows, _typed(inner, wrapper))
        return replace(parsed, cells=cells, names=lambda: list(map(_unwrapped, parsed.names())))


def _typed(cells: Cells, wrapper: Steps) -> Cells:
    if wrapper in _NUMBERS:
        return cells.tagged(np.where(to_numbers(cells)[1] == 0, NUMBER, cells.tags))
    if wrapper[0] != "$date":
        return cells
    is_count = to_integers(cells)[1] == 0 if wrapper == _LONG_DATE else cells.tags == INTEGER
    return cells.tagged(np.where(is_count, EPOCH_MS, cells.tags))


def _unwrapped(name: Steps) -> Steps:
    shorter = (name[: -len(each)] for each in _WRAPPERS if name[-len(each) :] == each)
    return next(shorter, name)
