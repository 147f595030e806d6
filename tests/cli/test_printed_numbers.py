from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumers.cli import tables

finite = st.floats(-1e300, 1e300)


def printed(lower, value, upper, confidence):
    row = SimpleNamespace(lower=lower, value=value, upper=upper, confidence=confidence)
    return tables.value(row), tables.bounds(row)


def read(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize(
    ("value", "text"),
    [(1334.81, "1,334.81"), (2**53 + 1, "9,007,199,254,740,993"), (1200.0, "1,200"), (0.0, "0")],
)
def test_an_exact_value_keeps_its_digits(value, text):
    assert printed(value, value, value, 1) == (text, "exact")


def test_an_estimate_is_rounded_and_its_bounds_outwards():
    assert printed(1321.59, 1334.81, 1348.16, 0.99) == ("1,335", "1,321 to 1,349")
    assert printed(-0.123456, 0.1, 0.3, 0.99) == ("0.1", "-0.1235 to 0.3")


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(finite, min_size=3, max_size=3, unique=True).map(sorted))
def test_what_is_printed_never_claims_more_than_the_answer(numbers):
    lower, value, upper = numbers
    shown, bounds = printed(lower, value, upper, 0.99)
    low, high = map(read, bounds.split(" to "))
    assert low <= lower
    assert upper <= high
    assert low <= read(shown) <= high
    assert read(printed(value, value, value, 1)[0]) == value
