"""The number of triangles in a graph, from a sample of its edges."""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.backlog import Backlogged, most_rows
from synopses.common.hashed import OPEN, distinct, lowered, runs
from synopses.common.hashing import derive, mix
from synopses.common.shares import MAX_SIZE, Size, mean_bounds, surprise
from synopses.compiled import Hashes, Integers, inline, kernel
from synopses.graphs.rerun import Rerun
from synopses.graphs.vertices import EDGE
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require
from synopses.settings import Seed

TRIANGLES = Measure("triangles", "Sets of three vertices that are all joined.", trend="rises")

_NO_EDGES: Hashes = np.empty((0, 2), np.uint64)


class TriangleSample(Backlogged):
    """Keeps the `size` edges of smallest hash, a share p, and scales their triangles by 1/p³.

    Unbiased, exact while all edges fit, and merged exactly. O(size^1.5) to answer. Tsourakakis,
    Kang, Miller and Faloutsos, "DOULION: counting triangles in massive graphs with a coin", 2009.

    Triangles that share an edge are found or missed together. The bounds take the size of such
    clumps from the sample, and the upper one adds those that the sample may have missed whole.

    >>> friends = TriangleSample()
    >>> friends.update(source=list("aabbcb"), target=list("bccdda"))
    >>> friends.answers()[1].value
    2
    """

    kind, algorithm = "triangles", "edge_sample"
    inputs = EDGE
    measures = (TRIANGLES,)

    class Settings(settings.Settings, frozen=True):
        size: Size = 100_000
        seed: Seed = 0

    def _clear(self) -> None:
        super()._clear()
        self._edges, self._bar = _NO_EDGES, OPEN  # the hashes of both ends, in order of priority

    def _held(self) -> int:
        return len(self._edges)

    def _update(self, sources: Keys, targets: Keys) -> None:
        self._defer(_below(sources.hashes, targets.hashes, self.seed, np.uint64(self._bar)))

    def _apply(self, edges: Hashes) -> None:
        edges = np.concatenate((self._edges, edges))
        priorities = _priorities(edges, self.seed)
        order, starts = runs(priorities)
        rows = order[starts]
        self._bar = lowered(self._bar, priorities[rows], self.settings.size)
        self._edges = edges.take(rows[priorities[rows] < self._bar], axis=0)

    def _merge(self, other: Self) -> None:
        self._bar = min(self._bar, other._bar)
        self._apply(other._edges)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        self._settle()
        shared, degrees = _triangles_by_edge(self._edges)
        found = int(shared.sum()) // 3
        if self._bar == OPEN:
            return [Answer.exact(TRIANGLES.name, found)]
        p = (self._bar + 1) / 2**64
        # Each triangle found stands for 1/p³. In clumps of c, they tell as much as 1/c as many.
        neighbours = float((shared * (shared - 1.0)).sum()) / max(found, 1)
        clump = 1 - p**3 + (1 - p) * neighbours
        lower, upper = (n * clump / p**3 for n in mean_bounds(found / clump, confidence))
        # An edge has fewer triangles than either of its ends has neighbours.
        widest = mean_bounds(float(np.sort(degrees)[-2]), confidence)[1] / p
        missed = surprise(confidence) / -math.log((OPEN - self._bar) / 2**64)
        bounds = max(found, math.floor(lower)), math.ceil(upper + widest * missed)
        return [Answer(TRIANGLES.name, round(found / p**3), *bounds, confidence)]

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Rerun(TriangleSample(size=MAX_SIZE))

    def _save(self) -> Iterable[Part]:
        return self._bar, self._edges

    def _load(self, parts: Parts) -> None:
        self._bar, ends = parts.integer(most=OPEN), parts.array(np.uint64)
        size, full = len(ends) // 2, self.settings.size
        fits = size <= full if self._bar == OPEN else size == full
        require(fits and len(ends) % 2 == 0, "a sample of the set size")
        self._edges = ends.reshape(-1, 2)
        priorities = _priorities(self._edges, self.seed)
        require((self._edges[:, 0] < self._edges[:, 1]).all(), "no loops")
        require((priorities[:-1] < priorities[1:]).all(), "distinct edges in order")
        require((priorities < self._bar).all(), "sampled edges only")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return (
            f"exact up to {self.settings.size:,} distinct edges; then unbiased, with bounds "
            f"from the sample's own variance at confidence {confidence:g}"
        )

    def memory(self, key_bytes: int = 32) -> int:
        return 16 * most_rows(self.settings.size) + 8

    @property
    def nbytes(self) -> int:
        return self._edges.nbytes + 16 * self._waiting_rows


def _triangles_by_edge(edges: Hashes) -> tuple[Integers, Integers]:
    """How many triangles each edge is in, and the degree of each vertex."""
    ends = distinct(edges.ravel())[1]
    degrees = np.bincount(ends)
    # Pointing each edge at its busier end leaves no vertex with more than √(2m) to follow.
    u, v = degrees.argsort(kind="stable").argsort()[ends].reshape(-1, 2).T
    links = np.sort(np.minimum(u, v) << 32 | np.maximum(u, v))
    starts = links.searchsorted(np.arange(len(degrees) + 1) << 32)
    return _count(starts, links & (2**32 - 1)), degrees


@inline
def _priority(low: np.uint64, high: np.uint64, seed: int) -> np.uint64:
    return mix(derive(low, seed) ^ high)


@kernel
def _below(sources: Hashes, targets: Hashes, seed: int, bar: np.uint64) -> Hashes:
    """The edges whose priority is below the bar, each with its lower hash first."""
    edges, size = np.empty((len(sources), 2), np.uint64), 0
    for row in range(len(sources)):
        low, high = min(sources[row, 0], targets[row, 0]), max(sources[row, 0], targets[row, 0])
        edges[size, 0], edges[size, 1] = low, high
        size += (low != high) & (_priority(low, high, seed) < bar)
    return edges[:size]


@kernel
def _priorities(edges: Hashes, seed: int) -> Hashes:
    priorities = np.empty(len(edges), np.uint64)
    for row in range(len(edges)):
        priorities[row] = _priority(edges[row, 0], edges[row, 1], seed)
    return priorities


@kernel
def _count(starts: Integers, targets: Integers) -> Integers:
    shared = np.zeros(len(targets), np.int64)
    edge_to = np.full(len(starts), -1, np.int64)
    for u in range(len(starts) - 1):
        for uv in range(starts[u], starts[u + 1]):
            edge_to[targets[uv]] = uv
        for uv in range(starts[u], starts[u + 1]):
            for vw in range(starts[targets[uv]], starts[targets[uv] + 1]):
                uw = edge_to[targets[vw]]
                if uw >= starts[u]:
                    shared[uv] += 1
                    shared[vw] += 1
                    shared[uw] += 1
    return shared
