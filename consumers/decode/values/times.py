"""Cells as epoch milliseconds. Epoch numbers and ISO 8601 are read by a kernel."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from consumers import clock
from consumers.config.decoding import DAYS_TO_1970, EPOCH_UNITS, Decoding
from consumers.decode.cells import EPOCH_MS, INTEGER, NO_DATE, TEXT, TIME, Cells
from consumers.decode.lexing import (
    COLON,
    COMMA,
    MINUS,
    PLUS,
    POINT,
    SPACE,
    ZERO,
    bare_kernel,
    byte,
    is_digit,
    lower,
    read_digits,
    trim,
)
from consumers.decode.reasons import Reason, undecided
from consumers.decode.values.dates import read_date
from consumers.decode.values.numbers import read_decimal, to_numbers
from synopses.compiled import Bytes, Flags, Integers, inline, kernel, prefetch_text

_T, _Z = b"tz"
_MINUTE, _DAY = 60_000, 86_400_000
_EARLIEST, _LATEST = -719_160 * _DAY, 2_932_895 * _DAY  # years 1 to 9999, less room for any zone
_BY_SIZE = 99  # in place of a unit
_USUAL_SERIALS = (30_000, 60_000)  # 1982 to 2064
_MOST_DAYS = 3_000_000  # just past the year 9999
_TAGGED_UNITS = np.array([EPOCH_UNITS[f"epoch_{unit}"] for unit in ("ms", "us", "ns")])
_POWERS = 10 ** np.arange(19)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_times(
    cells: Cells, decoding: Decoding, timestamps: Integers | None = None
) -> tuple[Integers, Bytes]:
    """Times rounded down to the millisecond, and why each unusable one is.

    A date without a year takes it from Kafka's timestamp, so that a replay gives the same.
    """
    times = np.empty(len(cells), np.int64)
    is_usual = decoding.time_format in (None, "epoch_ms")
    if is_usual and _all_milliseconds(cells.data, cells.spans, cells.tags, times):
        return times, np.zeros(len(cells), np.uint8)
    unit = EPOCH_UNITS.get(decoding.time_format or "", _BY_SIZE)
    codes, zone = decoding.strptime_format, ZoneInfo(decoding.timezone or "UTC")
    times, local, reasons = _times(cells.data, cells.spans, cells.tags, unit)
    written = (cells.tags >= TEXT) & (cells.tags != TIME) & (cells.tags < EPOCH_MS)
    if codes:
        reasons[written & (reasons != Reason.MISSING.value)] = Reason.UNDECIDED
    if len(rows := undecided(reasons)):
        stamps = np.full(len(rows), -1) if timestamps is None else timestamps[rows]
        days_written = np.where(stamps < 0, clock.now(), stamps) // _DAY
        dates = list(zip(cells[rows].raw(), days_written.tolist(), strict=True))
        known = {(raw, day): read_date(raw.decode(), codes, zone, day) for raw, day in set(dates)}
        times[rows], local[rows], reasons[rows] = np.array([known[date] for date in dates]).T
    if timestamps is not None and not decoding.time_format:
        _settle_by_timestamp(cells, timestamps, times, reasons)
    if decoding.time_format in DAYS_TO_1970:
        days = to_numbers(cells)[0] - DAYS_TO_1970[decoding.time_format]
        rows = np.flatnonzero(written & np.isfinite(days))
        times[rows] = np.round(days[rows].clip(-1e8, 1e8) * _DAY)
        local[rows], reasons[rows] = True, Reason.NONE
    elif decoding.envelope and not decoding.time_format:  # without a schema, a date is its days
        small = (cells.tags == INTEGER) & (np.abs(times) < 1000 * _MOST_DAYS)
        reasons[small] = Reason.AMBIGUOUS_TIME
    elif cells.decimal and not decoding.time_format:  # from a spreadsheet, perhaps
        serial = (times >= 1000 * _USUAL_SERIALS[0]) & (times < 1000 * _USUAL_SERIALS[1])
        rows = np.flatnonzero(serial)
        reasons[rows[np.isfinite(to_numbers(cells[rows])[0])]] = Reason.AMBIGUOUS_TIME
    reasons[(times < _EARLIEST) | (times > _LATEST)] = Reason.INVALID_TIME
    if np.count_nonzero(reasons):
        times[reasons != 0], local[reasons != 0] = 0, False
    if decoding.timezone and local.any():
        times[local] -= _utc_offsets(times[local], zone)
    return times, reasons


def _settle_by_timestamp(cells: Cells, stamps: Integers, times: Integers, reasons: Bytes) -> None:
    """From 2030 to 2036, one epoch second in a hundred also reads as a date and an hour."""
    if len(rows := np.flatnonzero(reasons == Reason.AMBIGUOUS_TIME.value)):
        as_epoch = 1000 * to_numbers(cells[rows])[0]
        near = np.abs(as_epoch - stamps[rows]) < _DAY
        times[rows[near]], reasons[rows[near]] = as_epoch[near], Reason.NONE


def _utc_offsets(local: Integers, zone: ZoneInfo) -> Integers:
    """Where clocks change, a time that is repeated or skipped takes the offset from before."""
    minutes, rows = np.unique(local // _MINUTE, return_inverse=True)
    offsets = [zone.utcoffset(_EPOCH + timedelta(minutes=minute)) for minute in minutes.tolist()]
    return np.array(offsets, "timedelta64[ms]").astype(np.int64)[rows]


@bare_kernel
def _all_milliseconds(data: Bytes, spans: Integers, tags: Bytes, times: Integers) -> bool:
    """Fills `times`, if every cell has the 13 digits of the years 2001 to 2286."""
    for row in range(len(tags)):
        prefetch_text(data, spans, row)
        start, end = spans[row, 0], spans[row, 1]
        if tags[row] != INTEGER or end - start != 13 or byte(data, start, end) <= ZERO:
            return False
        times[row] = read_digits(data, start, 5) * 10**8 + read_digits(data, start + 5, 8)
    return True


@kernel
def _times(data: Bytes, spans: Integers, tags: Bytes, unit: int) -> tuple[Integers, Flags, Bytes]:
    times, local = np.empty(len(tags), np.int64), np.empty(len(tags), np.bool_)
    reasons = np.empty(len(tags), np.uint8)
    for row in range(len(tags)):
        prefetch_text(data, spans, row)
        start, end = spans[row, 0], spans[row, 1]
        time, is_local = 0, False
        digits, exponent, reason = read_decimal(data, start, end, tags[row])
        if tags[row] == NO_DATE:
            reason = Reason.INVALID_TIME
        elif reason == Reason.NONE or reason == Reason.UNDECIDED:
            known = unit if tags[row] < EPOCH_MS else _TAGGED_UNITS[tags[row] - EPOCH_MS]
            time, reason = _from_epoch(digits, exponent, known)
            whole = _whole(digits, exponent) if known == _BY_SIZE else 0
            if _looks_like_a_date(whole):
                reason = Reason.UNDECIDED if tags[row] == TEXT else Reason.AMBIGUOUS_TIME
            elif 10**9 < whole < 10**10 and whole % 100 < 24 and _looks_like_a_date(whole // 100):
                reason = Reason.AMBIGUOUS_TIME  # also as text, in which epoch seconds are common
        elif reason != Reason.MISSING and tags[row] >= TEXT:
            start, end = trim(data, start, end)
            time, is_local, read = _from_iso(data, start, end)
            reason = Reason.NONE if read else Reason.UNDECIDED
        times[row] = time if reason == Reason.NONE else 0
        local[row], reasons[row] = is_local, reason.value
    return times, local, reasons


@inline
def _from_epoch(digits: int, exponent: int, unit: int) -> tuple[int, Reason]:
    size = 12 if abs(digits) >= 10**12 else 0
    while size < len(_POWERS) and abs(digits) >= _POWERS[size]:
        size += 1
    if unit == _BY_SIZE:  # 10¹¹ is the year 5138 in seconds, and 1973 in milliseconds
        whole = size + exponent
        unit = 3 if whole <= 11 else 0 if whole <= 14 else -3 if whole <= 17 else -6
    shift = exponent + unit
    if digits and size + shift > 16:
        return 0, Reason.INVALID_TIME
    power = _POWERS[min(abs(shift), len(_POWERS) - 1)]
    return digits * power if shift >= 0 else digits // power, Reason.NONE


@inline
def _whole(digits: int, exponent: int) -> int:
    """The number, if it is digits with at most zeros after the point; else 0."""
    while exponent < 0 and digits and digits % 10 == 0:
        digits, exponent = digits // 10, exponent + 1
    return 0 if exponent else digits


@inline
def _looks_like_a_date(number: int) -> bool:
    """As 20240131 does, also with a time to the minute, the second or the millisecond."""
    date = number // 10**9 if number > 10**16 else number // 10**6 if number > 10**13 else number
    if 10**11 < number < 10**12 and number // 100 % 100 < 24 and number % 100 < 60:
        date = number // 10**4
    return 1900_00_00 < date < 2100_00_00 and 1 <= date // 100 % 100 <= 12 and 1 <= date % 100 <= 31


@inline
def _from_iso(data: Bytes, at: int, end: int) -> tuple[int, bool, bool]:
    """The usual spellings of RFC 3339: the time, whether it has no offset, whether it was one."""
    century, year = _pair(data, at, end, 99), _pair(data, at + 2, end, 99)
    month, day = _pair(data, at + 5, end, 12), _pair(data, at + 8, end, 31)
    dashed = byte(data, at + 4, end) == MINUS and byte(data, at + 7, end) == MINUS
    if not dashed or min(century, year, month - 1, day - 1) < 0:
        return 0, False, False
    year += 100 * century
    days = _days_before(year, month) + day - 1
    if day > 28 and days >= _days_before(year, month + 1):
        return 0, False, False
    if at + 10 == end:
        return days * _DAY, True, True
    clock, at = _read_clock(data, at + 10, end)
    if clock < 0 or at == end:
        return days * _DAY + clock, True, clock >= 0
    offset, read = _read_offset(data, at, end)
    return days * _DAY + clock - offset, False, read


@inline
def _pair(data: Bytes, at: int, end: int, most: int) -> int:
    """Two digits as a number up to `most`, or -1."""
    tens, ones = byte(data, at, end), byte(data, at + 1, end)
    number = (tens - ZERO) * 10 + ones - ZERO
    return number if is_digit(tens) and is_digit(ones) and number <= most else -1


@inline
def _days_before(year: int, month: int) -> int:
    """Days from 1970 to a month. Years count from March here, which puts leap days last."""
    if month <= 2:
        year, month = year - 1, month + 12
    leap_days = year // 4 - year // 100 + year // 400
    return 365 * year + leap_days + (153 * (month - 3) + 2) // 5 - 719_468


@inline
def _read_clock(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Thh:mm:ss and any fraction, as milliseconds or -1; and the position after it."""
    hour, minute = _pair(data, at + 1, end, 23), _pair(data, at + 4, end, 59)
    second = _pair(data, at + 7, end, 59)
    opened = byte(data, at, end) == SPACE or lower(byte(data, at, end)) == _T
    colons = byte(data, at + 3, end) == COLON and byte(data, at + 6, end) == COLON
    if not (opened and colons) or min(hour, minute, second) < 0:
        return -1, at
    clock, at = ((hour * 60 + minute) * 60 + second) * 1000, at + 9
    marked = byte(data, at, end) == POINT or byte(data, at, end) == COMMA
    if marked and is_digit(byte(data, at + 1, end)):
        at, worth = at + 1, 100
        while is_digit(byte(data, at, end)):
            at, clock, worth = at + 1, clock + worth * (byte(data, at, end) - ZERO), worth // 10
    return clock, at


@inline
def _read_offset(data: Bytes, at: int, end: int) -> tuple[int, bool]:
    """Z, ±hh, ±hhmm or ±hh:mm, up to the end."""
    sign = byte(data, at, end)
    if lower(sign) == _Z:
        return 0, at + 1 == end
    hours, minutes = _pair(data, at + 1, end, 23), 0
    at += 3
    if at < end:
        at += byte(data, at, end) == COLON
        at, minutes = at + 2, _pair(data, at, end, 59)
    read = sign in (PLUS, MINUS) and min(hours, minutes) >= 0 and at == end
    return (hours * 60 + minutes) * (-_MINUTE if sign == MINUS else _MINUTE), read
