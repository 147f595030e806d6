"""logfmt: a line of key=value pairs, where a value with spaces is quoted."""

import re
from collections.abc import Collection

import numpy as np

from consumers.config.paths import Steps
from consumers.decode.cells import ESCAPED, NESTED, TEXT, Cells, Parsed, read_only
from consumers.decode.formats.json.messages import through_columns
from consumers.decode.formats.names import MAX_NAMES, some_rows
from consumers.decode.formats.text import line_spans
from consumers.decode.lexing import BACKSLASH, FAILED, LINE_FEED, QUOTE, SPACE, bare_kernel, byte
from consumers.decode.messages import Headers
from consumers.decode.reasons import Reason
from consumers.decode.values.utf8 import as_text
from synopses.compiled import Bytes, Integers, inline

_EQUALS = ord("=")
_NO_VALUE = NESTED  # in place of the tag of a key that stands alone
_PAIR = re.compile(rb'(?:([^\0- ="]+)=)?(?:"(?:[^"\\]|\\.)*"|[^\0- ]*)', re.DOTALL)
_ESCAPE = re.compile(rb"\\(?:x([0-9a-fA-F]{2})|((?:u[0-9a-fA-F]{4}\\?)*u[0-9a-fA-F]{4})|(.))")
_LETTERS = dict(zip(b'abfnrtv"\\', b'\a\b\f\n\r\t\v"\\', strict=True))


class Logfmt:
    def __init__(self, paths: Collection[Steps]) -> None:
        self._paths, paths = paths, {*paths, *(path[:1] for path in paths)}
        keys = sorted({".".join(path).encode() for path in paths if path})
        self._slots = {path: keys.index(".".join(path).encode()) for path in paths if path}
        self._keys = read_only(b"".join(keys))
        self._edges = np.cumsum([0, *map(len, keys)])

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        lines = Cells(values.data, line_spans(values.data, values.spans), values.tags)
        reasons = np.zeros(len(lines), np.uint8)
        spans = np.zeros((len(self._edges) - 1, len(lines), 2), np.int64)
        tags = np.zeros(spans.shape[:2], np.uint8)
        _scan(lines.data, lines.spans, lines.tags, self._keys, self._edges, reasons, spans, tags)
        cells = {
            path: _values(Cells(lines.data, spans[slot], tags[slot]))
            for path, slot in self._slots.items()
        }
        cells = through_columns(cells | {(): as_text(lines)}, self._paths)
        return Parsed(reasons, cells, lambda: _names(lines, reasons))


def _values(cells: Cells) -> Cells:
    if len(rows := np.flatnonzero(cells.tags == ESCAPED)):
        texts = [_ESCAPE.sub(_unescape, raw) for raw in cells[rows].raw()]
        cells = cells.with_rows(rows, Cells.of_texts(texts))
    if len(rows := np.flatnonzero(cells.tags == _NO_VALUE)):
        cells = cells.with_rows(rows, Cells.of_texts(["true"] * len(rows)))
    return as_text(cells)


def _unescape(found: re.Match[bytes]) -> bytes:
    """As Go quotes strings. An escape that it does not know stays, as in C:\\Users."""
    hexadecimal, units, letter = found.groups()
    if units:
        wide = bytes.fromhex(units.translate(None, b"\\u").decode())
        return wide.decode("utf-16-be", "surrogatepass").encode(errors="backslashreplace")
    if hexadecimal:
        return bytes.fromhex(hexadecimal.decode())
    return bytes([_LETTERS[letter[0]]]) if letter[0] in _LETTERS else found[0]


def _names(lines: Cells, reasons: Bytes) -> list[Steps]:
    sample = lines[some_rows((reasons == 0) & (lines.tags == TEXT))].raw()
    keys = dict.fromkeys(key for line in sample for key in _PAIR.findall(line) if key)
    return [(key.decode(errors="replace"),) for key in list(keys)[:MAX_NAMES]]


@bare_kernel
def _scan(
    data: Bytes,
    lines: Integers,
    wanted: Bytes,
    keys: Bytes,
    edges: Integers,
    reasons: Bytes,
    spans: Integers,
    tags: Bytes,
) -> None:
    for row in range(len(lines)):
        at, end = lines[row, 0], lines[row, 1] if wanted[row] == TEXT else 0
        reason, on_new_line = Reason.INVALID_LOGFMT, False  # until there is a pair
        while at < end:
            if byte(data, at, end) <= SPACE:
                on_new_line |= reason == Reason.NONE and byte(data, at, end) == LINE_FEED
                at += 1
                continue
            key, at = at, _skip_key(data, at, end)
            slot = _slot_of(data, key, at, keys, edges)
            is_pair = at > key and byte(data, at, end) == _EQUALS
            start, stop, tag, at = _read_value(data, at + is_pair, end)
            if at == FAILED or (is_pair and on_new_line):
                reason = Reason.INVALID_LOGFMT if at == FAILED else Reason.SEVERAL_LINES
                break
            if is_pair:
                reason = Reason.NONE
            # A word that is also a key, in text around the pairs, does not hide its value.
            if slot >= 0 and (is_pair or not tags[slot, row]):
                spans[slot, row, 0], spans[slot, row, 1] = start, stop
                tags[slot, row] = tag if is_pair else _NO_VALUE
        reasons[row] = reason.value


@inline
def _skip_key(data: Bytes, at: int, end: int) -> int:
    while byte(data, at, end) > SPACE and byte(data, at, end) not in (_EQUALS, QUOTE):
        at += 1
    return at


@inline
def _slot_of(data: Bytes, start: int, end: int, keys: Bytes, edges: Integers) -> int:
    for slot in range(len(edges) - 1):
        if edges[slot + 1] - edges[slot] == end - start:
            same = 0
            while start + same < end and keys[edges[slot] + same] == data[start + same]:
                same += 1
            if start + same == end:
                return slot
    return -1


@inline
def _read_value(data: Bytes, start: int, end: int) -> tuple[int, int, int, int]:
    """Its span and tag, and the position after it: FAILED if its quote never closes."""
    at, tag = start, TEXT
    if byte(data, at, end) != QUOTE:
        while byte(data, at, end) > SPACE:
            at += 1
        return start, at, tag, at
    at += 1
    while at < end and byte(data, at, end) != QUOTE:
        if byte(data, at, end) == BACKSLASH:
            at, tag = at + 1, ESCAPED
        at += 1
    return start + 1, at, tag, at + 1 if at < end else FAILED
