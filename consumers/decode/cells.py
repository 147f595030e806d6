"""One field of many messages, as text and a type tag a row: what every format decodes to."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from consumers.config.paths import Steps
from consumers.decode.messages import Headers
from synopses.compiled import Bytes, Flags, Integers
from synopses.keys import Keys

# Tags. From TEXT on, the span holds the value; booleans are the text "true" and "false".
ABSENT = 0
NULL = 1
NESTED = 2  # an object or an array; if it is JSON, the span holds its text
TEXT = 3
INTEGER = 4  # digits that are a key as they stand
NUMBER = 5  # any other number
TIME = 6  # ISO 8601 text that was a typed date or timestamp
ESCAPED = 7  # text whose format has yet to take out its escapes
# Integers that a schema calls a timestamp, or a time of day or a span. Only `to_times` cares.
EPOCH_MS, EPOCH_US, EPOCH_NS, NO_DATE = range(8, 12)


@dataclass(frozen=True)
class Cells:
    """Row i is `data[spans[i, 0]:spans[i, 1]]`, to be read as `tags[i]` says."""

    data: Bytes  # read-only, so that each kernel is compiled once
    spans: Integers
    tags: Bytes
    decimal: str | None = None  # set if numbers may be spelled as in a spreadsheet

    @classmethod
    def absent(cls, rows: int) -> "Cells":
        return cls(read_only(b""), np.zeros((rows, 2), np.int64), np.zeros(rows, np.uint8))

    @classmethod
    def of_arrow(cls, array: Any, tag: int = TEXT) -> "Cells":
        """The rows of a `large_string` or `large_binary` array, without a copy."""
        if not len(array):
            return cls.absent(0)
        _, offsets, data = array.buffers()
        edges = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
        tags = np.full(len(array), tag, np.uint8)
        if array.null_count:
            tags[array.is_null().to_numpy(zero_copy_only=False)] = NULL
        return cls(read_only(data or b""), Keys.between(read_only(b""), edges).spans, tags)

    @classmethod
    def of_texts(cls, texts: Sequence[str | bytes | None], tag: int = TEXT) -> "Cells":
        return cls.of_arrow(pa.array(texts, pa.large_binary()), tag)

    def __len__(self) -> int:
        return len(self.tags)

    def __getitem__(self, rows: slice | Integers) -> "Cells":
        spans = self.spans[rows] if isinstance(rows, slice) else self.spans.take(rows, axis=0)
        return Cells(self.data, spans, self.tags[rows], self.decimal)

    def raw(self) -> list[bytes]:
        rows: list[bytes] = self.keys().to_arrow().view(pa.large_binary()).to_pylist()
        return rows

    def keys(self) -> Keys:
        """The spans as they stand."""
        return Keys(self.data, self.spans)

    def keys_where(self, rows: Flags) -> Keys:
        """The spans of some rows, and the others empty."""
        return Keys(self.data, self.spans * rows[:, None])

    def blank(self, rows: int) -> "Cells":
        """Absent cells that can take rows of these without a copy."""
        return replace(Cells.absent(rows), data=self.data)

    def tagged(self, tags: NDArray[Any]) -> "Cells":
        return replace(self, tags=tags.astype(np.uint8))

    def overlaid(self, chosen: Flags, other: "Cells") -> "Cells":
        """The chosen rows from `other`, which has as many, and the rest from these."""
        if len(rows := np.flatnonzero(chosen)) == len(self):
            return other
        return self.with_rows(rows, other[rows]) if len(rows) else self

    def with_rows(self, rows: Integers, new: "Cells") -> "Cells":
        """A copy in which `rows` hold the rows of `new`."""
        data, spans, tags, shift = self.data, self.spans.copy(), self.tags.copy(), 0
        if new.data is not data:
            # Only the text in use is copied, not the messages around it.
            tags[rows] = ABSENT
            kept, kept_edges = self.keys_where(tags >= NESTED).packed()
            added, added_edges = new.keys_where(new.tags >= NESTED).packed()
            data, shift = read_only(np.concatenate([kept, added])), len(kept)
            spans = Keys.between(data, kept_edges).spans
            new = replace(new, spans=Keys.between(data, added_edges).spans)
        spans[rows], tags[rows] = new.spans + shift, new.tags
        return replace(self, data=data, spans=spans, tags=tags)


@dataclass(frozen=True)
class Parsed:
    """What a format makes of some messages. The cells of a rejected row mean nothing."""

    reasons: Bytes
    cells: Mapping[Steps, Cells]
    names: Callable[[], list[Steps]]  # the fields found in a few rows; may be slow
    items: "ItemReader | None" = None  # for lists that are not JSON


@dataclass(frozen=True)
class Items:
    """The items of some records' lists, in order."""

    owners: Integers  # the record of each
    parsed: Parsed


class ItemReader(Protocol):
    def __call__(self, steps: Steps, wanted: Collection[Steps], messages: Integers, /) -> Items:
        """The `wanted` fields of the items of the list at `steps`, a path that was parsed.

        `messages` has the message of each record, or -1 to leave it out. Once a message has given
        more than MAX_ITEMS, the rest of its items may be left out too.
        """


class Format(Protocol):
    """Built for the paths in use. The empty path asks for the whole message."""

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        """Reads the rows tagged TEXT; the others are already rejected."""


def read_only(buffer: Any) -> Bytes:
    data = np.frombuffer(buffer, np.uint8)
    data.flags.writeable = False
    return data
