import json
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from consumers.config.decoding import Decoding
from consumers.config.where import parse_where
from consumers.decode import Decoder, Messages
from tests.decode.reading import MISSING, WRONG_TYPE, Fault, column, decode

FAILED = Fault("expression_error")


def results(sql, *events, type="key", **decoding):
    table = decode(list(map(json.dumps, events)), ["x"], fields={"x": sql}, **decoding)
    return column(table, "x", type)


@pytest.mark.parametrize(
    ("sql", "event", "result"),
    [
        ("a > b", {"a": "10", "b": "9"}, "true"),
        ("a = b", {"a": 1.0, "b": "1"}, "true"),
        ("a > '9'", {"a": 10}, "false"),
        ("greatest(a, b)", {"a": "10", "b": "9"}, "10"),
        ("status // 100 || 'xx'", {"status": "404"}, "4xx"),
        ("(a + 1) % 10", {"a": 2**62 + 1}, "6"),
        ("a = 9007199254740993", {"a": 2**53}, "false"),
        (
            "a::BIGINT - b::BIGINT",
            {"a": "1772445600010000001", "b": 1772445600000000000},
            "10000001",
        ),
        ("a::UBIGINT", {"a": 2**64 - 1}, str(2**64 - 1)),
        ("a::DECIMAL(30, 2) * 3", {"a": 0.1}, "0.3"),
        ("a::BIGINT", {"a": 1.5}, WRONG_TYPE),
        ("coalesce(a, 0)", {"a": 2**53 + 1}, Fault("out_of_range")),
        ("coalesce(a, b, 'none')", {}, "none"),
        ("a / b", {"a": 1, "b": 0}, Fault("not_finite")),
        ("a + 1", {}, MISSING),
        ("a = ''", {"a": ""}, "true"),
        ("length(a)", {"a": "x" * 70_000}, "70000"),
        ("length(a)", {"a": [1]}, WRONG_TYPE),
        ("a IS NULL", {"a": {}}, "false"),
        ("NOT a", {"a": "TRUE"}, "false"),
        ("if(a, 1, 2)", {"a": "maybe"}, WRONG_TYPE),
        ("json_array_length(a)", {"a": [1, 2]}, "2"),
        ("list_contains(a::VARCHAR[], 'it''s')", {"a": ["x", "it's"]}, "true"),
        ("a ->> 'b'", {"a": {"b": "c"}}, "c"),
        ("a[0] + a[1].b", {"a": [1, {"b": 2}]}, "3"),
        ('"user-agent" || a["b.c"] || "end"', {"user-agent": 1, "a": {"b.c": 2}, "end": 3}, "123"),
        ("upper(a[key=service.name].v)", {"a": [{"key": "service.name", "v": "cart"}]}, "CART"),
        ("'$topic[*]' -- $key", {}, "$topic[*]"),
        ("x * 2", {"x": 4}, "8"),
        ("b::TIMESTAMP - a::TIMESTAMP", {"a": "2026-03-02T10:00:00Z", "b": 1772445601.5}, "1.5"),
        ("duration_seconds(a)", {"a": "1h2m0.5s"}, "3720.5"),
        ("duration_seconds(a)", {"a": "12"}, FAILED),
        ("ip_network(a, 24, 48)", {"a": "::ffff:192.0.2.77"}, "192.0.2.0/24"),
        ("ip_network(a, 24, 48)", {"a": "192.0.2"}, FAILED),
        ("ip_network(a, 33, 48)", {"a": "192.0.2.1"}, FAILED),
        ("ip_address(from_base64(a))", {"a": "wAACAQ=="}, "192.0.2.1"),
    ],
)
def test_the_use_of_a_field_decides_how_it_is_read(sql, event, result):
    assert results(sql, event) == [result]


def test_a_row_that_raises_costs_no_other_and_is_not_taken_for_missing():
    events = [{"a": "1"}, {"a": "x"}, {}, {"a": "2"}]
    assert results("trim(a)::INTEGER", *events) == ["1", FAILED, MISSING, "2"]


def test_an_error_that_duckdbs_try_lets_through_costs_no_other_row():
    events = [{"zone": zone, "t": 0} for zone in ("Asia/Tokyo", "Nowhere/Land", "UTC", "UTC")]
    assert results("hour(timezone(zone, t::TIMESTAMPTZ))", *events) == ["9", FAILED, "0", "0"]


def test_a_failure_passes_on_to_the_fields_and_conditions_that_use_it():
    fields = {"n": "trim(a)::INTEGER", "m": "coalesce(n, 0) + 1"}
    table = decode(['{"a": "x"}', "{}"], ["m"], fields=fields)
    assert column(table, "m") == [FAILED, "1"]
    where = parse_where({"m": {"not": 5}})
    assert table.matches(where).tolist() == [False, True]
    assert {key: rows.tolist() for key, rows in table.undecided(where).items()} == {
        ("m", "expression_error"): [True, False]
    }


