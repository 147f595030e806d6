import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synopses.counting import MissingNumber
from tests.library.coverage_trials import build, doubled, summarise, triple

ROUND_ROBIN = [slice(partition, None, 7) for partition in range(7)]


def values_of(synopsis):
    return [answer.value for answer in synopsis.answers()[1:]]


def damaged(lost, repeated, seed=0, size=20_000):
    """The numbers from 1 to `size`, shuffled, with scattered losses and repeats."""
    random = np.random.default_rng(seed)
    present = random.permutation(np.arange(2, size))[lost:]
    return random.permutation(np.concatenate([[1, size], present, present[:repeated]]))


def from_format_1(numbers):
    total = sum(numbers).to_bytes(16, "little", signed=True)
    return MissingNumber().restore([len(numbers), 0, 0, len(numbers), max(numbers), total])


@pytest.mark.parametrize("first", [1, 0, -50, 2**53, 2**63 - 100, -(2**63)])
@pytest.mark.parametrize(
    ("absent", "missing", "number"), [([], 0, 100), ([0], 1, 0), ([41], 1, 41), ([3, 98], 2, None)]
)
def test_missing_numbers_are_counted_and_a_single_one_is_named(first, absent, missing, number):
    offsets = np.random.default_rng(0).permutation(100).tolist()
    present = [first + offset for offset in offsets if offset not in absent]
    synopsis = build(MissingNumber(first=first), present, merged=True).copy()
    assert values_of(synopsis) == [missing, None if number is None else first + number]


def test_before_any_number_the_next_is_the_first():
    assert values_of(MissingNumber(first=7)) == [0, 7]


def test_numbers_below_the_first_are_left_out_with_a_note():
    answer = build(MissingNumber(first=10), [3, 10, 12]).answers()[2]
    assert (answer.value, answer.note) == (11, "leaves out 1 below 10")


def test_repeats_hide_no_gap():
    answer = summarise(MissingNumber(), [damaged(100, 60)], ROUND_ROBIN).answer("missing")
    assert (*triple(answer), answer.confidence, answer.note) == (100, 100, 100, 1, None)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(1, 30), min_size=1, max_size=90), st.booleans())
def test_any_numbers_are_answered_as_a_set_of_them_would_be(numbers, windowed):
    synopsis = doubled(build(MissingNumber(), numbers, merged=True), 10)
    absent = set(range(min(numbers) if windowed else 1, max(numbers))) - set(numbers)
    number = None if len(absent) > 1 else min(absent, default=max(numbers) + 1)
    synopsis = synopsis.in_window() if windowed else synopsis
    assert values_of(synopsis) == [len(absent), number]
    recount = synopsis.recount([])
    recount.update(np.array(numbers))
    assert [recount.exact(answer) for answer in synopsis.answers()[1:]] == [len(absent), number]


def test_a_run_of_any_length_takes_the_room_of_one_gap():
    numbers = np.r_[1:100_000, 150_000:300_000, 20_000:90_000]
    synopsis = summarise(MissingNumber(max_gaps=2), [numbers], ROUND_ROBIN)
    assert triple(synopsis.answer("missing")) == (50_000,) * 3
    assert len(synopsis.to_bytes()) < 1000


@pytest.mark.parametrize("max_gaps", [1, 10, 60, 250, 2000])
def test_it_is_exact_with_as_many_runs_as_max_gaps(max_gaps):
    for seed in range(100):
        lost = 3 * np.random.default_rng(seed).choice(4000, max_gaps, replace=False) + 1
        synopsis = build(
            MissingNumber(first=0, max_gaps=max_gaps), np.delete(np.arange(12_000), lost)
        )
        assert triple(synopsis.answer("missing")) == (max_gaps,) * 3


@pytest.mark.parametrize(("lost", "repeated"), [(900, 0), (900, 600), (600, 900), (0, 900)])
def test_past_max_gaps_only_the_bounds_that_hold_are_given(lost, repeated):
    _, missing, number = build(MissingNumber(), damaged(lost, repeated)).answers()
    assert missing.lower == max(lost - repeated, 0)
    assert missing.holds(lost)
    assert "raise max_gaps" in missing.note
    assert number.confidence is None


def test_any_order_and_any_partitions_give_the_same_state():
    numbers = damaged(900, 60)
    merged = summarise(MissingNumber(), [numbers], ROUND_ROBIN)
    assert merged.to_bytes() == build(MissingNumber(), np.sort(numbers)).to_bytes()


def test_a_state_of_format_1_cannot_rule_out_repeats_also_when_it_goes_on():
    old = from_format_1(damaged(100, 60).tolist())
    old.update([20_001])
    merged = build(MissingNumber(), [20_002])
    merged.merge(old)
    for answer in (each.answer("missing") for each in (old, old.copy(), merged)):
        assert (answer.lower, answer.holds(100)) == (40, True)
        assert "older release" in answer.note
    assert triple(old.in_window().answer("missing"))[:2] == (0, None)


def test_in_a_window_the_numbers_of_earlier_ones_are_not_missing():
    synopsis = build(MissingNumber(), [5001, 5002, 5004])
    assert values_of(synopsis.in_window()) == [1, 5003]
    assert values_of(synopsis) == [5001, None]
    assert values_of(MissingNumber().in_window()) == [0, None]


def test_the_ends_of_64_bits_are_counted_rightly():
    for numbers in ([-(2**63), 2**63 - 1], [-(2**63), 2**63 - 2] * 3, [5, 5, 2**63 - 1]):
        answer = build(MissingNumber(first=-(2**63)), numbers).answer("missing")
        assert answer.holds(max(numbers) + 2**63 + 1 - len(set(numbers)))
