import json

import msgspec
import numpy as np
import pytest

from consumers.config.where import parse_where
from tests.decode.reading import MISSING, decode, one

EVENTS = {
    "int": {"s": 200},
    "text": {"s": "200"},
    "other": {"s": 500.0},
    "word": {"s": "okay"},
    "null": {"s": None},
    "absent": {},
    "object": {"s": {}},
    "rejected": [],
}


def passing(where, events=EVENTS):
    table = decode([json.dumps(event) for event in events.values()], list(where))
    return " ".join(np.array(list(events))[table.matches(parse_where(where))])


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        (200, "int text"),
        ([500, "okay"], "other word"),
        ({"not": 200}, "other word null absent object"),
        ({"not_in": [200, None]}, "other word object"),
        ({"eq": 200}, "int text"),
        ({"ne": 200}, "other word null absent object"),
        ({"min": 200, "max": 200}, "int text"),
        ({"regex": "^o"}, "word"),
        ({"gt": 200}, "other"),
        ({"gte": 200, "lt": 500}, "int text"),
        ({"lte": "500"}, "int text other"),
        ({"exists": True}, "int text other word object"),
        ({"exists": False}, "null absent"),
        (None, "null absent"),
        ({"pattern": "^2|ka"}, "int text word"),
        ({"pattern": ".*"}, "int text other word"),
        ({"not": {"pattern": "0$"}}, "word null absent object"),
    ],
)
def test_a_condition_passes_the_stated_rows(wanted, names):
    assert passing({"s": wanted}) == names


def test_every_condition_must_hold_and_none_passes_all_that_is_not_rejected():
    events = {"both": {"a": [1], "b": 2}, "one": {"a": [1], "b": 3}, "rejected": 0}
    assert passing({"a[0]": 1, "b": 2}, events) == "both"
    assert passing({}, events) == "both one"


def test_booleans_and_whole_numbers_match_as_spreadsheets_write_them():
    events = {text: {"s": text} for text in ("TRUE", "True", "yes", "7.0", "07", "okay", "OKAY")}
    assert passing({"s": [True, 7, "okay"]}, events) == "TRUE True 7.0 okay"


def test_null_values_match_a_number_however_it_is_written():
    literals = ["-999", "-999.0", "-9.990e2", '"-999"', '"-999.0"']
    assert [one(each, "number", null_values=("-999",)) for each in literals] == [MISSING] * 5
    assert one("-999.0", "number", null_values=("-999.0",)) == MISSING
    assert one("-999.5", "number", null_values=("-999",)) == -999.5


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        (200, "object"),
        ({"gte": 200, "lt": 500}, "word object"),
        ({"not": 200}, ""),
        ({"exists": False}, ""),
    ],
)
def test_rows_that_fail_for_an_unusable_value_are_told_from_the_rest(wanted, names):
    table = decode([json.dumps(event) for event in EVENTS.values()], ["s"])
    found = table.untestable(parse_where({"s": wanted}))
    shown = {key: " ".join(np.array(list(EVENTS))[rows]) for key, rows in found.items()}
    assert shown == ({("s", "wrong_type"): names} if names else {})


def test_a_pattern_searches_text_that_is_too_long_for_a_key():
    events = {"long": {"s": "x" * 100_000 + "needle"}, "short": {"s": "x"}}
    assert passing({"s": {"pattern": "needle"}}, events) == "long"


def test_spelling_and_order_do_not_change_the_conditions():
    first = parse_where({"a[0]": [200, 204], "b": {"min": 1, "ne": True}})
    second = parse_where({"b": {"not_in": ["true"], "gte": "1.0"}, "a.0": {"in": [204.0, "200"]}})
    assert msgspec.json.encode(first) == msgspec.json.encode(second)


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ({"patern": "a"}, 'did you mean "pattern"'),
        ({"not-in": 1}, 'did you mean "not_in"'),
        ({"GT": 1}, 'did you mean "gt"'),
        ({">=": 1}, 'unknown test ">=".*gte'),
        ({"gt": "big"}, "takes a finite number"),
        ({"lt": float("nan")}, "takes a finite number"),
        ({"pattern": "(?=a)"}, "no lookaround"),
        ({"exists": "maybe"}, "true or false"),
        ({"not": {"gt": 1, "lt": 2}}, "one test"),
        ([[1]], "expected text, a number or a boolean"),
        ([], "the list is empty"),
        ({}, "give a value"),
    ],
)
def test_a_bad_condition_is_refused_with_its_field_and_cause(wanted, cause):
    with pytest.raises(ValueError, match=f'field "s": .*{cause}'):
        parse_where({"s": wanted})