def test_the_time_zone_is_the_streams_and_not_the_machines(monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    late, local = {"t": "2026-03-02T23:30:00Z"}, {"t": "2026-03-02 23:30:00"}
    assert results("hour(t)", late, local) == ["23", "23"]
    assert results("hour(t)", late, local, timezone="Europe/Berlin") == ["0", "23"]
    assert results("t::DATE", late, timezone="Europe/Berlin") == ["2026-03-03"]


def test_an_events_time_may_be_derived():
    keys = {"time": "at", "fields": {"at": "strptime(d || c, '%d.%m.%Y%H%M')"}}
    events = ['{"d": "02.03.2026", "c": "1100"}', '{"d": "?", "c": ""}']
    table = decode(events, timezone="Europe/Berlin", **keys)
    assert column(table, "at", "time") == [1772445600000, FAILED]


def test_a_derived_list_or_object_has_paths_of_its_own():
    fields = {"words": "str_split(a, ' ')", "doc": "{'n': length(a)}", "u": "user"}
    names = ["words[1]", "words[*]", "doc.n", "u.id"]
    table = decode(['{"a": "x y", "user": {"id": 7}}'], names, fields=fields)
    assert [column(table.of([name])[0], name) for name in names] == [
        ["y"],
        ["x", "y"],
        ["3"],
        ["7"],
    ]


def test_the_messages_own_field_stays_in_reach_of_a_derived_namesake():
    table = decode(
        ['{"a": 2}'], ["a", "$value.a", "b"], fields={"a": "a * 10", "b": "a + $value.a"}
    )
    assert [column(table, name) for name in ("a", "$value.a", "b")] == [["20"], ["2"], ["22"]]


def test_topic_partition_and_timestamp_are_fields():
    names = ["$topic", "$partition", "$timestamp", "x"]
    decoder = Decoder(Decoding(fields={"x": "$topic || year($timestamp)"}), names, timed=False)
    messages = replace(Messages.of([b"{}"] * 3), timestamps=np.array([9, 10**10, -1]))
    table = decoder.decode(Messages.join([replace(messages, partition=("eu", 3))] * 2)[1:3])
    assert [column(table, name) for name in names] == [
        ["eu", "eu"],
        ["3", "3"],
        ["10000000000", MISSING],
        ["eu1970", MISSING],
    ]
    assert column(decoder.decode(messages), "$topic") == [MISSING] * 3


def test_protobufs_bytes_are_shown_as_an_address_or_in_hexadecimal(tmp_path):
    (schema := tmp_path / "flow.proto").write_text('syntax="proto3"; message F { bytes u = 1; }')
    packed = [b"\xc0\xa8\x01\x05", b"ABCD", b"\x20\x01\x0d\xb8" + bytes(10) + b"\xc3\xa9", b"\xff"]
    messages = [b"\x0a" + bytes([len(each)]) + each for each in packed]
    fields = {"ip": "ip_address(u)", "digits": "hex(u)"}
    table = decode(messages, fields, fields=fields, format="protobuf", schema=str(schema))
    assert column(table, "ip") == ["192.168.1.5", "65.66.67.68", "2001:db8::c3a9", FAILED]
    assert column(table, "digits") == [each.hex().upper() for each in packed]


def test_the_times_of_a_retried_request_are_added_up():
    sql = "list_sum([t::DOUBLE FOR t IN regexp_extract_all(times, '[0-9.]+')])"
    lines = [f'/a urt="{each}"' for each in ("0.010", "-", "0.000, 0.020", "0.004 : 0.006")]
    keys = {"format": "text", "pattern": 'urt="(?P<times>[^"]*)"', "fields": {"total": sql}}
    assert column(decode(lines, ["total"], **keys), "total", "number") == [
        0.01,
        MISSING,
        0.02,
        0.01,
    ]


def test_a_config_without_an_expression_does_not_load_duckdb(tmp_path):
    (config := tmp_path / "plain.yaml").write_text(
        "streams: [{each: a, synopses: {n: {kind: frequent, field: [u, 'v[*]'], where: {b: 1}}}}]"
    )
    program = (
        "import sys; from consumers.config import load; from consumers.decode import Decoder;"
        "[s] = load(sys.argv[1]).streams; Decoder(s.keys, s.paths, True);"
        "sys.exit('duckdb' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, config], check=True)


def test_text_from_outside_the_items_is_not_copied_for_all_of_them_at_once():
    message = json.dumps({"text": "x" * 100_000, "a": list(range(2000))})
    fields = {"alone": "strlen($root.text)", "mixed": "strlen($root.text) + $value"}
    tracemalloc.start()
    try:
        table = decode([message], fields, fields=fields, each="a")
        assert column(table, "alone", "integer") == [100_000] * 2000
        assert column(table, "mixed", "integer") == list(range(100_000, 102_000))
        assert tracemalloc.get_traced_memory()[1] < 100_000 * 2000 / 2
    finally:
        tracemalloc.stop()


def test_empty_text_is_null_only_if_null_values_says_so():
    assert results("coalesce(a, 'none')", {"a": ""}) == [MISSING]
    assert results("coalesce(a, 'none')", {"a": ""}, null_values=("",)) == ["none"]
