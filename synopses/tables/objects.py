"""The adapter that gives any synopsis the interface of a table, with an object for each group."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from synopses import serial
from synopses.base import Synopsis
from synopses.columns import Column
from synopses.compiled import Integers, kernel
from synopses.errors import MergeError
from synopses.serial import Part, Parts, require
from synopses.tables.table import GroupTable

_MAX_EVENTS = 2**62  # so that a sum of two cannot overflow


class ObjectTable(GroupTable):
    """A group that has only been merged into once still shares the other table's object."""

    groups_a_page = 16

    def __init__(self, prototype: Synopsis) -> None:
        super().__init__(prototype)
        self._states: list[Synopsis] = []
        self._own: set[int] = set()  # the others are shared, if only with the prototype
        self._events = np.zeros(0, np.int64)  # with room to grow

    @property
    def events(self) -> Integers:
        return self._events[: len(self._states)]

    def grow(self, size: int) -> None:
        self._states += [self.prototype] * (size - len(self._states))
        if size > len(self._events):
            self._events = np.concatenate([self._events, np.zeros(size, np.int64)])

    def update(self, groups: Integers, columns: Sequence[Column | None]) -> None:
        if len(self) == 1 and len(groups) and not groups.any():
            rows, found, edges = groups, groups[:1], np.array([0, len(groups)])
        else:
            rows, found, edges = _sort_by_group(groups, len(self))
        if len(found) > 1:
            columns = [None if column is None else column[rows] for column in columns]
        for group, (start, end) in zip(found.tolist(), pairwise(edges.tolist()), strict=True):
            if group not in self._own:
                shared = self._states[group]
                self._keep(group, shared.copy() if shared.events else shared.empty())
            some = [None if column is None else column[start:end] for column in columns]
            self._states[group].absorb(end - start, some)
        self._events[found] += np.diff(edges)

    def merge(self, other: Self, into: Integers) -> None:
        for source, group in zip(other._states, into.tolist(), strict=True):
            if group < 0 or not source.events:
                continue
            if self._states[group].events + source.events >= _MAX_EVENTS:
                raise MergeError("cannot merge more than 2⁶² events")
            self._events[group] += source.events
            if not (first := self._states[group]).events:
                self._states[group] = source
                self._own.discard(group)
                continue
            if group not in self._own:
                self._keep(group, first.empty())
                self._states[group].merge(first)
            self._states[group].merge(source)

    def _keep(self, group: int, state: Synopsis) -> None:
        self._states[group] = state
        self._own.add(group)

    def take(self, groups: Integers) -> Self:
        taken = type(self)(self.prototype)
        taken._states = [self._states[group] for group in groups.tolist()]
        taken._events = self._events[groups]
        return taken

    def clear(self, groups: Integers) -> None:
        for group in groups.tolist():
            self._states[group] = self.prototype
            self._own.discard(group)
        self._events[groups] = 0

    def save(self, start: int, stop: int) -> Iterable[Part]:
        return (serial.encode([each.state() for each in self._states[start:stop]]),)

    def load(self, parts: Parts) -> None:
        states = serial.decode(parts.blob(), list[list[Any]])
        self.append([self.prototype.restore(state) for state in states])

    def append(self, synopses: Sequence[Synopsis]) -> None:
        require(all(each.events < _MAX_EVENTS for each in synopses), "fewer events")
        first = len(self)
        self.grow(first + len(synopses))
        for group, state in enumerate(synopses, first):
            self._keep(group, state)
            self._events[group] = state.events

    def in_window(self) -> Self:
        table = self.take(np.arange(len(self)))
        table._states = [each.in_window() for each in table._states]
        return table

    def synopsis(self, group: int) -> Synopsis:
        return self._states[group]


@kernel
def _sort_by_group(groups: Integers, size: int) -> tuple[Integers, Integers, Integers]:
    """A stable counting sort: the rows, the groups that occur, and the edges between them."""
    places = np.zeros(size, np.int64)
    for group in groups:
        places[group] += 1
    found = np.flatnonzero(places)
    edges = np.zeros(len(found) + 1, np.int64)
    for i in range(len(found)):
        edges[i + 1] = edges[i] + places[found[i]]
        places[found[i]] = edges[i]
    rows = np.empty(len(groups), np.int64)
    for row in range(len(groups)):
        rows[places[groups[row]]] = row
        places[groups[row]] += 1
    return rows, found, edges
