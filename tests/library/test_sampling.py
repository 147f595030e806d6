import math
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from synopses import QuestionError
from synopses.common.shares import share_bounds
from synopses.sampling import FrequentSample, QuantileSample, Reservoir
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    doubled,
    every_stream,
    frequencies,
    numbers,
    partitions,
    summarise,
    triple,
    uniformity,
)

SIZE = 4000


def test_a_poll_to_one_percent_at_one_in_a_thousand_takes_38005_events():
    poll = Reservoir(epsilon=0.01, delta=0.001)
    poll.update(np.arange(100_000))
    assert len(poll.items()) == 38_005
    assert poll.ask(item=1)[0].confidence == 0.999
    assert QuantileSample(epsilon=0.01, delta=0.001).size == 38_005
    assert FrequentSample(epsilon=0.01, delta=0.001).size == 38_005


@pytest.mark.parametrize("slices", [[slice(0, 7)], [slice(0, 1), slice(1, 2), slice(2, 7)]])
def test_every_subset_is_as_likely_to_be_the_sample(slices):
    samples = (summarise(Reservoir(size=2, seed=n), [list("abcdefg")], slices) for n in range(2000))
    drawn = [tuple(sorted(sample.items())) for sample in samples]
    assert uniformity(drawn, list(combinations("abcdefg", 2))) > 0.001


def test_a_short_partition_gets_no_more_than_its_share_of_a_merged_sample():
    fiftieths, drawn = np.arange(5000) // 100, []
    for seed in range(TRIALS):
        sample = summarise(Reservoir(size=50, seed=seed), [fiftieths], partitions(5000, True))
        drawn += sample.items()
    assert uniformity(drawn, list(map(str, range(50)))) > 0.001


@every_stream
def test_fractions_hold_as_often_as_claimed_and_within_epsilon(shape, merged):
    held = []
    for trial in range(TRIALS):
        values = numbers(shape, SIZE, trial)
        item, count = Counter(values.tolist()).most_common(1)[0]
        model = Reservoir(epsilon=0.1, delta=0.1, seed=trial)
        (answer,) = summarise(model, [values], partitions(SIZE, merged)).ask(item=item)
        held.append(answer.holds(count / SIZE))
        assert answer.value - 0.1 <= answer.lower <= answer.upper <= answer.value + 0.1
    assert_as_often_as_claimed(held, 0.9)


def test_the_bounds_of_an_unseen_item_are_those_of_no_heads_in_a_row():
    assert share_bounds(0, 100, 0.9) == (0, pytest.approx(1 - 0.05 ** (1 / 100)))


def test_a_sample_of_everything_is_exact():
    sample, frequent, quantiles = Reservoir(), FrequentSample(phi=0.5), QuantileSample()
    for each in (sample, frequent):
        each.update(list("abacabad"))
    quantiles.update([1e308, -1e308, 2, math.nan, math.inf])
    assert triple(sample.ask(item="b")[0]) == (0.25, 0.25, 0.25)
    assert [(each.labels, triple(each)) for each in frequent.answers()[1:]] == [
        ({"item": "a"}, (4, 4, 4))
    ]
    assert [quantiles.ask(q=q)[0].value for q in (0, 0.5, 1)] == [-1e308, 2, 1e308]
    assert quantiles.skipped == 2


@every_stream
def test_frequent_items_are_listed_and_bounded_as_often_as_claimed(shape, merged):
    right, asked = [], []
    for trial in range(TRIALS):
        values = numbers(shape, SIZE, trial)
        truth = frequencies(values)
        model = FrequentSample(phi=0.15, epsilon=0.1, delta=0.1, seed=trial)
        sample = summarise(model, [values], partitions(SIZE, merged))
        assert sample.size < SIZE / 4
        listed = {int(each.labels["item"]) for each in sample.answers()[1:]}
        right.append(
            {item for item, count in truth.items() if count >= 0.15 * SIZE} <= listed
            and all(truth[item] >= 0.05 * SIZE for item in listed)
        )
        (answer,) = sample.ask(item=(top := max(truth, key=truth.get)))
        asked.append(answer.holds(truth[top]))
        assert answer.upper - answer.lower <= 2 * 0.1 * SIZE
        assert answer.confidence == 0.9
    assert_as_often_as_claimed(right, 0.9)
    assert_as_often_as_claimed(asked, 0.9)


