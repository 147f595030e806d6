"""Distances in a graph, from a sparse part of it that stretches no path by much."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE
from synopses.compiled import Integers, inline, kernel
from synopses.graphs.rerun import Rerun
from synopses.graphs.vertices import MAX_VERTICES, Graph, GraphSettings, Ids, Vertices, grown
from synopses.keys import Keys
from synopses.recount import Recount
from synopses.serial import Part, Parts, require

SPANNER_EDGES = Measure("spanner_edges", "Edges kept to answer distances.", exact=True)
DISTANCE = Measure(
    "distance", "Edges on a shortest path; +Inf if there is none.", ("from", "to"), trend="falls"
)

# A vertex's neighbours are a linked list. Edge i is the links 2i and 2i+1, one from each end;
# `FIRST` and `NEXT` count them from 1, so that 0 ends a list.
FIRST, DEGREE = range(2)  # the columns of `lists`
NEIGHBOUR, NEXT = range(2)  # the columns of `links`

_NO_ROWS: Ids = np.empty((0, 2), np.int32)
_NO_MARKS: Integers = np.empty(0, np.int64)


class Spanner(Graph):
    """An estimate from d to t·d of a distance d, where t is the `stretch`.

    Drops an edge when the stored ones offer a detour of at most t steps. Every stored cycle then
    has t+2 edges or more, which limits them to O(v^(1+2/t)). A merge drops none, since a detour of
    detours could take t² steps. Feigenbaum, Kannan, McGregor, Suri and Zhang, "On graph problems
    in a semi-streaming model", 2005.

    >>> roads = Spanner(stretch=3)
    >>> roads.update(source=["a", "b", "c", "d"], target=["b", "c", "d", "a"])
    >>> [(each.value, each.lower) for each in roads.ask({"from": "a", "to": "d"})]
    [(3, 1)]
    """

    kind, algorithm = "distance", "spanner"
    measures = (SPANNER_EDGES, DISTANCE)
    question = ("from", "to")

    class Settings(GraphSettings, frozen=True):
        stretch: Annotated[int, Meta(ge=1, le=1000)] = 3

    def _clear(self) -> None:
        super()._clear()
        self._lists = self._links = self._queues = _NO_ROWS
        self._marks = _NO_MARKS
        self._size = self._searches = 0

    def _update(self, sources: Keys, targets: Keys) -> None:
        self._add(self._edges(sources, targets), self.settings.stretch)

    def _add(self, edges: Ids, stretch: int) -> None:
        if (count := self._vertices.count) > len(self._lists):
            self._lists = grown(self._lists, count, self.settings.max_vertices)
            self._queues, self._marks = _scratch(len(self._lists))
        row = 0
        while row < len(edges):
            self._links = grown(self._links, 2 * self._size + 2 * min(len(edges) - row, 1024))
            graph = self._lists, self._links, self._queues, self._marks
            row, self._size = _thin(*graph, self._size, self._searches, edges, row, stretch)
        self._searches += len(edges)

    def _merge(self, other: Self) -> None:
        ids = self._vertices.merge(other._vertices)
        self._add(ids[other._kept()], stretch=1)

    def _kept(self) -> Ids:
        return self._links[: 2 * self._size, NEIGHBOUR].reshape(-1, 2)

    def _answers(self, confidence: float) -> Iterable[Answer]:
        size = self._size
        if self._vertices.overflowed:
            yield self._incomplete(SPANNER_EDGES.name, size, size, size)
        else:
            yield Answer.exact(SPANNER_EDGES.name, size)

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        start, end, labels = self._ends(question)
        hops = -1
        if min(start, end) >= 0:
            scratch = _scratch(self._vertices.count)  # its own, so that threads may ask at once
            hops = _shortest(self._lists, self._links, *scratch, start, end)
        if self._vertices.overflowed:
            upper = hops if hops >= 0 else None
            yield self._incomplete(DISTANCE.name, upper, upper=upper, labels=labels)
        elif hops < 0:
            yield Answer.exact(DISTANCE.name, math.inf, labels)
        else:
            yield Answer(DISTANCE.name, hops, -(-hops // self.settings.stretch), hops, 1.0, labels)

    def recount(self, answers: Sequence[Answer]) -> Recount | None:
        if not any(answer.measure == DISTANCE.name for answer in answers):
            return None
        return Rerun(Spanner(stretch=1, max_vertices=MAX_VERTICES), skip=SPANNER_EDGES.name)

    def _save(self) -> Iterable[Part]:
        return *self._vertices.save(), self._kept()

    def _load(self, parts: Parts) -> None:
        self._vertices.load(parts)
        ends = parts.array(np.int32)
        known = ((ends >= 0) & (ends < self._vertices.count)).all()
        require(known and len(ends) % 2 == 0, "edges between known vertices")
        self._add(ends.reshape(-1, 2), stretch=0)
        require(2 * self._size == len(ends), "no loops")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return (
            f"from the true distance to {self.settings.stretch} times that, always, "
            f"up to {self.settings.max_vertices:,} vertices"
        )

    def memory(self, key_bytes: int = 32) -> int:
        """For one partition, by the Moore bound on a graph without short cycles."""
        most: int = self.settings.max_vertices
        edges = min(most * (most ** (1 / ((self.settings.stretch + 1) // 2)) + 1), most**2) / 2
        return Vertices.memory(most) + 24 * most + 32 * (math.ceil(edges) + 1024)

    @property
    def nbytes(self) -> int:
        return self._vertices.nbytes + 24 * len(self._lists) + self._links.nbytes


def _scratch(vertices: int) -> tuple[Ids, Integers]:
    return np.empty((2, vertices), np.int32), np.zeros(vertices, np.int64)


@inline
def _distance(
    lists: Ids,
    links: Ids,
    queues: Ids,
    marks: Integers,
    search: int,
    start: int,
    end: int,
    limit: int,
) -> int:
    """The distance, or −1 if it is over `limit`: searches from both ends, the cheaper first.

    A vertex is marked with the number of the search, which is negated on the side of `end`.
    """
    if start == end:
        return 0
    queues[0, 0], queues[1, 0], marks[start], marks[end] = start, end, search, -search
    # Each is a side, where its frontier starts and ends in its queue, and the links from there.
    near = (0, 0, 1, lists[start, DEGREE])
    far = (1, 0, 1, lists[end, DEGREE])
    for hops in range(1, limit + 1):
        if far[3] < near[3]:
            near, far = far, near
        side, first, last, _ = near
        mark, size, cost = -search if side else search, last, 0
        for place in range(first, last):
            link = lists[queues[side, place], FIRST]
            while link:
                vertex, link = links[link - 1, NEIGHBOUR], links[link - 1, NEXT]
                if marks[vertex] == -mark:
                    return hops
                if hops < limit and marks[vertex] != mark:
                    marks[vertex], queues[side, size] = mark, vertex
                    size, cost = size + 1, cost + lists[vertex, DEGREE]
        if size == last:
            break
        near = (side, last, size, cost)
    return -1


@kernel
def _shortest(lists: Ids, links: Ids, queues: Ids, marks: Integers, start: int, end: int) -> int:
    return _distance(lists, links, queues, marks, 1, start, end, len(marks))


@kernel
def _thin(
    lists: Ids,
    links: Ids,
    queues: Ids,
    marks: Integers,
    size: int,
    searches: int,
    edges: Ids,
    start: int,
    stretch: int,
) -> tuple[int, int]:
    """Takes edges until `links` is full. Returns the row that it reached, and the edges kept."""
    for row in range(start, len(edges)):
        if 2 * size + 2 > len(links):
            return row, size
        u, v, search = edges[row, 0], edges[row, 1], searches + row + 1
        if min(u, v) >= 0 and _distance(lists, links, queues, marks, search, u, v, stretch) < 0:
            for link, here, there in ((2 * size, v, u), (2 * size + 1, u, v)):
                links[link, NEIGHBOUR], links[link, NEXT] = there, lists[here, FIRST]
                lists[here, FIRST] = link + 1
                lists[here, DEGREE] += 1
            size += 1
    return len(edges), size
