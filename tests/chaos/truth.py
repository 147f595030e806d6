"""The exact value of a measure over some events, worked out without the library."""

from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from tests.chaos.workload import VERTICES

# More events can move each of these only one way.
MONOTONE = {
    *("events", "total", "minimum", "maximum", "at_most", "largest", "distinct", "member"),
    *("frequency", "unlisted", "second_moment", "vertices", "triangles", "largest_component"),
}
ROUNDED = {"mean", "variance", "stddev", "fraction"}


class Truth:
    """Each public method is a measure, and takes an answer's labels. None is no value."""

    def __init__(self, columns, rows, entry):
        self._columns, self._rows, self._entry = columns, rows, entry

    def _field(self, name):
        return self._columns[self._entry[name]][self._rows]

    @cached_property
    def _values(self):
        return self._field("field")

    @cached_property
    def _sorted(self):
        return np.sort(self._values)

    @cached_property
    def _counts(self):
        weights = self._field("weight") if "weight" in self._entry else None
        return np.bincount(self._values, weights, minlength=2)

    @cached_property
    def _graph(self):
        edges = np.zeros((VERTICES, VERTICES))
        edges[self._field("source"), self._field("target")] = 1
        return np.maximum(edges, edges.T)

    @cached_property
    def _component_sizes(self):
        _, components = csgraph.connected_components(self._graph)
        sizes = np.bincount(components[self._graph.any(axis=0)])
        return sizes[sizes > 0]

    def events(self, _):
        return len(self._rows)

    def total(self, _):
        return self._values.sum()

    def minimum(self, _):
        return self._values.min(initial=2**53)

    def maximum(self, _):
        return self._values.max(initial=-1)

    def mean(self, _):
        return self._values.mean()

    def variance(self, _):
        return self._values.var(ddof=1)

    def stddev(self, _):
        return self._values.std(ddof=1)

    def at_most(self, labels):
        return np.count_nonzero(self._values <= float(labels["bound"]))

    def quantile(self, labels):
        return self._sorted[int(Fraction(labels["q"]) * (len(self._rows) - 1))]

    def largest(self, labels):
        rank = int(labels["rank"])
        return self._sorted[-rank] if rank <= len(self._rows) else -1

    def last(self, _):
        """Of the events that share the newest time, any may be the last."""
        times = self._columns["ts"][self._rows]
        newest = self._values[times == times.max()]
        return newest[0] if len(newest) == 1 else None

    def distinct(self, _):
        return np.count_nonzero(self._counts)

    def frequency(self, labels):
        item = int(labels["item"])
        return self._counts[item] if item < len(self._counts) else 0

    def unlisted(self, labels):
        is_listed = np.isin(np.arange(len(self._counts)), labels["listed"])
        return self._counts[~is_listed].max(initial=0)

    def fraction(self, labels):
        return self.frequency(labels) / self._counts.sum()

    def member(self, labels):
        return int(self.frequency(labels) > 0)

    def majority(self, labels):
        return int(2 * self.frequency(labels) > self._counts.sum())

    def second_moment(self, _):
        return np.square(self._counts).sum()

    def missing(self, labels):
        first = self._sorted.min(initial=2**53) if labels["windowed"] else 1
        due = self._sorted[self._sorted >= first]
        return due[-1] - first + 1 - len(due) if len(due) else 0

    def vertices(self, _):
        return self._component_sizes.sum()

    def components(self, _):
        return len(self._component_sizes)

    def largest_component(self, _):
        return self._component_sizes.max(initial=0)

    def connected(self, labels):
        return (
            int(self.distance(labels) < np.inf)
            if "from" in labels
            else int(self.components(0) == 1)
        )

    def distance(self, labels):
        paths = csgraph.shortest_path(self._graph, unweighted=True, indices=int(labels["from"]))
        return paths[int(labels["to"])]

    def triangles(self, _):
        simple = self._graph - np.diag(np.diag(self._graph))
        return round((simple @ simple * simple).sum() / 6)
