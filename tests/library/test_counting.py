import math
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from synopses.counting import Stats
from tests.library.coverage_trials import build, doubled


def values_of(synopsis):
    return [answer.value for answer in synopsis.answers()[1:]]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-1e306, 1e306), min_size=1, max_size=50))
def test_stats_round_the_exact_sum_once_in_any_order(values):
    stats, total = build(Stats(), values, merged=True).copy(), sum(map(Fraction, values))
    expected = [float(total), min(values), max(values), float(total / len(values))]
    assert [float(value) for value in values_of(stats)] == expected
    assert build(Stats(), values[::-1]).to_bytes() == stats.to_bytes()


def test_a_total_beyond_floats_is_unknown_until_it_comes_back():
    stats = build(Stats(), [1e308] * 3)
    assert values_of(stats) == [None, 1e308, 1e308, 1e308]
    assert stats.answers()[1].note == "beyond the range of a float"
    stats.update([-1e308] * 3 + [7])
    assert values_of(stats)[0] == 7


def test_a_whole_total_keeps_every_digit():
    assert values_of(build(Stats(), [2**53, 1]))[0] == 2**53 + 1
    assert values_of(doubled(build(Stats(), [-1, -2]), 40)) == [-3 * 2**40, -2, -1, -1.5]


def test_nan_and_infinities_are_skipped_and_counted():
    stats = Stats()
    stats.update([math.nan, math.inf, -math.inf, None])
    assert (stats.events, stats.skipped) == (0, 4)
    assert values_of(stats) == [0, None, None, None]
