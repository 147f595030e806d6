import math
import re

import datasketches
import numpy as np
import pytest

from synopses.quantiles import DDSketch, Kll
from tests.library.coverage_trials import (
    assert_as_often_as_claimed,
    build,
    doubled,
    every_stream,
    numbers,
    partitions,
    summarise,
    triple,
)

QS = (0.01, 0.25, 0.5, 0.9, 0.99)


def slices(size, parts):
    return [slice(part, None, parts) for part in range(parts)]


def ranks_of(size, order, trial):
    """Each number is its own rank."""
    return np.random.default_rng(trial).permutation(size) if order == "random" else np.arange(size)


def test_it_is_exact_up_to_k_events_and_always_at_both_ends():
    values = np.random.default_rng(0).normal(0, 1e6, 5000)
    few, many = build(Kll(), values[:200], merged=True), build(Kll(), values, merged=True)
    for q in QS:
        answer = few.answer("quantile", q=q)
        assert answer.confidence == 1
        assert triple(answer) == (np.quantile(values[:200], q, method="lower"),) * 3
        assert set(triple(many.answer("quantile", q=q))) <= set(values)
    assert triple(many.answer("quantile", q=0)) == (values.min(),) * 3
    assert triple(many.answer("quantile", q=1)) == (values.max(),) * 3


def test_it_tells_apart_prices_that_ddsketch_cannot():
    prices = np.random.default_rng(0).uniform(100, 100.4, 50_000).round(3)
    assert len({each.value for each in build(DDSketch(), prices).answers()[1:]}) == 1
    for answer, q in zip(build(Kll(), prices).answers()[1:], (0.5, 0.9, 0.99), strict=True):
        assert answer.holds(np.quantile(prices, q, method="lower"))
        assert answer.upper - answer.lower < 0.015


@every_stream
def test_bounds_hold_as_often_as_claimed(shape, merged):
    held = {q: [] for q in QS}
    for trial in range(100):
        values = numbers(shape, 4000, trial)
        sketch = summarise(Kll(k=32, seed=trial), [values], partitions(4000, merged))
        for q, record in held.items():
            answer = sketch.answer("quantile", q=q, confidence=0.8)
            record.append(answer.holds(np.quantile(values, q, method="lower")))
    for record in held.values():
        assert_as_often_as_claimed(record, 0.8)


def theirs(values, parts):
    total = datasketches.kll_doubles_sketch(200)
    for rows in slices(len(values), parts):
        part = datasketches.kll_doubles_sketch(200)
        part.update(values[rows].astype(float))
        total.merge(part)
    return total


@pytest.mark.parametrize("order", ["random", "sorted"])
@pytest.mark.parametrize("parts", [1, 16])
def test_at_equal_size_it_errs_no_more_than_datasketches_and_its_bounds_fit_its_errors(
    order, parts
):
    ours, peer, margins, sizes = [], [], [], []
    for trial in range(30):
        size = int(30_000 * 2 ** (trial / 30))  # the error swings with each doubling
        values = ranks_of(size, order, trial)
        sketch = summarise(Kll(seed=trial), [values], slices(size, parts))
        others = [theirs(values, parts) for _ in range(10)]  # its coins cannot be seeded
        sizes.append((len(sketch.to_bytes()), len(others[0].serialize())))
        for q in (0.1, 0.23, 0.37, 0.5, 0.61, 0.78, 0.9):
            answer = sketch.answer("quantile", q=q)
            ours.append(answer.value / size - q)
            peer += [other.get_quantile(q) / size - q for other in others]
            margins.append((answer.upper - answer.lower) / 2 / size)
    our_size, their_size = np.mean(sizes, axis=0)
    error = math.sqrt(np.mean(np.square(ours)))
    assert error * our_size / their_size <= 1.1 * math.sqrt(np.mean(np.square(peer)))
    assert 3.25 * error <= np.mean(margins) <= others[0].normalized_rank_error(False)
    promised = float(re.search(r"±([\d.]+)%", sketch.guarantee())[1]) / 100
    assert max(margins) <= promised
    assert parts > 1 or promised <= 1.35 * max(margins)


def test_copies_of_one_stream_err_alike_and_their_merged_bounds_allow_for_it():
    held = []
    for trial in range(40):
        part = build(Kll(k=32, seed=trial), ranks_of(3000, "random", trial))
        total = part.empty()
        for _ in range(64):
            total.merge(part)
        held += [total.answer("quantile", q=q).holds(3000 * q) for q in (0.25, 0.5, 0.75)]
    assert_as_often_as_claimed(held, 0.99)


def test_counts_go_far_past_32_bits():
    sketch = doubled(build(Kll(), np.arange(1000)), 50)
    assert sketch.events == 1000 * 2**50
    assert sketch.answer("quantile", q=0.5).holds(499)
