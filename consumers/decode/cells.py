"""One field of many messages, as text and a type tag a row: what every format decodes to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from consumers.config.paths import Steps
from consumers.decode.messages import Headers
from synopses.compiled import Bytes, Integers
from synopses.keys import Keys

# Tags. From TEXT on, the span holds the value; booleans are the text "true" and "false".
ABSENT = 0
NULL = 1
NESTED = 2  # an object or an array
TEXT = 3
INTEGER = 4  # digits that are a key as they stand
NUMBER = 5  # any other number
ESCAPED = 6  # text whose format has yet to take out its escapes

# What a comma means in a number.
NO_COMMA = 0
CLEAR_COMMA = 1  # a decimal mark, unless it could as well group thousands
DECIMAL_COMMA = 2  # a decimal mark; a point is one too
ONLY_COMMA = 3  # the only decimal mark


@dataclass(frozen=True)
class Cells:
    """Row i is `data[spans[i, 0]:spans[i, 1]]`, to be read as `tags[i]` says."""

    data: Bytes  # read-only, so that each kernel is compiled once
    spans: Integers
    tags: Bytes
    comma: int = NO_COMMA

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
        return replace(self, spans=self.spans[rows], tags=self.tags[rows])

    def raw(self) -> list[bytes]:
        view = self.data.data
        return [bytes(view[start:end]) for start, end in self.spans.tolist()]

    def keys(self) -> Keys:
        """The spans as they stand."""
        return Keys(self.data, self.spans)

    def with_rows(self, rows: Integers, new: "Cells") -> "Cells":
        """A copy in which `rows` hold the rows of `new`."""
        data, spans, tags, shift = self.data, self.spans.copy(), self.tags.copy(), 0
        if new.data is not data:
            # Only the text in use is copied, not the messages around it.
            spans[rows] = 0
            kept, kept_edges = Keys(data, spans).packed()
            added, added_edges = new.keys().packed()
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


class Format(Protocol):
    """Built for the paths in use. The empty path asks for the whole message."""

    def parse(self, values: Cells, headers: list[Headers] | None) -> Parsed:
        """Reads the rows tagged TEXT; the others are already rejected."""


def read_only(buffer: Any) -> Bytes:
    data = np.frombuffer(buffer, np.uint8)
    data.flags.writeable = False
    return data
