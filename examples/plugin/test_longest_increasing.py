import numpy as np
from longest_increasing import LongestIncreasing

from synopses.testing import Laws


class TestLaws(Laws):
    synopsis = LongestIncreasing


class TestLawsPastTheCap(Laws):
    synopsis = LongestIncreasing
    settings = {"max_length": 20}  # noqa: RUF012


def length(*partitions, **settings):
    merged = LongestIncreasing(**settings)
    for values in partitions:
        part = merged.empty()
        part.update(values)
        merged.merge(part)
    return merged.answers()[1]


def test_it_agrees_with_dynamic_programming():
    for seed in range(100):
        values, ending_at = np.random.default_rng(seed).integers(0, 30, 50), []
        for value in values:
            before = (n for n, other in zip(ending_at, values, strict=False) if other < value)
            ending_at.append(1 + max(before, default=0))
        assert length(values).value == max(ending_at)


def test_a_merge_takes_the_longest_of_any_partition():
    assert length([1, 2], [3, 4, 5], [6]).value == 3


def test_past_the_cap_there_is_no_upper_bound():
    assert length(range(5), max_length=5).upper == 5
    capped = length(range(9), max_length=5)
    assert (capped.lower, capped.upper, capped.note) == (6, None, "longer than max_length")
