"""Compiles or loads every loop ahead of time, so that no poll waits for the compiler."""

from contextlib import suppress

import numpy as np
from msgspec.structs import asdict

from consumers.state.checkpoint import read_page, write_page
from consumers.state.groups import group_ids, group_rows
from synopses import Keys, QuestionError, Synopsis
from synopses.columns import Column, Record
from synopses.hashing import draws

_ROWS = 5000  # enough to take a sparse state dense


def made_up_columns(prototype: Synopsis) -> list[Column]:
    """One for each of its inputs."""
    numbers = np.arange(_ROWS)
    dimensions = asdict(prototype.settings).get("dimensions") or 2
    examples: dict[str, Column] = {
        "key": Keys.of(numbers),
        "number": numbers + 1.0,
        "weight": numbers + 1.0,
        "integer": numbers,
        "point": np.repeat(numbers + 1.0, dimensions).reshape(_ROWS, dimensions),
        "record": Record.of({"field": numbers}),
        "draw": draws(0, 0, numbers),
    }
    return [examples[each.type] for each in prototype.inputs]


def warm_up(prototype: Synopsis, answers: bool = False) -> None:
    """Runs a synopsis on made-up events as a worker does, and with `answers` as a server does."""
    numbers = np.arange(_ROWS)
    group_rows(group_ids([Keys.of(numbers)], _ROWS), numbers)
    columns = made_up_columns(prototype)
    required = [None if i.optional else c for i, c in zip(prototype.inputs, columns, strict=True)]
    merged = prototype.empty()
    for given in (columns, required):
        state = prototype.empty()
        for rows in (slice(0, 2), slice(2, _ROWS)):
            state.absorb(rows.stop - rows.start, [c if c is None else c[rows] for c in given])
            [(_, state)] = read_page(write_page([((), state)]), prototype)
            if answers:
                merged.merge(state)
                merged.answers()
                merged.items()
                with suppress(QuestionError):
                    merged.ask({key: number for number, key in enumerate(prototype.question)})
