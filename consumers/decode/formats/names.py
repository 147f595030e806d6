"""The names of the fields that some messages hold."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from consumers.config.paths import Steps
from synopses.compiled import Flags, Integers
from synopses.keys import key_text

_SAMPLED_ROWS = 200
MAX_NAMES = 2000
MAX_NAME_DEPTH = 8


def some_rows(usable: Flags) -> Integers:
    """A few of the usable rows, evenly spread."""
    rows = np.flatnonzero(usable)
    return rows[:: len(rows) // _SAMPLED_ROWS + 1]


def names_in(records: Iterable[Any]) -> list[Steps]:
    """The paths to the records' plain values, in order of appearance; of an array, item 0."""
    names: dict[Steps, None] = {}
    for record in records:
        for path in _leaves(record, ()):
            names[path] = None
            if len(names) == MAX_NAMES:
                return list(names)
    return list(names)


def _leaves(value: Any, path: Steps) -> Iterator[Steps]:
    if isinstance(value, list) and not path:  # a row of values, not a list of like items
        value = dict(enumerate(value))
    if isinstance(value, list):
        value = dict(enumerate(value[:1]))
    if not isinstance(value, dict):
        yield path
    elif len(path) < MAX_NAME_DEPTH:
        for key, child in value.items():
            yield from _leaves(child, (*path, key_text(key)))
