"""Notices a merged sample whose parts were sampled alike, for want of `ids`.

Fresh lots cannot bring back the events that such parts have all dropped. So each row remembers its
*origin*, the lot that got it into its part's sample, and rows of one origin are one draw.
"""

import warnings
from dataclasses import replace

import numpy as np

from synopses.answer import Answer
from synopses.common.shares import share_bounds
from synopses.compiled import Hashes
from synopses.serial import Part, Parts

NOTE = (
    "the merged streams begin alike, so the sample repeats its draws and its bounds are wider; "
    "give `ids` to update()"
)
NO_LOT = np.uint64(0)  # the origin of a row that chance did not choose

_TOLERATED = 1.1  # times the variance, which is well within the slack of Chernoff's bounds
_MARK = -1  # no other part of a sample's state is a negative integer


def repeats(origins: Hashes | None) -> int:
    """The sample is worth at least one so many times smaller, of independent draws.

    A draw that fills m rows adds m² to the variance of a count, in place of m.
    """
    if origins is None:
        return 1
    rows = np.unique(origins[origins != NO_LOT], return_counts=True)[1]
    return int(rows.max()) if rows @ rows > _TOLERATED * rows.sum() else 1


def warn_if_repeated(origins: Hashes | None) -> None:
    """For those who take the sample's `items`, which have no note."""
    if repeats(origins) > 1:
        warnings.warn(NOTE, RuntimeWarning, stacklevel=2)


def noted(answer: Answer, times: int) -> Answer:
    """`times` is the sample's `repeats`."""
    return answer if times == 1 or answer.confidence == 1 else replace(answer, note=NOTE)


def widened(share: Answer, size: int, times: int) -> Answer:
    """A `fraction`, with the bounds of a sample that is so many `times` smaller."""
    if times == 1 or share.value is None or share.confidence is None or share.confidence == 1:
        return share
    lower, upper = share_bounds(share.value * size / times, size / times, share.confidence)
    return replace(share, lower=lower, upper=upper, note=NOTE)


def save_origins(origins: Hashes | None) -> tuple[Part, ...]:
    return () if origins is None else (_MARK, origins)


def load_origins(parts: Parts, size: int) -> Hashes | None:
    return parts.array(np.uint64, size) if parts.skip(_MARK) else None
