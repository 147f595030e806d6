"""The window of a selector, and the times at which Prometheus will look for its samples."""

import re
from dataclasses import dataclass
from itertools import pairwise

from consumers.answers.ranges import MAX_SPANS
from consumers.config.durations import DAY, SECOND, spelled
from consumers.config.steps import Steps, calendar_unit, earlier, length_of, local_steps
from consumers.errors import UserError
from consumers.serve.remote_read.wire import Hints

_USUAL_LOOKBACK = 300 * SECOND
_LONGEST_LOOKBACK = 3600 * SECOND  # unless it is declared
_LATEST = 100_000 * DAY
_MAX_SAMPLES = 2 * MAX_SPANS  # before the first evaluation time there may be some more
_CALENDAR = {"day": "1d", "week": "week", "month": "month"}
_OF_RANGES = re.compile(r".*_over_time|i?rate|i?delta|increase|deriv|changes|resets|predict_linear")
_ADDING = ("sum_over_time", "count_over_time")


@dataclass(frozen=True)
class Window:
    """So long before a time, or with `calendar` the day, week or month up to it."""

    text: str
    length: int  # for a calendar's span, that of a whole one
    zone: str | None = None
    calendar: Steps | None = None

    @classmethod
    def parse(cls, text: str, zone: str | None) -> "Window":
        """Raises UserError.

        >>> Window.parse("21600s", None).length == Window.parse("6h", None).length
        True
        """
        if text in _CALENDAR:
            steps = local_steps(_CALENDAR[text], zone)
            return cls(text, int(steps.length), zone, steps)
        in_days = re.sub("^([0-9]{1,2})y", lambda years: f"{365 * int(years[1])}d", text)
        try:
            return cls(text, length_of(in_days), zone)
        except ValueError as error:
            raise UserError(f"window: {error}, or as day, week or month") from None

    def start(self, end: int) -> int:
        if self.calendar:
            return self.calendar.floor(end - 1)
        if calendar_unit(self.text):
            return earlier(end, self.text, self.zone)
        return end - self.length  # as in PromQL, a day has 24 hours


@dataclass(frozen=True)
class Client:
    """What is known of the Prometheus that asks."""

    lookback: int | None = None
    is_left_open: bool = False  # from version 3, a range leaves out its first millisecond


def sample_times(hints: Hints, window: Window, client: Client) -> dict[int, int]:
    """For each end of a window, the time of its sample. Raises UserError."""
    if not 0 <= hints.end <= _LATEST or hints.start > hints.end or min(hints.step, hints.range) < 0:
        raise UserError("the times of this query are not between 1970 and 2243, and in order")
    if hints.range:
        return _in_ranges(hints, window, client)
    if hints.step:
        times = {time for grid in _grids(hints, client) for time in _checked(grid)}
        return {time: time for time in sorted(times)}
    if hints.end - hints.start > (client.lookback or _LONGEST_LOOKBACK):
        raise UserError(
            "this query has a range but no step; if that range is Prometheus's lookback, add it to "
            "the remote_read url, as in ?lookback=2h"
        )
    return {hints.end: hints.end}


def _grids(hints: Hints, client: Client) -> list[range]:
    """The first evaluation time is a lookback after the start, but the lookback is not sent.

    Where the usual one leads to the end, as in every query of Grafana's, there is one grid. Else
    the lookback is another or the end is off the grid, and the likely grids all get their samples.
    A subquery is evaluated at multiples of its step, and only the innermost function is sent.
    """
    start, end, step = hints.start, hints.end, hints.step
    first = start + (client.lookback or _USUAL_LOOKBACK) - client.is_left_open
    if _OF_RANGES.fullmatch(hints.function):
        anchors = [0]
    elif client.lookback or (end - first) % step == 0:
        anchors = [first, 0] if hints.function else [first]
    else:
        anchors = [first, end, 0]
    earliest = first if client.lookback else start
    return [range(earliest + (each - earliest) % step, end + 1, step) for each in anchors]


def _in_ranges(hints: Hints, window: Window, client: Client) -> dict[int, int]:
    """Back from each evaluation time, windows lie end to end."""
    first = hints.start + hints.range - client.is_left_open
    ends: set[int] = set()
    for time in _checked(range(first, hints.end + 1, hints.step or _LATEST)):
        end = time
        while end > max(time - hints.range, 0) and end not in ends:
            ends.add(end)
            end = window.start(end)
            _checked(range(len(ends)))
    in_order = sorted(ends)
    overlap = any(window.start(later) < end for end, later in pairwise(in_order))
    if overlap and hints.step < hints.range and hints.function in _ADDING:
        raise UserError(
            f"with a step of {spelled(hints.step)}, windows of {window.text} overlap, and "
            f"{hints.function} would take events twice; ask for the whole range as the window"
        )
    # A range that holds both of its ends would take in the window before it as well.
    early = bool(hints.step) and not client.is_left_open
    return {end: end - early for end in in_order}


def _checked(times: range) -> range:
    if times.stop - times.start > _MAX_SAMPLES * times.step:
        raise UserError(
            f"that is over {_MAX_SAMPLES:,} samples a series; ask for a longer step or window"
        )
    return times
