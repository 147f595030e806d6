"""Streams that begin alike draw the same lots, which many merges must not turn into a bias."""

import warnings

import numpy as np
import pytest

import synopses
from synopses import Keys
from synopses.registry import BUILT_IN
from tests.library.coverage_trials import assert_as_often_as_claimed, uniformity

pytestmark = pytest.mark.filterwarnings("ignore:the merged streams begin alike")

SETTINGS = {
    ("sample", "reservoir"): {"size": 40},
    ("frequent", "reservoir"): {"epsilon": 0.25},
    ("frequent", "sticky"): {"epsilon": 0.3, "length": 20},
    ("quantiles", "kll"): {"k": 16},
    ("quantiles", "sample"): {"epsilon": 0.25},
    ("window_sample", "chain"): {"size": 40},
    ("window_sample", "backing"): {"size": 40},
    ("window_sample", "replace"): {"size": 40},
}


def merged(model, parts, as_a_tree=False, **more):
    keys = model.inputs[0].type == "key"
    made, states = {}, []
    for part in map(tuple, parts):
        if part not in made:
            made[part] = model.empty()
            made[part].update(Keys.of(np.array(part)) if keys else part, **more)
        states.append(made[part])
    while len(states) > 1:
        width = 2 if as_a_tree else len(states)
        runs, states = [states[i : i + width] for i in range(0, len(states), width)], []
        for run in runs:
            states.append(model.empty())
            for each in run:
                states[-1].merge(each)
    return states[0]


def share_of_ones(synopsis, truth):
    """Its estimate of that share, and whether its bounds at 90% hold."""
    if synopsis.kind == "quantiles":
        held = synopsis.answer("quantile", q=1 - truth - 0.01, confidence=0.9).holds(0)
        held &= synopsis.answer("quantile", q=1 - truth + 0.01, confidence=0.9).holds(1)
        return np.mean([synopsis.value("quantile", q=(q + 0.5) / 43) for q in range(43)]), held
    (answer,) = synopsis.ask(item=1, confidence=0.9)
    scale = synopsis.events if synopsis.kind == "frequent" else 1
    return answer.value / scale, answer.holds(truth * scale)


def test_every_kind_that_draws_lots_is_tried_here():
    drawing = [cls for cls in BUILT_IN if any(each.type == "draw" for each in cls.inputs)]
    assert {(cls.kind, cls.algorithm) for cls in drawing} == SETTINGS.keys()


def test_a_day_of_minutes_with_five_events_each_gives_the_true_fraction():
    parts = np.random.default_rng(0).integers(0, 2, (1440, 5))
    answer = merged(synopses.create("sample"), parts).answer("fraction", item=1)
    assert answer.holds(parts.mean())
    assert answer.value == pytest.approx(0.5, abs=0.12)


@pytest.mark.parametrize("name", SETTINGS, ids="-".join)
@pytest.mark.parametrize(("events", "as_a_tree"), [(3, False), (3, True), (150, False)])
def test_many_merged_parts_err_no_more_than_one_sample(name, events, as_a_tree):
    errors, held = [], []
    for trial in range(40):
        parts = (
            np.random.default_rng(trial).random((128 if events == 3 else 16, events)) < 0.3
        ) * 1
        total = merged(synopses.create(*name, **SETTINGS[name], seed=trial), parts, as_a_tree)
        share, inside = share_of_ones(total, parts.mean())
        errors.append(share - parts.mean())
        held.append(inside)
    assert_as_often_as_claimed(held, 0.9)
    if name[1] != "sticky":  # which counts low by design
        deviation = np.sqrt(0.3 * 0.7 / 40)
        assert abs(np.mean(errors)) <= 3.5 * deviation / np.sqrt(40)
        assert np.std(errors) <= 1.35 * deviation


def test_weights_stay_unbiased():
    parts = np.random.default_rng(0).integers(0, 2, (30, 60))
    weights = np.arange(60) % 7 * 1.5
    models = (synopses.create("frequent", "reservoir", epsilon=0.25, seed=n) for n in range(80))
    values = [merged(each, parts, weight=weights).value("frequency", item=1) for each in models]
    assert abs(np.mean(values) - (parts * weights).sum()) <= 3.5 * np.std(values) / np.sqrt(80)


@pytest.mark.parametrize("name", [("sample", "reservoir"), ("window_sample", "replace")])
def test_a_stream_that_comes_often_is_drawn_from_as_often(name):
    parts = [[0, 1]] * 3 + [[2]] * 6 + [[3] * 6]
    drawn = [merged(synopses.create(*name, size=1, seed=n), parts).items()[0] for n in range(300)]
    assert uniformity([item.replace("1", "0") for item in drawn], ["0", "2", "3"]) > 0.001


def test_long_streams_that_were_sampled_alike_are_warned_of_unless_they_have_ids():
    first, second = synopses.create("sample"), synopses.create("sample")
    first.update([*range(1000), "a"])
    second.update([*range(1000), "b"])
    with pytest.warns(RuntimeWarning, match="give `ids`"):
        first.merge(second)
    first, second = first.empty(), first.empty()
    first.update(range(1000), ids=range(1000))
    second.update(range(1000), ids=range(1000, 2000))
    with warnings.catch_warnings(action="error"):
        first.merge(second)


WIDENED = [
    ("sample", "reservoir"),
    ("frequent", "reservoir"),
    ("quantiles", "sample"),
    ("window_sample", "backing"),
]


def is_noted(synopsis):
    (answer,) = synopsis.ask({"q": 0.5} if synopsis.kind == "quantiles" else {"item": 1})
    return "give `ids`" in (answer.note or "")


def long_streams(shared):
    streams = np.random.default_rng(0).integers(0, 3, (8, 2000))
    streams[1:, :shared] = streams[1, :shared]  # all but the first
    return streams


@pytest.mark.parametrize("name", WIDENED, ids="-".join)
def test_the_bounds_hold_however_alike_the_merged_streams_are(name):
    held = []
    for trial in range(30):
        stream = (np.random.default_rng(trial).random(3000) < 0.3) * 1
        total = merged(synopses.create(*name, **SETTINGS[name], seed=trial), [stream])
        for _ in range(20):
            total.merge(total)
        held.append(share_of_ones(total, stream.mean())[1])
    assert_as_often_as_claimed(held, 0.9)


@pytest.mark.parametrize("name", WIDENED, ids="-".join)
@pytest.mark.parametrize("as_a_tree", [False, True])
def test_streams_that_were_sampled_alike_have_a_note_also_when_saved(name, as_a_tree):
    model = synopses.create(*name, **SETTINGS[name])
    total, later = merged(model, long_streams(1900), as_a_tree), model.empty()
    later.merge(synopses.from_bytes(total.to_bytes()))
    later.update([1])
    assert is_noted(total)
    assert is_noted(later)
    assert not is_noted(merged(model, long_streams(5), as_a_tree))


def test_like_merges_of_short_streams_have_a_note_too():
    hour = merged(synopses.create("sample"), np.random.default_rng(0).integers(0, 2, (60, 5)))
    assert not is_noted(hour)
    hour.merge(hour)
    assert is_noted(hour)


def test_other_weights_do_not_hide_that_streams_were_sampled_alike():
    first, second = (synopses.create("frequent", "reservoir", epsilon=0.1) for _ in "ab")
    for each, weight in ((first, 1.1), (second, 1.3)):
        each.update(np.arange(5000) % 3, weight=np.full(5000, weight))
    first.merge(second)
    assert all("give `ids`" in answer.note for answer in first.all_answers()[1:])
