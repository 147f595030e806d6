from collections import Counter

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synopses.counting import Largest

bids = st.lists(st.tuples(st.integers(-3, 6), st.sampled_from(["ann", "bob", "é", None])))


def fed(events, size):
    largest = Largest(size=size)
    largest.update([price for price, _ in events], {"bidder": [name for _, name in events]})
    return largest


@settings(derandomize=True, deadline=None, database=None)
@given(bids, st.integers(1, 6), st.integers(0, 10))
def test_it_keeps_the_largest_events_whatever_the_order_and_the_partitions(events, size, cut):
    largest = fed(events, size)
    prices = [answer.value for answer in largest.answers()[1:]]
    assert prices == sorted((price for price, _ in events), reverse=True)[:size]
    names = [item["bidder"] for item in largest.items() or []]
    assert Counter(zip(prices, names, strict=True)) <= Counter(events)
    merged = fed(events[cut:][::-1], size)
    merged.merge(fed(events[:cut], size))
    assert merged.to_bytes() == largest.to_bytes()


def test_a_frame_gives_the_fields_and_an_event_without_a_number_is_skipped():
    frame = pd.DataFrame({"price": [5, None, 9], "lot": [1, 2, 3], "bidder": ["a", "b", None]})
    largest = Largest()
    largest.update(frame["price"], frame[["lot", "bidder"]])
    assert largest.items() == [{"lot": "3", "bidder": None}, {"lot": "1", "bidder": "a"}]
    assert (largest.value("largest", rank=2), largest.skipped) == (5, 1)


def test_without_fields_there_are_no_items():
    largest = Largest()
    largest.update([2**53 + 1, 1])
    assert largest.items() is None
    assert largest.answer("largest", rank=1).holds(2**53 + 1)


def test_fields_must_have_names():
    with pytest.raises(TypeError, match="named columns"):
        Largest().update([1], ["ann"])
