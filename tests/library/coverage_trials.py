"""Seeded trials that count how often bounds hold, over every shape of stream and of merge."""

from functools import lru_cache

import numpy as np
import pytest
from scipy.stats import binom, chisquare

from synopses import Keys

TRIALS = 300
SHAPES = ("uniform", "zipf", "sorted", "equal")

every_stream = pytest.mark.parametrize(
    ("shape", "merged"),
    [
        pytest.param(shape, merged, id=f"{shape}-{'merged' if merged else 'single'}")
        for shape in SHAPES
        for merged in (False, True)
    ],
)


@lru_cache(maxsize=TRIALS)
def numbers(shape, size, trial):
    """Whole numbers. No two trials share any, so each meets fresh hashes."""
    random = np.random.default_rng(trial)
    if shape == "uniform":
        values = random.integers(0, size // 2, size)
    elif shape == "equal":
        values = np.zeros(size, np.int64)
    else:
        values = random.zipf(1.2, size) % 10**6
    return (np.sort(values) if shape == "sorted" else values) + trial * 10**6


def partitions(size, merged):
    """One slice, or four of about 0.1%, 2%, 18% and 80% of the rows."""
    edges = [0, size // 1000, size // 50, size // 5, size] if merged else [0, size]
    return list(map(slice, edges, edges[1:]))


def build(model, values, merged=False, weights=None):
    """As a user of the library does: without ids, and merged in a row."""
    column = Keys.of(values) if model.inputs[0].type == "key" else values
    total = model.empty()
    for rows in partitions(len(values), merged):
        part = model.empty()
        part.update(column[rows], **({} if weights is None else {"weight": weights[rows]}))
        total.merge(part)
    return total


def summarise(model, columns, slices):
    """As the service does: a state a partition, merged as a tree through bytes."""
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


def frequencies(values, weights=None):
    items, places = np.unique(values, return_inverse=True)
    return dict(zip(items.tolist(), np.bincount(places, weights).tolist(), strict=True))


def assert_as_often_as_claimed(held, confidence):
    """Fails if honest bounds would miss this often less than once in 5,000 runs."""
    misses = len(held) - sum(held)
    assert misses <= binom.isf(0.0002, len(held), 1 - confidence), f"{misses} of {len(held)} missed"


def uniformity(draws, among):
    """The p-value of a chi-square test that `draws` are equally likely to be any of `among`."""
    counts = [draws.count(each) for each in among]
    assert sum(counts) == len(draws), "drew from outside"
    return chisquare(counts).pvalue


def doubled(synopsis, times):
    for _ in range(times):
        synopsis.merge(synopsis)
    return synopsis.copy()


def triple(answer):
    return answer.lower, answer.value, answer.upper
