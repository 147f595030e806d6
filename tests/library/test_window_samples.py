import math
import random
from collections import Counter

import numpy as np
import pytest

from synopses.sampling import BackingSample, ChainSample, ReplaceSample
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    every_stream,
    numbers,
    partitions,
    summarise,
    uniformity,
)

every_algorithm = pytest.mark.parametrize("cls", [ChainSample, BackingSample, ReplaceSample])


def textbook_chain(lots, events, last, chance, takes_over_on_arrival=False):
    """One chain, a coin an event. Returns the age of its sample."""
    chain, successor = [], None
    for t in range(1, events + 1):
        if lots.random() < chance(t):
            chain, successor = [t], t + lots.randint(1, last)
        elif t == successor:
            chain = [t] if takes_over_on_arrival else [*chain, t]
            successor = t + lots.randint(1, last)
        chain = [member for member in chain if member > t - last]
    return events - chain[0]


@pytest.mark.parametrize(
    ("chance", "on_arrival", "shares"),
    [
        (lambda t: 1 / min(t, 5), False, [0.25, 0.25, 0.25, 0.25]),
        (lambda t: 1 / min(t, 4), False, [0.29, 0.26, 0.23, 0.22]),
        (lambda t: 1 / t, True, [0.40, 0.30, 0.20, 0.10]),
    ],
    ids=["this-rule", "one-over-w", "takes-over-on-arrival"],
)
def test_chi_square_fails_the_two_commonly_printed_chains(chance, on_arrival, shares):
    lots = random.Random(1)
    ages = [textbook_chain(lots, 60, 4, chance, on_arrival) for _ in range(20_000)]
    assert [ages.count(age) / len(ages) for age in range(4)] == pytest.approx(shares, abs=0.015)
    p = uniformity(ages, range(4))
    assert p > 0.001 if len(set(shares)) == 1 else p < 1e-12


@pytest.mark.parametrize("events", [2, 3, 4, 5, 6, 7, 9, 60])
def test_chains_are_uniform_over_a_window_of_four(events):
    sample = summarise(ChainSample(size=20_000, last=4), [np.arange(events)], [slice(None)])
    assert uniformity(sample.items(), list(map(str, range(events)))[-4:]) > 0.001


@every_algorithm
@pytest.mark.parametrize("lengths", [[150], [3, 40, 25, 150]], ids=["single", "merged"])
def test_a_sample_is_uniform_over_the_last_events_of_each_partition(cls, lengths):
    ends = np.cumsum(lengths).tolist()
    slices, drawn = list(map(slice, [0, *ends], ends)), []
    for seed in range(1000):
        items = summarise(cls(size=2, last=40, seed=seed), [np.arange(ends[-1])], slices).items()
        assert len(items if cls is ChainSample else set(items)) == 2
        drawn += items
    window = [str(n) for rows in slices for n in range(rows.start, rows.stop)[-40:]]
    assert uniformity(drawn, window) > 0.001


@pytest.mark.parametrize("cls", [ChainSample, BackingSample])
@every_stream
def test_fractions_hold_as_often_as_claimed_and_within_hoeffdings_margin(cls, shape, merged):
    held, slices = [], partitions(4000, merged)
    for trial in range(TRIALS):
        values = numbers(shape, 4000, trial)
        window = np.concatenate([values[rows][-2500:] for rows in slices])
        item, count = Counter(window.tolist()).most_common(1)[0]
        sample = summarise(cls(size=50, last=2500, seed=trial), [values], slices)
        (answer,) = sample.ask(item=item, confidence=0.9)
        held.append(answer.holds(count / len(window)))
        assert answer.upper - answer.lower <= 2 * math.sqrt(math.log(2 / 0.1) / (2 * 50))
    assert_as_often_as_claimed(held, 0.9)


@every_algorithm
def test_after_a_merge_only_its_own_window_moves_on(cls):
    ours, theirs = cls(size=50, last=50), cls(size=50, last=50)
    ours.update(["old"] * 99)
    theirs.update(["theirs"] * 99)
    ours.merge(theirs)
    ours.update(["new"] * 50)
    assert set(ours.items()) == {"new", "theirs"}


@every_algorithm
def test_a_window_of_one_holds_the_newest_event(cls):
    sample = cls(size=1, last=1)
    for item in "abcde":
        sample.update([item])
        assert sample.items() == [item]


def held(sample):
    sample.items()
    return sample._held()


@pytest.mark.parametrize("last", [4, 100, 100_000])
def test_a_chain_stays_short_however_long_the_window(last):
    sample = ChainSample(size=1000, last=last)
    for _ in range(12):
        sample.update(np.arange(last // 4))
        assert 1000 <= held(sample) < 3 * 1000


def test_a_backing_sample_holds_from_k_to_4ck_ln_w_events():
    for seed in range(TRIALS):
        model = BackingSample(size=5, last=2000, seed=seed)
        assert 5 <= held(summarise(model, [np.arange(3000)], [slice(None)])) <= 40 * math.log(2000)


def test_a_short_backing_sample_says_so():
    short = 0
    for seed in range(TRIALS):
        sample = BackingSample(size=2, last=1000, seed=seed)
        sample.update(["a"])
        short += not sample.items()
        for answer in (sample.answers()[1], *sample.ask(item="a")):
            assert answer.note == (None if sample.items() else "the sample is short: 0 of 1 events")
    assert short / TRIALS == pytest.approx(1 - 8 * math.log(1000) / 1000, abs=0.04)


def test_replace_repeats_its_positions_and_claims_no_bounds():
    sample, phases = ReplaceSample(size=5, last=100), set()
    for start in range(0, 1300, 130):
        sample.update(np.arange(start, start + 130))
        assert all(int(item) >= start + 30 for item in sample.items())
        phases |= {int(item) % 100 for item in sample.items()}
    assert len(phases) == 5
    (answer,) = sample.ask(item=sample.items()[0])
    assert (answer.value, answer.lower, answer.upper, answer.confidence) == (0.2, None, None, None)
