"""A large set of edges of which no two share a vertex."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.common.backlog import NO_KEYS, Backlogged
from synopses.compiled import Bytes, Integers, kernel
from synopses.graphs.blossom import MaximumMatching
from synopses.graphs.connectivity import roots, unite
from synopses.graphs.vertices import Graph, Ids, Vertices, grown
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require

MATCHING_SIZE = Measure(
    "matching_size", "Most edges of which no two share a vertex.", trend="counts"
)

# A covered vertex was matched in some partition, and lost its edge in a merge.
FREE, COVERED, MATCHED = range(3)

_NO_STATUS: Bytes = np.empty(0, np.uint8)


class GreedyMatching(Graph, Backlogged):
    """Takes each edge whose ends are both free: at least half the maximum, in one partition.

    A merge keeps the largest matching among the edges of both, which is the lower bound. Every
    edge touches a vertex that was matched somewhere, so their number is the upper bound. O(v)
    memory and O(1) an edge. Feigenbaum, Kannan, McGregor, Suri and Zhang, "On graph problems in
    a semi-streaming model", 2005.

    >>> pairs = GreedyMatching()
    >>> pairs.update(source=["b", "a", "c"], target=["c", "b", "d"])
    >>> pairs.items(), pairs.answers()[1].upper
    ([['b', 'c']], 2)
    """

    kind, algorithm = "matching", "greedy"
    measures = (MATCHING_SIZE,)

    def _clear(self) -> None:
        Graph._clear(self)
        Backlogged._clear(self)
        self._status = _NO_STATUS
        self._sources = self._targets = NO_KEYS

    def _held(self) -> int:
        return len(self._sources)

    def _update(self, sources: Keys, targets: Keys) -> None:
        edges = self._edges(sources, targets)
        self._status = grown(self._status, self._vertices.count, self.settings.max_vertices)
        if len(rows := _match(self._status, edges)):
            self._defer(sources[rows], targets[rows])

    def _apply(self, sources: Keys, targets: Keys) -> None:
        self._keep(np.arange(self._held() + len(sources)), sources, targets)

    def _keep(self, rows: Integers, sources: Keys, targets: Keys) -> None:
        self._sources = self._sources.pick(rows, sources)
        self._targets = self._targets.pick(rows, targets)

    def _ids(self, sources: Keys, targets: Keys) -> Ids:
        return np.column_stack(
            [self._vertices.find(end.hashes[:, 0]) for end in (sources, targets)]
        )

    def _merge(self, other: Self) -> None:
        """Two matchings make paths and even cycles; each keeps the side that has more edges."""
        ids, count = self._vertices.merge(other._vertices), self._vertices.count
        ours = self._ids(self._sources, self._targets)
        edges = np.concatenate((ours, self._ids(other._sources, other._targets)))
        rows = np.flatnonzero(edges.min(axis=1) >= 0)
        forest = np.zeros(count, np.int32)
        unite(forest, edges)
        paths, theirs = roots(forest)[edges[rows, 0]], rows >= len(ours)
        lead = np.bincount(paths, np.where(theirs, 1, -1))
        rows = rows[theirs == (lead[paths] > 0)]
        self._keep(rows, other._sources, other._targets)

        self._status = grown(np.minimum(self._status, COVERED), count, self.settings.max_vertices)
        self._status[ids[(ids >= 0) & (other._status[: len(ids)] != FREE)]] = COVERED
        self._status[edges[rows]] = MATCHED

    def _answers(self, confidence: float) -> Iterable[Answer]:
        self._settle()
        size = self._held()
        if self._vertices.overflowed:
            yield self._incomplete(MATCHING_SIZE.name, size, lower=size)
        else:
            upper = min(int(np.count_nonzero(self._status)), self._vertices.count // 2)
            yield Answer(MATCHING_SIZE.name, size, size, upper, 1.0)

    def items(self) -> list[Any]:
        self._settle()
        return list(map(list, zip(self._sources.texts(), self._targets.texts(), strict=True)))

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return MaximumMatching()

    def _save(self) -> Iterable[Part]:
        covered = np.packbits(self._status[: self._vertices.count] == COVERED)
        return *self._vertices.save(), covered, self._sources, self._targets

    def _load(self, parts: Parts) -> None:
        self._vertices.load(parts)
        count = self._vertices.count
        self._status = np.unpackbits(parts.array(np.uint8, -(-count // 8)), count=count)
        self._sources, self._targets = parts.keys(), parts.keys()
        require(len(self._sources) == len(self._targets), "two ends for each edge")
        matched = _match(self._status, self._ids(self._sources, self._targets))
        require(len(matched) == self._held(), "a matching of known vertices")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return (
            "bounds that always hold the maximum, within a factor of 2 in one partition, "
            f"up to {self.settings.max_vertices:,} vertices"
        )

    def memory(self, key_bytes: int = 32) -> int:
        most: int = self.settings.max_vertices
        return Vertices.memory(most) + most * (key_bytes + 33)


@kernel
def _match(status: Bytes, edges: Ids) -> Integers:
    """Returns the rows that it took."""
    rows, size = np.empty(len(edges), np.int64), 0
    for row in range(len(edges)):
        u, v = edges[row, 0], edges[row, 1]
        if u != v and min(u, v) >= 0 and status[u] != MATCHED and status[v] != MATCHED:
            status[u] = status[v] = MATCHED
            rows[size] = row
            size += 1
    return rows[:size]
