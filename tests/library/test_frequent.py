import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare

from synopses.frequency import BoyerMoore, MisraGries, StickySampling
from synopses.sampling import FrequentSample
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    build,
    doubled,
    every_stream,
    frequencies,
    numbers,
    summarise,
    triple,
)

PHI, EPSILON, SIZE = 0.03, 0.02, 4000


def reported(synopsis):
    return {answer.labels["item"]: answer for answer in synopsis.answers()[1:]}


def keeps_its_promise(found, truth):
    total, found = sum(truth.values()), {int(item): answer for item, answer in found.items()}
    return (
        all(item in found for item, count in truth.items() if count >= PHI * total)
        and all(truth[item] >= (PHI - EPSILON) * total for item in found)
        and all(answer.holds(truth[item]) for item, answer in found.items())
    )


def weights_for(trial):
    """None, whole and fractional in turn."""
    random = np.random.default_rng(trial)
    return [None, random.integers(0, 50, SIZE), 1 + random.lognormal(0, 1, SIZE)][trial % 3]


@every_stream
def test_misra_gries_always_finds_the_frequent_items_and_no_rare_ones(shape, merged):
    model = MisraGries(phi=PHI, epsilon=EPSILON)
    for trial in range(60):
        values, weights = numbers(shape, SIZE, trial), weights_for(trial)
        truth, summary = frequencies(values, weights), build(model, values, merged, weights)
        assert keeps_its_promise(reported(summary), truth)
        for item in [*list(truth)[:10], "absent"]:
            (answer,) = summary.ask(item=item)
            assert answer.holds(truth.get(item, 0))
            assert answer.upper - answer.lower <= EPSILON * sum(truth.values())


def test_misra_gries_stays_small_through_many_merges():
    model, values = MisraGries(epsilon=0.02), numbers("zipf", 40_000, 0)
    merged, truth = model.empty(), frequencies(values)
    for part in np.split(values, 200):
        merged.merge(build(model, part))
    assert len(merged.to_bytes()) < 100 * 16
    for item, answer in reported(merged).items():
        assert answer.holds(truth[int(item)])
        assert answer.upper - answer.lower <= 0.02 * 40_000


def test_an_item_with_exactly_the_share_phi_is_reported():
    summary = build(MisraGries(phi=0.07), ["a"] * 7 + list(range(93)))
    assert 0.07 * 100 > 7
    assert list(reported(summary)) == ["a"]


@pytest.mark.parametrize("cls", [MisraGries, StickySampling])
def test_top_only_chooses_what_is_shown(cls):
    items = [item for rank in range(30) for item in [f"item{rank}"] * (30 - rank)]
    ten, three = build(cls(), items), build(cls(top=3), items)
    assert list(reported(ten)) == [f"item{rank}" for rank in range(10)]
    assert list(reported(three)) == ["item0", "item1", "item2"]
    assert ten.shape() == three.shape()


@pytest.mark.parametrize("cls", [MisraGries, StickySampling, FrequentSample])
def test_the_guarantee_admits_that_top_cuts_what_phi_lists(cls):
    summary = build(cls(phi=0.2, top=2), list("aaabbcc"))
    assert len(reported(summary)) == 2
    assert "cut to the top 2" in summary.guarantee()
    assert "top" not in cls(phi=0.2).guarantee()


@pytest.mark.parametrize("cls", [MisraGries, StickySampling])
def test_items_keep_their_text_while_the_table_turns_over(cls):
    odd = ["<b>\n", "é" * 5000, "\0", "😀"]
    summary = cls(top=4, epsilon=0.05)
    for batch in range(200):
        summary.update([*odd * 10, *(f"once-{batch}-{i}" for i in range(40))])
    assert set(reported(summary.copy())) == set(odd)


