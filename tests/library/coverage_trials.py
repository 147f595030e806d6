"""Seeded trials that count how often bounds hold, over every shape of stream and of merge."""

from functools import lru_cache

import numpy as np
import pytest
from scipy.stats import binom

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


def build(model, values, merged=False, weights=None):
    """In one pass, or merged from parts of about 0.1%, 2%, 18% and 80% of the stream."""
    column = Keys.of(values) if model.inputs[0].type == "key" else values
    size, total = len(values), model.empty()
    edges = [0, size // 1000, size // 50, size // 5, size] if merged else [0, size]
    for rows in map(slice, edges, edges[1:]):
        part = model.empty()
        part.update(column[rows], **({} if weights is None else {"weight": weights[rows]}))
        total.merge(part)
    return total


def frequencies(values, weights=None):
    items, places = np.unique(values, return_inverse=True)
    return dict(zip(items.tolist(), np.bincount(places, weights).tolist(), strict=True))


def assert_as_often_as_claimed(held, confidence):
    """Fails if honest bounds would miss this often less than once in 5,000 runs."""
    misses = len(held) - sum(held)
    assert misses <= binom.isf(0.0002, len(held), 1 - confidence), f"{misses} of {len(held)} missed"


def doubled(synopsis, times):
    for _ in range(times):
        synopsis.merge(synopsis)
    return synopsis.copy()


def triple(answer):
    return answer.lower, answer.value, answer.upper
