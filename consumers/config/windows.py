"""Time windows, and the steps in which they move."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np

from consumers.config.durations import DAY, milliseconds
from consumers.config.keys import WindowKeys
from synopses.compiled import Integers

STEPS_A_WINDOW = 12
MAX_STEPS = 2000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_QUARTER_HOUR = 900_000  # every zone's midnight falls on one
_FURTHEST = 700_000 * DAY  # keeps a stray time inside the years that datetime has


@dataclass(frozen=True)
class Steps:
    """Numbers the steps since the Unix epoch. With a zone, they are whole days of its calendar."""

    length: Fraction  # milliseconds
    zone: str | None = None

    def at(self, time: int) -> int:
        """The step that holds a time in epoch milliseconds."""
        if self.zone:
            time = _local_day(self.zone, time // _QUARTER_HOUR) * DAY
        return time * self.length.denominator // self.length.numerator

    def of(self, times: Integers) -> Integers:
        """`at` for a column."""
        if not self.zone:
            return times * self.length.denominator // self.length.numerator
        quarters, rows = np.unique(times // _QUARTER_HOUR, return_inverse=True)
        return np.array([self.at(each * _QUARTER_HOUR) for each in quarters.tolist()])[rows]

    def start(self, step: int) -> int:
        """The first millisecond of a step."""
        time = ceil(step * self.length)
        if not self.zone:
            return time
        midnight = moment(time).replace(tzinfo=ZoneInfo(self.zone))
        return (midnight - _EPOCH) // _MILLISECOND


@lru_cache(maxsize=65_536)
def _local_day(zone: str, quarter: int) -> int:
    local = moment(quarter * _QUARTER_HOUR).astimezone(ZoneInfo(zone))
    return (local.date() - _EPOCH.date()).days


def moment(time: int) -> datetime:
    return _EPOCH + max(-_FURTHEST, min(time, 4 * _FURTHEST)) * _MILLISECOND


@dataclass(frozen=True)
class Window:
    """The newest `size` steps, of which `keep` are stored. Without steps, the whole stream."""

    name: str
    steps: Steps | None = None
    size: int = 1
    keep: int = 1

    def covers(self, time: int) -> range:
        """The steps that answer for `time`. The whole stream is the one step 0."""
        last = self.steps.at(time) if self.steps else 0
        return range(last - self.size + 1, last + 1)


ALL = Window("all")


def build_window(keys: WindowKeys, zone: str | None) -> Window:
    """Raises ValueError."""
    size = milliseconds(keys.size)
    step = Fraction(milliseconds(keys.step)) if keys.step else Fraction(size, STEPS_A_WINDOW)
    keep = milliseconds(keys.keep) if keys.keep else size
    if size % step:
        raise ValueError(f"the size {keys.size} must be a whole number of steps of {keys.step}")
    if keep < size:
        raise ValueError(f"keep ({keys.keep}) must be at least the size ({keys.size})")
    if keep / step > MAX_STEPS:
        raise ValueError(f"a window keeps at most {MAX_STEPS:,} steps; choose a longer step")
    steps = Steps(step, None if step % DAY else zone)
    return Window(keys.name or keys.size, steps, int(size / step), ceil(keep / step))