@every_stream
@pytest.mark.parametrize("weighted", [False, True], ids=["counted", "weighted"])
def test_the_bounds_of_the_top_items_hold_together_though_luck_chose_them(shape, merged, weighted):
    held = []
    for trial in range(TRIALS):
        values = numbers(shape, SIZE, trial)
        weights = np.floor(np.random.default_rng(trial).pareto(1.2, SIZE) * 5) if weighted else None
        truth = frequencies(values, weights)
        model = FrequentSample(epsilon=0.1, delta=0.1, seed=trial)
        columns = [values, weights] if weighted else [values]
        sample = summarise(model, columns, partitions(SIZE, merged))
        answers = sample.answers()[1:]
        held.append(all(each.holds(truth[int(each.labels["item"])]) for each in answers))
        (top,) = sample.ask(answers[0].labels)
        assert top.upper - top.lower <= (4 if weighted else 2) * 0.1 * sum(truth.values())
    assert_as_often_as_claimed(held, 0.9)


def test_weighted_estimates_are_unbiased():
    items, weights = np.arange(2000) % 4, (np.arange(2000) % 4 + 1.0) ** 2
    models = (FrequentSample(epsilon=0.2, seed=seed) for seed in range(TRIALS))
    found = [summarise(each, [items, weights], [slice(None)]).ask(item=1)[0] for each in models]
    values = [answer.value for answer in found]
    assert abs(np.mean(values) - 500 * 4) < 4 * np.std(values) / math.sqrt(TRIALS)


def test_events_that_weigh_nothing_are_never_frequent():
    sample = FrequentSample(epsilon=0.5)
    sample.update(["free"] * 100 + ["paid"], weight=[0] * 100 + [1e100])
    assert [(each.labels["item"], each.value) for each in sample.answers()[1:]] == [("paid", 1e100)]


@every_stream
def test_quantiles_hold_as_often_as_claimed_and_within_epsilon_of_the_rank(shape, merged):
    held, close = ({q: [] for q in (0.01, 0.5, 0.9, 0.99)} for _ in range(2))
    for trial in range(TRIALS):
        values = numbers(shape, SIZE, trial)
        model, ordered = QuantileSample(epsilon=0.05, delta=0.1, seed=trial), np.sort(values)
        sample = summarise(model, [values], partitions(SIZE, merged))
        for q, record in held.items():
            (answer,) = sample.ask(q=q)
            record.append(answer.holds(ordered[rank := int(q * (SIZE - 1))]))
            near = ordered[np.clip([rank - SIZE // 20, rank + SIZE // 20], 0, SIZE - 1)]  # ±εn
            close[q].append(near[0] <= answer.value <= near[1])
            between = ((values > answer.lower) & (values < answer.upper)).mean()
            assert between <= 3 * 0.05  # 2ε of the sample, which is itself a sample
    for record in (*held.values(), *close.values()):
        assert_as_often_as_claimed(record, 0.9)


def test_a_bad_quantile_is_refused_also_when_empty():
    with pytest.raises(QuestionError, match="from 0 to 1"):
        QuantileSample().ask(q=1.5)


def test_counts_go_past_32_bits():
    sample = FrequentSample(epsilon=0.2)
    sample.update(["a"] * 1000)
    (answer,) = doubled(sample, 33).ask(item="a")
    assert answer.value == answer.upper == 1000 * 2**33


def test_what_only_presents_answers_is_no_part_of_the_shape():
    assert FrequentSample(top=3).shape() == FrequentSample(top=30).shape()
    assert Reservoir(size=5, delta=0.1).shape() == Reservoir(size=5).shape()


def test_quantile_bounds_hold_where_the_sample_is_a_small_part_of_the_stream():
    """At 99%, where a margin that is too narrow multiplies the misses."""
    values, held = np.arange(10_000.0), {0.1: [], 0.5: [], 0.9: []}
    for trial in range(1200):
        sample = summarise(QuantileSample(epsilon=0.07, seed=trial), [values], [slice(None)])
        for q, record in held.items():
            record.append(sample.answer("quantile", q=q).holds(int(q * 9999)))
    for record in held.values():
        assert_as_often_as_claimed(record, 0.99)
