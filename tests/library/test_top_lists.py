"""What a `frequent` synopsis says about the items outside its list."""

import numpy as np
import pytest

from synopses.frequency import MisraGries, StickySampling
from synopses.sampling import FrequentSample
from tests.library.coverage_trials import (
    assert_as_often_as_claimed,
    build,
    frequencies,
    numbers,
    triple,
)

every_algorithm = pytest.mark.parametrize("cls", [MisraGries, StickySampling, FrequentSample])


@every_algorithm
@pytest.mark.parametrize("listing", [{"top": 3}, {"phi": 0.1}], ids=["top", "phi"])
def test_no_item_outside_the_list_has_more_than_unlisted(cls, listing):
    model, held, marked = cls(epsilon=0.05, **listing), [], set()
    for trial in range(120):
        values = numbers(("zipf", "uniform", "sorted")[trial % 3], 3000, trial)
        weights = np.random.default_rng(trial).integers(1, 9, 3000) if trial % 2 else None
        truth, summary = frequencies(values, weights), build(model, values, trial % 5 > 1, weights)
        _, *items, unlisted = summary.all_answers(0.9)
        listed = {int(each.labels["item"]): each for each in items}
        best = max(count for item, count in truth.items() if item not in listed)
        certain = [truth[item] >= best for item, each in listed.items() if each.in_top]
        held.append(unlisted.holds(best) and all(certain))
        assert held[-1] or unlisted.confidence < 1
        assert unlisted.value == unlisted.upper <= best + 0.2 * sum(truth.values())
        marked |= {each.in_top for each in items}
    assert_as_often_as_claimed(held, 0.9)
    assert True in marked


@every_algorithm
def test_an_exact_list_is_certain_even_with_a_tie_at_its_end(cls):
    _, *items, unlisted = build(cls(top=2), list("aaabbccd")).all_answers()
    assert [(each.in_top, each.note) for each in items] == [(True, None)] * 2
    assert (*triple(unlisted), unlisted.confidence, unlisted.note) == (2, 2, 2, 1, None)
    assert triple(build(cls(), list("aab")).answer("unlisted")) == (0, 0, 0)


@every_algorithm
def test_on_flat_data_the_list_says_that_it_is_not_certain(cls):
    flat = np.random.default_rng(0).integers(0, 3000, 30_000)
    values = np.random.default_rng(1).permutation([*flat, *[-1] * 20_000])
    _, hot, *others, unlisted = build(cls(epsilon=0.02), values).all_answers()
    assert (hot.labels["item"], hot.in_top, hot.note) == ("-1", True, None)
    assert {each.in_top for each in others} == {False}
    assert all("not certain" in each.note for each in (*others, unlisted))


def test_a_list_that_the_cuts_have_emptied_says_so():
    (events,) = build(MisraGries(epsilon=0.1), np.arange(200)).answers()
    assert "not certain" in events.note
    (events,) = build(MisraGries(phi=0.2, epsilon=0.1), np.arange(200)).answers()
    assert events.note is None
