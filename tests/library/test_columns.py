"""What users of pandas, polars and collections pass is counted rightly, or refused."""

import datetime
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from synopses import Keys, QuestionError, Record, create
from synopses.columns import as_column

WORDS, NUMBERS = ["a", None, "é", "a"], [3, None, 7, 3]
SPANS = [None if n is None else datetime.timedelta(milliseconds=n) for n in NUMBERS]


def fed(kind, *columns, **settings):
    synopsis = create(kind, **settings)
    synopsis.update(*columns)
    return synopsis


def name(column):
    return (
        f"{type(column).__module__.split('.')[0]}-{getattr(column, 'dtype', type(column).__name__)}"
    )


@pytest.mark.parametrize(
    "column",
    [
        *(pd.Series(WORDS, dtype=dtype) for dtype in (None, object, "string", "category")),
        *(
            pl.Series(WORDS, dtype=dtype)
            for dtype in (pl.String, pl.Categorical, pl.Enum(["a", "é"]))
        ),
        pd.Index(WORDS),
        pd.array(WORDS, "string"),
        pd.Categorical(WORDS),
        pd.DataFrame({"word": WORDS}),
        pl.DataFrame({"word": WORDS}),
        pa.table({"word": WORDS}),
        ["a", pd.NA, "é", "a"],
        ["a", pd.NaT, "é", "a"],
        np.ma.array(["a", "x", "é", "a"], mask=[0, 1, 0, 0]),
    ],
    ids=name,
)
def test_keys_are_the_same_in_any_container(column):
    assert Keys.of(column).texts() == ["a", "", "é", "a"]


@pytest.mark.parametrize("column_type", ["number", "weight", "integer", "key"])
@pytest.mark.parametrize(
    "column",
    [
        *(pd.Series(NUMBERS, dtype=d) for d in (None, object, "Int64", "Float32", "category")),
        *(pl.Series(NUMBERS).cast(d) for d in (pl.Int64, pl.UInt8, pl.Float32, pl.Decimal(9, 2))),
        pd.Series(NUMBERS, index=[9, 8, 7, 0]),
        pd.array(NUMBERS, "Int64"),
        pd.DataFrame({"size": NUMBERS}),
        pl.DataFrame({"size": NUMBERS}),
        [3, pd.NA, 7, 3],
        [3, pd.NaT, 7, 3],
        [3.0, np.timedelta64("NaT", "s"), 7, 3],
        np.ma.array([3, 99, 7, 3], mask=[0, 1, 0, 0]),
    ],
    ids=name,
)
def test_numbers_are_the_same_in_any_container(column, column_type):
    values, usable = as_column(column, column_type)
    found = values.texts() if column_type == "key" else values.tolist()
    assert usable.tolist() == [True, False, True, True]
    assert [int(found[row]) for row in (0, 2, 3)] == [3, 7, 3]


@pytest.mark.parametrize(
    "column",
    [
        np.array([3, "NaT", 7, 3], "m8[ms]"),
        np.array([3, "NaT", 7, 3], "m8[ms]") + np.datetime64(0, "ms"),
        list(np.array([3, "NaT", 7, 3], "m8[ms]")),
        pd.Series(SPANS, dtype="m8[ms]"),
        pd.Index(SPANS, dtype="m8[ms]"),
        pd.Series(SPANS, dtype="m8[ms]") + pd.Timestamp(0, tz="UTC").as_unit("ms"),
        pl.Series(SPANS, dtype=pl.Duration("ms")),
        pa.array(SPANS, pa.duration("ms")),
    ],
    ids=name,
)
def test_times_are_numbers_in_their_own_unit_and_nat_is_skipped(column):
    stats = fed("stats", column)
    assert (stats.value("total"), stats.events, stats.skipped) == (13, 3, 1)


