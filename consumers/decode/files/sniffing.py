"""What the first lines of a text file say about the rest."""

import csv
import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import PurePath
from typing import Literal

from consumers.config.decoding import Decoding
from consumers.config.paths import Steps
from consumers.decode.formats.csv import Layout, loosely
from consumers.decode.values.decimals import NULL_WORDS, decimal_mark

_DELIMITERS = ",;\t|"
_LINES = 200
_MAX_TITLE_ROWS = 30
_JSON = json.JSONDecoder(parse_int=str)
_NUMBER = re.compile(r"[-+]?[.,]?\d[-+\d.,:/ TZeE]*$")  # or a date
_VALUE = re.compile(rf"^{_NUMBER.pattern}|\d:\d\d|\w=|:$")
_JSON_START = re.compile(
    r'\{|\[\s*([\[\]{"]|[-+.\w]+\s*,|[-+.\d]+\s*\]\s*$|$)'
)  # not a log's [INFO]
_PREAMBLE = re.compile(r"\A(\s*(//|#|```).*)+")  # comments, or the fence of copied code
_YEAR = re.compile(r"(19|20)\d\d")
_UNIT = re.compile(r"\D{1,12}[23]?[])]?")

Row = tuple[int, list[str]]  # the line on which it ends, and its cells


@dataclass(frozen=True)
class Sheet:
    layout: Layout
    first_line: int  # of the data


def is_csv(name: str, head: str, decoding: Decoding, paths: Collection[Steps]) -> bool:
    suffix = PurePath(name).suffix.lower()
    if suffix in (".json", ".jsonl", ".ndjson") or re.match(r'\s*(\[\s*)?\{\s*"', head):
        return False
    if decoding.format == "csv" or decoding.columns or has_csv_name(name):
        return True
    if re.search(r'(?m)^\s*(\[\s*)?\{\s*"', head) or head.lstrip().startswith(("[", "{")):
        return False
    first, *more = find_sheet(head, decoding, paths).layout.columns
    return bool(more) or any(loosely(first) == loosely(".".join(path)) for path in paths if path)


def has_csv_name(name: str) -> bool:
    return PurePath(name).suffix.lower() in (".csv", ".tsv", ".tab")


def has_header(name: str, head: str) -> bool:
    """Whether the row that would be taken for the header reads like one, not like an event."""
    sheet = find_sheet(head, Decoding(), [])
    names = sheet.layout.columns
    rows = [
        row for line, row in _rows(head, sheet.layout.delimiter, None) if line >= sheet.first_line
    ]
    if _is_above_numbers(names, rows, ()):
        return True
    is_prose = not has_csv_name(name) and any(len(each.split()) > 3 for each in names)
    return not is_prose and are_names(each for each in names if not _YEAR.fullmatch(each))


def is_json_lines(head: str) -> bool:
    """Rather than an array or pretty-printed values. A few broken lines do not matter."""
    head = _PREAMBLE.sub("", head).lstrip()
    lines = list(islice(filter(str.strip, head.split("\n")), _LINES))
    whole = [_value_length(line) == len(line.strip()) for line in lines]
    if not _JSON_START.match(head) or any(map(all, pairwise(whole))):
        return True
    if head.startswith("["):
        return whole[0] and len(lines) > 1
    opens_well = lines[0].strip() == "{" or _value_length(head) is not None
    return whole[0] or not opens_well


def find_sheet(head: str, decoding: Decoding, paths: Collection[Steps]) -> Sheet:
    """The delimiter and the header row that fit the fields in use, and the other rows, best."""
    names = {loosely(name) for name in decoding.columns or map(".".join, paths)} - {""}
    delimiters = decoding.separator or _DELIMITERS
    tables = [_Sample(_rows(head, each, decoding.quoting), each, names) for each in delimiters]
    table = max(tables, key=lambda table: table.fit)
    (line, columns), *body = table.rows[table.header :] or [(0, [""])]
    replaced: list[str] = []
    if decoding.columns and (decoding.header is False or 2 * table.matches(columns) <= len(names)):
        if not decoding.header:
            line, body = 0, table.rows
            first, *rest = [row for _, row in body] or [[]]
            if decoding.header is None and are_names(first):
                replaced = first if _is_above_numbers(first, rest, decoding.null_values) else []
        columns = list(decoding.columns)
    elif body and _are_units(body[0][1], [row for _, row in body[1:]], decoding.null_values):
        (line, _), *body = body
    while len(columns) > 1 and not columns[-1]:
        columns = columns[:-1]
    marks = {
        column: decimal_mark({row[column] for _, row in body if column < len(row)})
        for column, name in enumerate(columns)
        if loosely(name) in names
    }
    layout = Layout(columns, table.delimiter, decoding.decimal, decoding.quoting, marks, replaced)
    return Sheet(layout, line + 1)


