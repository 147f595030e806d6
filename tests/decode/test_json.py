import json

import numpy as np
import pyarrow as pa
import pytest

from consumers.config.decoding import Decoding
from consumers.decode import Decoder, Messages
from consumers.decode.reasons import MAX_DEPTH, MAX_KEY_BYTES, MAX_MESSAGE_BYTES
from consumers.errors import UserError
from tests.decode.reading import MISSING, WRONG_TYPE, Fault, Rejected, column, decode, one


@pytest.mark.parametrize(
    ("literal", "key"),
    [
        *[(spelling, "1") for spelling in ("1", "1.0", '"1"', "1e0", "10e-1", r'"\u0031"')],
        ("-0.0", "0"),
        ("2.50", "2.5"),
        ('"007"', "007"),
        (r'" e\u0301"', " e\u0301"),
        ("true", "true"),
        ("18446744073709551617", "18446744073709551617"),
        (r'"\uD800x"', r"\ud800x"),
        (r'"\ud83d\ude00"', "😀"),
        ('1, "a": 2', "2"),
        ("null", MISSING),
        ('""', MISSING),
        ('{"b": 1}', WRONG_TYPE),
        ("NaN", Fault("not_finite")),
        ("Infinity", Fault("not_finite")),
        ("-Infinity", Fault("not_finite")),
        ("nan", Rejected("invalid_json")),
        ("-NaN", Rejected("invalid_json")),
        ("Infinit", Rejected("invalid_json")),
    ],
)
def test_a_value_has_its_stated_key(literal, key):
    assert one(literal) == key


@pytest.mark.parametrize(
    ("literal", "type", "result"),
    [
        ('"12.5"', "number", 12.5),
        ("-1e308", "number", -1e308),
        ("1e309", "number", Fault("not_finite")),
        ("1e" + "9" * 30, "number", Fault("not_finite")),
        ("1e-" + "9" * 30, "number", 0),
        ("0.4745080403454706001e-" + "9" * 30, "integer", Fault("wrong_type")),
        ('"NaN"', "number", Fault("not_finite")),
        ("-Infinity", "number", Fault("not_finite")),
        ('4, "unread": [NaN, -Infinity]', "number", 4),
        ('"12,5"', "number", WRONG_TYPE),
        ("true", "number", WRONG_TYPE),
        ("-1", "weight", Fault("out_of_range")),
        ("9223372036854775807", "integer", 2**63 - 1),
        ("9223372036854775808", "integer", Fault("out_of_range")),
        ("7.0", "integer", 7),
        ("7.5", "integer", WRONG_TYPE),
    ],
)
def test_a_value_has_its_stated_number(literal, type, result):
    assert one(literal, type) == result


def test_framing_a_byte_order_mark_and_indentation_change_nothing():
    event = b'{"a": 1}'
    messages = [b"\0\0\0\0\7" + event, b"\1" + bytes(16) + event, b"\xef\xbb\xbf" + event]
    assert column(decode([*messages, b'{\r\n  "a": 1\r\n}\r\n'], ["a"]), "a") == ["1"] * 4


def test_a_root_that_is_no_object_is_read_only_by_a_path_that_fits_it():
    messages, refused = ['["x"]', '"x"', "1.0"], Rejected("not_an_object")
    assert column(decode(messages, ["a"]), "a") == [refused] * 3
    assert column(decode(messages, ["[0]"]), "[0]") == ["x", refused, refused]
    assert column(decode(messages, ["$value"]), "$value") == ['["x"]', "x", "1"]


def test_input_is_read_up_to_each_limit_and_refused_past_it():
    assert one("[" * (MAX_DEPTH - 1) + "]" * (MAX_DEPTH - 1)) == WRONG_TYPE
    assert one("[" * MAX_DEPTH + "]" * MAX_DEPTH) == Rejected("too_deep")
    assert one(f'"{"k" * MAX_KEY_BYTES}"') == "k" * MAX_KEY_BYTES
    assert one(f'"{"k" * MAX_KEY_BYTES}k"') == Fault("key_too_long")
    huge = b'{"a": 1}'.ljust(MAX_MESSAGE_BYTES + 1)
    assert column(decode([huge, huge[:-1]], ["a"]), "a") == [Rejected("too_large"), "1"]


def test_null_values_are_missing_and_still_occur():
    table = decode(['{"a": "NA"}', '{"a": -999}', '{"a": "na"}'], ["a"], null_values=("NA", "-999"))
    assert column(table, "a") == [MISSING, MISSING, "na"]
    assert column(table, "a", "number") == [MISSING, MISSING, WRONG_TYPE]
    assert one('"NA"') == "NA"
    assert decode(['{"a": "NA"}'], ["a"], null_values=("NA",)).occurs("a")


def test_keys_and_headers_are_fields_whose_stray_bytes_become_escapes():
    table = decode(
        ["{}"] * 3,
        ["$key", "$key.id", "$headers.trace.id"],
        keys=[b'{"id": 7}', b"\xffk", None],
        headers=[[("trace.id", b"old"), ("trace.id", b"new")], [("trace.id", b"\xfe")], None],
    )
    assert column(table, "$key") == ['{"id": 7}', r"\xffk", MISSING]
    assert column(table, "$key.id") == ["7", MISSING, MISSING]
    assert column(table, "$headers.trace.id") == ["new", r"\xfe", MISSING]


def test_only_the_parts_of_a_message_in_use_are_asked_for():
    assert Decoder(Decoding(time="ts"), ["a"], timed=True).parts == set()
    assert Decoder(Decoding(), ["a"], timed=False).parts == set()
    everything = Decoder(Decoding(), ["$key", "$headers.h"], timed=True)
    assert everything.parts == {"keys", "headers"}


def test_a_table_tells_which_fields_occur_and_what_they_are_called():
    messages = ['{"user": {"id": null}, "a.b": 1, "tags": [{"x": 1}]}', '{"typo": 1']
    table = decode(messages, ["user.id", "typo"])
    assert table.occurs("user.id")
    assert not table.occurs("typo")
    assert table.names() == ["user.id", '["a.b"]', "tags.0.x"]


def test_a_slice_of_a_batch_is_read_in_place_and_left_unchanged():
    values = [rb'{"a": "\n%d"}' % n for n in range(5)]
    messages = Messages(np.arange(5), pa.array(values, pa.large_binary()))
    table = Decoder(Decoding(), ["a"], timed=False).decode(messages[2:4])
    assert column(table, "a") == ["\n2", "\n3"]
    assert table.values("a", "key") is table.values("a", "key")
    assert messages.values.to_pylist() == values


@pytest.mark.parametrize("wrap", [dict, lambda event: {"schema": {}, "payload": event}])
def test_a_debezium_field_is_a_column_of_the_changed_row(wrap):
    events = [
        {"op": "c", "before": None, "after": {"city": "Köln"}},
        {"op": "u", "before": {"city": "Köln"}, "after": {"city": None}},
        {"op": "d", "before": {"city": "Bonn"}, "after": None},
        {"op": "t"},
    ]
    messages = [json.dumps(wrap(event)) for event in events]
    table = decode(messages, ["city", "$envelope.op"], envelope="debezium")
    assert column(table, "city") == ["Köln", MISSING, "Bonn", MISSING]
    assert column(table, "$envelope.op") == ["c", "u", "d", "t"]
    assert table.names() == ["$envelope.op", "city"]


def test_a_field_of_an_envelope_needs_one():
    with pytest.raises(UserError, match="envelope: debezium"):
        decode([], ["$envelope.op"])