def test_a_series_of_unlike_or_huge_values_keeps_each():
    assert Keys.of(pd.Series(["a", 1, 2.5, True, 2**70])).texts()[1:] == [
        *("1", "2.5", "true", str(2**70))
    ]
    for series in (pd.Series([2**60 + 1, None], dtype="Int64"), pl.Series([2**60 + 1, None])):
        assert as_column(series, "integer")[0][0] == 2**60 + 1


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("kind", ["distinct", "stats", "missing"])
def test_a_frame_of_several_columns_is_refused(make, kind):
    with pytest.raises(TypeError, match=r"one column, such as frame\['user'\], not a frame of 2"):
        fed(kind, make({"user": [1, 2, 3], "page": [4, 5, 6]}))


def test_a_lazy_frame_is_refused():
    with pytest.raises(TypeError, match="collect"):
        fed("distinct", pl.LazyFrame({"user": [1]}))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_gives_points_and_records(make):
    frame = make({"x": [1, None, 3], "y": [4.5, 5, 6]})
    points, usable = as_column(frame, "point")
    assert points[usable].tolist() == [[1, 4.5], [3, 6]]
    record = Record.of(frame)
    assert (record.names, record.columns[0].texts()) == (("x", "y"), ["1", "", "3"])


@pytest.mark.parametrize("make", [Counter, dict])
@pytest.mark.parametrize("kind", ["frequent", "frequency", "majority"])
def test_a_mapping_keeps_its_counts(kind, make):
    synopsis = fed(kind, make({"a": 900, "b": 5, "c": 0}))
    labels = {"item": "a"} if synopsis.question else {}
    assert synopsis.answer("frequency", **labels).holds(900)
    assert synopsis.value("frequency", **labels) >= 895


@pytest.mark.parametrize("kind", ["count", "stats", "quantiles", "distinct", "sample", "missing"])
def test_without_weights_a_counter_is_its_elements(kind):
    counts = Counter({3: 2, 9: 0, None: 4, 7: 500})
    assert fed(kind, counts).to_bytes() == fed(kind, list(counts.elements())).to_bytes()
    assert fed(kind, Counter()).events == 0


def test_a_large_count_is_taken_in_pieces():
    stats = fed("stats", Counter({1: 2**20 + 5, 2: 2**20}))
    assert (stats.events, stats.value("total")) == (2**21 + 5, 3 * 2**20 + 5)


def test_where_repeats_do_not_matter_any_mapping_gives_its_keys():
    assert fed("distinct", {"ann": object(), "bob": 0}).value("distinct") == 2


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("frequent", [{"field": ["a", "b"]}]),
        ("stats", [{1: 0.5}]),
        ("stats", [Counter({1: -1})]),
        ("frequent", [Counter("aab"), [1, 2]]),
        ("connectivity", [{"a": 1}, {"b": 1}]),
    ],
)
def test_a_mapping_that_gives_no_counts_is_refused(kind, columns):
    with pytest.raises(TypeError, match=r"list\(mapping\)"):
        fed(kind, *columns)


def test_one_answer_is_found_by_its_name_and_labels():
    hot = fed("frequent", ["a", "a", "b"], top=1)
    assert [hot.value("events"), hot.value("frequency"), hot.value("frequency", item="b")] == [
        3,
        2,
        1,
    ]
    assert fed("histogram", [1, 5, 20], buckets=[2, 10]).value("at_most", bound=10.0) == 2
    many = fed("distinct", range(10**5))
    assert many.answer("distinct", confidence=0.5) == many.answers(0.5)[1]


@pytest.mark.parametrize(
    ("measure", "labels", "message"),
    [
        ("quantiles", {}, 'did you mean "quantile"'),
        ("quantile", {}, r'3 answers of quantile fit, not one; write answer\("quantile", q=…\)'),
        ("quantile", {"p": 99}, "no answers of quantile fit"),
    ],
)
def test_a_name_that_picks_no_single_answer_is_refused(measure, labels, message):
    with pytest.raises(QuestionError, match=message):
        fed("quantiles", [1, 2]).value(measure, **labels)
