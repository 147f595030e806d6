import math
from itertools import pairwise, permutations

import datasketches
import numpy as np
import pytest
from scipy.stats import gamma, norm

from synopses import Keys
from synopses.distinct import HyperLogLog, KMinimumValues, hll
from synopses.tables import new_table
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    build,
    doubled,
    every_stream,
    numbers,
    triple,
)


def counted(model, distinct, trial=0):
    """Each item comes twice, so that the number of events gives nothing away."""
    return doubled(build(model, np.arange(distinct) + trial * 10**7), 1)


def rms(errors):
    return math.sqrt(np.mean(np.square(errors)))


@every_stream
@pytest.mark.parametrize(
    ("model", "deviation"),
    [(HyperLogLog(precision=8), 1.04 / 16), (KMinimumValues(k=128), 126**-0.5)],
    ids=["hll", "kmv"],
)
def test_bounds_hold_as_often_as_claimed_and_are_no_wider_than_theory(
    model, deviation, shape, merged
):
    held = []
    for trial in range(TRIALS):
        values = numbers(shape, 3000, trial)
        answer = build(model, values, merged).answers(0.9)[1]
        held.append(answer.holds(len(set(values.tolist()))))
        assert (
            answer.upper - answer.lower <= 1.02 * 2 * norm.isf(0.05) * deviation * answer.value + 2
        )
    assert_as_often_as_claimed(held, 0.9)


@pytest.mark.parametrize(
    "model", [HyperLogLog(precision=4), *(KMinimumValues(k=k) for k in (1, 2, 16))], ids=repr
)
@pytest.mark.parametrize("distinct", [1, 3, 17, 40, 1000])
def test_the_smallest_sketches_have_honest_bounds(model, distinct):
    sketches = [counted(model, distinct, trial) for trial in range(TRIALS)]
    for confidence in (0.8, 0.99):
        held = [each.answers(confidence)[1].holds(distinct) for each in sketches]
        assert_as_often_as_claimed(held, confidence)


@pytest.mark.parametrize("distinct", [10, 128, 129, 400, 1024, 2560, 3500, 5120, 20_000])
def test_hll_has_no_bias_and_no_bump_at_any_cardinality(distinct):
    model, deviation = HyperLogLog(precision=10), 1.04 / 32
    errors = [counted(model, distinct, t).answers()[1].value / distinct - 1 for t in range(TRIALS)]
    assert rms(errors) <= deviation * (1 + 3 / math.sqrt(2 * TRIALS))
    assert abs(np.mean(errors)) <= 3 * deviation / math.sqrt(TRIALS)


def test_hll_is_small_and_exact_while_it_holds_few_items():
    sketch = counted(HyperLogLog(), 100)
    assert len(sketch.to_bytes()) < 500
    assert triple(sketch.answers()[1]) == (100, 100, 100)


def test_hll_allows_for_listed_items_that_collide():
    sketch = counted(HyperLogLog(precision=21), 250_000)
    answer = sketch.answers()[1]
    assert answer.lower < 250_000 <= answer.upper < answer.lower + 250


def test_kmv_is_exact_below_k():
    answer = counted(KMinimumValues(), 4095).answers()[1]
    assert (*triple(answer), answer.confidence) == (4095, 4095, 4095, 1)


def test_kmv_estimates_k_minus_one_over_the_kth_smallest_hash():
    hashes = np.sort(Keys.of(np.arange(5000)).hashes[:, 0]) / 2**64
    assert counted(KMinimumValues(k=100), 5000).answers()[1].value == round(99 / hashes[99])


def test_the_minimum_of_d_hashes_has_mean_one_over_d_plus_one():
    images = (counted(KMinimumValues(k=1), 9, trial).export() for trial in range(2000))
    least = [datasketches.compact_theta_sketch.deserialize(image).theta for image in images]
    assert np.mean(least) == pytest.approx(1 / 10, abs=3 * 0.09 / math.sqrt(2000))


