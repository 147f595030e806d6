"""Debezium's change events, in which a field is a column of the changed row."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from consumers.config.paths import Path, Steps
from consumers.decode.cells import NESTED, TEXT, Cells, Items, Parsed
from consumers.decode.formats.json.mongodb import Documents
from consumers.decode.formats.merging import joined
from consumers.decode.reasons import Reason
from consumers.decode.values.keys import among
from synopses.compiled import Integers

# Kafka Connect's JSON converter may wrap the event in `payload`. A delete has only `before`.
_ROWS = (("after",), ("payload", "after"), ("before",), ("payload", "before"))
_EVENTS = (("payload",), ())
_OPERATION = Path("$envelope", ("op",))
_CHANGES = ("c", "r", "u", "d", "t")  # create, snapshot read, update, delete, truncate


class Debezium:
    """Finds `paths`, each a column or a field of `$envelope`, among the cells of `wanted`."""

    def __init__(self, paths: Collection[Path]) -> None:
        self._paths = {*paths, _OPERATION}
        self._columns = [path for path in paths if path.root == "$value"]
        self._documents = Documents({path.steps for path in self._columns})
        self.wanted = {*_ROWS, *(place for path in self._paths for place in _places(path))}

    def unwrap(self, parsed: Parsed) -> dict[str, Parsed]:
        """The row as $value, and $envelope. Rejects what changes no table, such as a heartbeat."""
        parsed, cells = self._find(parsed)
        whole = {(): parsed.cells[()]} if () in parsed.cells else {}
        return {
            root: replace(
                parsed,
                cells=whole | {path.steps: cells[path] for path in cells if path.root == root},
                items=partial(_items, parsed, root),
            )
            for root in ("$value", "$envelope")
        }

    def _find(self, parsed: Parsed) -> tuple[Parsed, Mapping[Path, Cells]]:
        cells = {path: _first_found(parsed.cells, path) for path in self._paths}
        row = _changed_row(parsed.cells)
        reasons = parsed.reasons.copy()
        if len(rowless := np.flatnonzero((row.tags < NESTED) & (reasons == 0))):
            operation = cells[_OPERATION][rowless]
            is_change = among(operation.keys_where(operation.tags == TEXT), _CHANGES)
            reasons[rowless[~is_change]] = Reason.NOT_A_CHANGE
        # MongoDB's connector sends the row as a string of JSON.
        if not len(rows := np.flatnonzero((row.tags == TEXT) & (reasons == 0))):
            return replace(parsed, reasons=reasons), cells
        documents = self._documents.parse(row[rows], None)
        reasons[rows] = documents.reasons
        for path in self._columns:
            cells[path] = cells[path].with_rows(rows, documents.cells[path.steps])

        def names() -> list[Steps]:
            return [*(("after", *name) for name in documents.names()), *parsed.names()]

        return replace(parsed, reasons=reasons, names=names), cells


def name_of(steps: Steps) -> Path | None:
    """How a config would name a field of the whole message."""
    steps = steps[1:] if steps[:1] == ("payload",) else steps
    if steps[:1] in (("after",), ("before",)):
        return Path(steps=steps[1:]) if steps[1:] else None
    return Path("$envelope", steps) if steps and steps[0] != "schema" else None


def _places(path: Path) -> list[Steps]:
    """All that must be read to find a field."""
    homes = _homes(path)
    return [*filter(None, homes), *((*home, *path.steps) for home in homes)]


def _first_found(cells: Mapping[Steps, Cells], path: Path) -> Cells:
    """The field, from the first of its homes that each message has."""
    *better, last = _homes(path)
    found = cells[*last, *path.steps]
    for home in reversed(better):
        found = found.overlaid(cells[home].tags == NESTED, cells[*home, *path.steps])
    return found


def _items(
    parsed: Parsed, root: str, steps: Steps, wanted: Collection[Steps], messages: Integers
) -> Items:
    """Of a list, from the first of its homes that holds it."""
    parts = []
    for home in _homes(Path(root)) if steps else [()]:
        here = (parsed.cells[*home, *steps].tags == NESTED) & (messages >= 0)
        if parsed.items and here.any():
            parts.append(parsed.items((*home, *steps), wanted, np.where(here, messages, -1)))
        messages = np.where(here, -1, messages)
    return joined(parts, wanted)


def _changed_row(cells: Mapping[Steps, Cells]) -> Cells:
    *better, found = (cells[home] for home in _ROWS)
    for row in reversed(better):
        found = found.overlaid(row.tags >= NESTED, row)
    return found


def _homes(path: Path) -> tuple[Steps, ...]:
    return _EVENTS if path.root == "$envelope" else _ROWS
