"""Exact answers that take next to no memory."""

from synopses.counting.count import Count
from synopses.counting.largest import Largest
from synopses.counting.missing import MissingNumber
from synopses.counting.stats import Stats

SYNOPSES = (
    Count,
    Stats,
    MissingNumber,
    Largest,
)

__all__ = ["Count", "Largest", "MissingNumber", "Stats"]
