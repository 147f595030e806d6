import numpy as np
import pyarrow as pa
import pytest

from synopses import Keys
from synopses.membership import BloomFilter
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    every_stream,
    numbers,
    partitions,
    summarise,
    triple,
)

STRANGERS = Keys.of(-1 - np.arange(200_000))


@pytest.mark.parametrize(("hashes", "rate"), [(1, 0.1175), (6, 0.0216)])
def test_eight_bits_a_key_give_the_textbook_rates(hashes, rate):
    bloom = BloomFilter(bits=800_000, hashes=hashes)
    bloom.update(np.arange(100_000))
    assert bloom.contains(STRANGERS).mean() == pytest.approx(rate, rel=0.05)
    assert bloom.answers()[1].value == pytest.approx(rate, rel=0.02)


def test_ten_million_keys_at_one_percent_take_twelve_megabytes():
    bloom = BloomFilter(capacity=10_000_000, false_positive_rate=0.01)
    assert 11.9e6 < bloom.bits / 8 < 12e6 < bloom.memory() < 12.5e6


@every_stream
def test_no_key_is_denied_and_strangers_pass_as_often_as_reported(shape, merged):
    passed = reported = 0
    held = []
    for trial in range(TRIALS):
        values = numbers(shape, 2000, trial)
        model = BloomFilter(capacity=1000, false_positive_rate=0.05)
        bloom = summarise(model, [values], partitions(2000, merged))
        assert bloom.contains(values).all()
        passed += bloom.contains(STRANGERS[500 * trial : 500 * (trial + 1)]).sum()
        reported += 500 * bloom.answers()[1].value
        held.append(bloom.ask(item=f"stranger {trial}", confidence=0.95)[0].holds(0))
    assert abs(passed - reported) <= 4 * reported**0.5 + 1
    assert passed <= 0.05 * 500 * TRIALS
    assert_as_often_as_claimed(held, 0.95)


def test_an_overfull_filter_shows_and_vouches_for_no_member():
    bloom = BloomFilter(capacity=100)
    bloom.update(np.arange(10))
    assert [triple(bloom.ask(item=item)[0]) for item in (1, "eve")] == [(1, 1, 1), (0, 0, 0)]
    bloom.update(np.arange(1000))
    assert bloom.answers()[1].value > 0.9
    assert triple(bloom.ask(item=1)[0]) == (0, 1, 1)


def test_a_big_filter_with_few_keys_is_small_however_they_came():
    keys = np.arange(50_000) % 20
    at_once, in_pieces = BloomFilter(), BloomFilter()
    at_once.update(keys)
    for piece in np.split(keys, 500):
        in_pieces.update(piece)
    assert at_once.to_bytes() == in_pieces.to_bytes()
    assert len(at_once.to_bytes()) < 20 * 7 * 4 + 150
    for bloom in (at_once, in_pieces):
        assert bloom.contains(np.arange(40)).tolist() == [True] * 20 + [False] * 20


def test_contains_reads_any_column_and_never_finds_a_missing_key():
    full = BloomFilter(bits=1, hashes=1)
    assert full.contains(["a"]).tolist() == [False]
    full.update(["a"])
    assert full.contains(pa.array(["b", None, ""])).tolist() == [True, False, False]
    assert full.contains([]).tolist() == []
