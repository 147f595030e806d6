"""The exact size of a maximum matching, for the second pass."""

import numpy as np

from synopses.answer import Answer
from synopses.common.sorted_set import SortedSet
from synopses.compiled import Integers, inline, kernel
from synopses.graphs.vertices import MAX_VERTICES, Vertices
from synopses.keys import Keys

# What a search knows of each vertex. `PARENT` is the way back to the root over an unmatched edge.
MATE, PARENT, BASE, LABEL, VISIT = range(5)
UNSEEN, EVEN, ODD, SPENT = range(4)


class MaximumMatching:
    """Keeps every distinct edge. Edmonds, "Paths, trees, and flowers", 1965."""

    def __init__(self) -> None:
        self._vertices = Vertices(MAX_VERTICES)
        self._links = SortedSet(np.empty(0, np.int64))  # an edge each way, as u·2³² + v

    def update(self, sources: Keys, targets: Keys) -> None:
        u, v = (self._vertices.number(end.hashes[:, 0].copy()) for end in (sources, targets))
        for here, there in ((u, v), (v, u)):
            self._links.add((here.astype(np.int64) << 32 | there)[u != v])

    def memory(self) -> int:
        return self._vertices.nbytes + self._links.nbytes

    def exact(self, answer: Answer) -> float | None:
        if answer.measure != "matching_size":
            return None
        links, count = self._links.values(), self._vertices.count
        starts = links.searchsorted(np.arange(count + 1) << 32)
        table = np.zeros((count, 5), np.int64)
        table[:, MATE], table[:, BASE] = -1, np.arange(count)
        return _maximum(starts, links & (2**32 - 1), table)


@inline
def _base(table: Integers, vertex: int) -> int:
    """The vertex that stands for the blossom that `vertex` has been shrunk into."""
    while table[vertex, BASE] != vertex:
        table[vertex, BASE] = table[table[vertex, BASE], BASE]
        vertex = table[vertex, BASE]
    return vertex


@kernel
def _shrink(table: Integers, queue: Integers, size: int, u: int, v: int, visit: int) -> int:
    """Shrinks the odd cycle that the edge u-v closes. Its odd vertices join the queue."""
    top, other = _base(table, u), _base(table, v)
    while top < 0 or table[top, VISIT] != visit:  # climbs from both ends in turn until they meet
        if top >= 0:
            table[top, VISIT], mate = visit, table[top, MATE]
            top = _base(table, table[mate, PARENT]) if mate >= 0 else -1
        top, other = other, top
    for vertex, before in ((u, v), (v, u)):
        while _base(table, vertex) != top:
            table[vertex, PARENT], before = before, table[vertex, MATE]
            if table[before, LABEL] == ODD:
                table[before, LABEL], queue[size] = EVEN, before
                size += 1
            for each in (vertex, before):
                if table[each, BASE] == each:
                    table[each, BASE] = top
            vertex = table[before, PARENT]
    return size


@kernel
def _maximum(starts: Integers, neighbours: Integers, table: Integers) -> int:
    """Looks for an augmenting path from each free vertex, once."""
    queue, matched, visit = np.empty(len(table), np.int64), 0, 0
    for root in range(len(table)):
        if table[root, MATE] >= 0:
            continue
        queue[0], table[root, LABEL], place, size, end = root, EVEN, 0, 1, -1
        while place < size and end < 0:
            u, place = queue[place], place + 1
            for v in neighbours[starts[u] : starts[u + 1]]:
                if table[v, LABEL] == UNSEEN:
                    table[v, PARENT], mate = u, table[v, MATE]
                    if mate < 0:
                        end = v
                        break
                    table[v, LABEL], table[mate, LABEL], queue[size] = ODD, EVEN, mate
                    size += 1
                elif table[v, LABEL] == EVEN and _base(table, u) != _base(table, v):
                    visit += 1
                    size = _shrink(table, queue, size, u, v, visit)
        for u in queue[:size]:  # no later path can pass through a tree that led nowhere
            for v in (u, table[u, MATE]):
                if v >= 0:
                    table[v, LABEL], table[v, BASE] = UNSEEN if end >= 0 else SPENT, v
        matched += end >= 0
        while end >= 0:
            u = table[end, PARENT]
            table[end, MATE], table[u, MATE], end = u, end, table[u, MATE]
    return matched