class _Sample:
    """The first rows by one delimiter."""

    def __init__(self, rows: list[Row], delimiter: str, names: set[str]) -> None:
        self.rows, self.delimiter, self._names = rows, delimiter, names
        widths = Counter(len(row) for _, row in self.rows)
        self._width = max(widths, key=lambda width: (widths[width], width), default=1)
        ranks = [self._rank(n) for n in range(min(len(rows), _MAX_TITLE_ROWS))] or [(0, False)]
        self.header = ranks.index(max(ranks))
        agreeing = widths[self._width] if self._width > 1 else 0
        self.fit = (max(ranks)[0], agreeing, self._width)

    def matches(self, row: list[str]) -> int:
        return len(self._names.intersection(map(loosely, row)))

    def _rank(self, index: int) -> tuple[int, bool]:
        row = self.rows[index][1]
        if self._width > 1 and not any(row[1:]):  # a title
            return 0, False
        matches = self.matches(row)
        return 0 if matches == 1 and self._is_data(index) else matches, len(row) == self._width

    def _is_data(self, index: int) -> bool:
        """Whether a row continues a table, so that a field's name in it is only a value."""
        line, row = self.rows[index]
        above = [row for _, row in self.rows[:index] if self._is_full(row)]
        if not above or not self._is_full(self.rows[index - 1][1]):
            return False
        if not are_names(row):
            return True
        return line == self.rows[index - 1][0] + 1 and any(map(are_names, above))

    def _is_full(self, row: list[str]) -> bool:
        if self._width == 1:
            return " " not in row[0]
        return len(row) == self._width and 2 * sum(map(bool, row)) > self._width


def are_names(row: Iterable[str]) -> bool:
    """Rather than numbers, times, or the `Label:` of a report's preamble."""
    return not any(map(_VALUE.search, row))


def _is_above_numbers(names: Sequence[str], rows: list[list[str]], nulls: Collection[str]) -> bool:
    """Whether one of the names is a word, and its column all numbers."""
    return bool(rows) and any(
        name not in ("", *nulls, *NULL_WORDS)
        and are_names([name])
        and all(_NUMBER.match("".join(row[column : column + 1])) for row in rows)
        for column, name in enumerate(names)
    )


def _are_units(row: list[str], below: list[list[str]], nulls: Collection[str]) -> bool:
    """Whether a row has nothing but a unit above each of some columns of numbers."""
    cells = {column: cell for column, cell in enumerate(row) if cell}
    return all(
        _UNIT.fullmatch(cell) and _is_above_numbers([""] * column + [cell], below, nulls)
        for column, cell in cells.items()
    ) and len(cells) < len(row)


def _rows(head: str, delimiter: str, quoting: bool | None) -> list[Row]:
    lines = (f"{line.rstrip(chr(13))}\n" for line in head.split("\n"))
    quotes: Literal[0, 3] = csv.QUOTE_NONE if quoting is False else csv.QUOTE_MINIMAL
    reader = csv.reader(
        lines, delimiter=delimiter, skipinitialspace=delimiter != " ", quoting=quotes
    )
    rows = []
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append((reader.line_num, cells))
            if len(rows) == _LINES:
                break
    except csv.Error:  # a huge field or a stray carriage return: the rows so far will do
        pass
    return rows


def _value_length(text: str) -> int | None:
    """Of the object or array at the start, if there is one."""
    text = text.strip()
    try:
        return _JSON.raw_decode(text)[1] if text.startswith(("[", "{")) else None
    except (ValueError, RecursionError):
        return None
