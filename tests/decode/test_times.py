import json
import random
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from consumers.decode.values.dates import read_date
from tests.decode.reading import MISSING, WRONG_TYPE, Fault, column, decode, one

INVALID, AMBIGUOUS = Fault("invalid_time"), Fault("ambiguous_time")
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def ms(time):
    time = datetime.fromisoformat(time) if isinstance(time, str) else time
    return (time - EPOCH) // timedelta(milliseconds=1)


def times(values, **decoding):
    return column(decode([json.dumps({"t": t}) for t in values], time="t", **decoding), "t", "time")


def random_times(count, years):
    dice = random.Random(1)
    for _ in range(count):
        start = datetime(dice.randrange(*years), 1, 1, tzinfo=UTC)
        zone = timezone(timedelta(minutes=dice.randrange(-1439, 1440)))
        yield (start + timedelta(days=366 * dice.random())).astimezone(zone)


def test_iso_times_with_any_offset_agree_with_the_standard_library():
    precisions = ["hours", "minutes", "seconds", "milliseconds", "microseconds"]
    texts = [
        time.isoformat("T "[i % 2], precisions[i % 5])
        for i, time in enumerate(random_times(3000, (2, 9998)))
    ]
    assert times(texts) == [ms(text) for text in texts]


def test_the_kernel_and_the_slow_reader_agree_on_damaged_times():
    dice, texts = random.Random(2), []
    for time in random_times(4000, (1900, 2100)):
        text, at = time.isoformat(), dice.randrange(5, 32)
        texts.append(text[:at] + dice.choice("0123456789:-+TZ., ") + text[at + 1 :] * (at % 5 > 0))
    slow = [read_date(text, None) for text in texts]
    assert times(texts) == [Fault(why.name.lower()) if why else time for time, _, why in slow]


def test_the_unit_of_an_epoch_time_is_told_by_its_size():
    for time in map(ms, random_times(20, (1974, 2500))):
        spellings = [time / 1000, time, str(time), time * 1000 + 999, time * 10**6 + 999_999]
        assert times(spellings) == [time] * 5
    assert times([0, 86_400, -1.0005, 1.7e9]) == [0, 86_400_000, -1001, 1_700_000_000_000]


def test_thirteen_characters_are_not_always_milliseconds():
    assert times([-170_000_000_000]) == [-170_000_000_000]
    assert times([1_700_000_000_123], time_format="epoch_us") == [1_700_000_000]


def test_a_named_unit_overrides_the_size():
    units = ["epoch_s", "epoch_ms", "epoch_us", "epoch_ns"]
    found = [one(20240131, "time", time_format=unit) for unit in units]
    assert found == [20240131000, 20240131, 20240, 20]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31 15:04:05",
        "2024-01-31t15:04:05,0009z",
        "2024-01-31T20:34:05+0530",
        "2024-01-31T16:04:05+01:00[Europe/Berlin]",
        "2024-01-31 16:04:05 +0100",
        "2024-01-31 15:04:05 UTC",
        "20240131T150405Z",
        "20240131150405",
        "2024/1/31 3:04:05 PM",
        "31.01.2024 15:04:05",
        "31/Jan/2024:08:04:05 -0700",
        "Wed, 31 Jan 2024 15:04:05 GMT",
        "January 31, 2024 at 3:04:05 pm",
        "31-JAN-2024 15:04:05",
    ],
)
def test_a_spelling_with_one_meaning_is_read(text):
    assert times([text]) == [ms("2024-01-31T15:04:05Z")]


@pytest.mark.parametrize(
    ("value", "result"),
    [
        ("2016-12-31T23:59:60Z", ms("2017-01-01T00:00Z")),
        ("2024-02-29", ms("2024-02-29T00:00Z")),
        ("01/02/2024", AMBIGUOUS),
        ("12/31/2024 10:00", AMBIGUOUS),
        (20240131, AMBIGUOUS),
        ("2023-02-29", INVALID),
        ("2024-01-31T25:00:00Z", INVALID),
        ("2024-01-31 15:04:05 EST", INVALID),
        ("soon", INVALID),
        (1e30, INVALID),
        (True, INVALID),
        (None, MISSING),
        ([1], WRONG_TYPE),
    ],
)
def test_an_unusual_time_has_its_stated_result(value, result):
    assert times([value]) == [result]


def test_serial_days_are_local_times():
    found = times([45322.5, "45322", "noon"], time_format="excel", timezone="Europe/Berlin")
    assert found == [ms("2024-01-31T12:00+01:00"), ms("2024-01-31T00:00+01:00"), INVALID]


def test_a_given_format_is_the_only_one_read():
    texts = ["01/02/2024 03:04:05.678912345", "2024-02-01T03:04:05Z", 1700000000, ""]
    expected = [ms("2024-02-01T03:04:05.678Z"), INVALID, INVALID, MISSING]
    assert times(texts, time_format="%d/%m/%Y %T.%f") == expected


def test_the_timezone_applies_only_to_times_without_an_offset():
    texts = ["2024-07-01 12:00:00", "1.7.2024 12:00", "2024-07-01T10:00:00Z", 1719828000]
    assert times(texts, timezone="Europe/Berlin") == [ms("2024-07-01T10:00Z")] * 4


