"""One CSV record a message (RFC 4180, with any delimiter)."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import ESCAPED, TEXT, Cells, Parsed
from consumers.decode.formats.json.messages import through_columns
from consumers.decode.formats.text import line_spans
from consumers.decode.lexing import FAILED, LINE_FEED, QUOTE, SPACE, byte, is_utf8
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from consumers.decode.values.decimals import EITHER_MARK, LIKELY_POINT
from consumers.decode.values.keys import among
from consumers.errors import UserError
from synopses.compiled import Bytes, Integers, inline, kernel

_TOTAL = re.compile(rb"(grand )?(totals?|sum):?", re.IGNORECASE)
NO_QUOTE = 256  # no byte is this


@dataclass(frozen=True)
class Layout:
    columns: Sequence[str]
    delimiter: str
    decimal: str | None = None
    quoting: bool | None = None
    marks: Mapping[int, str | None] = field(default_factory=dict)  # decimal marks seen, by column
    header: Sequence[str] = ()  # the file's own names, if `columns` replaces them

    @property
    def quote(self) -> int:
        return NO_QUOTE if self.quoting is False else QUOTE

    @property
    def may_be_unquoted(self) -> bool:
        """Spreadsheets quote between tabs and bars; databases do not, and leave quotes as text."""
        return self.quoting is None and self.delimiter not in ",; "


class Csv:
    """With `ends_file`, the last of the rows may be a spreadsheet's totals."""

    def __init__(self, layout: Layout, paths: Collection[Steps], ends_file: bool = False) -> None:
        self._layout, self._paths, self._ends_file = layout, paths, ends_file
        self._columns = {path: find_column(path, layout.columns) for path in paths if path}
        for path in [path for path, column in self._columns.items() if column is None]:
            self._columns[path[:1]] = find_column(path[:1], layout.columns)  # it may hold JSON
        found = {column for column in self._columns.values() if column is not None}
        # The first column is always read, to tell a header from an event.
        self._slots = {column: slot for slot, column in enumerate(sorted(found | {0}))}
        self._plan = np.array([self._slots.get(i, -1) for i in range(len(layout.columns))])

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        layout = self._layout
        if not layout.columns:
            raise UserError("format: csv needs `columns`, because a message has no header row")
        lines = Cells(values.data, line_spans(values.data, values.spans), values.tags)
        reasons, spans, tags = self._split(lines, layout.quote)
        if layout.may_be_unquoted and len(
            rows := np.flatnonzero(reasons == Reason.INVALID_CSV.value)
        ):
            reasons[rows], spans[:, rows], tags[:, rows] = self._split(lines[rows], NO_QUOTE)
        read = {
            column: _unquoted(Cells(lines.data, spans[slot], tags[slot]))
            for column, slot in self._slots.items()
        }
        self._reject_headers(lines, read[0], reasons)
        if self._ends_file and len(layout.columns) > 1 and _TOTAL.fullmatch(read[0][-1:].raw()[0]):
            reasons[-1] = Reason.TOTAL_ROW
        cells = {
            path: Cells.absent(len(lines))
            if column is None
            else replace(read[column], decimal=self._decimal(column))
            for path, column in self._columns.items()
        }
        names = [(name,) for name in layout.columns if name]
        return Parsed(
            reasons, through_columns(cells | {(): lines}, self._paths), lambda: list(names)
        )

    def _split(self, lines: Cells, quote: int) -> tuple[Bytes, Integers, Bytes]:
        delimiter, slots = ord(self._layout.delimiter), len(self._slots)
        return _split(lines.data, lines.spans, lines.tags, delimiter, quote, self._plan, slots)

    def _decimal(self, column: int) -> str:
        """Spreadsheets part fields with semicolons where the comma is the decimal mark."""
        layout = self._layout
        unknown = EITHER_MARK if layout.delimiter == ";" else LIKELY_POINT
        return layout.decimal or layout.marks.get(column) or unknown

    def _reject_headers(self, lines: Cells, first: Cells, reasons: Bytes) -> None:
        """Files that were joined, or piped into a topic, bring their header rows along."""
        columns = [*(self._layout.header or self._layout.columns)]
        if len(columns) == 1 and not self._layout.header:  # a value may well equal the name
            return
        rows = np.flatnonzero(among(first.keys(), (columns[0],)) & (reasons == 0))
        header = _bare(self._layout.delimiter.join(columns).encode())
        is_header = [_bare(line) == header for line in lines[rows].raw()]
        reasons[rows[np.array(is_header, np.bool_)]] = Reason.HEADER_ROW


