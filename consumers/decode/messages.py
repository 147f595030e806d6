"""A run of raw messages from one partition."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from synopses.compiled import Integers

Headers = list[tuple[str, bytes | None]] | None


@dataclass(frozen=True)
class Messages:
    """Messages in offset order. Keys and headers are fetched only when they are needed."""

    offsets: Integers
    values: Any  # Arrow large_binary; null is a tombstone
    keys: Any = None  # the same
    timestamps: Integers | None = None  # epoch milliseconds; negative if the message has none
    headers: list[Headers] | None = None
    partition: tuple[str, int] | None = None

    @classmethod
    def of(cls, values: Sequence[bytes | None], first_offset: int = 0) -> "Messages":
        offsets = np.arange(first_offset, first_offset + len(values))
        return cls(offsets, pa.array(values, pa.large_binary()))

    @classmethod
    def join(cls, runs: Sequence["Messages"]) -> "Messages":
        if len(runs) == 1:
            return runs[0]
        return cls(*(_join([getattr(run, part.name) for run in runs]) for part in fields(cls)))

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, rows: slice | Integers) -> "Messages":
        return Messages(*(_take(getattr(self, part.name), rows) for part in fields(self)))


def _join(parts: list[Any]) -> Any:
    if parts[0] is None or isinstance(parts[0], tuple):
        return parts[0]
    if isinstance(parts[0], list):
        return list(chain.from_iterable(parts))
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    return pa.concat_arrays(parts, pa.system_memory_pool())  # Arrow's own keeps what it has freed


def _take(part: Any, rows: slice | Integers) -> Any:
    if part is None or isinstance(part, tuple):
        return part
    if isinstance(rows, slice) or isinstance(part, np.ndarray):
        return part[rows]
    return [part[row] for row in rows] if isinstance(part, list) else part.take(rows)
