"""Integers past 2⁵³ lose digits as floats. No answer may hide that."""

import statistics
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synopses.counting import Stats
from synopses.quantiles import DDSketch, Histogram
from tests.library.coverage_trials import build, triple

near = st.sampled_from([2**53, -(2**53), 1_700_000_000_000_000_000, 2**63, 10**30, 0])
integers = st.builds(int.__add__, near, st.integers(-600, 600))
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def assert_honest(answer, truth):
    assert answer.holds(truth)
    assert answer.note or triple(answer) == (truth,) * 3


@seeded
@given(st.lists(integers, min_size=2, max_size=8).filter(lambda v: max(map(abs, v)) >= 2**53))
def test_stats_hold_the_truth_and_say_that_digits_were_lost(values):
    stats = build(Stats(), values, merged=True)
    variance = statistics.variance(map(Fraction, values))
    truths = {"total": sum(values), "minimum": min(values), "maximum": max(values)}
    truths |= {"mean": Fraction(sum(values), len(values)), "variance": variance}
    for measure, truth in truths.items():
        assert_honest(stats.answer(measure), truth)
    deviation, total = stats.answer("stddev"), stats.answer("total")
    assert Fraction(deviation.lower) ** 2 <= variance <= Fraction(deviation.upper) ** 2
    assert total.upper - total.lower <= 2**-50 * len(values) * max(map(abs, values))


@seeded
@given(st.lists(integers, min_size=1, max_size=8), st.lists(integers, min_size=1, max_size=3))
def test_buckets_hold_the_truth(values, bounds):
    bounds = sorted({float(bound): bound for bound in bounds}.values())
    histogram = build(Histogram(buckets=bounds), values, merged=True).copy()
    for bound, answer in zip(bounds, histogram.answers()[1:], strict=True):
        for meant in (bound, int(answer.labels["bound"])):
            assert_honest(answer, sum(value <= meant for value in values))
    assert_honest(histogram.answer("total"), sum(values))


def test_a_bucket_is_exact_unless_a_value_was_rounded_to_its_bound():
    histogram = build(Histogram(buckets=[2**53, 2**60]), np.array([5, 2**53 + 1, 2**59 + 1]))
    assert [triple(each) for each in histogram.answers()[1:]] == [(1, 2, 2), (3, 3, 3)]


@seeded
@given(st.lists(integers, min_size=1, max_size=8))
def test_quantiles_hold_the_truth_at_the_ends_too(values):
    sketch, ordered = build(DDSketch(), values), sorted(values)
    assert sketch.answer("quantile", q=0.5).holds(ordered[(len(values) - 1) // 2])
    for q, end in ((0, ordered[0]), (1, ordered[-1])):
        assert_honest(sketch.answer("quantile", q=q), end)


@pytest.mark.parametrize("sign", [1, -1])
def test_integers_below_two_to_the_53_stay_exact_whatever_their_sum(sign):
    stats = build(Stats(), [sign * (2**53 - 1)] * 5)
    assert triple(stats.answer("total")) == (sign * 5 * (2**53 - 1),) * 3
    assert not any(answer.note for answer in stats.all_answers())
