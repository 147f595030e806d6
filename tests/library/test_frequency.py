import math

import numpy as np
import pytest

from synopses.frequency import AMS, CountMin, CountSketch, MisraGries, StickySampling
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    build,
    doubled,
    every_stream,
    frequencies,
    numbers,
    triple,
)

SIZE = 2000


def trials(model, shape, merged):
    """A sketch, the true frequencies and an item to ask about. Every other trial has weights."""
    for trial in range(TRIALS):
        values = numbers(shape, SIZE, trial)
        weights = np.random.default_rng(trial).integers(1, 9, SIZE) / 4 if trial % 2 else None
        item = int(values[trial]) if trial % 3 else "absent"
        yield build(model, values, merged, weights), frequencies(values, weights), item


def moment(truth):
    return sum(count**2 for count in truth.values())


@every_stream
def test_count_min_is_never_low_and_seldom_more_than_epsilon_n_high(shape, merged):
    held = []
    for sketch, truth, item in trials(CountMin(epsilon=0.05, delta=0.14), shape, merged):
        (answer,) = sketch.ask(item=item)
        assert answer.value >= truth.get(item, 0)
        assert answer.upper - answer.lower <= 0.05 * sum(truth.values())
        held.append(answer.holds(truth.get(item, 0)))
    assert_as_often_as_claimed(held, 0.86)


def test_count_min_bounds_hold_on_the_stream_that_is_worst_for_them():
    model, held = CountMin(epsilon=0.05, delta=0.37), []
    for trial in range(TRIALS):
        values = np.repeat(np.arange(19), 100) + trial * 100  # any one of them breaks the bound
        held.append(build(model, values).ask(item="absent")[0].holds(0))
    assert sum(held) < 0.8 * TRIALS
    assert_as_often_as_claimed(held, 0.63)


@every_stream
def test_count_sketch_is_unbiased_and_within_epsilon_root_f2(shape, merged):
    held, errors, widths = [], [], []
    for sketch, truth, item in trials(CountSketch(epsilon=0.15, delta=0.1), shape, merged):
        (answer,) = sketch.ask(item=item)
        held.append(answer.holds(truth.get(item, 0)))
        errors.append((answer.value - truth.get(item, 0)) / math.sqrt(moment(truth)))
        widths.append((answer.upper - answer.value) / math.sqrt(moment(truth)))
    assert_as_often_as_claimed(held, 0.9)
    assert_as_often_as_claimed(np.abs(errors) <= 0.15, 0.9)
    assert abs(np.mean(errors)) <= 3.5 * np.std(errors) / math.sqrt(TRIALS)
    # The bounds put the top of F₂'s own range, here 1/(1 − 0.39) of it, in the place of F₂.
    assert np.median(widths) <= 0.15 / math.sqrt(1 - 0.39)


@every_stream
def test_ams_is_within_a_factor_one_plus_or_minus_epsilon(shape, merged):
    held = []
    for sketch, truth, _ in trials(AMS(epsilon=0.2, delta=0.1), shape, merged):
        answer = sketch.answers()[1]
        held.append(answer.holds(moment(truth)))
        assert answer.lower >= answer.value / 1.2 - 0.001
        assert answer.upper <= answer.value / 0.8 + 0.001
    assert_as_often_as_claimed(held, 0.9)


@pytest.mark.parametrize("cls", [CountMin, CountSketch])
def test_a_higher_confidence_widens_the_bounds_unless_delta_fixes_it(cls):
    values = numbers("zipf", 30_000, 0)
    free, fixed = (build(cls(epsilon=0.05, delta=delta), values) for delta in (None, 0.01))
    low, high = (free.ask(item=1, confidence=level)[0] for level in (0.9, 0.999))
    assert high.lower < low.lower
    assert fixed.ask(item=1, confidence=0.5) == free.ask(item=1, confidence=0.99)


@pytest.mark.parametrize("cls", [CountMin, CountSketch])
def test_few_items_are_counted_exactly_in_few_bytes(cls):
    sketch = build(cls(), list("abracadabra"))
    assert [triple(sketch.ask(item=item)[0]) for item in "abz"] == [(5,) * 3, (2,) * 3, (0,) * 3]
    assert len(sketch.to_bytes()) < 150


@pytest.mark.parametrize("cls", [CountMin, CountSketch, AMS])
@pytest.mark.parametrize("size", [10, 50, 100, 5000])
def test_a_merge_gives_the_state_of_one_pass(cls, size):
    model, values = cls(epsilon=0.3), numbers("uniform", size, 0)
    backwards = build(model, values[size // 9 :])
    backwards.merge(build(model, values[: size // 9]))
    assert build(model, values, merged=True).to_bytes() == build(model, values).to_bytes()
    assert backwards.to_bytes() == build(model, values).to_bytes()


@pytest.mark.parametrize("cls", [CountMin, CountSketch])
@pytest.mark.parametrize("times", [6, 7, 14, 15, 30, 31, 40])
def test_counters_of_every_width_are_saved_whole(cls, times):
    sketch = build(cls(epsilon=0.3), np.arange(100))
    expected = [sketch.ask(item=item)[0].value * 2**times for item in range(100)]
    sketch = doubled(sketch, times)
    assert [sketch.ask(item=item)[0].value for item in range(100)] == expected


@pytest.mark.parametrize("cls", [CountMin, CountSketch, MisraGries, StickySampling])
class TestWeights:
    def test_unusable_weights_are_skipped_and_counted(self, cls):
        sketch = cls()
        sketch.update(["a"] * 7, weight=[2, math.nan, math.inf, -1, None, 1e308, 0])
        assert (sketch.events, sketch.skipped, sketch.ask(item="a")[0].value) == (2, 5, 2)

    def test_bounds_allow_for_the_rounding_of_fractions(self, cls):
        (answer,) = build(cls(), ["a"] * 10, weights=[0.1] * 10).ask(item="a")
        assert answer.value != 1
        assert answer.holds(1)
        assert answer.upper - answer.lower < 1e-12

    def test_the_greatest_weights_stay_finite(self, cls):
        sketch = build(cls(epsilon=0.3), np.arange(500) % 100, weights=np.full(500, 1e100))
        (answer,) = sketch.copy().ask(item=1)
        assert answer.holds(5e100)
        assert answer.upper <= 501e100


@pytest.mark.parametrize(("heavy", "least_missed"), [(250, 0.12), (3000, 0.03)])
def test_count_sketch_bounds_hold_on_the_streams_that_are_worst_for_them(heavy, least_missed):
    """With one row, any one of 250 heavy items breaks the bound; 3,000 make an even noise."""
    model, held, widths = CountSketch(epsilon=0.05, delta=0.4), [], []
    for trial in range(20):
        sketch = build(model, np.arange(heavy) + trial * 10**4, weights=np.full(heavy, 100))
        answers = [sketch.answer("frequency", item=f"absent{n}") for n in range(50)]
        held += [answer.holds(0) for answer in answers]
        widths.append((answers[0].upper - answers[0].value) / (100 * math.sqrt(heavy)))
    assert_as_often_as_claimed(held, 0.6)
    assert 1 - np.mean(held) >= least_missed
    assert min(widths) >= 0.05
