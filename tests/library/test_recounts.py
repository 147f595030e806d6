"""The second passes agree with plain Python, and stay small."""

import numpy as np
import pytest

from synopses import Answer, Keys
from synopses.counting import MissingNumber
from synopses.distinct import HyperLogLog, KMinimumValues
from synopses.frequency import AMS, BoyerMoore, CountMin, CountSketch, MisraGries, StickySampling
from synopses.quantiles import DDSketch
from synopses.testing.streams import recounted
from tests.library.coverage_trials import build, frequencies, numbers

VALUES = numbers("zipf", 20_000, 0)
WEIGHTS = np.random.default_rng(0).integers(0, 9, len(VALUES))


def settle(model, answers=None, **stream):
    model.update(**stream)
    return recounted(model, answers or model.answers()[1:], stream)


@pytest.mark.parametrize("cls", [HyperLogLog, KMinimumValues])
def test_distinct_items_are_recounted(cls):
    assert settle(cls(), field=VALUES) == [len(set(VALUES.tolist()))]


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("cls", [CountMin, CountSketch, MisraGries, StickySampling])
def test_asked_items_are_recounted(cls, weights):
    items, truth = [1, 7, "absent", 7], frequencies(VALUES, weights)
    answers = [cls().ask(item=item)[0] for item in items]
    stream = {"field": VALUES} | ({} if weights is None else {"weight": weights})
    assert settle(cls(), answers, **stream) == [truth.get(item, 0) for item in items]


def test_recounting_items_takes_no_room_for_the_others():
    recount = CountMin().recount(CountMin().ask(item="1"))
    recount.update(Keys.of(VALUES), None)
    assert recount.memory() < 1000


def test_the_second_moment_is_recounted():
    expected = sum(count**2 for count in frequencies(VALUES, WEIGHTS).values())
    assert settle(AMS(), field=VALUES, weight=WEIGHTS) == [expected]


@pytest.mark.parametrize(("votes", "truth"), [("AAACCBBAA", [5, 1]), ("AAACCCBBB", [3, 0])])
def test_a_majority_candidate_is_settled(votes, truth):
    assert settle(BoyerMoore(), field=list(votes)) == truth


def test_a_repeat_hides_no_gap():
    assert build(MissingNumber(), [1, 1, 4, 4]).answers()[1].value == 2
    assert settle(MissingNumber(), field=[1, 1, 4, 4]) == [2, None]
    assert settle(MissingNumber(), field=[1, 2, 2, 4]) == [1, 3]


@pytest.mark.parametrize("size", [101, 300_001])
def test_quantiles_are_recounted(size):
    values = np.random.default_rng(0).normal(0, 10, size)
    values[::3] = values[::3].round()
    expected = np.sort(values)[[percent * (size - 1) // 100 for percent in (50, 90, 99)]]
    assert settle(DDSketch(), field=values) == expected.tolist()


def test_a_long_recount_of_quantiles_keeps_only_values_near_the_bounds():
    values = np.random.default_rng(0).lognormal(0, 2, 400_001)
    good = build(DDSketch(), values).ask(q=0.5)[0]
    wrong = Answer("quantile", 1000, 990, 1010, 1.0, {"q": "0.25"})
    recount = DDSketch().recount([good, wrong])
    for batch in np.array_split(values, 20):
        recount.update(batch)
    assert (recount.exact(good), recount.exact(wrong)) == (np.median(values), None)
    assert (recount.side(good), recount.side(wrong)) == (None, "below")
    assert recount.memory() < values.nbytes / 10
