"""Compiles or loads every loop ahead of time, so that no poll waits for the compiler."""

from contextlib import suppress

import numpy as np
from msgspec.structs import asdict

from consumers.state.panes import Pane, group_ids
from consumers.state.panes.pages import Page
from consumers.state.panes.stored import StoredPane, read_pane
from consumers.state.portion import Portion
from consumers.state.time_span import time_span
from synopses import Keys, QuestionError, Synopsis
from synopses.base import DEFAULT_CONFIDENCE
from synopses.columns import Column, Record
from synopses.common.hashing import draws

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
        "time": numbers,
        "point": np.repeat(numbers + 1.0, dimensions).reshape(_ROWS, dimensions),
        "record": Record.of({"field": numbers}),
        "draw": draws(0, 0, numbers),
    }
    return [examples[each.type] for each in prototype.inputs]


def warm_up(prototype: Synopsis, answers: bool = False) -> None:
    """Runs a synopsis on made-up events as a worker does, and with `answers` as a server does."""
    rows = np.arange(_ROWS)
    time_span(rows, rows > 0)
    by = [Keys.of(np.minimum(rows // 10, 2))]  # the third group wins a slot from the first
    columns = made_up_columns(prototype)
    required = [None if i.optional else c for i, c in zip(prototype.inputs, columns, strict=True)]
    blank = Pane(prototype, labels=1, max_groups=2)
    merged = blank.empty()
    for given in (columns, required):
        portion, pages = Portion(given, group_ids(by, _ROWS), by, rows), list[Page]()
        for some in (slice(0, 2), slice(2, _ROWS)):
            stored = StoredPane(blank, pages)
            stored.pane.update(portion[some])
            pages = stored.pages()
            merged.merge(read_pane(blank, pages))
    if answers:
        table = merged.capped(1).table
        table.answers(DEFAULT_CONFIDENCE)
        table.synopsis(1).items()
        with suppress(QuestionError):
            question = {key: str(number) for number, key in enumerate(prototype.question)}
            table.ask(question, DEFAULT_CONFIDENCE)
