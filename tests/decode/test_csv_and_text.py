import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from consumers.errors import UserError
from tests.decode.reading import MISSING, WRONG_TYPE, Fault, Rejected, column, decode, seeded

CELL = st.text('ab1,;"\t\r\n é', max_size=6).filter(lambda text: text == text.strip(" "))


def csv_column(messages, field="b", type="key", **decoding):
    return column(
        decode(messages, [field], format="csv", columns=("x", "b"), **decoding), field, type
    )


@seeded(100)
@given(
    st.lists(st.tuples(CELL, CELL), max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_is_read_back(rows, delimiter, quoting):
    messages = []
    for row in rows:
        csv.writer(out := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(row)
        messages.append(out.getvalue())
    assert csv_column(messages, delimiter=delimiter) == [b or MISSING for _, b in rows]


@pytest.mark.parametrize(
    ("message", "result"),
    [
        ('1, "two" ', "two"),
        ("1, two ,,", "two"),
        ('1,5" disk', '5" disk'),
        ("1", Rejected("invalid_csv")),
        ("1,2,3", Rejected("invalid_csv")),
        ('1,"two', Rejected("invalid_csv")),
        ('1,"two"x', Rejected("invalid_csv")),
        ("1,2\n3,4", Rejected("invalid_csv")),
        ('\ufeff"x","b"\r\n', Rejected("header_row")),
        (b"1,\xe9", Rejected("invalid_utf8")),
        (None, Rejected("tombstone")),
    ],
)
def test_an_untidy_csv_message_has_its_stated_result_and_spares_its_neighbours(message, result):
    assert csv_column(["1,a", message, "1,z"]) == ["a", result, "z"]


@pytest.mark.parametrize(
    ("text", "decimal", "number"),
    [
        ("12,5", None, 12.5),
        ("0,125", None, 0.125),
        ("1.234,5", None, 1234.5),
        ("-1,234.5", None, -1234.5),
        ("1 234 567", None, 1234567),
        ("0.125", None, 0.125),
        ("1234.567", None, 1234.567),
        ("1.23", None, 1.23),
        ("1.234", None, Fault("ambiguous_number")),
        ("-12.000", None, Fault("ambiguous_number")),
        ("1.234", ".", 1.234),
        ("1,234", None, Fault("ambiguous_number")),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234", ",", 1234),
        ("1,2,3", None, WRONG_TYPE),
        ("$5", None, WRONG_TYPE),
        ("(1,234.5)", None, -1234.5),
        ("3,5-", None, -3.5),
        ("(-3)", None, WRONG_TYPE),
        ("１２．５", None, 12.5),
    ],
)
def test_a_csv_number_is_read_only_where_its_marks_are_clear(text, decimal, number):
    assert csv_column([f"1;{text}"], type="number", delimiter=";", decimal=decimal) == [number]


@pytest.mark.parametrize("delimiter", ",\t|")
def test_without_semicolons_a_point_is_a_decimal_point(delimiter):
    assert csv_column([f"1{delimiter}1.234"], type="number", delimiter=delimiter) == [1.234]


def test_csv_messages_need_their_columns_named():
    with pytest.raises(UserError, match="needs `columns`"):
        decode(["1,2"], ["a"], format="csv")


def test_the_named_groups_of_a_pattern_are_fields():
    pattern = r"^(GET|PUT) (?P<path>[^ (]+)(?: \((?<ms>\d+)\))?$"
    lines = ["GET /a (12)\r\n", "PUT /é", b"GET /\xff", "nonsense", None]
    table = decode(lines, ["path", "ms"], format="text", pattern=pattern)
    rejected = [Rejected("no_match"), Rejected("tombstone")]
    assert column(table, "path") == ["/a", "/é", r"/\xff", *rejected]
    assert column(table, "ms", "number") == [12, MISSING, MISSING, *rejected]


def test_text_without_a_pattern_is_its_value():
    table = decode(["a b\n", b"\xff", "", "12.5"], ["$value"], format="text")
    assert column(table, "$value") == ["a b", r"\xff", MISSING, "12.5"]
    assert column(table, "$value", "number")[-1] == 12.5


def test_a_field_that_the_pattern_lacks_is_refused_at_the_start():
    with pytest.raises(UserError, match='did you mean "path"'):
        decode([], ["pth"], format="text", pattern="(?P<path>.*)")
    with pytest.raises(UserError, match="give a `pattern`"):
        decode([], ["path"], format="text")


def test_the_first_of_several_patterns_that_matches_gives_the_fields():
    patterns = (r"^GET (?P<path>\S+) (?P<ms>\d+)", r"^login (?P<user>\w+)", r"(?P<path>/\S*)")
    lines = ["login ann /x", "GET /a 5", "nonsense", "see /b", None]
    table = decode(lines, ["path", "user", "ms"], format="text", pattern=patterns)
    unmatched, tombstone = Rejected("no_match"), Rejected("tombstone")
    assert column(table, "path") == [MISSING, "/a", unmatched, "/b", tombstone]
    assert column(table, "user") == ["ann", MISSING, unmatched, MISSING, tombstone]
    assert column(table, "ms") == [MISSING, "5", unmatched, MISSING, tombstone]
    assert table.names() == ["path", "ms", "user"]


@pytest.mark.parametrize("pattern", [r"^(?P<path>/\S+) \d+", r"(?m)^(?P<path>/\S+) \d+\r?$"])
def test_a_message_of_several_matching_lines_is_rejected_and_a_stack_trace_is_not(pattern):
    messages = ["/a 1\n/b 2\n/c 4\n", "/d 1\n", "/e 1\n  at main()\n", "/f 1\r\n/g 2"]
    table = decode(messages, ["path"], format="text", pattern=pattern)
    several = Rejected("several_lines")
    assert column(table, "path") == [several, "/d", "/e", several]
    assert "each: $lines" in table.hints["several_lines"]
    whole = decode(messages, ["path"], format="text", pattern=f"(?s){pattern}")
    assert column(whole, "path") == ["/a", "/d", "/e", "/f"]


@pytest.mark.parametrize(
    ("quoting", "expected"),
    [
        (None, ['"best pizza', '"best" pizza', "best"]),
        (False, ['"best pizza', '"best" pizza', '"best"']),
        (True, [Rejected("invalid_csv"), Rejected("invalid_csv"), "best"]),
    ],
)
def test_between_tabs_a_quote_that_quotes_nothing_is_text(quoting, expected):
    messages = ['1\t"best pizza', '1\t"best" pizza', '1\t"best"']
    assert csv_column(messages, delimiter="tab", quoting=quoting) == expected
