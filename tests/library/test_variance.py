import statistics

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from synopses.counting import Stats
from tests.library.coverage_trials import build, triple


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-9e15, 9e15), min_size=2, max_size=30), st.sampled_from([1, 1e-160]))
def test_variance_and_stddev_are_those_of_exact_arithmetic(values, scale):
    values = [value * scale for value in values]
    stats = build(Stats(), values, merged=True).copy()
    assert triple(stats.answer("variance")) == (statistics.variance(values),) * 3
    assert triple(stats.answer("stddev")) == (statistics.stdev(values),) * 3


def test_a_small_spread_far_from_zero_does_not_cancel():
    stats = build(Stats(), np.tile([1e15 - 1, 1e15, 1e15 + 1], 100_000))
    assert stats.value("variance") == 200_000 / 299_999


def test_the_spread_of_one_value_is_unknown_and_a_variance_beyond_floats_leaves_its_root():
    assert [build(Stats(), [5]).value(each) for each in ("variance", "stddev")] == [None, None]
    wide = build(Stats(), [-1e300, 0, 1e300])
    assert (wide.value("variance"), wide.value("stddev")) == (None, 1e300)


def test_sums_stay_exact_when_carries_fall_due_inside_a_batch(monkeypatch):
    values = np.random.default_rng(0).normal(0, 1e6, 1000)
    expected = build(Stats(), values).to_bytes()
    monkeypatch.setattr("synopses.counting.exact_sums._MAX_WAITING", 7)
    assert build(Stats(), values).to_bytes() == expected