def test_a_repeated_or_skipped_local_time_takes_the_offset_from_before_the_change():
    found = times(["2013-11-03 01:30:00", "2013-03-10 02:30:00"], timezone="America/New_York")
    assert found == [ms("2013-11-03T01:30-04:00"), ms("2013-03-10T02:30-05:00")]


@pytest.mark.parametrize("zone", ["America/St_Johns", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_local_times_agree_with_zoneinfo(zone):
    local = [time.replace(tzinfo=None) for time in random_times(1000, (1980, 2060))]
    expected = [ms(time.replace(tzinfo=ZoneInfo(zone))) for time in local]
    assert times([time.isoformat() for time in local], timezone=zone) == expected


def test_without_a_time_field_the_kafka_timestamp_is_the_time():
    assert column(decode(["{}", "{}"], timestamps=[5, -1]), "", "time") == [5, MISSING]


@pytest.mark.parametrize("digits", ["202403041100", "20240304110000", "20240304110000000"])
def test_a_date_and_time_without_separators_is_not_an_epoch_time(digits):
    assert times([digits, int(digits)]) == [ms("2024-03-04T11:00Z"), AMBIGUOUS]


def test_a_date_with_only_an_hour_is_ambiguous_until_its_format_is_given():
    spellings = [2026122105, "2026122105"]
    assert times([*spellings, 2026122105.0, 20261221.0]) == [AMBIGUOUS] * 4
    assert times(spellings, time_format="%Y%m%d%H") == [ms("2026-12-21T05:00Z")] * 2
    assert times(spellings, time_format="epoch_s") == [2026122105_000] * 2
    no_dates = [2026122124, 2026123205, 2026132105, 2026122105.5, 1812122105]
    assert times(no_dates) == [1000 * each for each in no_dates]


def test_epoch_seconds_that_look_like_a_date_and_hour_are_told_by_kafkas_timestamp():
    stamps = [ms("2034-03-16T12:00Z"), ms("2026-12-21T05:30Z"), -1]
    table = decode(['{"t": 2026122105}'] * 3, timestamps=stamps, time="t")
    assert column(table, "t", "time") == [2026122105_000, AMBIGUOUS, AMBIGUOUS]


@pytest.mark.parametrize(
    ("ending", "offset"),
    [
        ("Z", "Z"),
        (" UTC", "Z"),
        (" GMT", "Z"),
        ("+05:30", "+05:30"),
        (" GMT-0700", "-07:00"),
        (" Uhr", "+02:00"),
    ],
)
def test_a_zone_that_the_format_spells_out_beats_the_timezone(ending, offset):
    keys = {"time_format": f"%Y-%m-%dT%H:%M:%S{ending}", "timezone": "Europe/Berlin"}
    assert times([f"2024-07-01T12:30:00{ending}"], **keys) == [ms(f"2024-07-01T12:30{offset}")]


@pytest.mark.parametrize("time_format", [None, "%Y-%m-%d %H:%M %Z"])
def test_the_abbreviations_of_the_timezone_are_read_and_no_others(time_format):
    expected = {
        "2013-11-03 01:30 EDT": ms("2013-11-03T01:30-04:00"),
        "2013-11-03 01:30 EST": ms("2013-11-03T01:30-05:00"),
        "2013-07-01 12:00 EST": ms("2013-07-01T12:00-05:00"),
        "2013-07-01 12:00 UTC": ms("2013-07-01T12:00Z"),
        "2013-07-01 12:00 CST": INVALID,
    }
    found = times(expected, time_format=time_format, timezone="America/New_York")
    assert found == list(expected.values())
    found = times(["2024-07-01 12:30 MSK"], time_format=time_format, timezone="Europe/Moscow")
    assert found == [ms("2024-07-01T09:30Z")]


def test_the_spellings_of_common_tools_are_read():
    texts = ["Wed Jan 31 01:00:00 CET 2024", "Wed Jan 31 01:00:00 2024", "2024-01-31Z"]
    texts += ["2024-01-30 19:00:00 -0500 EST", "Wed Jan 31 2024 05:30:00 GMT+0530 (India Time)"]
    assert times(texts, timezone="Europe/Berlin") == [ms("2024-01-31T00:00Z")] * 5


@pytest.mark.parametrize("time_format", [None, "%b %e %T"])
@pytest.mark.parametrize(
    ("text", "written", "meant"),
    [
        ("Dec 20 03:10:00", "2026-12-20", "2026-12-20T03:10"),
        ("Dec 31 23:59:00", "2025-01-01", "2024-12-31T23:59"),
        ("Jan  1 00:01:00", "2024-12-31", "2025-01-01T00:01"),
        ("Mar  1 00:00:00", "2024-12-31", "2024-03-01T00:00"),
        ("Feb 29 00:00:00", "2026-01-01", "2024-02-29T00:00"),
    ],
)
def test_a_time_without_a_year_takes_it_from_kafkas_timestamp(time_format, text, written, meant):
    stamps, keys = [ms(f"{written}T12:00Z")], {"time": "t", "time_format": time_format}
    table = decode([json.dumps({"t": text})], timestamps=stamps, **keys)
    assert column(table, "t", "time") == [ms(f"{meant}Z")]


def test_without_a_timestamp_a_time_without_a_year_lies_in_the_past_year():
    then = (datetime.now(UTC) - timedelta(days=300)).replace(microsecond=0)
    assert times([then.strftime("%b %d %H:%M:%S")]) == [ms(then)]
