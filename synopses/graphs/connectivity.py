"""The connected components of a graph, exactly, without its edges."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.compiled import inline, kernel
from synopses.graphs.rerun import Rerun
from synopses.graphs.vertices import MAX_VERTICES, NO_IDS, Graph, Ids, Vertices, grown
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require

VERTICES = Measure("vertices", "Distinct vertices.", trend="rises")
COMPONENTS = Measure("components", "Connected components.")
LARGEST_COMPONENT = Measure(
    "largest_component", "Vertices in the largest component.", trend="rises"
)
CONNECTED = Measure(
    "connected", "1 if a path joins the two vertices; without labels, every two.", ("from", "to")
)


class UnionFind(Graph):
    """A spanning forest: an edge matters only if it joins two trees. Exact, also merged.

    O(v) memory and O(log v) an edge, amortised. Tarjan and van Leeuwen, "Worst-case analysis of
    set union algorithms", 1984.

    >>> network = UnionFind()
    >>> network.update(source=["a", "b", "x"], target=["b", "c", "y"])
    >>> {answer.measure: answer.value for answer in network.answers()[1:]}
    {'vertices': 5, 'components': 2, 'largest_component': 3, 'connected': 0}
    >>> network.ask({"from": "a", "to": "c"})[0].value
    1
    """

    kind, algorithm = "connectivity", "union_find"
    measures = (VERTICES, COMPONENTS, LARGEST_COMPONENT, CONNECTED)
    question = ("from", "to")

    def _clear(self) -> None:
        super()._clear()
        self._forest = NO_IDS

    def _update(self, sources: Keys, targets: Keys) -> None:
        self._join(self._edges(sources, targets))

    def _join(self, edges: Ids) -> None:
        self._forest = grown(self._forest, self._vertices.count, self.settings.max_vertices)
        unite(self._forest, edges)

    def _merge(self, other: Self) -> None:
        ids = self._vertices.merge(other._vertices)
        self._join(np.column_stack((ids, ids[other._roots()])))

    def _roots(self) -> Ids:
        return roots(self._forest[: self._vertices.count])

    def _answers(self, confidence: float) -> Iterable[Answer]:
        count, sizes = self._vertices.count, np.bincount(self._roots())
        components, largest = int(np.count_nonzero(sizes)), int(sizes.max(initial=0))
        connected = int(components == 1) if count else None
        if self._vertices.overflowed:
            yield self._incomplete(VERTICES.name, count, lower=count)
            yield self._incomplete(COMPONENTS.name, components)
            yield self._incomplete(LARGEST_COMPONENT.name, largest, lower=largest)
            yield self._incomplete(CONNECTED.name, connected)
        else:
            values = count, components, largest, connected
            for measure, value in zip(self.measures, values, strict=True):
                yield Answer.exact(measure.name, value)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        start, end, labels = self._ends(question)
        found = self._roots()
        joined = min(start, end) >= 0 and found[start] == found[end]
        if self._vertices.overflowed:
            sure = 1 if joined else None
            yield self._incomplete(CONNECTED.name, int(joined), sure, sure, labels)
        else:
            yield Answer.exact(CONNECTED.name, int(joined), labels)

    def recount(self, answers: Sequence[Answer]) -> Recount:
        return Rerun(UnionFind(max_vertices=MAX_VERTICES))

    def _save(self) -> Iterable[Part]:
        return *self._vertices.save(), self._roots()

    def _load(self, parts: Parts) -> None:
        self._vertices.load(parts)
        parents = parts.array(np.int32, self._vertices.count)
        self._forest = np.arange(len(parents), dtype=np.int32) - parents
        require(((parents >= 0) & (self._forest >= 0)).all(), "a forest without cycles")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return f"exact, up to {self.settings.max_vertices:,} vertices"

    def memory(self, key_bytes: int = 32) -> int:
        most: int = self.settings.max_vertices
        return Vertices.memory(most) + 4 * most

    @property
    def nbytes(self) -> int:
        return self._vertices.nbytes + self._forest.nbytes


# The root of a tree is its lowest number. A forest holds how far below each vertex its parent
# is, so that zeros are vertices on their own.


@inline
def _root(forest: Ids, vertex: int) -> int:
    while forest[vertex]:
        forest[vertex] += forest[vertex - forest[vertex]]  # halves the path
        vertex -= forest[vertex]
    return vertex


@kernel
def unite(forest: Ids, edges: Ids) -> None:
    for row in range(len(edges)):
        u, v = edges[row, 0], edges[row, 1]
        # Soon most edges join two children of one root, which takes no search to see.
        if min(u, v) >= 0 and u - forest[u] != v - forest[v]:
            first, second = _root(forest, u), _root(forest, v)
            forest[max(first, second)] = abs(first - second)


@kernel
def roots(forest: Ids) -> Ids:
    found = np.empty(len(forest), np.int32)
    for vertex in range(len(forest)):
        found[vertex] = found[vertex - forest[vertex]] if forest[vertex] else vertex
    return found
