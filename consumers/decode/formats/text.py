"""Lines of text, whose fields are the named groups of the first pattern that matches."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from consumers.config.paths import Steps
from consumers.decode.cells import TEXT, Cells, Parsed, read_only
from consumers.decode.formats.json.messages import through_columns
from consumers.decode.lexing import LINE_FEED, RETURN, byte, skip_bom
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from consumers.decode.values.utf8 import as_text
from consumers.errors import UserError
from synopses.compiled import Bytes, Flags, Integers, kernel
from synopses.errors import unknown

# Only the last two alternatives open a group; the others hide a bracket that does not.
_SYNTAX = re.compile(
    r"\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\(\?P?<(?P<name>\w+)>|\((?!\?)",
    re.DOTALL,
)
_DOT_MATCHES_NEWLINE = re.compile(r"\(\?[imU]*s")


class Text:
    def __init__(self, patterns: Sequence[str], paths: Collection[Steps]) -> None:
        self._paths, self._wanted = paths, {path[0] for path in paths if path}
        self._patterns = [_Pattern(pattern, self._wanted) for pattern in patterns]
        groups = list(dict.fromkeys(name for each in self._patterns for name in each.groups))
        self._names: list[Steps] = [(name,) for name in groups]
        for name in sorted(self._wanted.difference(groups)):
            if patterns:
                raise UserError(f"pattern: {unknown('group', name, groups)}")
            raise UserError(
                f'text has no field "{name}": read $value, or give a `pattern` '
                f"with a group such as (?P<{name}>\\S+)"
            )
        self._by_line = not any(map(_DOT_MATCHES_NEWLINE.search, patterns))

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        lines = as_text(Cells(values.data, line_spans(values.data, values.spans), values.tags))
        if not self._patterns:
            return Parsed(np.zeros(len(values), np.uint8), {(): lines}, lambda: [()])
        # A row that is already rejected may hold anything.
        text = lines.keys_where(lines.tags == TEXT).to_arrow()
        matched, groups = self._match(text)
        reasons = ~matched * np.uint8(Reason.NO_MATCH)
        if self._by_line:
            reasons[self._with_several_events(text)] = Reason.SEVERAL_LINES
        cells = through_columns(groups | {(): lines}, self._paths)
        return Parsed(reasons, cells, lambda: self._names)

    def _match(self, text: Any) -> tuple[Flags, dict[Steps, Cells]]:
        """Each pattern sees only the rows that those before it left."""
        first, *others = self._patterns
        matched, groups = first.extract(text)
        absent = Cells.absent(len(text))
        cells: dict[Steps, Cells] = {(name,): groups.get(name, absent) for name in self._wanted}
        for pattern in others:
            if not len(left := np.flatnonzero(~matched)):
                break
            matched[left], groups = pattern.extract(text.take(left))
            for name, found in groups.items():
                cells[name,] = cells[name,].with_rows(left, found)
        return matched, cells

    def _with_several_events(self, text: Any) -> Integers:
        """The rows of which several lines match. A line and its stack trace are one event."""
        import pyarrow.compute as pc

        _, edges, data = text.buffers()
        breaks = np.flatnonzero(read_only(data or b"") == LINE_FEED)
        if not len(breaks):
            return breaks
        ends = np.frombuffer(edges, np.int64, len(text), 8)
        rows = np.unique(np.searchsorted(ends, breaks, "right"))
        split = pc.split_pattern_regex(text.take(rows), r"\r?\n")
        lines, owners = split.flatten(), pc.list_parent_indices(split).to_numpy()
        events = self._match(lines)[0] & (pc.binary_length(lines).to_numpy() > 0)
        several: Integers = rows[np.bincount(owners[events], minlength=len(rows)) > 1]
        return several


class _Pattern:
    def __init__(self, pattern: str, wanted: set[str]) -> None:
        self.groups = [token["name"] for token in _SYNTAX.finditer(pattern) if token["name"]]
        self._wanted = wanted.intersection(self.groups)
        if twice := sorted(name for name in self._wanted if self.groups.count(name) > 1):
            raise UserError(f'pattern: two groups are named "{twice[0]}"')
        self._pattern = _SYNTAX.sub(self._capture_if_wanted, pattern)

    def extract(self, text: Any) -> tuple[Flags, dict[str, Cells]]:
        """Which rows match, and the wanted groups, which are absent from the others."""
        import pyarrow.compute as pc

        found = pc.extract_regex(text, self._pattern)
        matched = found.is_valid().to_numpy(zero_copy_only=False, writable=True)
        groups = {}
        for name in self._wanted:
            cells = Cells.of_arrow(found.field(name).cast(pa.large_string()))
            groups[name] = as_text(cells.tagged(cells.tags * matched))
        return matched, groups

    def _capture_if_wanted(self, token: re.Match[str]) -> str:
        """Arrow takes named groups only, and each one costs time."""
        if token["name"] in self._wanted:
            return f"(?P<{token['name']}>"
        return "(?:" if token[0].startswith("(") else token[0]


@kernel
def line_spans(data: Bytes, spans: Integers) -> Integers:
    """The spans without a byte-order mark and a line ending."""
    lines = np.empty((len(spans), 2), np.int64)
    for row in range(len(spans)):
        start, end = skip_bom(data, spans[row, 0], spans[row, 1]), spans[row, 1]
        end -= end > start and byte(data, end - 1, end) == LINE_FEED
        end -= end > start and byte(data, end - 1, end) == RETURN
        lines[row, 0], lines[row, 1] = start, end
    return lines