@pytest.mark.parametrize("k", [1, 5, 100, 101, 1000])
def test_kmv_bounds_are_the_quantiles_of_the_gamma_distribution(k):
    sketch = doubled(counted(KMinimumValues(k=k), 200_000), 20)
    theta = datasketches.compact_theta_sketch.deserialize(sketch.export()).theta
    answer = sketch.answers(0.99)[1]
    expected = gamma.ppf([0.005, 0.995], k) / theta
    assert [answer.lower, answer.upper] == pytest.approx(expected, rel=0.002, abs=2)


@pytest.mark.parametrize("shared", [0, 20, 700, 2000])
def test_overlap_and_jaccard_bounds_hold_as_often_as_claimed(shared):
    model, jaccard, held = KMinimumValues(k=128), shared / (4000 - shared), []
    for trial in range(TRIALS):
        items = np.arange(2000) + trial * 10**4
        overlap, share = build(model, items).compare(build(model, items + 2000 - shared), 0.9)
        held.append((overlap.holds(shared), share.holds(jaccard)))
        assert share.upper - share.lower <= norm.isf(0.05) / math.sqrt(128) + 1 / 128
        assert overlap.upper - overlap.lower <= 4 * math.sqrt((overlap.value + 100) * 4000 / 128)
    for each in zip(*held, strict=True):
        assert_as_often_as_claimed(each, 0.9)


@pytest.mark.parametrize("size", [20, 200, 2000])
def test_an_overlap_never_exceeds_the_smaller_set(size):
    model, held = KMinimumValues(k=64), []
    for trial in range(TRIALS):
        small, large = counted(model, size, trial), counted(model, 2500, trial)
        overlap, whole = small.compare(large, 0.9)[0], small.answers(0.9)[1]
        assert overlap.lower <= overlap.value <= whole.value
        assert overlap.value <= overlap.upper <= whole.upper
        held.append(overlap.holds(size))
    assert_as_often_as_claimed(held, 0.9)


@pytest.mark.parametrize("model", [HyperLogLog(precision=8), KMinimumValues(k=64)], ids=repr)
@pytest.mark.parametrize("edges", [(0, 5, 10, 20), (0, 20, 30, 50), (0, 3, 40, 5000)])
def test_any_order_of_merging_gives_the_state_of_one_pass(model, edges):
    parts = [build(model, np.arange(*span)) for span in pairwise(edges)]
    for order in permutations(parts):
        merged = model.empty()
        for part in order:
            merged.merge(part)
        assert merged.to_bytes() == build(model, np.arange(edges[-1])).to_bytes()


def their_hll(items, precision):
    sketch = datasketches.hll_sketch(precision, datasketches.HLL_8)
    for item in items:
        sketch.update(str(item))
    return sketch


def their_theta(items, log_k):
    sketch = datasketches.update_theta_sketch(log_k)
    for item in items:
        sketch.update(str(item))
    return sketch


def hll_union(sketches, precision):
    union = datasketches.hll_union(precision)
    for sketch in sketches:
        union.update(sketch)
    return union.get_result(datasketches.HLL_8)


def theta_union(sketches, log_k):
    union = datasketches.theta_union(log_k)
    for sketch in sketches:
        union.update(sketch)
    return union.get_result()


