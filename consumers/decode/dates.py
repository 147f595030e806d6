"""Dates in a given format, or in the other spellings that can mean only one thing."""

import re
from datetime import UTC, datetime, timedelta, timezone

from consumers.decode.reasons import Reason

_MAX_LENGTH = 200
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ +)?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<year>\d{4})",
    r"(?P<month>[a-z]{3,9})\.?\ +(?P<day>\d\d?)(?:st|nd|rd|th)?,?\ +(?P<year>\d{4})",
)
_CLOCK = r"""
    (?: (?:[t:_]|,?\ +(?:at\ )?|(?=\d{6}$))
        (?P<hour>\d\d|\d(?!\d)) (?: :?(?P<minute>\d\d)
                                    (?: :?(?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )? )?
        (?: \s*(?P<half>[ap])\.?m\.? )?
        \ * (?P<utc>z|utc?|gmt)?
        (?: (?P<sign>[-+]) (?P<hours>\d\d) (?: :?(?P<minutes>[0-5]\d) )? )?
        (?(sign) (?:\[[^\]]+\]|\ utc)? | (?(utc) (?:\[[^\]]+\])? ))  # a zone's name adds nothing
    )?"""
_SPELLINGS = [re.compile(_WEEKDAY + date + _CLOCK, re.VERBOSE | re.ASCII) for date in _DATES]
_EITHER_ORDER = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")


def read_date(text: str, codes: str | None) -> tuple[int, bool, Reason]:
    """Epoch milliseconds, whether they are by a local clock, and why there are none.

    >>> read_date("01/Jan/1970:01:00:02 +0100", None)[:2]
    (2000, False)
    """
    text = " ".join(text.split()) if len(text) <= _MAX_LENGTH else ""
    try:
        time = _formatted(text, codes) if codes else _spelled(text.lower())
    except (ValueError, OverflowError):
        ambiguous = not codes and _EITHER_ORDER.match(text)
        return 0, False, Reason.AMBIGUOUS_TIME if ambiguous else Reason.INVALID_TIME
    since_epoch = time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH
    return since_epoch // timedelta(milliseconds=1), time.tzinfo is None, Reason.NONE


def _formatted(text: str, codes: str) -> datetime:
    if "%f" in codes:  # strptime stops at microseconds
        text = re.sub(r"([.,]\d{6})\d+", r"\1", text)
    time = datetime.strptime(text, codes.strip())  # noqa: DTZ007
    if "%Z" not in codes or time.tzinfo:
        return time
    if not re.search("UTC|GMT", text, re.IGNORECASE):  # other names depend on the machine
        raise ValueError(text)
    return time.replace(tzinfo=UTC)


def _spelled(text: str) -> datetime:
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if found is None:
        raise ValueError(text)
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + 12 * (found["half"] == "p")
    # 24:00 ends a day, and second 60 is a leap second.
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(text)
    milliseconds = int((found["fraction"] or "").ljust(3, "0")[:3])
    day = datetime(
        int(found["year"]), _month(found["month"]), int(found["day"]), tzinfo=_zone(found)
    )
    return day + timedelta(hours=hour, minutes=minute, seconds=second, milliseconds=milliseconds)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return [name[: len(text)] for name in _MONTHS].index(text) + 1


def _zone(found: re.Match[str]) -> timezone | None:
    if not found["sign"]:
        return UTC if found["utc"] else None
    offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    return timezone(-offset if found["sign"] == "-" else offset)
