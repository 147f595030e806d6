"""Exact answers that take next to no memory."""

from synopses.counting.count import Count
from synopses.counting.missing import MissingNumber
from synopses.counting.stats import Stats

SYNOPSES = (
    Count,
    Stats,
    MissingNumber,
)

__all__ = ["Count", "MissingNumber", "Stats"]
