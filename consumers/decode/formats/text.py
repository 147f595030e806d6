"""Lines of text, whose fields are the named groups of a pattern."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from consumers.config.paths import Steps
from consumers.decode.cells import TEXT, Cells, Parsed
from consumers.decode.lexing import LINE_FEED, RETURN, byte, skip_bom
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from consumers.decode.utf8 import as_text
from consumers.errors import UserError
from synopses.compiled import Bytes, Integers, kernel
from synopses.errors import unknown

# Only the last two alternatives open a group; the others hide a bracket that does not.
_SYNTAX = re.compile(
    r"\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*\]|\(\?P?<(?P<name>\w+)>|\((?!\?)",
    re.DOTALL,
)


class Text:
    def __init__(self, pattern: str | None, paths: Collection[Steps]) -> None:
        groups = [token["name"] for token in _SYNTAX.finditer(pattern or "") if token["name"]]
        self._names: list[Steps] = [(name,) for name in groups]
        self._wanted = {".".join(path) for path in paths if path}
        for name in sorted(self._wanted):
            if not pattern:
                raise UserError(
                    f'text has no field "{name}": read $value, or give a `pattern` '
                    f"with a group such as (?P<{name}>\\S+)"
                )
            if name not in groups:
                raise UserError(f"pattern: {unknown('group', name, groups)}")
            if groups.count(name) > 1:
                raise UserError(f'pattern: two groups are named "{name}"')
        self._pattern = pattern and _SYNTAX.sub(self._capture_if_wanted, pattern)

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        lines = as_text(Cells(values.data, line_spans(values.data, values.spans), values.tags))
        cells: dict[Steps, Cells] = {(): lines}
        if not self._pattern:
            return Parsed(np.zeros(len(values), np.uint8), cells, lambda: [()])
        import pyarrow.compute as pc

        # A row that is already rejected may hold anything.
        text = lines.keys_where(lines.tags == TEXT).to_arrow()
        groups = pc.extract_regex(text, self._pattern)
        for name in self._wanted:
            cells[name,] = as_text(Cells.of_arrow(groups.field(name).cast(pa.large_string())))
        unmatched = groups.is_null().to_numpy(zero_copy_only=False)
        return Parsed(unmatched * np.uint8(Reason.NO_MATCH), cells, lambda: self._names)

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
