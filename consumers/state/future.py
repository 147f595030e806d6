"""Remembers when the events lie that were skipped as `future`, since their time will come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synopses.compiled import Integers

_MOST_SPANS = 32


class Future(NamedTuple):
    """So many events were stamped from `first` to `last`."""

    first: int
    last: int
    events: int


def with_future(known: Sequence[Future], times: Integers) -> tuple[Future, ...]:
    """Joins the nearest neighbours, to keep the spans few.

    >>> with_future([Future(5, 9, 2)], np.array([7, 20, 20]))
    (Future(first=5, last=9, events=3), Future(first=20, last=20, events=2))
    """
    new = np.column_stack([times, times, np.ones_like(times)])
    spans = np.concatenate([np.array(known, np.int64).reshape(-1, 3), new])
    firsts, lasts, events = spans[np.argsort(spans[:, 0], kind="stable")].T
    lasts = np.maximum.accumulate(lasts)
    gaps = firsts[1:] - lasts[:-1]
    widest = np.sort(np.argsort(-gaps, kind="stable")[: _MOST_SPANS - 1])
    starts = np.append(0, widest[gaps[widest] > 0] + 1)
    ends = np.append(starts[1:], len(firsts)) - 1
    columns = firsts[starts], lasts[ends], np.add.reduceat(events, starts)
    return tuple(map(Future, *(column.tolist() for column in columns)))
