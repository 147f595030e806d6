import math
import sys
from bisect import bisect_right

import numpy as np
import pytest

from synopses import QuestionError
from synopses.quantiles import DDSketch, Histogram
from tests.library.coverage_trials import build, doubled, every_stream, numbers, triple

LARGEST = sys.float_info.max


def assert_within(sketch, values, epsilon):
    ordered = sorted(values)
    for percent in range(101):
        truth = ordered[percent * (len(ordered) - 1) // 100]
        (answer,) = sketch.ask(q=percent / 100)
        assert answer.holds(truth)
        assert abs(answer.value - truth) <= epsilon * abs(truth)
        assert answer.upper - answer.lower <= 2 * epsilon / (1 - epsilon) * abs(truth)


@every_stream
@pytest.mark.parametrize("epsilon", [0.0001, 0.01, 0.5])
def test_every_quantile_is_within_epsilon_for_either_sign_and_zero(epsilon, shape, merged):
    values = (numbers(shape, 3000, 0) - 3) * 0.37
    assert_within(build(DDSketch(epsilon=epsilon), values, merged), values.tolist(), epsilon)


def test_values_on_the_edges_of_buckets_are_within_epsilon():
    edges = (1.01 / 0.99) ** np.arange(-16, 17)
    values = [*edges, *np.nextafter(edges, 0), *np.nextafter(edges, 9), 0, 100]
    assert_within(build(DDSketch(), values), values, 0.01)


def test_the_largest_and_smallest_floats_work():
    sizes = [LARGEST, 1e308, 1e-308, 1e-320, 5e-324] * 3
    values = [0.0, -0.0, *sizes, *(-size for size in sizes)]
    assert_within(build(DDSketch(), values).copy(), values, 0.01)


def test_past_its_cap_only_values_near_zero_lose_accuracy_and_the_answer_says_so():
    random = np.random.default_rng(0)
    values = 10 ** random.uniform(-300, 300, 50_001) * random.choice([-1, 1], 50_001)
    sketch, ordered = build(DDSketch(), values), np.sort(values)
    assert len(sketch.to_bytes()) < 30_000
    middle, tail = (sketch.ask(q=q)[0] for q in (0.4, 0.99))
    assert middle.holds(ordered[20_000])
    assert "max_buckets" in middle.note
    assert (tail.value, tail.note) == (pytest.approx(ordered[49_500], rel=0.01), None)
    assert build(DDSketch(), ordered, merged=True).to_bytes() == sketch.to_bytes()


def test_the_median_and_two_tail_quantiles_are_answered_unasked():
    labels = [answer.labels for answer in build(DDSketch(), [1]).answers()[1:]]
    assert labels == [{"q": "0.5"}, {"q": "0.9"}, {"q": "0.99"}]


def test_the_quantile_of_nothing_is_unknown():
    assert triple(DDSketch().ask(q="0.50")[0]) == (None, None, None)


@pytest.mark.parametrize("q", [-0.1, 1.5, "p99", math.nan, None])
def test_a_q_outside_zero_to_one_is_refused_even_when_empty(q):
    with pytest.raises(QuestionError, match="q must be a number from 0 to 1"):
        DDSketch().ask(q=q)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 100])
def test_a_histogram_counts_the_values_up_to_each_bound(size):
    values = np.random.default_rng(size).integers(-2, size + 2, 1000).tolist()
    answers = build(Histogram(buckets=list(range(size))), values, merged=True).answers()[1:]
    found = {answer.labels["bound"]: answer.value for answer in answers}
    assert found == {str(bound): bisect_right(sorted(values), bound) for bound in range(size)}


def test_counts_pass_two_to_the_32():
    values = [-1e308, 1, 1, 100, 1e308]
    assert doubled(build(Histogram(buckets=[1]), values), 33).answers()[1].value == 3 * 2**33
    assert doubled(build(DDSketch(), values), 33).ask(q=0.7)[0].holds(100)
