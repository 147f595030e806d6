"""The steps into which time is cut: of a fixed length, or days, weeks and months of a calendar."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from consumers.config.durations import DAY, LONGEST, milliseconds, spelled
from synopses.compiled import Integers

WEEK = 7 * DAY
MONTH = 2_629_746_000  # on average

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_MONDAY = 4 * DAY
_YEARS = range(2010, 2025)
_MILLISECOND = timedelta(milliseconds=1)
_QUARTER_HOUR = 900_000  # every zone's midnight falls on one
_FURTHEST = 700_000 * DAY  # keeps a stray time inside the years that datetime has


@dataclass(frozen=True)
class Steps:
    """Numbers the steps since the Unix epoch. With a zone, they are whole days of its calendar."""

    length: Fraction  # milliseconds
    zone: str | None = None
    shift: int = 0  # where step 0 starts
    months: int = 0  # if set, a step is so many months, and `length` their average

    @cached_property
    def _ratio(self) -> tuple[int, int]:
        """Of `length`: a Fraction is slow to hash and to take apart, which each batch would."""
        return self.length.as_integer_ratio()

    def __hash__(self) -> int:
        return hash((self._ratio, self.zone, self.shift, self.months))

    def __str__(self) -> str:
        if self.length == WEEK and self.shift:
            return "week"
        return f"{self.months}mo" if self.months else spelled(float(self.length))

    def at(self, time: int) -> int:
        """The step that holds a time in epoch milliseconds."""
        if self.zone:
            time = _local_day(self.zone, time // _QUARTER_HOUR) * DAY
        if self.months:
            date = moment(time)
            return (12 * (date.year - _EPOCH.year) + date.month - 1) // self.months
        numerator, denominator = self._ratio
        return (time - self.shift) * denominator // numerator

    def of(self, times: Integers) -> Integers:
        """`at` for a column."""
        if not self.zone and not self.months:
            return (times - self.shift) * self.length.denominator // self.length.numerator
        quarters, rows = np.unique(times // _QUARTER_HOUR, return_inverse=True)
        return np.array([self.at(each * _QUARTER_HOUR) for each in quarters.tolist()])[rows]

    def start(self, step: int) -> int:
        """The first millisecond of a step."""
        if self.months:
            time = int(np.datetime64(step * self.months, "M").astype("M8[ms]").astype(np.int64))
        else:
            time = self.shift - (-step * self.length.numerator) // self.length.denominator
        return _from_local(moment(time), self.zone) if self.zone else time

    def floor(self, time: int) -> int:
        return self.start(self.at(time))

    def ceiling(self, time: int) -> int:
        return self.start(self.at(time - 1) + 1)


def length_of(text: str) -> int:
    """The milliseconds in a duration, in `week`, or on average in `month` or `3mo`.

    Raises ValueError.
    """
    return WEEK if text == "week" else _months(text) * MONTH or milliseconds(text)


def calendar_unit(text: str) -> str | None:
    """The step of a window of this size, if that is given in the calendar's units."""
    return text if text == "week" else "month" if _months(text) else None


def steps_of(text: str, zone: str | None) -> Steps:
    """Raises ValueError. Only `week` starts on Monday: `1w` counts from the epoch, a Thursday."""
    length = length_of(text)
    if months := _months(text):
        return Steps(Fraction(length), zone, months=months)
    shift = _FIRST_MONDAY if text == "week" else 0
    return Steps(Fraction(length), None if length % DAY else zone, shift)


def local_steps(text: str, zone: str | None) -> Steps:
    """Like `steps_of`, but weeks start on Monday, and hours where the zone's own do."""
    steps = steps_of(text, zone)
    if steps.months:
        return steps
    length = int(steps.length)
    if length % DAY:
        return Steps(steps.length, shift=-zone_offsets(zone)[-1] % length)
    return Steps(steps.length, zone, 0 if length % WEEK else _FIRST_MONDAY)


def zone_offsets(zone: str | None) -> list[int]:
    """In milliseconds, for each half of 2010 to 2024: years that no update of the zones changes."""
    dates = (datetime(y, m, 1, tzinfo=ZoneInfo(zone or "UTC")) for y in _YEARS for m in (7, 12))
    return [(date.utcoffset() or timedelta()) // _MILLISECOND for date in dates]


def earlier(time: int, text: str, zone: str | None) -> int:
    """So long before `time`. Whole days and months keep the zone's time of day.

    >>> moment(earlier(1711929600000, "1mo", None)).date().isoformat()
    '2024-03-01'
    """
    months, length = _months(text), length_of(text)
    if not months and length % DAY:
        return time - length
    local = moment(time).astimezone(ZoneInfo(zone or "UTC"))
    if months:
        year, month = divmod(12 * local.year + local.month - 1 - months, 12)
        first = local.replace(year=max(year, 2), month=month + 1, day=1)
        last = (first + timedelta(days=31)).replace(day=1) - timedelta(days=1)
        return _from_local(first.replace(day=min(local.day, last.day)), zone)
    return _from_local(local - length * _MILLISECOND, zone)


def moment(time: int) -> datetime:
    return _EPOCH + max(-_FURTHEST, min(time, 4 * _FURTHEST)) * _MILLISECOND


def _months(text: str) -> int:
    found = re.fullmatch("month|([1-9][0-9]{0,2})mo", text)
    months = int(found[1] or 1) if found else 0
    if months * MONTH > LONGEST:
        raise ValueError(f'"{text}" must be at most {LONGEST // MONTH}mo')
    return months


def _from_local(clock: datetime, zone: str | None) -> int:
    return (clock.replace(tzinfo=ZoneInfo(zone or "UTC")) - _EPOCH) // _MILLISECOND


@lru_cache(maxsize=65_536)
def _local_day(zone: str, quarter: int) -> int:
    local = moment(quarter * _QUARTER_HOUR).astimezone(ZoneInfo(zone))
    return (local.date() - _EPOCH.date()).days
