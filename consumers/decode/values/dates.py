"""Dates in a given format, or in the other spellings that can mean only one thing."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from consumers.config.decoding import has_year
from consumers.decode.reasons import Reason

_MAX_LENGTH = 200
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LEEWAY = timedelta(days=7)  # for clocks that are ahead
_LEAP_YEARS_APART = 8  # at most
_UTC_NAMES = ("Z", "UT", "UTC", "GMT")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ +)?"
_MONTH_AND_DAY = r"(?P<month>[a-z]{3,9})\.?\ +(?P<day>\d\d?)(?:st|nd|rd|th)?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<year>\d{4})",
    _MONTH_AND_DAY + r",?\ +(?P<year>\d{4})",
)
_CLOCK = r"""
    (?:[t:_]|,?\ +(?:at\ )?|(?=(?:\d{4}|\d{6}|\d{9})$))
    (?P<hour>\d\d|\d(?!\d))
    (?: :?(?P<minute>\d\d)
        (?: :?(?P<second>\d\d) (?: (?:[.,]|(?<=\d{14})) (?P<fraction>\d+) )? )? )?
    (?: \s*(?P<half>[ap])\.?m\.? )?
    \ * (?: (?P<utc>z|utc?|gmt) | (?P<name>[a-z]{3,5})(?![-+]) )?
    (?: (?P<sign>[-+]) (?P<hours>\d\d) (?: :?(?P<minutes>[0-5]\d) )? )?
    # After an offset, a zone's name adds nothing.
    (?(sign) (?:\[[^\]]+\]|\ [a-z]{3,5}|\ \([a-z ]+\))? | (?(utc) (?:\[[^\]]+\])? ))
"""
_SPELLINGS = [
    re.compile(_WEEKDAY + spelling, re.VERBOSE | re.ASCII)
    for spelling in (
        *(rf"{date} (?: {_CLOCK} | (?P<utc_day>z) )?" for date in _DATES),
        # As syslog writes it, or with a year `date` and C's ctime.
        rf"{_MONTH_AND_DAY} (?=\ \d\d?:\d\d) {_CLOCK} (?:\ (?P<year>\d{{4}}))?",
    )
]
_EITHER_ORDER = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")
_LITERAL_ZONE = re.compile(
    r"(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>[0-5]\d)|(?<![A-Za-z])(Z|UTC|GMT)(?![-+A-Za-z])"
)


def read_date(
    text: str, codes: str | None, zone: tzinfo = UTC, written_on: int = 0
) -> tuple[int, bool, Reason]:
    """Epoch milliseconds, whether they are by a local clock, and why there are none.

    The abbreviations of `zone` are understood. A date without a year is the last such date up to
    about the day `written_on`, which counts from 1970.

    >>> read_date("01/Jan/1970:01:00:02 +0100", None)[:2]
    (2000, False)
    """
    text = " ".join(text.split()) if len(text) <= _MAX_LENGTH else ""
    try:
        if codes:
            time = _formatted(text, codes.strip(), zone, written_on)
        else:
            time = _spelled(text.lower(), zone, written_on)
    except (ValueError, OverflowError):
        ambiguous = not codes and _EITHER_ORDER.match(text)
        return 0, False, Reason.AMBIGUOUS_TIME if ambiguous else Reason.INVALID_TIME
    since_epoch = time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH
    return since_epoch // timedelta(milliseconds=1), time.tzinfo is None, Reason.NONE


def _formatted(text: str, codes: str, zone: tzinfo, written_on: int) -> datetime:
    if not has_year(codes):
        return _in_latest_year(
            lambda year: _formatted(f"{year:04} {text}", f"%Y {codes}", zone, 0), written_on
        )
    if "%f" in codes:  # strptime stops at microseconds
        text = re.sub(r"([.,]\d{6})\d+", r"\1", text)
    if "%Z" not in codes:
        time = datetime.strptime(text, codes)  # noqa: DTZ007
        return time.replace(tzinfo=time.tzinfo or _literal_zone(codes))
    # The names that strptime itself knows depend on the machine.
    for name in reversed(re.findall(r"[A-Za-z]+|[-+]\d+", text)):
        with suppress(ValueError):
            time = datetime.strptime(text, codes.replace("%Z", name))  # noqa: DTZ007
            return time if time.tzinfo else _in_named_zone(time, name, zone)
    raise ValueError(text)


@lru_cache
def _literal_zone(codes: str) -> timezone | None:
    """A zone that the format spells out, as the Z in %H:%M:%SZ."""
    found = _LITERAL_ZONE.search(re.sub("%.", " ", codes))
    return (_offset(found) or UTC) if found else None


def _spelled(text: str, zone: tzinfo, written_on: int) -> datetime:
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if found is None:
        raise ValueError(text)
    is_utc = found["utc"] or found.groupdict().get("utc_day")
    given = _offset(found) or (UTC if is_utc else None)

    def in_year(year: int) -> datetime:
        day = datetime(year, _month(found["month"]), int(found["day"]), tzinfo=given)
        return day + _time_of_day(found)

    time = in_year(int(found["year"])) if found["year"] else _in_latest_year(in_year, written_on)
    return _in_named_zone(time, found["name"], zone) if found["name"] else time


def _time_of_day(found: re.Match[str]) -> timedelta:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(found.string)
        hour = hour % 12 + 12 * (found["half"] == "p")
    # 24:00 ends a day, and second 60 is a leap second.
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(found.string)
    milliseconds = int((found["fraction"] or "").ljust(3, "0")[:3])
    return timedelta(hours=hour, minutes=minute, seconds=second, milliseconds=milliseconds)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return [name[: len(text)] for name in _MONTHS].index(text) + 1


def _offset(found: re.Match[str]) -> timezone | None:
    if not found["sign"]:
        return None
    offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    return timezone(-offset if found["sign"] == "-" else offset)


def _in_latest_year(in_year: Callable[[int], datetime], written_on: int) -> datetime:
    last = (_EPOCH + timedelta(days=written_on) + _LEEWAY).date()
    for year in range(last.year, last.year - _LEAP_YEARS_APART - 1, -1):
        with suppress(ValueError):
            if (time := in_year(year)).date() <= last:
                return time
    raise ValueError("no such date")


def _in_named_zone(time: datetime, name: str, zone: tzinfo) -> datetime:
    """Abbreviations are not unique (CST, IST), so only those of the stream's zone are read."""
    if name.upper() in _UTC_NAMES:
        return time.replace(tzinfo=UTC)
    local = time.replace(tzinfo=zone)
    seasons = (local.replace(month=month, day=1) for month in (1, 7))
    for moment in (local, local.replace(fold=1), *seasons):
        if (moment.tzname() or "").upper() == name.upper():
            return time.replace(tzinfo=timezone(moment.utcoffset() or timedelta()))
    raise ValueError(name)