@pytest.mark.parametrize("distinct", [0, 1, 300, 30_000])
def test_datasketches_unions_an_hll_image_without_double_counting(distinct):
    ours = counted(HyperLogLog(precision=12), distinct)
    image = datasketches.hll_sketch.deserialize(ours.export())
    assert image.get_estimate() == pytest.approx(ours.answers()[1].value, rel=0.02)
    same = hll_union([image, their_hll(range(distinct), 12)], 12)
    assert same.get_estimate() == pytest.approx(image.get_estimate())
    more = hll_union([image, their_hll(range(distinct // 2, 2 * distinct), 12)], 12)
    assert more.get_estimate() == pytest.approx(2 * distinct, rel=0.05)


def test_hll_registers_are_those_of_datasketches():
    theirs = their_hll(range(30_000), 12).serialize_updatable()
    assert counted(HyperLogLog(precision=12), 30_000).export()[40:] == theirs[40:]


@pytest.mark.parametrize("distinct", [0, 1, 300, 30_000])
def test_datasketches_unions_a_theta_image_without_double_counting(distinct):
    ours = counted(KMinimumValues(), distinct)
    image = datasketches.compact_theta_sketch.deserialize(ours.export())
    assert round(image.get_estimate()) == ours.answers()[1].value
    same = theta_union([image, their_theta(range(distinct), 13)], 12)
    assert sorted(same) == sorted(image)
    more = theta_union([image, their_theta(range(distinct // 2, 2 * distinct), 12)], 12)
    assert more.get_estimate() == pytest.approx(2 * distinct, rel=0.05)


@pytest.mark.parametrize(
    ("model", "make", "unite", "serialize"),
    [
        (HyperLogLog(precision=10), their_hll, hll_union, "serialize_compact"),
        (KMinimumValues(k=1024), their_theta, theta_union, "serialize"),
    ],
    ids=["hll", "kmv"],
)
@pytest.mark.parametrize("distinct", [2500, 12_000])
def test_at_equal_size_the_error_is_within_a_tenth_of_datasketches(
    model, make, unite, serialize, distinct
):
    ours, theirs = [], []
    for trial in range(100):
        items = range(trial * 10**7, trial * 10**7 + distinct)
        sketch = counted(model, distinct, trial)
        peer = unite([make(items[::2], 10), make(items[1::2], 10)], 10)
        ours.append(sketch.answers()[1].value / distinct - 1)
        theirs.append(peer.get_estimate() / distinct - 1)
    size = len(sketch.to_bytes()) / len(getattr(peer, serialize)())
    assert rms(ours) / rms(theirs) * math.sqrt(size) <= 1.1


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("model", [HyperLogLog(precision=8), KMinimumValues(k=128)], ids=repr)
def test_each_bound_fails_no_more_often_than_its_half_of_the_claim(model, confidence):
    """So many trials that bounds a fifth too narrow, on either side, cannot pass."""
    trials, distinct = 2500, 1000
    table, groups = new_table(model), np.repeat(np.arange(trials), distinct)
    table.grow(trials)
    table.update(groups, [Keys.of(np.arange(len(groups)))])
    table.merge(table, np.arange(trials))  # so that the number of events gives nothing away
    answers = [each[1] for each in table.answers(confidence)]
    for held in ([a.lower <= distinct for a in answers], [a.upper >= distinct for a in answers]):
        assert_as_often_as_claimed(held, (1 + confidence) / 2)
    assert np.mean([not a.holds(distinct) for a in answers]) >= (1 - confidence) / 2


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.999])
def test_a_comparison_is_as_wide_as_its_confidence_asks(confidence):
    model, z = KMinimumValues(k=1024), norm.isf((1 - confidence) / 2)
    first, second = build(model, np.arange(60_000)), build(model, np.arange(30_000, 90_000))
    overlap, jaccard = first.compare(second, confidence)
    assert overlap.confidence == jaccard.confidence == confidence
    assert overlap.upper - overlap.lower == pytest.approx(
        2 * z * 30_000 / (1024 / 3) ** 0.5, rel=0.1
    )
    assert jaccard.upper - jaccard.lower == pytest.approx(2 * z * (2 / 9 / 1024) ** 0.5, rel=0.1)


@pytest.mark.parametrize("highest", [20, 31, 32, 63])
def test_the_sum_behind_hlls_estimate_holds_for_registers_of_any_height(highest):
    levels = np.random.default_rng(0).integers(highest - 3, highest + 1, 256, np.uint8)
    levels[:5] = 0
    zeros, total = hll._powers(levels)
    assert (zeros, total) == (5, math.fsum(2.0 ** -int(level) for level in levels[5:]))
