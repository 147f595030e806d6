"""When a batch's events happened, and how far out of order they came."""

from typing import NamedTuple

import numpy as np

from synopses.compiled import Flags, Integers, kernel


class TimeSpan(NamedTuple):
    """`lateness` is the most that an event was older than one before it."""

    first: int
    last: int
    lateness: int


def time_span(times: Integers, rows: Flags) -> TimeSpan | None:
    """None if no row is flagged.

    >>> time_span(np.array([5, 9, 7, 0]), np.array([True, True, True, False]))
    TimeSpan(first=5, last=9, lateness=2)
    """
    span = TimeSpan(*_span(np.require(times, np.int64, ["C", "W"]), rows))
    return span if span.first <= span.last else None


@kernel
def _span(times: Integers, rows: Flags) -> tuple[int, int, int]:
    first, last, lateness = 2**62, -(2**62), 0
    for row in range(len(times)):
        if rows[row]:
            first, last = min(first, times[row]), max(last, times[row])
            lateness = max(lateness, last - times[row])
    return first, last, lateness
