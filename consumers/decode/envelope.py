"""Debezium's change events, in which a field is a column of the changed row."""

from collections.abc import Mapping

import numpy as np

from consumers.config.paths import Path, Steps
from consumers.decode.cells import NESTED, Cells

# Kafka Connect's JSON converter may wrap the event in `payload`. A delete has only `before`.
_ROWS = (("after",), ("payload", "after"), ("before",), ("payload", "before"))
_EVENTS = (("payload",), ())


def places(path: Path) -> list[Steps]:
    """All that must be read to find a field."""
    homes = _homes(path)
    return [*filter(None, homes), *((*home, *path.steps) for home in homes)]


def unwrap(cells: Mapping[Steps, Cells], path: Path) -> Cells:
    """The field, from the first of its homes that each message has."""
    *better, last = _homes(path)
    found = cells[*last, *path.steps]
    for home in reversed(better):
        rows, inner = np.flatnonzero(cells[home].tags == NESTED), cells[*home, *path.steps]
        if len(rows) == len(inner):
            found = inner
        elif len(rows):
            found = found.with_rows(rows, inner[rows])
    return found


def name_of(steps: Steps) -> Path | None:
    """How a config would name a field of the whole message."""
    steps = steps[1:] if steps[:1] == ("payload",) else steps
    if steps[:1] in (("after",), ("before",)):
        return Path(steps=steps[1:]) if steps[1:] else None
    return Path("$envelope", steps) if steps and steps[0] != "schema" else None


def _homes(path: Path) -> tuple[Steps, ...]:
    return _EVENTS if path.root == "$envelope" else _ROWS
