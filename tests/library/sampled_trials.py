"""Builds a synopsis as the service does: a state a partition, merged as a tree through bytes."""

import numpy as np
from scipy.stats import chisquare

from synopses import Keys


def partitions(size, merged):
    """One slice, or four of about 0.1%, 2%, 18% and 80% of the rows."""
    edges = [0, size // 1000, size // 50, size // 5, size] if merged else [0, size]
    return list(map(slice, edges, edges[1:]))


def summarise(model, columns, slices):
    inputs = [each for each in model.inputs if each.type != "draw"]
    columns = [
        Keys.of(column) if each.type == "key" else column
        for each, column in zip(inputs, columns, strict=False)
    ]
    ids, parts = np.arange(len(columns[0])), []
    for rows in slices:
        parts.append(model.empty())
        parts[-1].update(*(column[rows] for column in columns), ids=ids[rows])
    while len(parts) > 1:
        first, second, *rest = parts
        first.merge(second)
        parts = [*rest, first.copy()]
    return parts[0]


def uniformity(draws, among):
    """The p-value of a chi-square test that `draws` are equally likely to be any of `among`."""
    counts = [draws.count(each) for each in among]
    assert sum(counts) == len(draws), "drew from outside"
    return chisquare(counts).pvalue
