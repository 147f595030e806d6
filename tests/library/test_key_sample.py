import math
from collections import Counter

import numpy as np
import pytest

from synopses.sampling import KeySample, Reservoir
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    every_stream,
    numbers,
    partitions,
    summarise,
    triple,
    uniformity,
)


def repeat_fraction(events):
    counts = Counter(events).values()
    return sum(count > 1 for count in counts) / len(counts)


def test_keys_estimate_b_over_a_plus_b_where_events_give_b_over_10a_plus_19b():
    a, b = 120_000, 80_000
    queries = np.concatenate([np.arange(a + b), np.arange(b)])
    by_key, by_event = KeySample(rate=0.1, size=100_000), Reservoir(size=len(queries) // 10)
    by_key.update(key=queries // 4, field=queries)
    by_event.update(queries)
    assert by_key.answers()[1].value == pytest.approx(b / (a + b), rel=0.05)
    assert by_key.answers()[1].holds(b / (a + b))
    assert repeat_fraction(by_event.items()) == pytest.approx(b / (10 * a + 19 * b), rel=0.1)


@every_stream
def test_bounds_hold_as_often_as_claimed_though_busy_keys_behave_unlike_the_rest(shape, merged):
    held, one_key = [], shape == "equal"  # which has to fit, or it is dropped whole
    for trial in range(TRIALS):
        keys = numbers(shape, 3000, trial)
        busy = keys % 10**6 == 1  # under Zipf, the key of a sixth of the events
        fields = np.random.default_rng(trial).integers(0, np.where(busy, 300, 3000))
        model = KeySample(rate=0.5, size=3000 if one_key else 400, seed=trial)
        answer = summarise(model, [keys, fields], partitions(3000, merged)).answers(0.9)[1]
        truth = repeat_fraction(zip(keys.tolist(), fields.tolist(), strict=True))
        if answer.lower is None:
            assert answer.note == "no key is sampled"
        else:
            held.append(answer.holds(truth))
            assert not one_key or answer.value == truth
    assert len(held) / TRIALS == pytest.approx(0.5 if one_key else 1, abs=0.1)
    assert_as_often_as_claimed(held, 0.9)


def test_bounds_are_as_wide_as_the_number_of_sampled_keys_makes_them():
    keys, fields = np.divmod(np.arange(20_000), 20)
    twice = keys % 2 == 0  # a key repeats all its fields or none: 20 pairs say no more than one
    held = []
    for seed in range(100):
        columns = [np.append(keys, keys[twice]), np.append(fields, fields[twice])]
        sample = summarise(KeySample(seed=seed), columns, [slice(None)])
        answer, units = sample.answers(0.9)[1], len(sample.items()) / 20
        hoeffding = 2 * math.sqrt(math.log(2 / 0.1) / (2 * units))
        assert 0.9 * hoeffding <= answer.upper - answer.lower <= 1.3 * hoeffding
        held.append(answer.holds(0.5))
    assert_as_often_as_claimed(held, 0.9)


def test_at_its_cap_it_lowers_the_rate_and_drops_whole_keys():
    keys, fields = np.random.default_rng(0).integers(0, [[500], [8]], (2, 5000))
    truth = Counter(zip(map(str, keys), map(str, fields), strict=True))
    single, merged = (
        summarise(KeySample(rate=1, size=300), [keys, fields], partitions(5000, each))
        for each in (False, True)
    )
    kept = {(item["key"], item["field"]): item["events"] for item in merged.items()}
    sampled = {key for key, _ in kept}
    assert kept == {pair: count for pair, count in truth.items() if pair[0] in sampled}
    assert 300 - 8 < len(kept) <= 300
    assert merged.answers()[2].value == pytest.approx(300 / len(truth), rel=0.4)
    assert (merged.items(), merged.answers()) == (single.items(), single.answers())


def test_every_key_is_as_likely_to_be_sampled():
    keys, drawn = np.arange(40), []
    for seed in range(TRIALS):
        sample = summarise(KeySample(rate=0.25, seed=seed), [keys, keys], [slice(None)])
        drawn += [item["key"] for item in sample.items()]
    assert len(drawn) == pytest.approx(TRIALS * 10, rel=0.05)
    assert uniformity(drawn, list(map(str, keys))) > 0.001


def test_with_every_key_it_is_exact_and_tells_key_from_field():
    sample = KeySample(rate=1)
    sample.update(key=["a", "b", "a", "ab"], field=["b", "a", "b", "ab"])
    assert triple(sample.answers()[1]) == (1 / 3, 1 / 3, 1 / 3)