def find_column(path: Steps, columns: Sequence[str]) -> int | None:
    """By its exact name, or else by one that differs only in case and word breaks."""
    name = ".".join(path)
    found = [i for i, column in enumerate(columns) if column == name] or [
        i for i, column in enumerate(columns) if column and loosely(column) == loosely(name)
    ]
    if len(found) > 1:
        places = " and ".join(f'{i + 1} ("{columns[i]}")' for i in found)
        raise UserError(f'the field "{name}" could be columns {places}; rename one')
    return found[0] if found else None


def loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _bare(line: bytes) -> bytes:
    return line.translate(None, b'" ')


def _unquoted(cells: Cells) -> Cells:
    rows = np.flatnonzero(cells.tags == ESCAPED)
    if not len(rows):
        return cells
    texts = [raw.replace(b'""', b'"') for raw in cells[rows].raw()]
    return cells.with_rows(rows, Cells.of_texts(texts))


@kernel
def _split(
    data: Bytes,
    lines: Integers,
    wanted: Bytes,
    delimiter: int,
    quote: int,
    plan: Integers,
    slots: int,
) -> tuple[Bytes, Integers, Bytes]:
    reasons = np.zeros(len(lines), np.uint8)
    spans = np.zeros((slots, len(lines), 2), np.int64)
    tags = np.zeros((slots, len(lines)), np.uint8)
    for row in range(len(lines)):
        at, end = lines[row, 0], lines[row, 1]
        if wanted[row] != TEXT or not is_utf8(data, at, end):
            reasons[row] = Reason.INVALID_UTF8.value
            continue
        column = 0
        while True:
            start, stop, tag, at = read_field(data, at, end, delimiter, quote)
            if column >= len(plan) and stop > start:  # only empty fields may be left over
                at = FAILED
            elif column < len(plan) and plan[column] >= 0:
                slot = plan[column]
                spans[slot, row, 0], spans[slot, row, 1], tags[slot, row] = start, stop, tag
            column += 1
            if at == FAILED or byte(data, at, end) != delimiter:
                break
            at += 1
        if at != end or column < len(plan):
            reasons[row] = Reason.INVALID_CSV.value
    return reasons, spans, tags


@inline
def read_field(
    data: Bytes, at: int, end: int, delimiter: int, quote: int
) -> tuple[int, int, int, int]:
    """A field's span and tag, and the position after it: FAILED if its quote never closes."""
    at = _skip_padding(data, at, end, delimiter)
    start, tag = at, TEXT
    if byte(data, at, end) != quote:
        while at < end and byte(data, at, end) != delimiter and byte(data, at, end) != LINE_FEED:
            at += 1
        stop = at
        while stop > start and byte(data, stop - 1, end) == SPACE:
            stop -= 1
        return start, stop, tag, at
    at += 1
    while at < end:
        if byte(data, at, end) != QUOTE:
            at += 1
        elif byte(data, at + 1, end) == QUOTE:
            at, tag = at + 2, ESCAPED
        else:
            return start + 1, at, tag, _skip_padding(data, at + 1, end, delimiter)
    return start, start, tag, FAILED


@inline
def _skip_padding(data: Bytes, at: int, end: int, delimiter: int) -> int:
    while delimiter != SPACE and byte(data, at, end) == SPACE:
        at += 1
    return at