@every_stream
@pytest.mark.parametrize("known", [False, True], ids=["unknown-length", "known-length"])
def test_sticky_sampling_keeps_its_promise_as_often_as_claimed(known, shape, merged):
    length = (SIZE // 4 if merged else SIZE) if known else None  # of one partition
    model = StickySampling(phi=PHI, epsilon=EPSILON, delta=0.1, length=length)
    held = []
    for trial in range(TRIALS):
        values = numbers(shape, SIZE, trial)
        weights = None if known else weights_for(trial)
        truth, found = frequencies(values, weights), reported(build(model, values, merged, weights))
        held.append(keeps_its_promise(found, truth))
        # Partitions far shorter than `length` sample too thinly, and the answers must say so.
        # Three lose as much as a quarter of the stream may, and the long one twice that.
        too_thin = known and merged
        widest = (5 / 4 if too_thin else 1) * EPSILON * sum(truth.values())
        for answer in found.values():
            assert (answer.note is not None) == too_thin
            assert answer.upper - answer.lower <= widest
    assert_as_often_as_claimed(held, 0.9)


def test_sticky_partitions_of_the_known_length_merge_within_epsilon():
    quarters, held = [slice(at, at + SIZE // 4) for at in range(0, SIZE, SIZE // 4)], []
    for trial in range(TRIALS):
        model = StickySampling(phi=PHI, epsilon=EPSILON, delta=0.1, length=SIZE // 4, seed=trial)
        values = numbers("zipf", SIZE, trial)
        found = reported(summarise(model, [values], quarters))
        held.append(keeps_its_promise(found, frequencies(values)))
        assert max(each.upper - each.lower for each in found.values()) <= EPSILON * SIZE
        assert not any(each.note for each in found.values())
    assert_as_often_as_claimed(held, 0.9)


def tracked(summary):
    return len(summary.answers()) - 1


R = math.ceil(math.log(1 / (0.1 * 0.02)) / 0.02)


def sticky(**settings):
    return StickySampling(top=100_000, epsilon=0.02, delta=0.1, **settings)


def test_sticky_sampling_takes_the_first_2r_events_whole_and_then_halves():
    assert tracked(build(sticky(), np.arange(2 * R))) == 2 * R
    assert tracked(build(sticky(), np.arange(2 * R + 1))) == pytest.approx(R, abs=4 * math.sqrt(R))


@pytest.mark.parametrize("batch", [1, 3, 7])
def test_sticky_sampling_ends_each_batch_with_about_2r_entries(batch):
    summary = build(sticky(), np.arange(2 ** (batch + 1) * R))
    assert tracked(summary) == pytest.approx(2 * R, abs=4 * math.sqrt(2 * R))


def test_with_a_known_length_the_rate_is_r_over_n():
    summary = build(sticky(length=100_000), np.arange(100_000))
    assert tracked(summary) == pytest.approx(R, abs=4 * math.sqrt(R))


def test_a_new_batch_takes_a_run_of_tails_from_every_count():
    losses = []
    for seed in range(20):
        summary = build(sticky(seed=seed), [*np.repeat(np.arange(R // 10 + 1), 20)[: 2 * R], "x"])
        losses += [20 - summary.ask(item=item)[0].value for item in range(R // 10)]
    observed = np.bincount(np.minimum(losses, 4))
    assert chisquare(observed, np.array([8, 4, 2, 1, 1]) / 16 * len(losses)).pvalue > 0.001


def test_a_weight_is_sampled_like_so_many_events():
    model = sticky(length=10 * R)
    losses = [
        200 - build(model, [trial], weights=[200]).ask(item=trial)[0].value for trial in range(1000)
    ]
    assert np.mean(losses) == pytest.approx(9, abs=4 * 9.5 / math.sqrt(1000))


def test_a_length_that_is_far_too_high_is_owned_up_to():
    summary = build(sticky(length=10**9), ["a"] * 1000)
    (answer,), (events,) = summary.ask(item="a"), summary.answers()
    assert answer.holds(1000)
    assert "may miss" in answer.note
    assert (triple(events), events.note) == ((1000, 1000, 1000), answer.note)
    assert build(sticky(phi=0.5), np.arange(5000)).answers()[0].note is None


@pytest.mark.parametrize(
    ("votes", "candidate", "lead", "frequency", "majority"),
    [
        ("AAACCBBAA", "A", 1, (1, 1, 5), (0, None, 1)),
        ("AAACCCBBB", "B", 3, (3, 3, 6), (0, None, 1)),
        ("AAAAB", "A", 3, (3, 3, 4), (1, 1, 1)),
        ("AABB", "A", 0, (0, 0, 2), (0, 0, 0)),
    ],
)
def test_the_vote_says_what_is_proved_ruled_out_and_open(
    votes, candidate, lead, frequency, majority
):
    vote = build(BoyerMoore(), list(votes))
    assert (vote.candidate, vote.lead) == (candidate, lead)
    assert [triple(answer) for answer in vote.answers()[1:]] == [frequency, majority]


def test_every_short_vote_split_anywhere_keeps_the_majority_and_its_bounds():
    for votes in product("ABC", repeat=6):
        for split in range(4):
            vote = build(BoyerMoore(), votes[:split])
            vote.merge(build(BoyerMoore(), votes[split:]))
            count, (_, frequency, majority) = votes.count(vote.candidate), vote.answers()
            assert frequency.holds(count)
            assert majority.holds(count > 3)
            assert count > 3 or max(map(votes.count, "ABC")) <= 3


def test_frequent_with_phi_one_half_screens_out_a_false_candidate():
    assert not reported(build(MisraGries(phi=0.5), list("AAACCCBBB")))
    assert list(reported(build(MisraGries(phi=0.5), list("AAACCBBAA")))) == ["A"]


@pytest.mark.parametrize("cls", [MisraGries, StickySampling, BoyerMoore])
def test_counts_pass_two_to_the_32(cls):
    summary = doubled(build(cls(), ["a"] * 3), 33)
    summary.update(["a"])
    assert triple(summary.answers()[1]) == (3 * 2**33 + 1,) * 3


@pytest.mark.parametrize("merged", [False, True])
def test_an_item_that_reaches_phi_is_listed_though_cuts_took_some_of_its_count(merged):
    thinly = ["late" if n % 50 == 0 else f"once{n}" for n in range(1837)]
    items = np.array(thinly + ["late"] * 163)
    assert np.mean(items == "late") == 0.1
    answer = reported(build(MisraGries(phi=0.1, epsilon=0.05), items, merged))["late"]
    assert answer.lower < 200 <= answer.upper
