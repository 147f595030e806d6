"""Blocks of text cut into records: lines, CSV rows or JSON values."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from consumers.decode.cells import TEXT, Cells, read_only
from consumers.decode.formats.csv import Layout, read_field
from consumers.decode.formats.json.brackets import (
    CLOSE_ARRAY,
    CLOSE_OBJECT,
    OPEN_ARRAY,
    OPEN_OBJECT,
)
from consumers.decode.lexing import (
    BACKSLASH,
    COMMA,
    FAILED,
    LINE_FEED,
    QUOTE,
    RETURN,
    byte,
    is_space,
    skip_space,
)
from consumers.decode.reasons import MAX_MESSAGE_BYTES
from consumers.errors import UserError
from synopses.compiled import Bytes, Integers, inline, kernel

# Given some text and whether the file ends there: its whole records, and where the rest starts.
Cutter = Callable[[Bytes, bool], tuple[Integers, int]]

_BATCH_ROWS = 50_000


def records(blocks: Iterable[bytes], cut: Cutter) -> Iterator[tuple[Cells, Integers]]:
    """Batches of records, with the line on which each starts."""
    rest, line = b"", 1
    for block in chain(blocks, [None]):
        text = rest + (block or b"")
        data = read_only(text)
        spans, used = cut(data, block is None)
        breaks = np.flatnonzero(data[:used] == LINE_FEED)
        for first in range(0, len(spans), _BATCH_ROWS):
            batch = spans[first : first + _BATCH_ROWS]
            lines = line + np.searchsorted(breaks, batch[:, 0])
            yield Cells(data, batch, np.full(len(batch), TEXT, np.uint8)), lines
        rest, line = text[used:], line + len(breaks)
        if len(rest) > MAX_MESSAGE_BYTES and cut is cut_lines:
            rest = rest[: MAX_MESSAGE_BYTES + 1]  # enough for it to be rejected as too large
        elif len(rest) > MAX_MESSAGE_BYTES or (rest and block is None):
            limit = "before the file ends" if block is None else f"in {MAX_MESSAGE_BYTES >> 20} MiB"
            raise UserError(f"line {line}: a quote or a bracket is not closed {limit}")


def cut_lines(data: Bytes, final: bool) -> tuple[Integers, int]:
    """Leaves out blank lines."""
    ends = np.flatnonzero(data == LINE_FEED)
    if final:
        ends = np.append(ends, len(data))
    return _lines(data, ends), min(int(ends[-1]) + 1, len(data)) if len(ends) else 0


@kernel
def _lines(data: Bytes, ends: Integers) -> Integers:
    spans, count, start = np.empty((len(ends), 2), np.int64), 0, 0
    for end in ends:
        spans[count, 0], spans[count, 1] = start, end
        count, start = count + (skip_space(data, start, end) < end), end + 1
    return spans[:count]


def csv_cutter(layout: Layout) -> Cutter:
    """Leaves out rows whose fields are all empty."""
    width = len(layout.columns) if layout.may_be_unquoted and layout.columns[1:] else 0

    def cut(data: Bytes, final: bool) -> tuple[Integers, int]:
        most = int(np.count_nonzero(data == LINE_FEED)) + 1
        return _rows(data, final, ord(layout.delimiter), layout.quote, width, most)

    return cut


@kernel
def _rows(
    data: Bytes, final: bool, delimiter: int, quote: int, width: int, most: int
) -> tuple[Integers, int]:
    """With a `width`, a quote does not join two lines that each have that many fields."""
    spans, count, start, end = np.empty((most, 2), np.int64), 0, 0, len(data)
    while start < end:
        at, blank, stop = start - 1, True, end
        if width and _starts_two_rows(data, start, final, delimiter, width):
            stop = _line_end(data, start, end)
        while True:
            first, last, _, at = read_field(data, at + 1, stop, delimiter, quote)
            blank &= skip_space(data, first, last) == last
            if at == FAILED or byte(data, at, end) != delimiter:
                break
        at += at != FAILED and byte(data, at, end) == RETURN
        if not final and stop == end and at in (FAILED, end):
            break
        if at == FAILED or (at < end and byte(data, at, end) != LINE_FEED):
            # A stray quote spoils its own line, not those up to the next quote.
            at, blank = _line_end(data, start, end), False
            if not final and at == end:
                break
        spans[count, 0], spans[count, 1] = start, at
        count, start = count + (not blank), at + 1
    return spans[:count], min(start, end)


@inline
def _starts_two_rows(data: Bytes, at: int, final: bool, delimiter: int, width: int) -> bool:
    end = len(data)
    for _ in range(2):
        fields = 1
        while at < end and byte(data, at, end) != LINE_FEED:
            at, fields = at + 1, fields + (byte(data, at, end) == delimiter)
        if fields != width or (at == end and not final):
            return False
        while byte(data, at, end) in (LINE_FEED, RETURN):
            at += 1
    return True


@inline
def _line_end(data: Bytes, at: int, end: int) -> int:
    while at < end and byte(data, at, end) != LINE_FEED:
        at += 1
    return at


class JsonCutter:
    """Values that follow one another on any number of lines. Of an array, its items."""

    def __init__(self) -> None:
        self._in_array = False

    def __call__(self, data: Bytes, final: bool) -> tuple[Integers, int]:
        spans, used, self._in_array = _values(data, final, self._in_array)
        if final and self._in_array and used == len(data):
            raise UserError("the file ends before its array does")
        return spans, used


@kernel
def _values(data: Bytes, final: bool, in_array: bool) -> tuple[Integers, int, bool]:
    # Room for a value a byte; pages that are never written cost nothing.
    spans, count, at, end = np.empty((len(data), 2), np.int64), 0, 0, len(data)
    while at < end:
        char = byte(data, at, end)
        if is_space(char) or char == COMMA:
            at += 1
        elif char == (CLOSE_ARRAY if in_array else OPEN_ARRAY):
            at, in_array = at + 1, not in_array
        else:
            after = _value_end(data, at, end)
            if after == FAILED or (after == end and not final):
                break
            spans[count, 0], spans[count, 1] = at, after
            count, at = count + 1, after
    return spans[:count], at, in_array


@inline
def _value_end(data: Bytes, start: int, end: int) -> int:
    """By brackets and quotes alone: whether it is JSON is for the scanner to say."""
    at, depth, quoted = start, 0, False
    while at < end:
        char = byte(data, at, end)
        if quoted:
            at, quoted = at + (char == BACKSLASH), char != QUOTE and char != LINE_FEED
        elif not depth and at > start and (char in (COMMA, CLOSE_ARRAY) or is_space(char)):
            return at
        elif char in (OPEN_OBJECT, OPEN_ARRAY):
            depth += 1
        elif depth and char in (CLOSE_OBJECT, CLOSE_ARRAY):
            depth -= 1
            if not depth:
                return at + 1
        else:
            quoted = char == QUOTE
        at += 1
    return FAILED if depth else end
