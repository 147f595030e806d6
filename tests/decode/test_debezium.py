import base64
import json
from decimal import Decimal

import pytest

from tests.decode.reading import MISSING, WRONG_TYPE, Fault, Rejected, column, decode, scan

CONNECT, TIME = "org.apache.kafka.connect.data.", "io.debezium.time."
MONEY = {"type": "bytes", "name": f"{CONNECT}Decimal", "parameters": {"scale": "2"}}
YEAR = 365 * 86_400_000


def unscaled(number):
    size = number.bit_length() // 8 + 1
    return base64.b64encode(number.to_bytes(size, signed=True)).decode()


def struct(**fields):
    return {"type": "struct", "fields": [type | {"field": name} for name, type in fields.items()]}


def change(type, value, side="after"):
    row = struct(a=type)
    payload = {"before": None, "after": None, "op": "c", side: {"a": value}}
    return json.dumps({"schema": struct(before=row, after=row), "payload": payload})


def read(messages, type, field="a", **keys):
    table = decode(messages, [field], envelope="debezium", time=field, **keys)
    return column(table, field, type)


def test_a_decimal_in_base64_is_read_by_the_scale_of_its_own_message(tmp_path):
    whole = MONEY | {"parameters": {"scale": "0"}}
    messages = [
        change(MONEY, "B88="),
        change(whole, "B88="),
        change(MONEY, "1234", "before"),  # base64 that happens to be digits
        change(MONEY, 5.25),
        change(MONEY, None),
        change(MONEY, "not base64"),
    ]
    expected = [19.99, 1999, -26588.24, 5.25, MISSING, WRONG_TYPE]
    assert read(messages, "number") == expected
    (path := tmp_path / "changes.jsonl").write_text("\n".join(messages))
    assert scan(path, {"a": "number"}, envelope="debezium") == {"a": expected}


def test_a_decimal_keeps_every_digit():
    numbers = [sign * 7**power for sign in (1, -1) for power in range(40)]
    found = read([change(MONEY, unscaled(number)) for number in numbers], "key")
    assert list(map(Decimal, found)) == [Decimal(f"{number}e-2") for number in numbers]


@pytest.mark.parametrize(
    ("name", "value", "type", "result"),
    [
        (f"{TIME}Date", 19905, "key", "2024-07-01"),
        (f"{CONNECT}Date", 365, "time", YEAR),
        (f"{CONNECT}Timestamp", YEAR, "time", YEAR),
        (f"{TIME}Timestamp", -YEAR, "time", -YEAR),
        (f"{TIME}Timestamp", 20240131, "time", 20240131),
        (f"{TIME}Timestamp", YEAR, "number", YEAR),
        (f"{TIME}MicroTimestamp", YEAR * 1000 + 999, "time", YEAR),
        (f"{TIME}NanoTimestamp", YEAR * 10**6, "time", YEAR),
        (f"{TIME}ZonedTimestamp", "1971-01-01T01:00:00+01:00", "time", YEAR),
        (f"{TIME}MicroTime", 3_600_000_000, "time", Fault("invalid_time")),
        (f"{TIME}MicroDuration", 3_600_000_000, "number", 3_600_000_000),
        (f"{TIME}Year", 2024, "key", "2024"),
        ("io.debezium.data.Bits", base64.b64encode(b"\1\xff").decode(), "key", str(0xFF01)),
        ("io.debezium.data.VariableScaleDecimal", {"scale": 3, "value": "B88="}, "key", "1.999"),
        ("io.debezium.data.VariableScaleDecimal", {"scale": 3}, "key", WRONG_TYPE),
    ],
)
def test_a_logical_type_is_read_as_what_it_stands_for(name, value, type, result):
    assert read([change({"name": name}, value)], type) == [result]


def test_a_typed_time_is_itself_whatever_the_time_format():
    message = change({"name": f"{TIME}Timestamp"}, YEAR)
    for time_format in ("epoch_s", "epoch_days", "%d/%m/%Y"):
        assert read([message], "time", time_format=time_format) == [YEAR]


def test_logical_types_are_found_in_arrays_and_without_an_envelope():
    schema = struct(prices={"type": "array", "items": MONEY})
    message = json.dumps({"schema": schema, "payload": {"prices": ["AA==", "B88="]}})
    odd = [{"schema": each, "payload": {"prices": [1, 2]}} for each in ("v1", {"fields": [7]})]
    table = decode([message, *map(json.dumps, odd)], [field := "payload.prices[1]"])
    assert column(table, field, "number") == [19.99, 2, 2]


def test_without_a_schema_a_date_is_ambiguous_until_its_unit_is_given():
    messages = [json.dumps({"op": "c", "after": {"a": a}}) for a in (365, 1_719_837_000_000)]
    assert read(messages, "time") == [Fault("ambiguous_time"), 1_719_837_000_000]
    assert read(messages, "time", time_format="epoch_days") == [YEAR, Fault("invalid_time")]


@pytest.mark.parametrize("wrap", [dict, lambda event: {"schema": None, "payload": event}])
def test_a_message_that_changes_no_table_is_no_event(wrap):
    events = [
        {"op": "c", "after": {"a": 1}},
        {"op": "d", "before": None, "after": None},
        {"op": "m", "message": {"prefix": "x", "content": "eA=="}},
        {"ts_ms": 1719837000000},
        {"status": "BEGIN", "id": "571"},
    ]
    table = decode([json.dumps(wrap(event)) for event in events], envelope="debezium")
    assert {why: rows.tolist() for why, rows in table.rejected.items()} == {
        "not_a_change": [2, 3, 4]
    }
    assert "heartbeats" in table.hints["not_a_change"]


def test_a_mongodb_document_is_read_from_its_string():
    document = {
        "_id": {"$oid": "ab" * 12},
        "home": {"city": "Tromsø"},
        "visits": {"$numberLong": "9007199254740993"},
        "price": {"$numberDecimal": "19.990"},
        "seen": {"$date": YEAR},
        "born": {"$date": {"$numberLong": str(-YEAR)}},
    }
    text = json.dumps(document)
    events = [{"after": text}, {"payload": {"before": text, "after": None}}, {"after": "{oops"}]
    messages = list(map(json.dumps, events))
    expected = {
        ("_id", "key"): "ab" * 12,
        ("_id.$oid", "key"): "ab" * 12,
        ("home.city", "key"): "Tromsø",
        ("visits", "integer"): 2**53 + 1,
        ("price", "key"): "19.99",
        ("seen", "time"): YEAR,
        ("born", "time"): -YEAR,
    }
    for (field, type), value in expected.items():
        assert read(messages, type, field) == [value, value, Rejected("invalid_json")]
    names = decode(messages, envelope="debezium").names()
    assert names == ["_id", "home.city", "visits", "price", "seen", "born"]
