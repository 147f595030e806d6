import math
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from synopses import MergeError
from synopses.clusters import KCenter
from tests.library.coverage_trials import (
    TRIALS,
    every_stream,
    numbers,
    partitions,
    summarise,
    triple,
)


def best_radius_on_a_line(values, k):
    """Bisects on the diameter, laying intervals from the left."""
    values, low, high = np.unique(values), 0, int(np.ptp(values))
    while low < high:
        middle, place = (low + high) // 2, 0
        for _ in range(k):
            if place < len(values):
                place = values.searchsorted(values[place] + middle, side="right")
        low, high = (low, middle) if place == len(values) else (middle + 1, high)
    return low / 2


def reached(clusters, points):
    return cdist(points, clusters.items()).min(axis=1).max()


@every_stream
def test_bounds_always_hold_the_best_radius_within_the_stated_factor(shape, merged):
    for trial in range(TRIALS):
        values, k = numbers(shape, 1000, trial), 1 + trial % 7
        points = values[:, None].astype(float)
        clusters = summarise(KCenter(k=k), [points], partitions(1000, merged))
        answer = clusters.answers()[1]
        assert len(clusters.items()) <= k
        assert answer.lower <= best_radius_on_a_line(values, k) <= answer.upper
        assert reached(clusters, points) <= answer.value
        assert answer.upper <= (8 + 2 * 4 if merged else 8) * answer.lower


def test_in_space_the_lower_bound_is_below_the_best_choice_of_centres():
    for seed in range(100):
        points = np.random.default_rng(seed).normal(size=(14, 3))
        clusters = summarise(KCenter(k=3), [points], [slice(0, 2), slice(2, 9), slice(9, 14)])
        apart = cdist(points, points)
        best = min(apart[list(rows)].min(axis=0).max() for rows in combinations(range(14), 3))
        assert clusters.answers()[1].lower <= best
        assert reached(clusters, points) <= clusters.answers()[1].upper * (1 + 1e-12)


def test_far_apart_crowds_get_a_centre_each():
    random, towns = np.random.default_rng(0), np.array([[0, 0], [1000, 0], [0, 1000], [900, 900]])
    points = random.choice(towns, 5000) + random.normal(size=(5000, 2))
    clusters = summarise(KCenter(k=4), [points], partitions(5000, True))
    assert reached(clusters, towns) < 5


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_distances_whose_squares_are_no_floats_are_right(scale):
    clusters = KCenter(k=1)
    clusters.update([[0, 0], [3 * scale, 4 * scale], [math.nan, 0], [0, math.inf]])
    assert [each / scale for each in triple(clusters.answers()[1])] == pytest.approx([2.5, 5, 5])
    assert clusters.skipped == 2


def test_a_radius_past_the_largest_float_is_unknown():
    clusters = KCenter(k=1)
    clusters.update([[1e308], [-1e308], [0]])
    answer = clusters.copy().answers()[1]
    assert (answer.value, answer.upper) == (None, None)
    assert 1e307 < answer.lower <= 1e308


def test_points_of_another_dimension_are_refused_and_change_nothing():
    plane, line = KCenter(), KCenter()
    plane.update([[1, 2]])
    line.update([[1]])
    before = plane.to_bytes()
    with pytest.raises(ValueError, match="points of 2 dimensions, not of 3"):
        plane.update([[1, 2, 3]])
    with pytest.raises(ValueError, match="points of 3 dimensions, not of 2"):
        KCenter(dimensions=3).update([[1, 2]])
    with pytest.raises(MergeError, match="1 dimensions into points of 2"):
        plane.merge(line)
    assert plane.to_bytes() == before
