"""The values of one label of `by`, slot by slot."""

import numpy as np

from synopses import Keys
from synopses.compiled import Bytes, Flags, Integers, kernel

_NO_TEXT: Bytes = np.empty(0, np.uint8)


class Names:
    """A slot gets its name from the first row that comes for it.

    >>> names = Names()
    >>> names.fill(3, np.array([2, 1, 2]), Keys.of(["b", "a", "c"]), np.arange(3))
    >>> names.keys(0, 3).texts()
    ['', 'a', 'b']
    """

    __slots__ = ("_named", "_spans", "_text", "_used")

    def __init__(self) -> None:
        self._text, self._used = _NO_TEXT, 0
        self._spans = np.zeros((1, 2), np.int64)
        self._named = np.ones(1, np.bool_)  # slot 0 has no name, and wants none

    def fill(self, size: int, slots: Integers, keys: Keys, rows: Integers) -> None:
        """Of `size` slots, `slots[i]` is named `keys[rows[i]]` unless it has a name."""
        if size > len(self._named):
            spans, named = self._spans, self._named
            room = max(size, 3 * len(named) // 2)
            self._spans, self._named = np.zeros((room, 2), np.int64), np.zeros(room, np.bool_)
            self._spans[: len(named)], self._named[: len(named)] = spans, named
        self._text, self._used = _fill(
            self._text, self._used, self._spans, self._named, slots, keys.data, keys.spans, rows
        )

    def forget(self, slots: Integers) -> None:
        self._spans[slots], self._named[slots] = 0, False

    def texts(self, slots: Integers) -> list[str]:
        return Keys(self._text, self._spans[slots]).texts()

    def keys(self, start: int, stop: int) -> Keys:
        """Valid until the next change."""
        return Keys(self._text, self._spans[start:stop])


@kernel
def _fill(
    text: Bytes,
    used: int,
    spans: Integers,
    named: Flags,
    slots: Integers,
    data: Bytes,
    sources: Integers,
    rows: Integers,
) -> tuple[Bytes, int]:
    new, count, needed = np.empty(len(slots), np.int64), 0, 0
    for i in range(len(slots)):
        if not named[slots[i]]:
            named[slots[i]], new[count] = True, i
            count, needed = count + 1, needed + sources[rows[i], 1] - sources[rows[i], 0]
    if used + needed > len(text):
        text, used = _compacted(text, spans, needed)
    for i in new[:count]:
        start, length = sources[rows[i], 0], sources[rows[i], 1] - sources[rows[i], 0]
        for j in range(length):
            text[np.uint64(used + j)] = data[np.uint64(start + j)]
        spans[slots[i], 0], spans[slots[i], 1] = used, used + length
        used += length
    return text, used


@kernel
def _compacted(text: Bytes, spans: Integers, needed: int) -> tuple[Bytes, int]:
    """A copy without the forgotten names, and with room for more."""
    for slot in range(len(spans)):
        needed += spans[slot, 1] - spans[slot, 0]
    copy, used = np.empty(needed + needed // 2, np.uint8), 0
    for slot in range(len(spans)):
        start, length = spans[slot, 0], spans[slot, 1] - spans[slot, 0]
        for j in range(length):
            copy[np.uint64(used + j)] = text[np.uint64(start + j)]
        spans[slot, 0], spans[slot, 1] = used, used + length
        used += length
    return copy, used
