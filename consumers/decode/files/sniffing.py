"""What the first lines of a text file say about the rest."""

import csv
import json
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import PurePath

from consumers.config.decoding import Decoding
from consumers.config.paths import Steps
from consumers.decode.decimals import decimal_mark
from consumers.decode.formats.csv import Layout, loosely

_DELIMITERS = ",;\t|"
_LINES = 200
_MAX_TITLE_ROWS = 30
_JSON = json.JSONDecoder(parse_int=str)


@dataclass(frozen=True)
class Sheet:
    layout: Layout
    first_line: int  # of the data


def is_csv(name: str, head: str, decoding: Decoding, paths: Collection[Steps]) -> bool:
    suffix = PurePath(name).suffix.lower()
    if suffix in (".json", ".jsonl", ".ndjson") or re.match(r'\s*(\[\s*)?\{\s*"', head):
        return False
    if decoding.format == "csv" or decoding.columns or suffix in (".csv", ".tsv", ".tab"):
        return True
    if re.search(r'(?m)^\s*(\[\s*)?\{\s*"', head) or head.lstrip().startswith(("[", "{")):
        return False
    first, *more = find_sheet(head, decoding, paths).layout.columns
    return bool(more) or any(loosely(first) == loosely(".".join(path)) for path in paths if path)


def is_json_lines(head: str) -> bool:
    """Rather than an array or pretty-printed values. A few broken lines do not matter."""
    head = head.lstrip()
    lines = list(islice(filter(str.strip, head.split("\n")), _LINES))
    whole = [_value_length(line) == len(line.strip()) for line in lines]
    if not head.startswith(("[", "{")) or any(map(all, pairwise(whole))):
        return True
    if head.startswith("["):
        return whole[0] and len(lines) > 1
    opens_well = lines[0].strip() == "{" or _value_length(head) is not None
    return whole[0] or not opens_well


def find_sheet(head: str, decoding: Decoding, paths: Collection[Steps]) -> Sheet:
    """The delimiter and the header row that fit the fields in use, and the other rows, best."""
    names = {loosely(name) for name in decoding.columns or map(".".join, paths)} - {""}
    tables = [_Sample(head, delimiter, names) for delimiter in decoding.separator or _DELIMITERS]
    table = max(tables, key=lambda table: table.fit)
    (line, columns), *body = table.rows[table.header :] or [(0, [""])]
    if decoding.columns and 2 * table.matches(columns) <= len(names):
        line, columns, body = 0, list(decoding.columns), table.rows
    while len(columns) > 1 and not columns[-1]:
        columns = columns[:-1]
    marks = {
        column: decimal_mark({row[column] for _, row in body if column < len(row)})
        for column, name in enumerate(columns)
        if loosely(name) in names
    }
    layout = Layout(columns, table.delimiter, decoding.decimal, marks)
    return Sheet(layout, line + 1)


class _Sample:
    """The first rows by one delimiter, each with the line on which it ends."""

    def __init__(self, head: str, delimiter: str, names: set[str]) -> None:
        self.delimiter, self._names = delimiter, names
        self.rows = _rows(head, delimiter)
        widths = Counter(len(row) for _, row in self.rows)
        self._width = max(widths, key=lambda width: (widths[width], width), default=1)
        ranks = [self._rank(row) for _, row in self.rows[:_MAX_TITLE_ROWS]] or [(0, False)]
        self.header = ranks.index(max(ranks))
        agreeing = widths[self._width] if self._width > 1 else 0
        self.fit = (max(ranks)[0], agreeing, self._width)

    def matches(self, row: list[str]) -> int:
        return len(self._names.intersection(map(loosely, row)))

    def _rank(self, row: list[str]) -> tuple[int, bool]:
        is_title = self._width > 1 and not any(row[1:])
        return 0 if is_title else self.matches(row), len(row) == self._width and not is_title


def _rows(head: str, delimiter: str) -> list[tuple[int, list[str]]]:
    lines = (f"{line.rstrip(chr(13))}\n" for line in head.split("\n"))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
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
