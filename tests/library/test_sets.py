import math

import datasketches
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import synopses
from synopses import MergeError, Operand, QuestionError, parse_set
from synopses.distinct import KMinimumValues
from synopses.distinct.theta import population
from tests.library.coverage_trials import assert_as_often_as_claimed, build, doubled, triple

SETS = {"a": range(3000), "b": range(2000, 4000), "c": range(2500, 3100), "d": range(2960, 3020)}

bracketed = st.recursive(
    st.sampled_from("abcd"),
    lambda inner: st.tuples(inner, st.sampled_from("&|-"), inner).map(
        "({0[0]}{0[1]}{0[2]})".format
    ),
    max_leaves=8,
)


def sketches(sets, k, trial=0):
    """Each item comes twice, so that the number of events gives nothing away."""
    return {
        name: doubled(build(KMinimumValues(k=k), np.array(list(items), int) + trial * 10**6), 1)
        for name, items in sets.items()
    }


def count(text, groups, confidence=0.99):
    return next(iter(groups.values())).count_set(text, groups, confidence)


def exact(text, sets=SETS):
    return len(eval(text, {name: set(items) for name, items in sets.items()}))


def test_names_may_be_quoted_and_lie_back_in_time():
    parsed = parse_set("""(signup@-1w&'it''s') - "a-b @ c"@-36h - "" - signup - é/ü.1 - signup""")
    assert parsed.operands == (
        Operand("signup", "1w"),
        Operand("it's", None),
        Operand("a-b @ c", "36h"),
        Operand("", None),
        Operand("signup", None),
        Operand("é/ü.1", None),
    )


@pytest.mark.parametrize(
    ("text", "monotone"), [("a & b | c", True), ("a@-1w & 'x-y'", True), ("a & (b - c)", False)]
)
def test_only_a_difference_can_shrink(text, monotone):
    assert parse_set(text).monotone is monotone


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at its end: expected the name of a group"),
        ("a &", "at its end: expected the name of a group"),
        ("a && b", "at character 4: expected the name of a group"),
        ("-a", "at character 1: expected the name"),
        ("new york & b", "at character 5: expected &, | or -; put a name in quotes"),
        ("a & (b | c", 'at character 5: this "(" is never closed'),
        ("a) & b", 'at character 2: this ")" closes no bracket'),
        ('a & "b', "at character 5: this quote is never closed"),
        ("a@1w", 'at character 2: this "@" has no name and duration; write name@-1w'),
        ("(a | b)@-1w", 'at character 8: this "@"'),
        ("a | b - c", "at character 7: this can be read two ways; add brackets"),
        ("a - b & c", "at character 7: this can be read two ways; add brackets"),
        ("(" * 17 + "a" + ")" * 17, "at character 17: brackets nest at most 16 deep"),
        ("|".join("a" * 65), "at character 129: a set names at most 64 groups"),
        ("a" * 5000, "at most 4,096 characters"),
        (7, "a set is text"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(QuestionError) as refusal:
        parse_set(text)
    assert message in str(refusal.value)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("ab1w &|-()@\"'", max_size=12))
def test_any_text_is_parsed_or_refused(text):
    try:
        operands = parse_set(text).operands
    except QuestionError:
        return
    assert operands


@pytest.mark.parametrize("text", ["a | b & c", "a & b | d", "a & b - c - d", "a - b | d", "a-b"])
def test_without_brackets_it_reads_as_python_does(text):
    assert count(text, sketches(SETS, 4096)) == synopses.Answer.exact(
        "distinct", exact(text), {"set": text}
    )


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    bracketed,
    st.fixed_dictionaries({name: st.sets(st.integers(0, 40)) for name in "abcd"}),
    st.sampled_from([1, 8, 64]),
)
def test_a_count_is_exact_while_nothing_is_sampled_and_right_whenever_it_says_so(text, sets, k):
    answer = count(text, sketches(sets, k), 1 - 1e-9)
    assert answer.lower <= answer.value <= answer.upper
    assert answer.holds(exact(text, sets))
    if k == 64 or answer.confidence == 1:
        assert (*triple(answer), answer.confidence) == (*[exact(text, sets)] * 3, 1)


@pytest.fixture(scope="module")
def trials():
    return [sketches(SETS, 256, trial) for trial in range(600)]


@pytest.mark.parametrize(
    "text", ["a", "a | b", "a & b", "a & b & c", "a - b", "c - a", "a & d", "c - b", "(a | b) - c"]
)
def test_bounds_hold_as_often_as_claimed(trials, text):
    truth = exact(text)
    for confidence in (0.8, 0.99):
        held = [count(text, each, confidence).holds(truth) for each in trials]
        assert_as_often_as_claimed(held, confidence)


@pytest.mark.parametrize("rate", [0.001, 0.1, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("hits", [0, 1, 3, 30, 101, 4000])
def test_what_the_bounds_leave_out_is_as_unlikely_as_claimed(hits, rate):
    upper = math.ceil(population(hits + 1, rate, 0.995))
    assert binom.cdf(hits, upper + 1, rate) <= 0.00505
    if hits:
        lower = math.floor(population(hits, rate, 0.005))
        assert binom.sf(hits - 1, max(lower - 1, 0), rate) <= 0.00505


def test_a_part_of_a_small_group_is_never_larger_than_that_group():
    groups = sketches({"huge": range(200_000), "few": range(50), "some": range(300)}, 256)
    assert count("huge & few", groups).upper <= 50
    assert count("huge & some", groups).upper < 350
    assert triple(count("few - some - huge", groups))[2] <= 50
    groups["none"] = KMinimumValues(k=256)
    assert count("huge & none", groups).confidence == 1


def their_count(text, groups):
    first, second = (
        datasketches.compact_theta_sketch.deserialize(groups[name].export()) for name in text[::2]
    )
    if text[1] == "-":
        return datasketches.theta_a_not_b().compute(first, second)
    both = datasketches.theta_union(12) if text[1] == "|" else datasketches.theta_intersection()
    both.update(first)
    both.update(second)
    return both.get_result()


@pytest.mark.parametrize("text", ["a&b", "a|b", "a-b", "c-a"])
def test_error_and_width_are_those_of_datasketches(trials, text):
    ours = [count(text, each, 0.9545) for each in trials]
    theirs = [their_count(text, each) for each in trials]
    error = np.std([each.value for each in ours]) / np.std([t.get_estimate() for t in theirs])
    width = sum(each.upper - each.lower for each in ours)
    assert error <= 1.01
    assert np.mean([each.value for each in ours]) == pytest.approx(exact(text), rel=0.04)
    assert 0.95 <= width / sum(t.get_upper_bound(2) - t.get_lower_bound(2) for t in theirs) <= 1.05


def test_operands_must_all_be_given_and_alike():
    groups = {Operand("a"): KMinimumValues(), Operand("b"): KMinimumValues(k=16)}
    with pytest.raises(QuestionError, match=r"needs a synopsis for .*1w"):
        count("a & a@-1w", groups)
    with pytest.raises(MergeError):
        count("a & b", groups)


@pytest.mark.parametrize("kind", ["distinct", "count", "frequent"])
def test_other_synopses_point_to_kmv(kind):
    with pytest.raises(QuestionError, match="algorithm: kmv"):
        count("a", {"a": synopses.create(kind)})
