"""A column of keys: UTF-8 text in one buffer, hashed at most once."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from synopses.common.frames import is_null, one_column
from synopses.common.hashing import hash_spans
from synopses.compiled import Bytes, Flags, Hashes, Integers, kernel, prefetch_text

# Whole numbers written with a larger exponent keep it, so that 1e999999 stays short.
_MAX_WRITTEN_OUT = 400


def key_text(value: object) -> str:
    r"""The text by which a value is compared. Empty for None, NA, NaT, NaN and the infinities.

    What UTF-8 cannot hold (stray bytes, lone surrogates) is spelled as its escape.

    >>> [key_text(value) for value in (1, 1.0, "1", True, 2.50, b"\xff")]
    ['1', '1', '1', 'true', '2.5', '\\xff']
    """
    if isinstance(value, np.generic):
        value = value.item()
    match value:
        case None:
            return ""
        case str():
            return value.encode(errors="backslashreplace").decode()
        case bytes():
            return value.decode(errors="backslashreplace")
        case bool():
            return "true" if value else "false"
        case int():
            return f"{Decimal(value):f}"  # str() refuses very long integers
        case float():
            return _number_text(Decimal(repr(value)))
        case Decimal():
            return _number_text(value)
        case _ if is_null(value):
            return ""
    raise TypeError(f"a key must be text, a number or a boolean, not {type(value).__name__}")


def _number_text(number: Decimal) -> str:
    if not number.is_finite():
        return ""
    if not number:
        return "0"
    if abs(number.adjusted()) > _MAX_WRITTEN_OUT:
        return f"{number:e}"
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


class Keys:
    """Row i is `data[spans[i, 0]:spans[i, 1]]`. An empty row is a missing key.

    Rows taken from a column share its buffer and its hashes.

    >>> Keys.of(["a", 1.0, None])[:2].texts()
    ['a', '1']
    """

    __slots__ = ("_hashes", "data", "spans")

    def __init__(self, data: Bytes, spans: Integers, hashes: Hashes | None = None) -> None:
        if data.flags.writeable:  # one array type, so that each kernel is compiled once
            data = data.view()
            data.flags.writeable = False
        self.data = data
        self.spans = spans
        self._hashes = hashes

    @classmethod
    def of(cls, values: "Iterable[Any] | Keys" = ()) -> "Keys":
        """Keys from a list, an array of numpy or Arrow, or a series."""
        if isinstance(values, Keys):
            return values
        text = _as_arrow_text(one_column(values))
        if not len(text):
            return cls(np.empty(0, np.uint8), np.empty((0, 2), np.int64))
        _, offsets, data = text.buffers()
        width = np.int32 if text.type == pa.string() else np.int64
        edges = np.frombuffer(offsets, width, text.offset + len(text) + 1)[text.offset :]
        return cls.between(np.frombuffer(data or b"", np.uint8), edges)

    @classmethod
    def between(cls, data: Bytes, edges: Any) -> "Keys":
        """Keys that lie end to end: row i runs from `edges[i]` to `edges[i + 1]`."""
        spans = np.empty((len(edges) - 1, 2), np.int64)
        spans[:, 0], spans[:, 1] = edges[:-1], edges[1:]
        return cls(data, spans)

    @property
    def hashes(self) -> Hashes:
        """One row of (h0, h1) a key."""
        if self._hashes is None:
            self._hashes = hash_spans(self.data, self.spans)
        return self._hashes

    @property
    def lengths(self) -> Integers:
        return self.spans[:, 1] - self.spans[:, 0]

    @property
    def present(self) -> Flags:
        return self.spans[:, 1] > self.spans[:, 0]

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: slice | Integers) -> "Keys":
        """The rows of a plain slice, or those at an array of indexes."""
        if isinstance(rows, slice):
            return Keys(self.data, self.spans[rows], self.hashes[rows])
        return Keys(self.data, self.spans.take(rows, axis=0), self.hashes.take(rows, axis=0))

    def pick(self, rows: Integers, then: "Keys | None" = None) -> "Keys":
        """A copy of some rows that lets go of the buffer; rows past the end come from `then`.

        This is how a synopsis keeps text: its loop works on hashes and notes which rows survive,
        numbering the kept keys first and the batch after them.
        """
        then = self if then is None else then
        return Keys(
            *_pick(self.data, self.spans, self.hashes, then.data, then.spans, then.hashes, rows)
        )

    def packed(self) -> tuple[Bytes, Integers]:
        """The rows end to end, and the edges between them."""
        return _pack(self.data, self.spans)

    def to_arrow(self) -> Any:
        """The rows as an Arrow `large_string` array, in which missing keys are empty."""
        data, edges = self.packed()
        buffers = [None, pa.py_buffer(edges), pa.py_buffer(data)]
        return pa.Array.from_buffers(pa.large_string(), len(self), buffers)

    def texts(self) -> list[str]:
        view = self.data.data
        return [str(view[start:end], "utf-8") for start, end in self.spans.tolist()]


def _as_arrow_text(values: Any) -> Any:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iub":
        values = pa.array(values)
    if isinstance(values, pa.Array):
        if pa.types.is_integer(values.type) or values.type in (pa.bool_(), pa.string_view()):
            values = values.cast(pa.large_string())
        if values.type in (pa.string(), pa.large_string()):
            return values.fill_null("") if values.null_count else values
        values = values.to_pylist()
    items = values.tolist() if isinstance(values, np.ndarray) else values
    items = items if isinstance(items, list) else list(items)
    try:
        return _as_arrow_text(pa.array(items, pa.large_string()))
    except (pa.ArrowException, UnicodeError):  # not all plain text
        return pa.array([key_text(item) for item in items], pa.large_string())


@kernel
def _pack(data: Bytes, spans: Integers) -> tuple[Bytes, Integers]:
    edges = np.zeros(len(spans) + 1, np.int64)
    for row in range(len(spans)):
        edges[row + 1] = edges[row] + spans[row, 1] - spans[row, 0]
    packed = np.empty(edges[-1], np.uint8)
    for row in range(len(spans)):
        prefetch_text(data, spans, row)
        start, to = spans[row, 0], edges[row]
        for i in range(spans[row, 1] - start):
            packed[np.uint64(to + i)] = data[np.uint64(start + i)]
    return packed, edges


@kernel
def _pick(
    data: Bytes,
    spans: Integers,
    hashes: Hashes,
    more_data: Bytes,
    more_spans: Integers,
    more_hashes: Hashes,
    rows: Integers,
) -> tuple[Bytes, Integers, Hashes]:
    new_spans = np.empty((len(rows), 2), np.int64)
    new_hashes = np.empty((len(rows), 2), np.uint64)
    starts = np.empty(len(rows), np.int64)
    size = 0
    for i in range(len(rows)):
        row = rows[i]
        if row < len(spans):
            starts[i], end = spans[row, 0], spans[row, 1]
            new_hashes[i, 0], new_hashes[i, 1] = hashes[row, 0], hashes[row, 1]
        else:
            row -= len(spans)
            starts[i], end = more_spans[row, 0], more_spans[row, 1]
            new_hashes[i, 0], new_hashes[i, 1] = more_hashes[row, 0], more_hashes[row, 1]
        new_spans[i, 0] = size
        size += end - starts[i]
        new_spans[i, 1] = size
    new_data = np.empty(size, np.uint8)
    for i in range(len(rows)):
        source = data if rows[i] < len(spans) else more_data
        for j in range(new_spans[i, 1] - new_spans[i, 0]):
            new_data[np.uint64(new_spans[i, 0] + j)] = source[np.uint64(starts[i] + j)]
    return new_data, new_spans, new_hashes
