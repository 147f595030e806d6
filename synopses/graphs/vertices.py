"""What the graph kinds share: their inputs, and a table that numbers the vertices."""

from collections.abc import Mapping
from typing import Annotated, TypeAlias, TypeVar

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from synopses import settings
from synopses.answer import Answer
from synopses.base import Synopsis
from synopses.columns import Input
from synopses.compiled import Hashes, inline, kernel
from synopses.keys import Keys
from synopses.serial import Part, Parts, require

Ids: TypeAlias = NDArray[np.int32]
Scalar = TypeVar("Scalar", bound=np.generic)

EDGE = (Input("source", "key"), Input("target", "key"))
MAX_VERTICES = 2**30
NO_IDS: Ids = np.empty(0, np.int32)

_NO_HASHES: Hashes = np.empty(0, np.uint64)
_NO_SLOTS: Ids = np.full(1, -1, np.int32)


class Vertices:
    """Numbers the first `most` vertices from 0, as they come. Any other has the number −1.

    A vertex is known by 64 bits of its hash: among a million, two share them once in 37 million.
    """

    __slots__ = ("_hashes", "_most", "_slots", "count", "overflowed")

    def __init__(self, most: int) -> None:
        self._hashes, self._slots, self._most = _NO_HASHES, _NO_SLOTS, most
        self.count, self.overflowed = 0, False

    @property
    def hashes(self) -> Hashes:
        return self._hashes[: self.count]

    @property
    def nbytes(self) -> int:
        return self._hashes.nbytes + self._slots.nbytes

    def number(self, hashes: Hashes) -> Ids:
        """The numbers of these vertices; the new ones are entered."""
        ids, row = np.empty(len(hashes), np.int32), 0
        while True:
            row, self.count = _enter(self._slots, self._hashes, self.count, hashes, row, ids)
            if row == len(hashes):
                return ids
            if self.count == self._most:
                self.overflowed = True
                ids[row:] = self.find(hashes[row:])
                return ids
            self._reserve(max(16, 2 * self.count))

    def find(self, hashes: Hashes) -> Ids:
        return _find(self._slots, self._hashes, np.ascontiguousarray(hashes))

    def _reserve(self, room: int) -> None:
        known, room = self.hashes, min(room, self._most)
        self._hashes = np.empty(room, np.uint64)
        self._slots = np.full(1 << (2 * room - 1).bit_length(), -1, np.int32)
        _enter(self._slots, self._hashes, 0, known, 0, np.empty(len(known), np.int32))

    def merge(self, other: "Vertices") -> Ids:
        """The numbers here of the other's vertices."""
        self.overflowed |= other.overflowed
        return self.number(other.hashes)

    def save(self) -> tuple[Part, ...]:
        return self.hashes, int(self.overflowed)

    def load(self, parts: Parts) -> None:
        hashes = parts.array(np.uint64)
        if len(hashes):
            self._reserve(len(hashes))
            self.number(hashes)
        require(self.count == len(hashes), "distinct vertices, up to max_vertices")
        self.overflowed = bool(parts.integer(most=1))

    @staticmethod
    def memory(most: int) -> int:
        return 8 * most + (4 << (2 * most - 1).bit_length())


class GraphSettings(settings.Settings, frozen=True):
    max_vertices: Annotated[int, Meta(ge=1, le=MAX_VERTICES)] = 1_000_000


class Graph(Synopsis):
    """An undirected graph. Past `max_vertices`, the edges of a new vertex are passed over."""

    inputs = EDGE
    Settings = GraphSettings

    def _clear(self) -> None:
        self._vertices = Vertices(self.settings.max_vertices)

    def _edges(self, sources: Keys, targets: Keys) -> Ids:
        """One row of two vertex numbers an edge."""
        ends = np.empty((len(sources), 2), np.uint64)
        ends[:, 0], ends[:, 1] = sources.hashes[:, 0], targets.hashes[:, 0]
        return self._vertices.number(ends.ravel()).reshape(-1, 2)

    def _ends(self, question: Mapping[str, str]) -> tuple[int, int, dict[str, str]]:
        """The numbers of `from` and `to`, and the labels of the answer."""
        labels = {"from": question["from"], "to": question["to"]}
        start, end = self._vertices.find(Keys.of(list(labels.values())).hashes[:, 0]).tolist()
        return start, end, labels

    def _incomplete(
        self,
        measure: str,
        value: float | None,
        lower: float | None = None,
        upper: float | None = None,
        labels: dict[str, str] | None = None,
    ) -> Answer:
        """An answer past the cap, with only the bounds that the missing edges cannot break."""
        note = f"incomplete: the graph has more than max_vertices ({self._vertices.count:,})"
        confidence = None if lower is None and upper is None else 1.0
        return Answer(measure, value, lower, upper, confidence, labels or {}, note)


def grown(array: NDArray[Scalar], size: int, most: int = 2**62) -> NDArray[Scalar]:
    """The array if it has `size` rows, else a longer copy that ends in zeros."""
    if len(array) >= size:
        return array
    longer = np.zeros((min(max(size, 2 * len(array)), most), *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@inline
def _slot(slots: Ids, known: Hashes, word: np.uint64) -> np.uint64:
    """The slot that holds a vertex's number, or else −1."""
    mask = np.uint64(len(slots) - 1)
    slot = word & mask
    while slots[slot] >= 0 and known[np.uint64(slots[slot])] != word:
        slot = (slot + np.uint64(1)) & mask
    return slot


@kernel
def _enter(
    slots: Ids, known: Hashes, count: int, hashes: Hashes, start: int, ids: Ids
) -> tuple[int, int]:
    """Numbers rows until `known` is full. Returns the row that it reached, and the new count."""
    for row in range(start, len(hashes)):
        slot = _slot(slots, known, hashes[row])
        if slots[slot] < 0:
            if count == len(known):
                return row, count
            known[count], slots[slot] = hashes[row], count
            count += 1
        ids[row] = slots[slot]
    return len(hashes), count


@kernel
def _find(slots: Ids, known: Hashes, hashes: Hashes) -> Ids:
    ids = np.empty(len(hashes), np.int32)
    for row in range(len(hashes)):
        ids[row] = slots[_slot(slots, known, hashes[row])]
    return ids
